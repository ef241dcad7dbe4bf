"""The restricted MIP of the paper. With every term in the band it is the full MIP."""

from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from hscop.core.arrays import Flags, Floats, Ints, Sparse, owners, smallest
from hscop.core.mip.builder import dense, one_per_row, sums_by
from hscop.core.mip.domain import Domain
from hscop.core.mip.fixed_terms import FixedRows
from hscop.core.mip.mixing_sets import add_mixing_sets
from hscop.core.mip.pinning import Decided, decided_rows, pinned
from hscop.core.mip.presolve import Presolved
from hscop.core.mip.stock_cuts import add_stock_cuts
from hscop.core.mip.tangents import Tangents, add_squares
from hscop.core.mip.totals import RESIDUAL_UNIT, Totals
from hscop.core.model.box import BoxBounds
from hscop.core.model.lazy import LazyConstraint
from hscop.core.model.leaders import earning_part, leading_part
from hscop.core.model.point import Point
from hscop.core.model.problem import HeavisideProblem

_MOST_INSIDE = 300
# In a MIP that minimises the residual, the objective of all its terms is worth this share of it.
_TIE_BREAK = 0.01


class Form(NamedTuple):
    """Strict terms must clear their threshold by `margin`, and closed ones by `clearance`.

    Only the lazy constraints in `lazy` get a row. `free_support` adds a binary for each line of a
    sparsity limit. Squares need `tangents`. A MIP `as_stated` is not scaled.
    """

    seeks_objective: bool
    margin: float = 0.0
    clearance: float = 0.0
    lazy: tuple[LazyConstraint, ...] = ()
    lazy_is_exact: bool = False
    free_support: bool = False
    presolved: Presolved | None = None
    tangents: Tangents | None = None
    as_stated: bool = False


class Relaxed(NamedTuple):
    """A point of the relaxation, with how far each of the `terms` is on.

    `losses` rank the variables by their reduced costs, if those are known.
    """

    x: Floats
    terms: Floats
    losses: Floats | None = None


class RestrictedMip:
    """Binaries for `terms`; the rows in `held` keep other terms on.

    If its form `seeks_objective` it maximises that. Else it minimises the residual, and a slight
    weight on the objective breaks ties: the paper's rho, scaled to suit a solver's tolerances.
    Without that weight a band's terms fall off for no gain, and later bands find nothing to move.
    """

    def __init__(
        self,
        problem: HeavisideProblem,
        point: Point,
        terms: Ints,
        held: FixedRows,
        box: BoxBounds,
        form: Form,
    ) -> None:
        self._problem, self._point, self._terms, self._form = problem, point, terms, form
        self._domain = Domain(problem, box, point.x, form.as_stated)
        self._builder = self._domain.builder
        self._supports: list[tuple[Ints, Ints]] = []
        self._heights: Ints | None = None
        unit, seeks = problem.mip_unit, form.seeks_objective

        self._binaries, totals = self._add_terms(earning_part(problem), point, held)
        if (leading := leading_part(problem)) is not None:
            led = leading.evaluate(point.x)
            # A held term leads already. The rows inside the margin have none to hold them.
            inside = np.setdiff1d(np.flatnonzero(led.on & ~point.on), terms)
            nearest = inside[smallest(led.inner[inside], _MOST_INSIDE)]
            self._add_terms(leading, led, FixedRows.of(leading, nearest, point.x))
        if form.free_support:
            self._add_supports()
        if seeks:
            self._domain.add_theta(unit)
            self._add_squares()
        if form.presolved is not None:
            self._link_variables()
            self._link_limits()
            if (stocks := self._domain.stocks) is not None:
                add_stock_cuts(self._builder, stocks, self._decided(stocks.intakes))
        self._unit = unit if seeks else RESIDUAL_UNIT
        self._constant = (totals.fixed_objective + self._domain.theta_constant) * seeks
        self.mip = self._builder.build(with_start=point.feasible or not seeks)

    @classmethod
    def full(cls, problem: HeavisideProblem, point: Point, box: BoxBounds, form: Form) -> Self:
        return cls(problem, point, np.arange(problem.n_terms), FixedRows.none(problem), box, form)

    def decode(self, values: Floats) -> tuple[Floats, Flags]:
        """The proposed x, and the terms that the solver claims are on there."""
        x = self._domain.decode(values)
        for variables, used in self._supports:
            x[variables[values[used] < 0.5]] = 0.0
        claimed = self._point.on.copy()
        claimed[self._terms] = values[self._binaries] > 0.5
        return x, claimed

    def relaxed(self, values: Floats, reduced_costs: Floats | None = None) -> Relaxed:
        """Of a full MIP. A reduced cost counts as a share of its variable's own cost."""
        domain, losses = self._domain, None
        if reduced_costs is not None:
            paid, costs = np.abs(reduced_costs[domain.variables]), self.mip.cost[domain.variables]
            losses = np.ones(len(domain.around))
            losses[domain.free] = paid / np.maximum(paid + np.abs(costs), np.finfo(float).tiny)
        return Relaxed(domain.decode(values), values[self._binaries], losses)

    def start_at(self, point: Point) -> Floats | None:
        """A feasible point in the variables of a full MIP."""
        box = self._domain.box
        if (point.x < box.lower).any() or (point.x > box.upper).any():
            return None
        if point is self._point:
            return self.mip.start
        return self.full(self._problem, point, box, self._form).mip.start

    def promised(self, values: Floats) -> float:
        """What the solver's point is worth, by its own account and without any tie-break."""
        cost = self.mip.cost if self._form.seeks_objective else np.minimum(self.mip.cost, 0)
        return self.in_problem_units(float(cost @ values))

    def underrates_squares(self, values: Floats, tolerance: float) -> bool:
        """Whether more tangents at the solver's point would lower its promise."""
        if self._problem.squares is None or self._heights is None:
            return False
        paid = -self.mip.cost[self._heights] @ values[self._heights] * self._unit
        owed = self._problem.squares.at(self._domain.decode(values))
        return bool(owed - paid > tolerance / 2)

    def in_problem_units(self, mip_objective: float) -> float:
        """The objective, or else minus the residual."""
        return mip_objective * self._unit + self._constant

    def _add_terms(
        self, part: HeavisideProblem, point: Point, held: FixedRows
    ) -> tuple[Ints, Totals]:
        seeks = self._form.seeks_objective
        cost = part.weights[self._terms] / self._problem.mip_unit
        if not seeks:
            # No reward is negative, so the MIP's bound still holds for the residual alone.
            cost, is_band = np.maximum(cost, 0), len(self._terms) < part.n_terms
            worth = _TIE_BREAK * min(self._point.residual, 1) / RESIDUAL_UNIT * is_band
            cost *= worth / (cost.sum() or 1.0)
        binaries = self._add_band(part, point, cost)
        self._hold(held)
        totals = Totals(self._builder, part, point, self._terms, binaries, not seeks)
        totals.add_groups()
        totals.add_constraints(self._domain)
        for constraint in part.lazy:
            if constraint in self._form.lazy:
                totals.add_lazy(constraint, self._form.lazy_is_exact)
        return binaries, totals

    def _thresholds(
        self, matrix: Sparse, offset: Floats, strict: Flags
    ) -> tuple[Floats, Floats, Flags]:
        """What each piece must reach, its big-M, and whether it can get there inside the box."""
        now, least, most = self._domain.moving(matrix, offset)
        wanted = np.where(strict, self._form.margin, self._form.clearance)
        if self._problem.is_general:
            wanted = wanted * self._problem.scales.row_units(matrix)
        # The incumbent may clear a threshold by less than that, and must stay feasible.
        needed: Floats = np.where(
            np.where(strict, now > 0, now >= 0), np.minimum(wanted, now), wanted
        )
        return needed, needed - least, most >= needed - 1e-12 * (most - least)

    def _add_band(self, part: HeavisideProblem, point: Point, cost: Floats) -> Ints:
        terms, builder = self._terms, self._builder
        pieces = part.inner.pieces(terms)
        needed, big_m, reachable = self._thresholds(
            pieces.matrix, pieces.offset, part.strict[terms][pieces.piece_terms()]
        )
        has_row, known = big_m > 0, None
        if self._form.presolved is not None and self._form.seeks_objective:
            # A piece that is known to hold keeps its row, since that is what makes it hold.
            known = self._form.presolved.of(terms)
            known = known._replace(least=np.maximum(known.least - needed, -big_m))
            big_m, has_row = np.maximum(-known.least, 0), has_row & (known.form < 0)
        clause_of, term_of = owners(pieces.clause_starts), owners(pieces.term_starts)
        alive = np.logical_and.reduceat(reachable, pieces.clause_starts[:-1])
        n_alive = np.bincount(term_of, alive, minlength=len(terms))
        on = point.on[terms]
        is_sure = np.logical_and.reduceat(big_m <= 0, pieces.clause_starts[:-1])
        is_decided = np.logical_or.reduceat(is_sure & alive, pieces.term_starts[:-1])
        is_decided &= on & (part.groups[terms] < 0) & part.is_general
        binaries = builder.add_variables(
            len(terms), is_decided, n_alive > 0, cost=cost, start=on, integer=True
        )

        # A maximum needs one clause to hold: the disjunction of the paper's Appendix A.
        switches = binaries[term_of]
        rivals = np.flatnonzero(alive & (n_alive[term_of] > 1))
        if len(rivals):
            holds = pieces.matrix @ self._point.x + pieces.offset >= needed
            holding = np.logical_and.reduceat(holds, pieces.clause_starts[:-1])[rivals]
            switches[rivals] = builder.add_variables(len(rivals), start=holding, integer=True)
            split, owner = np.unique(term_of[rivals], return_inverse=True)
            builder.add_rows(
                sums_by(owner, len(split), switches[rivals]),
                one_per_row(-1.0, binaries[split]),
                lower=0,
            )

        if known is not None:
            offset, is_alive = pieces.offset - needed, alive[clause_of]
            add_mixing_sets(
                self._domain, pieces.matrix, offset, known, switches[clause_of], is_alive
            )
        # Without a big-M a piece has no row, and the MIP is a relaxation.
        rows = np.flatnonzero(alive[clause_of] & has_row & np.isfinite(big_m))
        self._domain.add_rows(
            pieces.matrix[rows],
            (pieces.offset - needed + big_m)[rows],
            one_per_row(-big_m[rows], switches[clause_of[rows]]),
        )
        return binaries

    def _decided(self, matrix: Sparse) -> Decided:
        """With each term's binary in place of the term."""
        pieces = self._problem.inner.pieces(self._terms)
        found = decided_rows(pieces, self._domain.box, self._problem.widths, matrix)
        return found._replace(terms=self._binaries[found.terms])

    def _add_squares(self) -> None:
        if self._problem.squares is None or self._form.tangents is None:
            return
        problem, box = self._problem, self._domain.box
        _, variables, left = pinned(problem.inner.pieces(self._terms), box, problem.widths)
        is_exact = left.lower == left.upper
        variables, firsts = np.unique(variables[is_exact], return_index=True)
        squares = self._problem.squares.within(box.lower < box.upper, box.lower)
        squares = squares.split(variables, left.lower[is_exact][firsts])
        rows, binaries, least, most = self._decided(squares.matrix)
        switches = np.full(len(squares.offset), -1)
        switches[rows] = np.where(
            (least == most) & (least + squares.offset[rows] == 0), binaries, -1
        )
        self._heights = add_squares(
            self._domain, squares, self._form.tangents, problem.mip_unit, switches
        )

    def _link_variables(self) -> None:
        """A sum that is pinned, as by `x.sum() <= 0`, gets a link for each of its variables."""
        problem, box = self._problem, self._domain.box
        pieces = problem.inner.pieces(self._terms)
        terms, variables, left = pinned(pieces, box, problem.widths, by_sums=True)
        picks = sparse.eye_array(len(box.lower), format="csr")
        for sign, ends, near in ((1, box.lower, left.lower), (-1, box.upper, left.upper)):
            big_m = sign * (near - ends[variables])
            kept = np.flatnonzero((big_m > 0) & np.isfinite(big_m))
            self._domain.add_rows(
                sign * picks[variables[kept]],
                -sign * ends[variables[kept]],
                one_per_row(-big_m[kept], self._binaries[terms[kept]]),
            )

    def _link_limits(self) -> None:
        """A capacity counts only as far as the term that closes it is off."""
        if self._problem.polyhedron is None:
            return
        matrix, floors = self._problem.polyhedron
        rows, binaries, least, _ = self._decided(matrix)
        slack = least - floors[rows]
        rows, binaries, slack = rows[slack > 0], binaries[slack > 0], slack[slack > 0]
        self._domain.add_rows(matrix[rows], -floors[rows], one_per_row(-slack, binaries))

    def _hold(self, held: FixedRows) -> None:
        needed, big_m, _ = self._thresholds(held.matrix, held.offset, held.strict)
        rows = np.flatnonzero(big_m > 0)
        self._domain.add_rows(held.matrix[rows], (held.offset - needed)[rows])

    def _add_supports(self) -> None:
        problem = self._problem
        for limit in problem.sparsity:
            used = self._builder.add_variables(
                len(limit.variables), start=limit.used(self._point.x), integer=True
            )
            self._builder.add_rows(dense(np.ones(len(used)), used), upper=limit.most)
            positions = limit.variables.ravel()
            switch = np.repeat(used, limit.variables.shape[1])
            picks = sparse.eye_array(len(problem.lower), format="csr")[positions]
            zero = np.zeros(len(positions))
            self._domain.add_rows(-picks, zero, one_per_row(problem.upper[positions], switch))
            self._domain.add_rows(picks, zero, one_per_row(-problem.lower[positions], switch))
            self._supports.append((limit.variables, used))
