"""Choosing a scorecard's terms: add the most useful one, and swap those that others outdo."""

from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints
from hscop.core.runtime.clock import Clock
from hscop.core.runtime.work import Meter
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.multipliers import Multipliers, dual_ascent
from hscop.problems.rules.payoff_columns import PayoffColumns
from hscop.problems.rules.recipe import sizes_up_to
from hscop.problems.rules.score import handful, interest
from hscop.problems.rules.scorecard.conditions import Condition, Conditions
from hscop.problems.rules.scorecard.logistic import RIDGE, Logistic, Targets
from hscop.problems.statistics.sampling import rows_worth

if TYPE_CHECKING:
    from hscop.problems.rules.compiler import CompiledTask

# Terms are chosen on a sample of so many cells, but of no fewer rows than this.
_MOST_CELLS, _FEWEST_SAMPLED = 1.5e6, 5000
_NEWTON_STEPS, _FIRST_SOLVES = 3, 12
# Swaps find the best few terms for the training rows. On new rows they gain nothing.
_MOST_TO_SWAP = 4
# What each action's best further term last promised. Only those that may still lead are redone.
Hopes = dict[int, float]


class Item(NamedTuple):
    """Its points have the `sign`, unless either is 0. If it `is_required`, they are never 0."""

    action: int
    condition: Condition
    sign: float = 0.0
    is_required: bool = False


class RealFit(NamedTuple):
    """`weights` are real-valued points: a constant for each action, then one for each term."""

    terms: tuple[Item, ...]
    weights: Floats
    multipliers: Multipliers

    @property
    def signs(self) -> Floats:
        return np.array([term.sign for term in self.terms])

    def without_idle_terms(self) -> "RealFit":
        """A term's sign may hold it at zero."""
        first = len(self.weights) - len(self.terms)
        pairs = zip(self.terms, self.weights[first:], strict=True)
        kept = [bool(weight or not term.sign or term.is_required) for term, weight in pairs]
        terms = tuple(compress(self.terms, kept))
        return RealFit(terms, self.weights[[True] * first + kept], self.multipliers)


def contested_gains(compiled: "CompiledTask") -> tuple[Floats, float]:
    """See `Targets`; and a typical row's gain. Both are in the problem's units."""
    task, payoff = compiled.task, compiled.task.row_payoff()
    gains = (payoff - payoff.min(axis=1, keepdims=True)) / task.weights.sum()
    typical = float(task.weights @ gains.max(axis=1)) / task.n_rows
    return (compiled.merge @ gains).min(axis=1), typical or 1.0


class Sampled(NamedTuple):
    """The profiles on which terms are chosen, and their conditions."""

    rows: slice
    features: Floats
    conditions: Conditions

    @classmethod
    def of(cls, whole: "CompiledTask", for_new_data: bool = False) -> "Sampled":
        task, n_profiles = whole.task, len(whole.profiles.sizes)
        firsts = np.zeros(n_profiles, dtype=np.int64)
        firsts[whole.profiles.of_row] = np.arange(task.n_rows)
        n_columns = task.features.shape[1] - sum(len(span) - 1 for span in task.categories)
        affordable = max(_MOST_CELLS / (n_columns + len(task.actions)), _FEWEST_SAMPLED)
        rows = slice(None, None, int(np.ceil(n_profiles / affordable)))
        features = np.asfortranarray(task.features[firsts[rows]])
        sizes = whole.profiles.sizes[rows] * (rows_worth(task.weights) / task.weights.sum())
        portions = sizes / handful(sizes) if for_new_data else None
        masses = interest(whole)[rows]
        return cls(rows, features, Conditions(features, task.categories, masses, portions))


class ForwardSelection:
    """The fit of each size grows from that of the size before, so none depends on the order.

    Without a `loss` it follows the problem's Lagrangian, and moves the multipliers as it grows.
    """

    def __init__(
        self, whole: "CompiledTask", sampled: Sampled, most: int, loss: ProperLoss | None = None
    ) -> None:
        self._most_columns = whole.spec.max_features
        self._n_actions = len(loss.counts if loss else whole.task.actions)
        self._sample, self._features, self._conditions = sampled
        limits = whole.task.limits
        self._required = [self._conditions.columns_of(span) for span in limits.required]
        rises = np.arange(self._n_actions) == limits.favoured
        self._signs = np.outer(2.0 * rises - 1, limits.signs or np.zeros(self._features.shape[1]))
        self._sizes, self._loss = sizes_up_to(most), loss and loss.take(self._sample)
        first = Multipliers.zeros(0) if loss else self._first_multipliers(whole)
        self._fits = {0: RealFit((), np.zeros(self._n_actions), first)}

    def _first_multipliers(self, whole: "CompiledTask") -> Multipliers:
        """About those that turn a rule without terms."""
        payoffs = PayoffColumns.of(whole.problem, None).take(self._sample)
        contested, unit = contested_gains(whole)
        self._targets = Targets(payoffs, contested[self._sample], unit)
        zeros = Multipliers.zeros(len(payoffs.floors) - 1)
        by_action, floors = payoffs.payoff.sum(axis=0), payoffs.floors

        def one_for_all(multipliers: Multipliers) -> tuple[None, Flags]:
            return None, (by_action[(by_action @ multipliers.weights).argmax()] < floors)[1:]

        first = dual_ascent(one_for_all, zeros, _FIRST_SOLVES, Clock.unlimited(), _FIRST_SOLVES)[1]
        return first.loosened()

    def fit(self, size: int, meter: Meter) -> RealFit:
        if size not in self._fits:
            fit = self.fit(max(known for known in (0, *self._sizes) if known < size), meter)
            meter.work += 1.5e-4 * self._conditions.n_cells * (not fit.terms)
            # With two actions, points for one are points against the other.
            hopes = dict.fromkeys(range(self._n_actions == 2, self._n_actions), np.inf)
            for _ in range(size - len(fit.terms)):
                if len(fit.terms) < max(len(self._required), 1) or not meter.clock.expired:
                    fit = self._extended(fit, hopes, meter)[0].without_idle_terms()
                    fit = self._with_moved_multipliers(fit)
            self._fits[size] = self._swapped(fit, hopes, meter)
        return self._fits[size]

    def _model(self, fit: RealFit) -> Logistic:
        marks = [term.condition.holds(self._features) for term in fit.terms]
        owners = np.array([term.action for term in fit.terms], dtype=np.int64)
        loss = self._loss or self._targets.loss(fit.multipliers)
        lines = np.reshape(marks, (len(marks), len(self._features))) * 1.0
        return Logistic.of(lines, owners, loss, fit.signs)

    def _fitted(self, fit: RealFit, meter: Meter) -> tuple[RealFit, float]:
        model = self._model(fit)
        meter.work += (1 + _NEWTON_STEPS) * model.work
        weights, loss = model.fitted(fit.weights, _NEWTON_STEPS)
        return fit._replace(weights=weights), loss

    def _with_moved_multipliers(self, fit: RealFit) -> RealFit:
        if not len(fit.multipliers.values):
            return fit
        actions = self._model(fit).scores(fit.weights).argmax(axis=0)
        missed = self._targets.payoffs.missed(actions)
        return fit._replace(multipliers=fit.multipliers.updated(missed))

    def _extended(self, fit: RealFit, hopes: Hopes, meter: Meter) -> tuple[RealFit, float]:
        """With the best further term, if there is one; and its loss."""
        model, n_actions, found = self._model(fit), self._n_actions, list[tuple[float, Item]]()
        weights = model.fitted(fit.weights, 2)[0]
        shares, totals = model.shares(weights)[0], model.loss.sizes
        curved = model.loss.curved(shares)
        columns, is_required = self._columns(fit)
        for action in sorted(hopes, key=lambda action: -hopes[action]):
            if found and max(found)[0] >= hopes[action]:
                break
            chosen = model.marks[n_actions:][model.owners[n_actions:] == action].T
            slopes = model.loss.counts[action] - totals * shares[action]
            curvatures = totals * curved[action] * (1 - curved[action]) + 1e-12
            signs = self._signs[action]
            best = self._conditions.best(
                slopes, curvatures, chosen, RIDGE, columns, signs * (not is_required)
            )
            meter.work += 0.5 + 6e-7 * self._conditions.n_cells * (6 + chosen.shape[1])
            hopes[action] = np.inf if is_required else best[0] if best else -np.inf
            if best:
                sign = float(signs[best[1].features[0]])
                found.append((best[0], Item(action, best[1], sign, is_required)))
        if is_required and not found:
            self._required = [
                some for some in self._required if not np.isin(some, np.array(columns)).all()
            ]
        if found:
            terms = (*fit.terms, max(found)[1])
            fit = RealFit(terms, np.append(weights, 0.0), fit.multipliers)
        return self._fitted(fit, meter)

    def _columns(self, fit: RealFit) -> tuple[Ints | None, bool]:
        """Those that the next term may use, and whether that is because they are required."""
        used = np.unique([term.condition.column for term in fit.terms])
        if lacking := [some for some in self._required if not np.isin(some, used).any()]:
            return np.concatenate(lacking), True
        return (used if len(used) == self._most_columns else None), False

    def _swapped(self, fit: RealFit, hopes: Hopes, meter: Meter) -> RealFit:
        """The terms that would be missed least each make way, if another does better."""
        (fit, loss), first = self._fitted(fit, meter), self._n_actions
        if self._loss or not 1 < len(fit.terms) <= _MOST_TO_SWAP:
            return fit
        model = self._model(fit)
        variances = np.diag(np.linalg.inv(model.hessian(model.shares(fit.weights)[0])))
        weakest = np.argsort((np.square(fit.weights) / variances)[first:])
        for term in [fit.terms[at] for at in weakest]:
            if meter.clock.expired:
                break
            at = fit.terms.index(term)
            others = fit.terms[:at] + fit.terms[at + 1 :]
            fewer = RealFit(others, np.delete(fit.weights, first + at), fit.multipliers)
            tried, tried_loss = self._extended(fewer, hopes | {term.action: np.inf}, meter)
            if tried_loss < loss:
                fit, loss = tried, tried_loss
        return fit
