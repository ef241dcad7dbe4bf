"""Who takes part in a solve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hscop.core.method.cuts import tighten_with_cuts
from hscop.core.method.full_mip import affords_full_mip, counted_full_mip, relaxes_poorly
from hscop.core.method.on_steps import STEPS, OnSteps
from hscop.core.method.parallel_mip import ParallelMip
from hscop.core.method.pip import progressive_integer_programming
from hscop.core.method.run import Neighbourhood, Run, Start, Strategy
from hscop.core.method.search import Turns
from hscop.core.method.turns import Entrant
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.step_form import StepForm
from hscop.core.options import SolveOptions

PIP, FULL_MIP, CUTS = "pip", "full-mip", "cuts"
MIP_METHODS = PIP, FULL_MIP, CUTS, STEPS
FULL_MIP_STAGE = "full MIP"
# Cuts close a small problem soon or not at all.
_CUT_SHARE, _CUT_SECONDS, _CUT_ROUNDS, _COUNTED_ROUNDS, _CUT_NODES = 0.3, 3.0, 60, 15, 200
# The counted work of one of PIP's steps, and of each of its binaries. It only paces the turns.
_STEP_WORK, _BINARY_WORK = 50.0, 2.0


@dataclass(frozen=True)
class LineUp:
    """Each name in `searches` has one or more, of which the first that suits the problem runs.

    `mip_methods` are those of MIP_METHODS that take part. A `start` is a function that runs once,
    before everything else. `remote` brings in points from other machines, in a thread of its own.
    """

    strategy: Strategy
    neighbourhood: Neighbourhood
    searches: Mapping[str, Sequence[Callable[[Run], Any]]]
    mip_methods: tuple[str, ...]
    start: Start | None = None
    remote: Callable[[Run], None] | None = None

    def suited(self, problem: HeavisideProblem) -> dict[str, Any]:
        """The searches that will run."""
        found: dict[str, Any] = {}
        for name, variants in self.searches.items():
            for search in variants:
                if name not in found and getattr(search, "suits", lambda _: True)(problem):
                    found[name] = search
        replaced = {name for search in found.values() for name in getattr(search, "replaces", ())}
        return {name: search for name, search in found.items() if name not in replaced}

    def names(self, problem: HeavisideProblem, options: SolveOptions) -> list[str]:
        """Of all that will take part."""
        form = self._step_form(problem)
        takes_part = {FULL_MIP: self.uses_full_mip(problem, options), STEPS: form is not None}
        methods = (name for name in self.mip_methods if takes_part.get(name, True))
        return [*self.suited(problem if form is None else form.hopeful), *methods]

    def uses_full_mip(self, problem: HeavisideProblem, options: SolveOptions) -> bool:
        return FULL_MIP in self.mip_methods and affords_full_mip(problem, options)

    def in_parallel(self) -> "LineUp":
        """Only the parts that say `is_parallel`: further copies of them may run at once."""

        def allows(part: object) -> bool:
            return getattr(part, "is_parallel", False)

        searches = {
            name: variants for name, variants in self.searches.items() if all(map(allows, variants))
        }
        has_pip = PIP in self.mip_methods and allows(self.strategy) and allows(self.neighbourhood)
        methods = (PIP,) * has_pip + (STEPS,) * (STEPS in self.mip_methods)
        return LineUp(self.strategy, self.neighbourhood, searches, methods)

    def entrants(self, run: Run, mip: ParallelMip | None) -> list[Entrant]:
        """In the order of their first turns. `mip` is the full MIP, if it has a thread."""
        if (form := self._step_form(run.problem)) is not None:
            return self._entrants_on_steps(form, run, mip)
        found = [Entrant.of_search(*named) for named in self.suited(run.problem).items()]
        found.sort(key=lambda entrant: not entrant.opens)
        if (start := self.start) is not None:
            found.insert(0, Entrant("start", _once(start), None, "start", (start,), leads=True))
        # A MIP gains nothing for long stretches, so it starts with as much as all the others.
        n_others = 1 + sum(not entrant.leads for entrant in found)
        if PIP in self.mip_methods:
            parts = self.strategy, self.neighbourhood
            found.append(Entrant(PIP, self._pip, self._pip, "strategy", parts))
        if CUTS in self.mip_methods:
            found.append(Entrant(CUTS, _cuts, role="bound"))
        if mip is not None and run.options.threads == 1:
            share = 1 if relaxes_poorly(run.problem) else n_others
            found.append(Entrant(FULL_MIP_STAGE, mip.turns, role="bound", share=share))
        elif mip is None and self.uses_full_mip(run.problem, run.options):
            found.append(Entrant(FULL_MIP_STAGE, counted_full_mip, role="bound"))
        return found

    def _step_form(self, problem: HeavisideProblem) -> StepForm | None:
        return StepForm.of(problem) if STEPS in self.mip_methods else None

    def _entrants_on_steps(
        self, form: StepForm, run: Run, mip: ParallelMip | None
    ) -> list[Entrant]:
        """PIP moves to the step form, and so does each search that says which problems it suits."""
        moved = {
            name: variants
            for name, variants in self.searches.items()
            if all(hasattr(search, "suits") for search in variants)
        }
        inner = LineUp(self.strategy, self.neighbourhood, moved, (PIP,) * (PIP in self.mip_methods))
        outer = replace(
            self,
            searches={name: own for name, own in self.searches.items() if name not in moved},
            mip_methods=(FULL_MIP,) * (FULL_MIP in self.mip_methods),
        )
        begin = OnSteps(form, lambda other: inner.entrants(other, None))
        share = 1 + len(inner.suited(form.hopeful))
        return [Entrant(STEPS, begin, begin, "method", share=share), *outer.entrants(run, mip)]

    def _pip(self, run: Run) -> Turns:
        run.forgive_stalls()
        work = 0.0
        for done in progressive_integer_programming(run, self.strategy, self.neighbourhood):
            work += _STEP_WORK + _BINARY_WORK * done.binaries
            yield work


def _once(start: Start) -> Callable[[Run], None]:
    def begin(run: Run) -> None:
        start(run)

    return begin


def _cuts(run: Run) -> None:
    nodes = run.budget.nodes(_CUT_NODES)
    with run.within(run.share(_CUT_SHARE).within(run.budget.seconds(_CUT_SECONDS))):
        tighten_with_cuts(run, _CUT_ROUNDS if nodes is None else _COUNTED_ROUNDS, nodes)
