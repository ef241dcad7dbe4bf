"""The rows of a MIP that involve only the binaries: groups and constraints."""

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.mip.builder import MipBuilder, dense, one_per_row, sums_by
from hscop.core.mip.domain import Domain
from hscop.core.model.lazy import LazyConstraint
from hscop.core.model.point import Point
from hscop.core.model.problem import HeavisideProblem

RESIDUAL_UNIT = 1e-3


class Totals:
    """Constrains the binaries of `terms`; all other terms keep their state at `point`.

    With `soft`, each row may fall short, and the objective is minus the residual of the problem,
    in steps of RESIDUAL_UNIT.
    """

    def __init__(
        self,
        builder: MipBuilder,
        problem: HeavisideProblem,
        point: Point,
        terms: Ints,
        binaries: Ints,
        soft: bool,
    ) -> None:
        self._builder, self._problem, self._soft = builder, problem, soft
        self._terms, self._binaries = terms, binaries
        self._on = point.on.astype(float)
        self._fixed = self._on.copy()
        self._fixed[terms] = 0

    @property
    def fixed_objective(self) -> float:
        return float(self._problem.constant + self._problem.weights @ self._fixed)

    def add_groups(self) -> None:
        groups = self._problem.groups
        grouped = groups[self._terms] >= 0
        touched, owner = np.unique(groups[self._terms[grouped]], return_inverse=True)
        fixed = np.bincount(groups + 1, self._fixed)[touched + 1]
        blocks = [sums_by(owner, len(touched), self._binaries[grouped])]
        if self._soft:
            empty = np.bincount(groups + 1, self._on)[touched + 1] == 0
            cost = -1 / (max(self._problem.n_groups, 1) * RESIDUAL_UNIT)
            unassigned = self._builder.add_variables(len(touched), 0, empty, cost=cost, start=empty)
            blocks.append(one_per_row(1.0, unassigned))
        self._builder.add_rows(*blocks, lower=1 - fixed, upper=1 - fixed)

    def add_constraints(self, domain: Domain | None = None) -> None:
        """Without the `domain` of x, an affine part counts at its most."""
        problem = self._problem
        is_exact = problem.is_mixed & (domain is not None)
        if domain is not None and is_exact.any():
            self._add_mixed(domain, np.flatnonzero(is_exact))
        for row in np.flatnonzero(~is_exact):
            weights, floor = problem.constraint_weights[row], problem.step_floors[row]
            scale = problem.constraint_scales[row]
            missed = floor - weights @ self._on
            needed = floor - weights @ self._fixed
            self._add_row(weights[self._terms], self._binaries, needed, missed, scale)

    def add_lazy(self, constraint: LazyConstraint, exact: bool) -> None:
        """The tangent at the point; if `exact`, the curvature too, by one variable per binary."""
        on = self._on[self._terms]
        slack, gradient = constraint.tangent(self._on)
        slopes, variables = gradient[self._terms], self._binaries
        needed = slopes @ on - slack
        if exact and len(on):
            # In terms of flips, `on + sign * binary`, the products vanish at the incumbent.
            sign = 1 - 2 * on
            curvature = constraint.curvature(self._terms) * np.outer(sign, sign)
            diagonal = np.diag(curvature)
            products, sizes = self._add_products(2 * np.triu(curvature, 1), on, sign)
            slopes = np.concatenate([slopes + diagonal * sign, sizes])
            variables = np.concatenate([variables, products])
            needed -= diagonal @ on
        self._add_row(slopes, variables, needed, -slack, constraint.scale)

    def _add_mixed(self, domain: Domain, rows: Ints) -> None:
        problem = self._problem
        assert problem.constraint_slopes is not None
        slopes, weights = problem.constraint_slopes[rows], problem.constraint_weights[rows]
        blocks, floors = [dense(weights[:, self._terms], self._binaries)], problem.floors[rows]
        if self._soft:
            scales = problem.constraint_scales[rows]
            missed = np.maximum(floors - weights @ self._on - slopes @ domain.around, 0) / scales
            short = self._builder.add_variables(
                len(rows), 0, np.inf, cost=-1 / RESIDUAL_UNIT, start=missed
            )
            blocks.append(one_per_row(scales, short))
        domain.add_rows(slopes, weights @ self._fixed - floors, *blocks)

    def _add_products(self, pairs: Floats, on: Floats, sign: Floats) -> tuple[Ints, Floats]:
        """Variables that, times their sizes, are at most `flips * (pairs @ flips)`."""
        sizes = np.abs(pairs).sum(axis=1)
        pairs = pairs / np.where(sizes > 0, sizes, 1.0)[:, None]
        least, most = np.minimum(pairs, 0).sum(axis=1), np.maximum(pairs, 0).sum(axis=1)
        products = self._builder.add_variables(len(on), least, most)
        product = one_per_row(1.0, products)
        self._builder.add_rows(product, one_per_row(-most * sign, self._binaries), upper=most * on)
        self._builder.add_rows(
            product,
            dense(-pairs * sign, self._binaries),
            one_per_row(-least * sign, self._binaries),
            upper=pairs @ on - least * (1 - on),
        )
        return products, sizes

    def _add_row(
        self, slopes: Floats, variables: Ints, needed: float, missed: float, scale: float
    ) -> None:
        size = np.abs(slopes).max(initial=0) or scale
        blocks = [dense(slopes / size, variables)]
        if self._soft:
            cost = -size / (scale * RESIDUAL_UNIT)
            short = self._builder.add_variables(
                1, 0, np.inf, cost=cost, start=max(missed, 0) / size
            )
            blocks.append(one_per_row(1.0, short))
        self._builder.add_rows(*blocks, lower=needed / size)
