"""Any Heaviside composite problem: write it with expressions, or take it from a file or Pyomo."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hscop.core.errors import InputError, unknown_name
from hscop.files import (
    PathLike,
    compressed,
    decoded,
    parse_document,
    read_document,
    read_unpacked,
    write_atomically,
)
from hscop.problems.general.array import (
    Array,
    as_array,
    maximum,
    minimum,
    of_variables,
    step,
    sum_squares,
)
from hscop.problems.general.builder import Builder
from hscop.problems.general.expression import Expression
from hscop.problems.general.formats.mip_file import full_mip_text
from hscop.problems.general.formats.solver_files import parsed
from hscop.problems.general.schema import ProblemFile

__all__ = ["Array", "Expression", "Problem", "maximum", "minimum", "step", "sum_squares"]

_FORMAT, _VERSION = "hscop-problem", 3


class Problem(Builder):
    """Variables, an objective and constraints. Pass it to `hscop.solve`.

    >>> import hscop
    >>> problem = Problem()
    >>> x = problem.variable("x", 0, 10)
    >>> problem.maximise(3 * step(x >= 2) + step(x >= 8) - x / 2)
    >>> round(hscop.solve(problem).objective, 6)
    2.0
    """

    def save(self, path: PathLike) -> None:
        """Write the JSON file that `hscop solve` reads."""
        write_atomically(path, self.to_file().in_oldest_version() + "\n")

    @classmethod
    def load(cls, path: PathLike) -> "Problem":
        """Read a file that `save` wrote."""
        return cls._of_document(path, read_document(path, _FORMAT, _VERSION))

    @classmethod
    def read(cls, path: PathLike, fewest_violations: bool = False) -> "Problem":
        """Read an LP, MPS or JSON file, which gzip or bzip2 may have packed.

        With `fewest_violations`, the objective becomes the number of rows that are given up, and
        the result names them in `violated`. The variables' bounds stay.
        """
        data = read_unpacked(path)
        try:
            text = decoded(data, path)
        except InputError:
            # Older programs write LP and MPS files so. JSON must still be Unicode.
            text = data.decode("latin-1")
        if not text.lstrip().startswith(("{", "[")) and Path(path).suffix.lower() != ".json":
            return cls._of_file(parsed(text, str(path)).as_problem(fewest_violations))
        if fewest_violations:
            raise InputError(
                f"The fewest violations are sought in an LP or MPS file, and {path} is JSON. "
                "Write the constraints that may be given up as steps of the objective."
            )
        return cls._of_document(path, parse_document(data, path, _FORMAT, _VERSION))

    @classmethod
    def from_pyomo(cls, model: Any, fewest_violations: bool = False) -> "Problem":
        """Take a linear Pyomo model, with its disjunctions. `expression` gives its variables."""
        from hscop.problems.general.formats.pyomo_model import translated

        return cls._of_file(
            translated(model, fewest_violations).model.as_problem(fewest_violations)
        )

    def expression(self, key: Any) -> Any:
        """A variable by its name, or a Pyomo variable or linear expression, for use in steps.

        An indexed variable, or "x" for all of "x[...]", gives a flat array in the model's order.
        """
        if not isinstance(key, str):
            from hscop.problems.general.formats.pyomo_model import lines_of

            if isinstance(lines := lines_of(key), dict):
                return Expression(lines)
            return as_array(np.array([Expression(line) for line in lines], dtype=object))
        names = [variable.name for variable in self._variables]
        if key in names:
            return Expression({key: 1.0})
        if cells := [
            name for name in names if re.fullmatch(rf"{re.escape(key)}[\[(].*[\])]", name)
        ]:
            return of_variables(cells, (len(cells),))
        raise unknown_name("variable", key, names)

    def write_mip(self, path: PathLike) -> None:
        """Write the full MIP for another solver. The name's ending chooses LP or MPS."""
        ending = re.search(r"\.(lp|mps)(\.gz|\.bz2)?$", str(path).lower())
        if ending is None:
            raise InputError(f"Cannot tell the format of {path}. End its name in .lp or .mps.")
        write_atomically(path, compressed(full_mip_text(self.compile(), ending[1]), ending[2]))

    @classmethod
    def _of_document(cls, path: PathLike, document: dict[str, Any]) -> "Problem":
        return cls._of_file(ProblemFile.checked(f"{path} is no valid problem", **document))
