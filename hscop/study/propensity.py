"""Propensities that the user gives, and whether they can be what they are said to be."""

import shlex

import numpy as np

from hscop.core.arrays import Floats, Ints
from hscop.core.errors import InputError, listed
from hscop.problems.causal.observations import Propensities
from hscop.problems.labels import Label, position_of
from hscop.study.association import bands, chance_of_imbalance
from hscop.study.inputs import Inputs
from hscop.study.records import Caveats
from hscop.tables import Column

# P-values: below the first a reading is ruled out, and above the second it fits.
_RULED_OUT, _FITS = 1e-5, 1e-3


def given_propensities(
    inputs: Inputs, received: Ints, arms: tuple[Label, ...], of_arm: Label | None
) -> Propensities | None:
    """Rows with an unknown arm need none."""
    known, column = received >= 0, inputs.propensity
    rows, table = np.arange(len(received)), None
    if (given := inputs.arm_propensities) is not None:
        if len(given.names) != len(arms):
            raise InputError(
                f"Give one propensity per row, or a column for each of {listed(arms)}."
            )
        names = arms if given.named else given.names
        table = np.column_stack([given[name].complete().numbers() for name in names])
        column = Column("propensity", table[rows, received], rows)
    if of_arm is not None and (inputs.propensity is None or len(arms) != 2):
        raise InputError(
            "--propensity-of needs two arms, and one column with the propensity. Otherwise drop it."
        )
    if column is None:
        return None
    of_received = np.full(len(received), 1 / len(arms))
    of_received[known] = column.take(known).complete().numbers()
    if of_arm is not None:
        of_received = np.where(
            received == position_of(of_arm, arms, "arm"), of_received, 1 - of_received
        )
    if (outside := (of_received <= 0) | (of_received > 1)).any():
        raise column.fault(
            outside,
            "a propensity must be above 0 and at most 1. Give the probability of the arm received, "
            "or say whose it is (--propensity-of).",
        )
    if table is None and len(arms) == 2:
        table = np.where(
            received[:, None] == np.arange(2), of_received[:, None], 1 - of_received[:, None]
        )
    return Propensities(of_received, table)


def check_reading(
    given: Propensities,
    received: Ints,
    arms: tuple[Label, ...],
    inputs: Inputs,
    units: Ints | None,
    caveats: Caveats,
) -> None:
    """Among rows of like chance, an arm should occur about that often."""
    known = received >= 0
    of_received, got, weights = given.received[known], received[known], inputs.weights()[known]
    clusters = None if units is None else units[known]

    def fit(chances: Floats, arm: int) -> float:
        sets = bands(np.unique(chances.round(9), return_inverse=True)[1])
        residuals = weights * ((got == arm) - chances)
        return chance_of_imbalance(sets, residuals, weights**2 * chances * (1 - chances), clusters)

    def balance(arm: int) -> float:
        residuals, one_set = (
            weights * ((got == arm) / of_received - 1),
            np.zeros(len(of_received), dtype=np.int64),
        )
        return chance_of_imbalance(one_set, residuals, weights**2 * (len(arms) - 1), clusters)

    table = given.of_all
    fits = (balance(a) if table is None else fit(table[known, a], a) for a in range(len(arms)))
    if min(fits) >= _RULED_OUT:
        return
    if len(arms) == 2 and inputs.propensity is not None:
        stated = inputs.propensity.numbers()[known]
        if (best := max((fit(stated, arm), arm) for arm in range(2)))[0] > _FITS:
            raise InputError(
                f"The column {inputs.propensity.name!r} seems to be the probability of the arm "
                f"{arms[best[1]]!r}, not of the arm that each row received. Say so with "
                f"--propensity-of {shlex.quote(str(arms[best[1]]))} "
                f"(in Python, propensity_of={arms[best[1]]!r})."
            )
    caveats.add(
        "The propensities do not fit how often the arms occur, so the figures may be false. Each "
        "must be the probability of the arm that the row received, not of one particular arm."
    )
