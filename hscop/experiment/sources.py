"""Where an experiment's problems come from: generators, files, folders, tables and objects."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hscop.core.errors import InputError
from hscop.core.hooks import Instance
from hscop.core.model.problem import HeavisideProblem
from hscop.modelling import Problem
from hscop.problems.general.builder import Builder
from hscop.problems.rules.compiler import CompiledTask
from hscop.registry import installed, name_of, resolve
from hscop.workflows.training import TrainingProblem

_PROBLEM_FILE = re.compile(r"[^.].*\.(lp|mps|json)(\.gz|\.bz2)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True, eq=False)
class Source:
    """`given` is a generator or its name if it `is_generated`, and else a path or a problem."""

    name: str
    given: Any
    is_generated: bool = False
    instance: Instance | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    fewest_violations: bool = False

    def load(self) -> Any:
        """A `HeavisideProblem`, or something that has one as its `problem`."""
        found = self.given
        if self.is_generated:
            found = resolve("problems", found, self.settings)(self.instance)
        elif isinstance(found, Path):
            found = Problem.read(found, self.fewest_violations)
        if isinstance(found, CompiledTask):
            return TrainingProblem.of_generated(found)
        found = found.compile() if isinstance(found, Builder) else found
        if not isinstance(getattr(found, "problem", found), HeavisideProblem):
            raise InputError(
                f"The problem {self.name!r} is a {type(found).__name__}. Give a "
                "hscop.modelling.Problem or a hscop.HeavisideProblem."
            )
        return found


def sources_of(given: Any, name: str | None, position: int) -> list[Source]:
    """A folder gives one for each problem file in it. A generator's name outranks a path."""
    if not isinstance(given, str | os.PathLike):
        default = name_of(given) if callable(given) else f"problem {position}"
        return [Source(name or default, given, callable(given))]
    path = Path(given)
    if isinstance(given, str) and not _names_a_path(given):
        return [Source(name or given, given, is_generated=True)]
    if not path.is_dir():
        return [Source(name or str(given), path)]
    files = [own for own in path.iterdir() if own.is_file() and _PROBLEM_FILE.fullmatch(own.name)]
    if not files:
        raise InputError(f"The folder {path} holds no .lp, .mps or .json file. Name one that does.")
    return [Source(str(own), own) for own in sorted(files)]


def problem_of(loaded: Any) -> HeavisideProblem:
    problem: HeavisideProblem = getattr(loaded, "problem", loaded)
    return problem


def sign_of(loaded: Any) -> float:
    """-1 if the user's objective is minimised."""
    return float(getattr(loaded, "sign", 1.0))


def _names_a_path(text: str) -> bool:
    try:
        installed().matches("problems", text)
    except InputError:
        if not text or not (os.path.exists(text) or Path(text).suffix or Path(text).name != text):
            raise
        return True
    return False
