"""An outcome that is a time, of which only the start may have been seen."""

import re
import shlex
from collections.abc import Sequence

import numpy as np

from hscop.core.arrays import Floats
from hscop.core.errors import InputError, listed
from hscop.core.runtime.clock import uncounted
from hscop.core.text import number
from hscop.problems.causal.observations import Observations
from hscop.study.records import Caveats
from hscop.tables import Column

_TIME = re.compile("time|days|weeks|months|years|surv|duration|tenure|follow", re.IGNORECASE)
_EVENT = re.compile("status|event|cens|dead|death|died|churn|relapse", re.IGNORECASE)
_CENSORED = re.compile("(?<!un)(?<!not.)ce?ns(?!us)|alive|surviv|lost|dropout", re.IGNORECASE)
_FEW_FOLLOWED = 0.1
_TIED_SHARE, _FEWEST_TIED = 0.02, 10


def time_survived(
    rows: Observations, time: Column, event: Column, horizon: float, caveats: Caveats
) -> Floats:
    """Outcomes whose mean is that of the time up to the `horizon`; NaN where one is missing."""
    with uncounted():
        from hscop.problems.causal.censoring import LEAST_FOLLOWED, restricted_times
    times, events = time.numbers(), event.numbers("Write 0 where the time is censored, else 1.")
    if (times < 0).any():
        raise time.fault(times < 0, "the time is negative. Count it from the treatment on.")
    _check_codes(event, events, times, caveats)
    outcome, covariates = np.full(len(times), np.nan), rows.with_level_means()
    followed = np.ones(len(times))
    for arm, label in enumerate(rows.arms):
        if not (mine := (rows.received == arm) & ~time.missing & ~event.missing).any():
            continue
        outcome[mine], followed[mine] = restricted_times(
            covariates[mine], times[mine], events[mine] != 0, rows.weights[mine], horizon,
            rows.plan.take(mine).share(0.5 / len(rows.arms)),
        )  # fmt: skip
        is_open = times[mine].max() < horizon and not events[mine][times[mine].argmax()]
        if is_open or followed[mine].mean() < LEAST_FOLLOWED:
            raise InputError(
                f"Next to no row of the arm {label!r} was followed up to {number(horizon)}. Choose "
                f"a shorter --horizon, such as {number(np.quantile(times[mine], 0.8), 2)}."
            )
    if (share := np.mean(followed < LEAST_FOLLOWED)) > _FEW_FOLLOWED:
        caveats.add(
            f"{share:.0%} of the rows are of a kind that was hardly ever followed to the horizon, "
            "so their later survival rests on a model. A shorter --horizon would be safer."
        )
    return outcome


def _check_codes(event: Column, events: Floats, times: Floats, caveats: Caveats) -> None:
    codes = np.unique(events[~event.missing])
    held = f"The column {event.name!r} holds {listed([number(code) for code in codes])}"
    if len(codes) > 1 and codes.all():
        raise InputError(f"{held}, and no 0. Write 0 where the time is censored, else 1.")
    if len(codes) > 2:
        caveats.add(
            f"{held}, and every code but 0 counts as the event. If one of them means something "
            "else, such as a transplant, give a column that is 1 for the event alone."
        )
    # Follow-up ends at one time for many rows, while events rarely tie at the very end.
    last = events[times == np.nanmax(times, initial=0)]
    ends_in_events = len(last) > max(_TIED_SHARE * len(times), _FEWEST_TIED) and last.all()
    if len(codes) == 2 and (_CENSORED.search(event.name) or ends_in_events):
        caveats.add(
            f"The column {event.name!r} may mark the censored rows, but it is read as 1 where the "
            "event was seen. If 1 means censored, the advice is false: swap its 0 and 1."
        )


def note_censoring(target: Column, columns: Sequence[Column], caveats: Caveats) -> None:
    """Only their names tell a time and its event from any other outcome and feature."""
    for column in columns if _TIME.search(target.name) else ():
        if _EVENT.search(column.name) and len(np.unique(column.values[~column.missing])) == 2:
            event = "COL" if _CENSORED.search(column.name) else shlex.quote(column.name)
            caveats.add(
                f"If {column.name!r} says whether {target.name!r} was censored, it came after the "
                "treatment, and the figures are false. Then give "
                f"--event {event} and a --horizon. That column must be 0 where it was censored."
            )
