"""Letting `frame @ x` and `sparse_matrix @ x` reach hscop's arrays.

Every other operator of pandas gives way to an operand with a higher `__pandas_priority__`. Its `@`
and SciPy's do not, and their result could no longer be compared. So they get the same check here.
"""

import sys
from functools import cache, wraps
from typing import Any

from scipy import sparse

_SPARSE = [f"{form}_{kind}" for form in ("csr", "csc", "coo") for kind in ("array", "matrix")]


def defer_products_to(operand: type) -> None:
    """Products with anything else stay as they are. pandas is not imported for this."""
    owners = [getattr(sparse, name) for name in _SPARSE]
    if (pandas := sys.modules.get("pandas")) is not None and hasattr(pandas, "DataFrame"):
        owners += [pandas.DataFrame, pandas.Series]
    for owner in owners:
        _defer(owner, operand)


@cache
def _defer(owner: Any, operand: type) -> None:
    usual = owner.__matmul__

    @wraps(usual)
    def product(self: Any, other: Any) -> Any:
        return NotImplemented if isinstance(other, operand) else usual(self, other)

    owner.__matmul__ = product
