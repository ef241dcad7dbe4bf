"""Registers the built-in strategies, neighbourhoods, searches and starts."""

from typing import Any

from hscop.core.errors import InputError
from hscop.core.hooks import Component, hookimpl
from hscop.strategies import adaptive, neighbourhoods, schedules, shrinking
from hscop.strategies.general import searches

_SMOOTH = ["feasibility", "smooth", "reweighting"]
_ALL = ["feasibility", "smooth", "exact", "pivots", "exchange", "search", "polish", "reweighting"]


def _capped(name: str) -> schedules.Capped:
    percent = int(name.removeprefix("capped"))
    if not 1 <= percent <= 100:
        raise InputError(f"The cap in {name!r} must be 1 to 100 per cent, as in 'capped40'.")
    return schedules.Capped(band_cap=percent / 100)


@hookimpl
def hscop_strategies() -> list[Component[Any]]:
    return [
        Component("adaptive", lambda _: adaptive.adaptive, "band sized by solve time"),
        Component("capped", lambda _: schedules.Capped, "at most --band-cap of the terms"),
        Component("capped40", _capped, "at most 40% of the terms; any cappedNN", r"capped\d{1,9}"),
        Component("capped60", _capped, "at most 60% of the terms"),
        Component("geometric", lambda _: schedules.geometric, "epsilons double or halve"),
        Component("shrinking", lambda _: shrinking.Shrinking, "adaptive, with a shrinking margin"),
        Component("full", lambda _: schedules.full, "the full MIP"),
        Component("none", lambda _: schedules.none, "no MIP: the searches' point"),
    ]


@hookimpl
def hscop_neighbourhoods() -> list[Component[Any]]:
    return [
        Component("local", lambda _: neighbourhoods.local, "hscop's PIP: the next two, by gains"),
        Component("nearest", lambda _: neighbourhoods.nearest, "terms near their threshold"),
        Component("relaxation", lambda _: neighbourhoods.relaxation, "models: RINS"),
        Component("whole", lambda _: neighbourhoods.whole, "the paper's PIP: all of x moves"),
    ]


@hookimpl
def hscop_searches() -> list[Component[Any]]:
    return [
        Component("feasibility", lambda _: searches.Feasibility, "models: a first integer point"),
        Component("smooth", lambda _: searches.Smoothing, "models: ever narrower sigmoids"),
        Component("reweighting", lambda _: searches.Reweighting, "models: reweighted L1"),
        Component("pivots", lambda _: searches.Pivots, "fixed charges: annealing over vertices"),
        Component("exchange", lambda _: searches.Exchange, "models: annealing over sets of terms"),
        Component("search", lambda _: searches.WholeAnnealing, "integer models: annealing in x"),
        Component("search", lambda _: searches.Annealing, "other models: annealing in x"),
    ]


@hookimpl
def hscop_starts() -> list[Component[Any]]:
    return [
        Component("search", lambda _: _ALL, "every built-in search that suits the problem"),
        Component("smooth", lambda _: _SMOOTH, "the searches that smooth the steps"),
        Component("plain", lambda _: [], "no search: PIP alone, from a random point"),
    ]
