"""A study's rows, once each column has its role."""

from dataclasses import dataclass

from hscop.core.arrays import Floats, Ints
from hscop.study.encoding import Encoder
from hscop.study.roles import ColumnRoles, readable
from hscop.tables import Column, Table


@dataclass(frozen=True, eq=False)
class Rows:
    """`features` is what the `encoders` make of the table.

    Rows of one of the `clusters` belong together, and the `units` got their treatment as a whole.
    Nothing adjusts for the columns that are `left_out`.
    """

    table: Table
    roles: ColumnRoles
    encoders: list[Encoder]
    features: Floats
    weights: Floats
    clusters: Ints | None
    units: Ints | None
    left_out: list[Column]
    times: Floats | None

    @property
    def readable(self) -> list[Column]:
        """The columns behind the features, as far as the table has them."""
        return readable(self.table, (encoder.name for encoder in self.encoders))

    def numbers(self, name: str) -> Floats:
        return self.table[name].complete().numbers()
