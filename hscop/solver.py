"""The parts of a solve as the user names them, and the line-up that follows from those names."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from pydantic import field_validator

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, listed, unknown_name, warn
from hscop.core.method.line_up import CUTS, FULL_MIP, MIP_METHODS, PIP, LineUp
from hscop.core.method.on_steps import STEPS
from hscop.core.method.run import Run
from hscop.core.method.solver import solve_with
from hscop.core.mip import Backend
from hscop.core.model.problem import HeavisideProblem
from hscop.core.model.result import Result
from hscop.core.options import Settings, SolveOptions, setting
from hscop.core.runtime.clock import Clock
from hscop.registry import Kind, created, installed, name_of, open_settings, resolve

KINDS: tuple[Kind, ...] = ("strategies", "neighbourhoods", "starts", "searches", "backends")
# These strategies promise how large a MIP may be, and the full MIP beside them would break that.
_WITHOUT_FULL_MIP = re.compile(r"capped\d*|geometric|full|none")


class Solver(Settings):
    """Each part is a name or a callable. Names can travel to another machine.

    `part_settings` has values for the settings that the named parts declare.
    """

    strategy: Any = setting("adaptive", "how PIP's band grows and shrinks", "NAME")
    neighbourhood: Any = setting("local", "what a restricted MIP may move", "NAME")
    start: Any = setting("search", "which searches take part", "NAME")
    backend: Any = setting("highs", "the MIP solver", "NAME")
    searches: tuple[Any, ...] = setting((), "add this search", "NAME", flag="--search")
    without: tuple[Any, ...] = setting((), "leave out a search, or a method such as pip", "NAME")
    options: SolveOptions = SolveOptions()
    part_settings: dict[str, Any] = {}

    @field_validator("searches", "without", mode="before")
    @classmethod
    def _one_or_several(cls, given: Any) -> Any:
        several = given if isinstance(given, list | tuple | set) else [given] * (given is not None)
        split = (own.split(",") if isinstance(own, str) else [own] for own in several)
        return tuple(own.strip() if isinstance(own, str) else own for part in split for own in part)

    def taking(self, values: Mapping[str, Any]) -> "Solver":
        """With those of the values that its parts declare as settings."""
        names = self.changed(part_settings=dict(values)).declared()
        return self.changed(part_settings={k: v for k, v in values.items() if k in names})

    def declared(self) -> dict[str, Any]:
        """The `open_settings` of all its parts."""
        of_parts = (open_settings(kind, choice) for kind, choice in self.choices())
        return {name: annotation for own in of_parts for name, annotation in own.items()}

    def choices(self) -> Iterator[tuple[Kind, Any]]:
        """The kind of each part, and its name or callable."""
        yield from (("strategies", self.strategy), ("neighbourhoods", self.neighbourhood))
        yield from (("starts", self.start), ("backends", self.backend))
        start = resolve("starts", self.start, self.part_settings)
        yield from (("searches", own) for own in self._searches(start).values())

    def line_up(self) -> LineUp:
        """Raises InputError for any unknown name or invalid setting."""
        values = self.part_settings
        start = resolve("starts", self.start, values)
        is_capped = isinstance(self.strategy, str) and _WITHOUT_FULL_MIP.fullmatch(self.strategy)
        wanted = [*self.searches, *[PIP] * (self.strategy != "none")]
        wanted += [CUTS, FULL_MIP] if start and not is_capped else []
        wanted += [STEPS] * (isinstance(self.strategy, str) and self.strategy != "full")
        return LineUp(
            resolve("strategies", self.strategy, values),
            resolve("neighbourhoods", self.neighbourhood, values),
            {
                name: self._made("searches", choice)
                for name, choice in self._searches(start).items()
            },
            tuple(name for name in MIP_METHODS if name in wanted and name not in self.without),
            start if callable(start) else None,
        )

    def mip_solver(self) -> Backend:
        backend: Backend = resolve("backends", self.backend, self.part_settings)
        return backend

    def check(self) -> None:
        """Fail before the work, not during it."""
        self.line_up()
        self.mip_solver()

    @property
    def label(self) -> str:
        """What a reader of the paper would call it."""
        strategy, moved, start = map(name_of, (self.strategy, self.neighbourhood, self.start))
        whose = {"whole": "paper's PIP", "local": "hscop's PIP"}.get(moved, f"PIP ({moved})")
        parts = {"full": ["full MIP"], "none": []}.get(strategy, [f"{whose} {strategy}"])
        parts += {"plain": [], "search": ["searches"]}.get(start, [f"{start} start"])
        label = " + ".join([*parts, *map(name_of, self.searches)]) or "random point"
        label += " alone" * (strategy == "none" and label != "random point")
        return f"{label}, without {name_of(self.without)}" if self.without else label

    def bound_only(self) -> "Solver":
        return self.changed(strategy="none", start="plain", searches=())

    def with_options(self, **changes: Any) -> "Solver":
        return self.changed(options=self.options.changed(**changes))

    def settings(self) -> dict[str, Any]:
        """Every setting of its parts, at its default too."""
        found = (own for kind, choice in self.choices() for own in self._made(kind, choice))
        return {name: value for own in found if isinstance(own, Settings) for name, value in own}

    def parameters(self) -> dict[str, Any]:
        parts = ("strategy", "neighbourhood", "start", "backend")
        found: dict[str, Any] = {part: name_of(getattr(self, part)) for part in parts}
        lists = {"searches": self.searches, "without": self.without}
        found |= {key: tuple(map(name_of, own)) for key, own in lists.items() if own}
        return found | self.options.model_dump()

    def logged(self, problem: HeavisideProblem) -> dict[str, Any]:
        """For a tracker: all that decides the course of a solve."""
        found = {"terms": problem.n_terms, "data": problem.fingerprint()}
        line_up = ", ".join(self.line_up().names(problem, self.options)) or "nothing"
        return self.settings() | self.parameters() | found | {"line_up": line_up}

    def solve(
        self,
        problem: HeavisideProblem,
        clock: Clock,
        initial: Floats | None = None,
        remote: Callable[[Run], None] | None = None,
    ) -> Result:
        line_up = replace(self.line_up(), remote=remote)
        taking_part = line_up.names(problem, self.options)
        if idle := [
            own for own in self.searches if isinstance(own, str) and own not in taking_part
        ]:
            warn(f"The search {listed(idle)} does not suit this solve, so it was left out.")
        return solve_with(problem, line_up, self.mip_solver(), self.options, clock, initial)

    def _made(self, kind: Kind, choice: Any) -> list[Any]:
        return [resolve(kind, own, self.part_settings) for own in created(kind, choice)]

    def _searches(self, start: Any) -> dict[str, Any]:
        """The start's and the user's, by the names of their stages."""
        found: dict[str, Any] = {}
        for choice in (*(() if callable(start) else start), *self.searches):
            name = name_of(choice)
            while not isinstance(choice, str) and name in (*found, *MIP_METHODS):
                name += "'"
            found[name] = choice
        known = dict.fromkeys([*installed().names("searches"), *found, *MIP_METHODS])
        for name in (left_out := [name_of(choice) for choice in self.without]):
            if name not in known:
                raise unknown_name("search or method", name, known)
            if name in self.searches:
                raise InputError(f"{name!r} is both added and left out. Choose one.")
        return {name: own for name, own in found.items() if name not in (*left_out, *MIP_METHODS)}
