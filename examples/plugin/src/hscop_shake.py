"""A search for hscop: shake a few variables, and go on from there unless it is worse."""

from collections.abc import Iterator

import hscop


class Shake(hscop.Search):
    moves: int = hscop.setting(2, "variables that one shake moves", "N", ge=1)

    def suits(self, problem: hscop.HeavisideProblem) -> bool:
        return not problem.is_open.any()

    def __call__(self, run: hscop.Run) -> Iterator[None]:
        problem, here = run.problem, run.best
        for _ in range(2000 * len(here.x)):
            x, moved = here.x.copy(), run.rng.integers(len(here.x), size=self.moves)
            x[moved] = run.rng.uniform(problem.lower[moved], problem.upper[moved])
            tried = problem.evaluate(x)
            if not problem.improves(here, tried):
                here = tried
                run.offer(here.x)
            yield


@hscop.hookimpl
def hscop_searches() -> list[hscop.Component[object]]:
    return [hscop.Component("shake", lambda name: Shake, "random moves of a few variables")]
