"""Lagrange multipliers, and the one loop that moves them until the constraints just hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hscop.core.arrays import Flags, Floats
from hscop.core.runtime.clock import Clock

T = TypeVar("T")
_FIRST_STEP = 0.3


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Each rises while its constraint is missed, by steps that adjust themselves as in Rprop."""

    values: Floats
    steps: Floats

    @classmethod
    def zeros(cls, count: int) -> "Multipliers":
        return cls(np.zeros(count), np.zeros(count))

    @property
    def weights(self) -> Floats:
        """Of the objective and of each constraint, in the Lagrangian."""
        return np.append(1.0, self.values)

    @property
    def damped_weights(self) -> Floats:
        """For a smooth fit, whose ridge large multipliers would otherwise drown."""
        return np.asarray(self.weights / self.weights.sum() ** 0.5)

    def updated(self, missed: Flags) -> "Multipliers":
        sizes = np.where(self.steps == 0, _FIRST_STEP, np.abs(self.steps))
        sizes *= np.where((self.steps > 0) == missed, 1.4, 0.5)
        sizes = np.clip(sizes, 0.02 * self.values, _FIRST_STEP + self.values)
        steps = np.where(missed, sizes, -sizes * (self.values > 0))
        return Multipliers(np.clip(self.values + steps, 0, 1e3), steps)

    def loosened(self) -> "Multipliers":
        """Ready to move again, after the steps have shrunk around an old balance."""
        return Multipliers(self.values, np.maximum(np.abs(self.steps), 0.2 * self.values))


def dual_ascent(
    solve: Callable[[Multipliers], tuple[T, Flags]],
    multipliers: Multipliers,
    most: int,
    clock: Clock,
    crossings: int = 1,
    missed: Flags | None = None,
) -> tuple[list[T], Multipliers]:
    """Every answer of `solve`, which also says what it misses; and the last multipliers.

    It ends once so many answers have crossed a constraint, or if the constraints do not bind.
    `missed` is that of an answer that went before.
    """
    answers: list[T] = []
    while len(answers) < most and crossings:
        before, (answer, missed) = missed, solve(multipliers)
        answers.append(answer)
        is_idle = not multipliers.values.any() and not missed.any()
        multipliers = multipliers.updated(missed)
        crossings -= before is not None and bool((before != missed).any())
        if is_idle or clock.expired:
            break
    return answers, multipliers
