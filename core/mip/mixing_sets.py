"""Pieces that share a linear form, as one row: the form climbs a step for each that is wanted.

Its relaxation is the tightest for that form (Luedtke, Ahmed and Nemhauser, 2010).
"""

import numpy as np

from hscop.core.arrays import Flags, Floats, Ints, Sparse
from hscop.core.mip.builder import Entries, one_per_row
from hscop.core.mip.domain import Domain
from hscop.core.mip.presolve import PieceRanges


def add_mixing_sets(
    domain: Domain,
    matrix: Sparse,
    offset: Floats,
    known: PieceRanges,
    switches: Ints,
    is_alive: Flags,
) -> None:
    """Each piece with a form that `is_alive` must reach zero if its switch is on.

    `offset` and `known.least` count from what it needs.
    """
    shared = np.flatnonzero(known.form >= 0)
    if not len(shared):
        return
    builder, heights = domain.builder, -offset / known.scale
    _, firsts, form_of = np.unique(known.form[shared], return_index=True, return_inverse=True)
    ground = np.full(len(firsts), np.inf)
    np.minimum.at(ground, form_of, (known.least / known.scale + heights)[shared])
    climbs = is_alive[shared] & (known.least[shared] < 0)
    order = np.lexsort((heights[shared][climbs], form_of[climbs]))
    pieces, form_of = shared[climbs][order], form_of[climbs][order]

    is_first = np.diff(form_of, prepend=-1) != 0
    below = np.where(is_first, ground[form_of], np.roll(heights[pieces], 1))
    is_reached = (matrix @ domain.around + offset >= 0)[pieces]
    levels = builder.add_variables(len(pieces), start=is_reached)
    builder.add_rows(one_per_row(1.0, levels), one_per_row(-1.0, switches[pieces]), lower=0)
    upper = np.flatnonzero(~is_first)
    builder.add_rows(one_per_row(1.0, levels[upper - 1]), one_per_row(-1.0, levels[upper]), lower=0)
    scale = known.scale[shared[firsts]]
    steps = Entries((below - heights[pieces]) * scale[form_of], form_of, levels, len(firsts))
    domain.add_rows(matrix[shared[firsts]], -ground * scale, steps)
