"""What a strategy asks for, and the terms that this puts into the restricted MIP."""

from dataclasses import dataclass

import numpy as np

from hscop.core.arrays import Ints, smallest
from hscop.core.model.family import Block
from hscop.core.model.point import Point

TIE = 1e-6


@dataclass(frozen=True)
class Step:
    """One restricted MIP. With the defaults it is the full MIP.

    The band holds the terms with `-epsilon_off <= phi <= epsilon_on` (the paper's epsilon 2 and
    epsilon 1), cut to the `max_terms` nearest their threshold. `radius` keeps each variable within
    that share of its half range, which tightens big-M. A `block` supplies the band's terms and the
    only variables that move. `seconds` and `nodes` limit the solver. Strict terms must clear their
    threshold by `margin`, which is by default the problem's. A neighbourhood that chooses among
    several may note its choice, for `Run.history`.
    """

    epsilon_on: float = np.inf
    epsilon_off: float = np.inf
    max_terms: int | None = None
    radius: float | None = None
    block: Block | None = None
    seconds: float = np.inf
    nodes: int | None = None
    margin: float | None = None
    neighbourhood: str = ""

    @property
    def is_full(self) -> bool:
        limits = (self.max_terms, self.radius, self.block)
        return min(self.epsilon_on, self.epsilon_off) == np.inf and limits == (None,) * 3


@dataclass(frozen=True, eq=False)
class Band:
    """The terms that get a binary, and the epsilons that they actually span.

    A block has the epsilons of as many nearest terms, which is what a schedule can go on from.
    """

    terms: Ints
    epsilon_on: float
    epsilon_off: float
    holds_ties: bool


def select_band(point: Point, step: Step) -> Band:
    """Choose by rank, so that the cap holds however many terms tie."""
    phi = point.inner
    if step.block is not None:
        terms = step.block.terms[: step.max_terms]
        spanned = phi[smallest(np.abs(phi), len(terms))]
    else:
        terms = np.flatnonzero((phi >= -step.epsilon_off) & (phi <= step.epsilon_on))
        if step.max_terms is not None:
            terms = terms[smallest(np.abs(phi[terms]), step.max_terms)]
        spanned = phi[terms]
    tied = np.abs(phi) <= TIE
    return Band(
        np.sort(terms),
        epsilon_on=float(spanned.max(initial=0.0)),
        epsilon_off=abs(float(spanned.min(initial=0.0))),
        holds_ties=min(step.epsilon_on, step.epsilon_off) > 0 and tied[terms].sum() == tied.sum(),
    )
