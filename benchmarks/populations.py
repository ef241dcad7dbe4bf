"""Simulated populations, each with a constraint that the best unconstrained rule breaks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hscop import constraints

Rng = np.random.Generator
PUPILS_PER_SCHOOL = 50


class People(NamedTuple):
    """`truth` holds each row's class, or both arms' outcomes."""

    x: Any
    truth: Any
    group: Any = None
    weight: Any = None
    cluster: Any = None


class Design(NamedTuple):
    limit: Any
    draw: Callable[[int, Rng], People]
    rows: int = 2000


def classes(n_rows: int, rng: Rng) -> People:
    """The group goes with the weaker feature, so that the most accurate rule has a wide gap."""
    x = rng.normal(size=(n_rows, 2))
    truth = (x[:, 0] + 0.5 * x[:, 1] + 0.8 * rng.normal(size=n_rows) > 0).astype(int)
    return People(x, truth, group=(x[:, 1] + rng.normal(size=n_rows) > 0.4).astype(int))


def incomes(n_rows: int, rng: Rng) -> People:
    """The second arm pays more, less evenly."""
    x, spread = rng.normal(size=(n_rows, 2)), np.array([0.3, 0.8])
    means = np.column_stack([np.ones(n_rows), 1.4 + 0.5 * np.tanh(x[:, 0])])
    return People(x, means * rng.lognormal(-(spread**2) / 2, spread, (n_rows, 2)))


def undersampled(n_rows: int, rng: Rng) -> People:
    """One negative in 50 was kept."""
    truth = rng.integers(2, size=n_rows)
    x = rng.normal(size=(n_rows, 2)) + np.outer(truth, [2.5, 0])
    return People(x, truth, weight=np.where(truth, 1.0, 50.0))


def with_a_minority(n_rows: int, rng: Rng) -> People:
    """The features say nothing about the minority's rare positives."""
    group = (rng.random(n_rows) < 0.05).astype(int)
    truth = (rng.random(n_rows) < np.where(group, 0.04, 0.3)).astype(int)
    x = rng.normal(size=(n_rows, 2)) + np.outer(truth * (1 - group), [3, 0])
    return People(x, truth, group=group)


def skewed_incomes(n_rows: int, rng: Rng) -> People:
    """Every rule has a Gini index of 0.711."""
    return People(rng.normal(size=(n_rows, 2)), rng.lognormal(10, 1.5, (n_rows, 2)))


def schools(n_rows: int, rng: Rng) -> People:
    """A school's pupils resemble each other, in features and in outcomes."""
    school = np.arange(n_rows) // PUPILS_PER_SCHOOL
    shared = rng.normal(size=(school[-1] + 1, 3))[school]
    x = 0.6 * shared[:, :2] + 0.8 * rng.normal(size=(n_rows, 2))
    untreated = 10 + 0.5 * shared[:, 2] + rng.normal(size=n_rows)
    return People(x, np.column_stack([untreated, untreated + 0.5 + x[:, 0]]), cluster=school)


USUAL = {
    "precision >= 0.9": Design(constraints.MinPrecision(1, 0.9), classes),
    "class error <= 0.1": Design(constraints.MaxError(1, 0.1), classes),
    "share <= 0.25": Design(constraints.MaxShare(1, 0.25), classes),
    "Gini <= 0.33": Design(constraints.MaxGini(0.33), incomes),
    "parity gap <= 0.1": Design(constraints.DemographicParity(0.1), classes),
}
AWKWARD = {
    "weights of 50, precision >= 0.9": Design(constraints.MinPrecision(1, 0.9), undersampled),
    "5% group, opportunity gap <= 0.1": Design(
        constraints.EqualOpportunity(0.1, label=1), with_a_minority, 600
    ),
    "lognormal 1.5, Gini <= 0.71": Design(constraints.MaxGini(0.71), skewed_incomes, 600),
    "40 clusters, share <= 0.4": Design(constraints.MaxShare(1, 0.4), schools),
}
