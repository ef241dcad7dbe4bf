"""A quadratic constraint on the indicators, which enters a MIP only once a point breaks it."""

from typing import Protocol

from hscop.core.arrays import Floats, Ints


class LazyConstraint(Protocol):
    @property
    def scale(self) -> float:
        """The size against which a shortfall is measured."""

    def slack(self, on: Floats) -> float:
        """Not negative exactly when the constraint holds."""

    def tangent(self, on: Floats) -> tuple[float, Floats]:
        """The slack at `on`, and its gradient with respect to each term."""

    def curvature(self, terms: Ints) -> Floats:
        """The matrix Q with `slack(on + d) = slack + gradient d + d Q d`, for d on `terms`."""
