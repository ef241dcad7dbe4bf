"""Certifying that all constraints hold on the population.

Ever looser rules, fitted on one half of the rows, are tested in a fixed order on the other half,
until one fails. A wrong certificate needs the first bad rule in that order to pass the test of a
constraint that it breaks, so no correction is needed for the number of rules or constraints.
"""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from hscop.candidates.effort import with_overtime
from hscop.candidates.fitter import FULL, Fitted
from hscop.candidates.method import Method
from hscop.candidates.retuner import fitter_of
from hscop.candidates.shrunk import shrinkage_of
from hscop.choice.assessment import assess, constraint_figure
from hscop.choice.bands import held_out_calibration
from hscop.choice.fit import Fit
from hscop.choice.pipeline import choose
from hscop.choice.qini import qini
from hscop.choice.records import Assessment, Certificate, Figure
from hscop.core.arrays import Ints
from hscop.core.errors import InputError
from hscop.core.runtime.clock import Clock
from hscop.problems.decision_task import DecisionTask
from hscop.problems.requirements.base import Requirement
from hscop.problems.rules.stored import Rule
from hscop.problems.statistics.folds import count_units, reserved_half
from hscop.problems.statistics.intervals import effective_size

# How far each rule's bounds are tightened, in widths of the test's own one-sided interval.
_TIGHTENINGS = (3.2, 2.5, 1.9, 1.4, 0.9)
# Of the time, for the search under the user's own bounds. The stricter ones share the rest.
_NOMINAL_SHARE = 0.25
_LEAST_ROWS = 8
# An approximate bound means little on fewer than these.
_LEAST_EFFECTIVE_ROWS, _LEAST_CLUSTERS = 100, 10


def fit_certified(
    task: DecisionTask, method: Method, confidence: float, n_certificates: int, clock: Clock
) -> Fit:
    """`n_certificates` are tested on the same rows, so they share the chance of an error."""
    if not task.requirements:
        raise InputError("A confidence applies to constraints. Add one, or drop the confidence.")
    tail = (1 - confidence) / n_certificates
    seed, clusters = method.solver.options.seed, task.sampling.clusters
    reserved = reserved_half(task.n_rows, seed, clusters, task.times)
    fitting, testing = (task.take(np.flatnonzero(half)) for half in (~reserved, reserved))
    if task.n_rows < _LEAST_ROWS:
        fitting, testing = task, task.take(np.arange(0))
    # Every choice is made here, on the fitting rows, so the others are tested in one order alone.
    nominal = choose(fitting, method, clock if method.for_new_data else clock.share(_NOMINAL_SHARE))
    clock = with_overtime(clock) if method.for_new_data else clock
    task = task if nominal.task.forbidden is not None else replace(task, forbidden=None)
    ordered = _in_testing_order(nominal, method, tail, clock) if testing.n_rows else []
    cut_short = nominal.cut_short or (method.for_new_data and clock.expired)
    certified = None
    for fit in ordered:
        if not _passes(_wary(testing), fit, tail):
            break
        if task.is_met_by(fit.rule.predict(task.features)):
            certified = fit
    fit = certified or (ordered[0] if ordered else nominal.fitted)
    tested = fit.rule.predict(testing.features)
    refusal = _refusal(testing, tested) if testing.n_rows and not certified else None
    candidates = [*ordered, nominal.fitted]
    certificate = Certificate(
        confidence=confidence,
        certified=certified is not None,
        rows=testing.n_rows,
        constraints=_tests(_wary(testing), tested, tail) if testing.n_rows and not refusal else [],
        rows_needed=None if certified or refusal else _rows_needed(_wary(task), candidates, tail),
        refusal=refusal,
        shared_by=n_certificates,
    )
    validation = _validation(fit.rule, fitting, testing) if testing.n_rows else None
    one_fold = np.zeros_like(tested), map(shrinkage_of, [fitting])
    curve = qini(testing, tested, *one_fold) if testing.n_rows else None
    return Fit(task, fit, validation, certificate=certificate, cut_short=cut_short, qini=curve)


def _validation(rule: Rule, fitting: DecisionTask, testing: DecisionTask) -> Assessment:
    slope, risks = held_out_calibration(testing, [(rule, fitting, np.arange(testing.n_rows))])
    found = assess(testing, rule.predict(testing.features), risks=risks)
    return found.changed(calibration_slope=slope)


def _tests(task: DecisionTask, actions: Ints, tail: float) -> list[Figure]:
    """Each is `met` only if the far end of its interval is."""
    figures = [constraint_figure(r, actions, task.weights, tail) for r in task.requirements]
    return [
        figure.changed(met=requirement.slack(_far_end(figure)) >= 0)
        for requirement, figure in zip(task.requirements, figures, strict=True)
    ]


def _far_end(figure: Figure) -> float | None:
    return figure.high if figure.at_most else figure.low


def _wary(task: DecisionTask) -> DecisionTask:
    wary = (replace(r, sampling=r.sampling.for_a_certificate()) for r in task.requirements)
    return replace(task, requirements=tuple(wary))


def _passes(task: DecisionTask, fit: Fitted, tail: float) -> bool:
    actions = fit.rule.predict(task.features)
    return not _refusal(task, actions) and all(test.met for test in _tests(task, actions, tail))


def _refusal(task: DecisionTask, actions: Ints) -> str | None:
    for requirement in task.requirements:
        if cause := _obstacle(task, requirement, actions):
            return f"The held-out rows give no sound bound on the {requirement.name}: {cause}."
    return None


def _obstacle(task: DecisionTask, requirement: Requirement, actions: Ints) -> str | None:
    weights, clusters = requirement.sampling.weighed(task.weights), task.sampling.clusters
    if cause := requirement.obstacle(actions, weights):
        return cause
    found = requirement.figure(actions, task.weights)
    if found.value is not None and found.high is None:
        return "that constraint has no interval for such rows"
    if clusters is not None and (count := count_units(task.n_rows, clusters)) < _LEAST_CLUSTERS:
        return f"they come from {count} clusters, and it takes {_LEAST_CLUSTERS}"
    if not found.exact and (size := effective_size(weights)) < _LEAST_EFFECTIVE_ROWS:
        return f"they count as {size:.0f} rows, and it takes {_LEAST_EFFECTIVE_ROWS}"
    return None


def _in_testing_order(nominal: Fit, method: Method, tail: float, clock: Clock) -> list[Fitted]:
    """The rules to test, likeliest to pass first. Only the fitting rows decide this."""
    task, fitter = _wary(nominal.task), fitter_of(nominal.task, method)
    actions = nominal.fitted.rule.predict(task.features)
    widths = np.array([_width(r, actions, task, tail) for r in task.requirements])
    # Cross-validation may have found that the recipe's figures are kinder on its own rows.
    pairs = zip(task.requirements, nominal.outlook, strict=False)
    needed = np.array([r.slack(outlook.fitted_bound) for r, outlook in pairs] or 0.0)
    optimism = np.maximum(needed - widths, 0)
    fits, initial = [nominal.fitted], None
    recipe = nominal.fitted.recipe if method.for_new_data else FULL
    for done, by in enumerate(_TIGHTENINGS):
        if not clock.expired:
            # Timed searches share the time left, and each starts from the stricter rule before it.
            share = clock if method.for_new_data else clock.share(1 / (len(_TIGHTENINGS) - done))
            fits.append(fitter.fit(recipe, share, (optimism + by * widths).tolist(), initial))
            initial = fits[-1].result.x

    def room(fit: Fitted) -> float:
        tests = _tests(task, fit.rule.predict(task.features), tail)
        triples = zip(task.requirements, tests, widths, strict=True)
        return float(min(r.slack(_far_end(test)) / width for r, test, width in triples))

    rooms = {id(fit): room(fit) for fit in fits}
    return sorted((f for f in fits if rooms[id(f)] > -0.5), key=lambda f: -rooms[id(f)])


def _width(requirement: Requirement, actions: Ints, task: DecisionTask, tail: float) -> float:
    figure = constraint_figure(requirement, actions, task.weights, tail)
    far = _far_end(figure)
    if far is None or figure.value is None or far == figure.value:
        return (abs(requirement.bound) or 1.0) / math.sqrt(task.n_rows)
    return abs(far - figure.value)


def _rows_needed(task: DecisionTask, fits: list[Fitted], tail: float) -> int | None:
    """Roughly the rows at which a rule like one of these would pass four times in five."""
    needs = [math.inf]
    for fit in (fit for fit in fits if fit.result.feasible):
        actions = fit.rule.predict(task.features)
        needs.append(max(_growth(r, actions, task, tail) for r in task.requirements))
    if min(needs) == math.inf:
        return None
    rows = max(2 * min(needs), 1.5) * task.n_rows
    return int(float(f"{rows:.2g}"))


def _growth(requirement: Requirement, actions: Ints, task: DecisionTask, tail: float) -> float:
    """By what factor all rows would have to grow to serve as this requirement's test."""
    found, headroom = requirement.figure(actions, task.weights), requirement.headroom
    if found.value is None or headroom <= 0:
        return math.inf
    # A rule that sits on its bound would be refitted with some room to spare.
    room = headroom / 2 if found.exact else 0.1 * (abs(requirement.bound) or 1.0)
    normal, slack = NormalDist().inv_cdf, max(requirement.slack(found.value), room)
    power = 1 + normal(0.8) / max(normal(1 - tail), 0.1)
    growth = (power * _width(requirement, actions, task, tail) / slack) ** 2
    if found.exact and requirement.slack(found.value) < 0 and 0 < found.value < 1:
        # A rate's variance would be that at its bound.
        growth *= requirement.bound * (1 - requirement.bound) / found.value / (1 - found.value)
    return growth
