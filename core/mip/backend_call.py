"""One call of a back end: on a conditioned MIP, and over when its clock is."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.mip import INTEGRALITY_TOLERANCE, Backend, Mip, MipLimits, MipResult, MipStatus
from hscop.core.mip.conditioning import Conditioned, conditioned
from hscop.core.runtime.clock import call_within


class BackendCall:
    """Only the newest incumbent is passed on, and by the thread that waits for the `result`."""

    def __init__(self, backend: Backend, build: Callable[[], Mip], limits: MipLimits) -> None:
        self._backend, self._build, self._limits = backend, build, limits
        self._given: Conditioned | None = None
        self._points: list[Floats] = []
        self._n_passed, self._bound = 0, np.inf

    @property
    def has_lacked_precision(self) -> bool:
        return self._given is not None and not self._given.is_precise

    def result(self) -> MipResult:
        """A back end that overruns is left behind, and what it has reported so far counts.

        A back end's fault becomes a result. A fault in building the MIP is raised.
        """
        try:
            return call_within(self._limits.clock, self._solve, self._pass_on)
        except TimeoutError:
            newest = self._points[-1] if self._points else None
            found = MipResult(MipStatus.LIMIT, newest, self._bound)
            return found if self._given is None else self._given.restored(found)
        except MemoryError as error:
            return _failure(error)

    def _solve(self) -> MipResult:
        if not len((mip := self._build()).cost):
            return _without_variables(mip)
        given = conditioned(mip)
        if self._limits.clock.expired:
            return MipResult(MipStatus.LIMIT)
        self._given = given
        limits = replace(self._limits, on_incumbent=self._points.append, on_bound=self._set_bound)
        try:
            if (relaxed := given.without_vast_limits()) is None:
                return given.restored(self._answer(given.mip, limits))
            result = self._answer(relaxed, limits)
            is_inside = result.values is not None and given.admits(result.values)
            if not (is_inside or result.status == MipStatus.INFEASIBLE or limits.clock.expired):
                result = self._answer(given.mip, limits)
                if result.status == MipStatus.INFEASIBLE:
                    return MipResult(MipStatus.LIMIT)
            return given.restored(result)
        except Exception as error:
            return _failure(error)

    def _answer(self, mip: Mip, limits: MipLimits) -> MipResult:
        result = self._backend(mip, limits)
        if result.values is not None and np.shape(result.values) != mip.cost.shape:
            raise ValueError("it returned a point of the wrong length")
        may_be_unbounded = np.isinf(np.where(mip.cost > 0, mip.upper, mip.lower)[mip.cost != 0])
        if result.status == MipStatus.INFEASIBLE and may_be_unbounded.any():
            # Solvers may not tell the two apart, so they are asked again without the costs.
            plain = replace(mip, cost=np.zeros(len(mip.cost)))
            if self._backend(plain, MipLimits(limits.clock, limits.nodes)).status != result.status:
                return MipResult(MipStatus.LIMIT)
        return result

    def _set_bound(self, bound: float) -> None:
        self._bound = bound
        if self._limits.on_bound is not None:
            self._limits.on_bound(bound)

    def _pass_on(self) -> None:
        on_point, count = self._limits.on_incumbent, len(self._points)
        if on_point is not None and count > self._n_passed:
            self._n_passed = count
            on_point(self._points[count - 1])


def _without_variables(mip: Mip) -> MipResult:
    """Solvers call such a program a fault."""
    if (mip.row_lower > INTEGRALITY_TOLERANCE).any() or (
        mip.row_upper < -INTEGRALITY_TOLERANCE
    ).any():
        return MipResult(MipStatus.INFEASIBLE)
    return MipResult(MipStatus.OPTIMAL, np.zeros(0), 0.0)


def _failure(error: Exception) -> MipResult:
    return MipResult(MipStatus.ERROR, message=f"{type(error).__name__}: {error}")
