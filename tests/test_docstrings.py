"""Every public name is documented, and the examples in its docstring run."""

import doctest
import inspect
from importlib import import_module

import pytest

NAMES = ["constraints", "metrics", "scorers", "rules", "modelling", "plots", "report", "testing"]
NAMES += ["pyomo"]


@pytest.mark.parametrize("name", ["hscop", *(f"hscop.{name}" for name in NAMES)])
def test_public_docstrings(name):
    module, runner = import_module(name), doctest.DocTestRunner()
    for public in [module, *(getattr(module, one) for one in module.__all__)]:
        assert public.__doc__, f"{public} has no docstring"
        names = vars(inspect.getmodule(public))
        if names["__name__"].startswith("hscop"):
            runner.run(doctest.DocTestParser().get_doctest(public.__doc__, names, name, None, 0))
    assert runner.failures == 0
