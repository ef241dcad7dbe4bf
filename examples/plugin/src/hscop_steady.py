"""A strategy for hscop: the band gains ten terms with every stall, and starts afresh on a gain."""

import hscop


def steady(run: hscop.Run) -> hscop.Step:
    return hscop.Step(max_terms=10 * (run.stalls + 1))


@hscop.hookimpl
def hscop_strategies() -> list[hscop.Component[object]]:
    return [hscop.Component("steady", lambda name: steady, "ten more terms after each stall")]
