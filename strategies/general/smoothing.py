"""Graduated smoothing: solve with wide sigmoids for the steps, and then with ever narrower ones.

With many terms in few variables the true landscape is flat almost everywhere, and this one is not.
Constraints enter through an augmented Lagrangian, at levels that are corrected by the true counts.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from hscop.core.arrays import Floats, row_norms, scaled_matrix
from hscop.core.method.run import Run
from hscop.core.model.box import FARTHEST, typical_box
from hscop.core.runtime.work import Meter
from hscop.strategies.general.active_set import ActiveSetSolver, Steps
from hscop.strategies.general.rounding import rounded
from hscop.strategies.general.sigmoids import ScaledRows, SmoothSteps, SmoothTheta

_NARROWING, _MOST_WIDTHS = 0.6, 30
# For each width: updates of the multipliers, and L-BFGS iterations between them.
_UPDATES, _ITERATIONS = 3, 20
# The last width holds about this many pieces for each variable.
_LAST_PIECES = 1.0
# The penalty's curvature, where the sigmoids' is about 1.
_PENALTY = 1.0
_IDLE_RESTARTS = 12
# A restart blurs each term's weight by this factor at the first width, and by ever less after it.
_JITTER = 1.0
_MOST_CONSTRAINTS_MEASURED = 20
# Far from every threshold a total has no slope to scale it by.
_FLAT = 1e-3


def sharpen(run: Run) -> Steps[None]:
    """Restarts alternate between the best point and a random one, at some smaller width."""
    problem, idle, n_starts = run.problem, 0, 0
    relaxed = _Relaxed(run, meter := Meter(run.clock))
    needs_lp = problem.has_theta or problem.polyhedron is not None or len(problem.floors)
    # Sigmoids like a variable without bounds to be vast, and the LP brings it back to a vertex.
    needs_lp = needs_lp or bool(problem.is_open.any())
    solver = ActiveSetSolver(run, meter) if needs_lp and not problem.is_whole.all() else None
    while idle < _IDLE_RESTARTS:
        before, is_reheated = run.best, n_starts % 2 == 1
        x = before.x if is_reheated or not n_starts else run.rng.uniform(*typical_box(problem))
        relaxed.begin(x, run.rng.uniform(0.3, 1) if n_starts else 1.0, _JITTER * bool(n_starts))
        for _ in range(_MOST_WIDTHS):
            for _ in range(_UPDATES if relaxed.is_constrained else 1):
                relaxed.descend()
                yield meter.work + (solver.program.work if solver else 0.0)
            if not relaxed.narrow():
                break
        x = rounded(run, relaxed.x)
        if solver is not None:
            solver.offer((yield from solver.at(x)))
        run.offer(x)
        idle, n_starts = idle + 1 if run.best is before else 0, n_starts + 1


class _Relaxed:
    """Its variables are `u = x / magnitudes`. Its constraints are the steps', then the limits."""

    def __init__(self, run: Run, meter: Meter) -> None:
        self._run, self._problem, self._meter = run, run.problem, meter
        problem, self._scale = run.problem, run.problem.magnitudes
        self._steps, self._theta = SmoothSteps(problem), SmoothTheta(problem)
        self._limits = None
        if problem.polyhedron is not None:
            self._limits = ScaledRows(
                problem.polyhedron.matrix, -problem.polyhedron.floors, self._scale
            )
        self._bounds = Bounds(*(end / self._scale for end in typical_box(problem, FARTHEST)))
        self.is_constrained = self._limits is not None or bool(len(problem.floors))

    @property
    def x(self) -> Floats:
        return np.asarray(self._u * self._scale)

    def begin(self, x: Floats, heat: float, jitter: float) -> None:
        """A `heat` of 1 makes the first width span half of the pieces, and 0 makes it the last."""
        self._u = x / self._scale
        widest, narrowest = self._width_holding(np.inf), self._last_width()
        self._width = widest**heat * narrowest ** (1 - heat)
        self._blur = jitter * self._run.rng.normal(size=self._problem.n_terms)
        self._of_steps = np.zeros(len(self._problem.floors))
        self._of_limits: Floats = np.zeros(0 if self._limits is None else len(self._limits.units))

    def narrow(self) -> bool:
        self._width, self._blur = _NARROWING * self._width, _NARROWING * self._blur
        return bool(self._width > self._last_width())

    def descend(self) -> None:
        """One round of the augmented Lagrangian."""
        problem, width, steps, limits = self._problem, self._width, self._steps, self._limits
        blur = np.exp(self._blur) / np.exp(self._blur).mean()
        weights, counts = problem.weights * blur, problem.constraint_weights * blur
        smooth, slopes = steps.at(self._u, width)
        floors = problem.floors + counts @ smooth
        floors -= problem.constraint_weights @ problem.evaluate(self.x).on
        # Everything is scaled to a slope of about 1.
        size = np.linalg.norm(self._theta.at(self._u, width)[1]) + self._steepness(weights, slopes)
        sizes = np.array([self._steepness(count, slopes) for count in counts])
        if problem.constraint_slopes is not None:
            lengths = row_norms(scaled_matrix(problem.constraint_slopes, 1.0, self._scale))
            sizes += lengths * problem.is_mixed
        sizes = np.maximum(sizes, _FLAT * problem.constraint_scales)
        size = size or 1.0
        stiffness = _PENALTY * size / width

        def multipliers(u: Floats, smooth: Floats) -> tuple[Floats, Floats]:
            of_steps = (
                self._of_steps * sizes
                - stiffness
                * (counts @ smooth + problem.affine_parts(u * self._scale) - floors)
                / sizes
            )
            of_limits = self._of_limits - (0.0 if limits is None else stiffness * limits.at(u))
            return np.maximum(of_steps, 0), np.maximum(of_limits, 0)

        def loss(v: Floats) -> tuple[float, Floats]:
            smooth, slopes = steps.at(u := v * width, width)
            (value, gradient), (of_steps, of_limits) = (
                self._theta.at(u, width),
                multipliers(u, smooth),
            )
            value += (
                weights @ smooth - (of_steps @ of_steps + of_limits @ of_limits) / 2 / stiffness
            )
            gradient = gradient + steps.gradient(weights + (of_steps / sizes) @ counts, slopes)
            if problem.constraint_slopes is not None:
                gradient += (of_steps / sizes) @ problem.constraint_slopes * self._scale
            if limits is not None:
                gradient += limits.gradient(of_limits)
            self._meter.work += (
                0.1 + steps.rows.work + self._theta.work + (limits.work if limits else 0)
            )
            return -value / size / width, -gradient / size

        def check_clock(_: Floats) -> None:
            if self._run.clock.expired:
                raise StopIteration

        found = minimize(
            loss, self._u / width, jac=True, method="L-BFGS-B", callback=check_clock,
            bounds=Bounds(self._bounds.lb / width, self._bounds.ub / width),
            options={"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS, "ftol": 0, "gtol": 1e-4},
        )  # fmt: skip
        self._u = found.x * width
        of_steps, self._of_limits = multipliers(self._u, steps.at(self._u, width)[0])
        self._of_steps = of_steps / sizes

    def _steepness(self, weights: Floats, slopes: Floats) -> float:
        """The length of a total's gradient, but no less than if its terms pulled at random."""
        pulls = weights[self._steps.piece_terms] * slopes
        if len(self._problem.floors) > _MOST_CONSTRAINTS_MEASURED:
            return float(np.linalg.norm(pulls))
        return float(max(np.linalg.norm(pulls), np.linalg.norm(self._steps.rows.gradient(pulls))))

    def _last_width(self) -> float:
        return self._width_holding(_LAST_PIECES * len(self._u)) / 2

    def _width_holding(self, count: float) -> float:
        distances = np.abs(self._steps.rows.at(self._u))
        distances = np.append(distances[distances > 1e-6], 1.0)
        place = int(min(count, len(distances) // 2))
        return float(np.partition(distances, place)[place])
