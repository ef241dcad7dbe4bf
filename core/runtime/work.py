"""Counted work, in units of about a millisecond on one core.

It is worked out from sizes and numbers of steps, and never measured, so a decision that rests on
it comes out the same on every run. The formulas' constants were fitted to timings on real tables.
"""

import math
from dataclasses import dataclass

from hscop.core.runtime.clock import Clock

# A MIP gets at least this much, so that a slight budget still proves a small problem.
_LEAST_MIP_WORK = 1000
# Roughly, for one node of branch and bound: a fixed part, each integer and each coefficient.
_NODE_WORK, _INTEGER_WORK, _ENTRY_WORK = 0.05, 0.01, 2e-4


@dataclass
class Meter:
    """The work of one fit so far. The clock only guards: once it expires, any point will do."""

    clock: Clock
    work: float = 0.0


@dataclass(frozen=True)
class Budget:
    """What a solve spends: seconds or, if `work` is set, so much counted work.

    A clock then only guards, so every limit in seconds gives way to a count.
    """

    work: int | None = None

    @property
    def is_counted(self) -> bool:
        return self.work is not None

    def effort(self, seconds: float, work: float) -> float:
        """Whichever of the two counts."""
        return work if self.is_counted else seconds

    def is_used_up(self, effort: float) -> bool:
        """Whether so much counted work ends it. Seconds are left to the clock."""
        return self.work is not None and effort >= self.work

    def seconds(self, seconds: float) -> float:
        """A limit on time, which holds only if seconds count."""
        return math.inf if self.is_counted else seconds

    def share(self, clock: Clock, fraction: float) -> Clock:
        return clock.share(1 if self.is_counted else fraction)

    def nodes(self, nodes: int) -> int | None:
        """A limit on a MIP's nodes, which holds only if work counts."""
        return nodes if self.is_counted else None

    def nodes_afforded(self, integers: int, entries: int) -> int | None:
        """For a MIP of this size that has no limit of its own."""
        work = max(self.work or 0, _LEAST_MIP_WORK)
        return self.nodes(
            math.ceil(work / (_NODE_WORK + _INTEGER_WORK * integers + _ENTRY_WORK * entries))
        )
