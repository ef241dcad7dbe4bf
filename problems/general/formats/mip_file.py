"""A model's full MIP as an LP or MPS file, in the model's own names, units and sense."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop.core.errors import InputError
from hscop.core.mip.presolve import presolve
from hscop.core.mip.restricted import Form, RestrictedMip
from hscop.core.model.box import typical_box
from hscop.core.model.pieces import Pieces
from hscop.core.runtime.clock import Clock
from hscop.problems.general.compiler import GeneralProblem
from hscop.problems.general.formats.linear_model import LinearModel
from hscop.problems.general.formats.writers import lp_text, mps_text


def full_mip_text(general: GeneralProblem, suffix: str) -> bytes:
    """Strict steps must be cleared by the margin. Squares stay a quadratic objective."""
    problem, sign, model = general.problem, general.sign, _full_mip(general)
    mip, count = model.mip, len(model.mip.cost)
    costs, constant = mip.cost * problem.mip_unit, model.in_problem_units(0.0)
    hessian = sparse.csr_array((count, count))
    if (squares := problem.squares) is not None:
        costs[: len(problem.lower)] -= 2 * squares.offset @ squares.matrix
        constant -= float(squares.offset @ squares.offset)
        hessian = -sign * squares.hessian
        hessian.resize(count, count)
    added = (
        f"{'step' if mip.integer[at] else 'aux'}{at}" for at in range(len(general.names), count)
    )
    written = LinearModel(
        source="The full MIP", names=[*general.names, *added], lower=mip.lower, upper=mip.upper,
        is_whole=mip.integer, may_be_zero=np.zeros(count, dtype=bool),
        sense="maximise" if sign > 0 else "minimise", costs=sign * costs, constant=sign * constant,
        hessian=hessian, matrix=mip.matrix, row_lower=mip.row_lower, row_upper=mip.row_upper,
        labels=list(range(len(mip.row_lower))),
    )  # fmt: skip
    return (lp_text if suffix == "lp" else mps_text)(written).encode()


def _full_mip(general: GeneralProblem) -> RestrictedMip:
    problem = general.problem
    assert isinstance(problem.inner, Pieces)
    # With no point to beat, presolve keeps every feasible one.
    point = replace(problem.evaluate(typical_box(problem).lower), residual=1.0)
    presolved = presolve(problem, point, Clock.unlimited())
    if len(open_pieces := np.flatnonzero(np.isinf(presolved.known.least))):
        variables = problem.inner.matrix[open_pieces[:1]].indices
        name = general.names[variables[presolved.unconfined[variables]][0]]
        raise InputError(
            f"The full MIP needs a big-M, and nothing bounds the variable {name!r}. Give it bounds."
        )
    form = Form(True, problem.margin, presolved=presolved, as_stated=True)
    return RestrictedMip.full(problem, point, presolved.box, form)
