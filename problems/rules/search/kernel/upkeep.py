"""Work on all rows: exact totals, the Gini tangents, and the leaves' labels."""

import math

import numpy as np

from hscop.problems.rules.search.kernel.order import is_reversed
from hscop.problems.rules.search.kernel.state import (
    WORK,
    Array,
    Chain,
    Extras,
    Landscape,
    assign,
    compiled,
    leaf_shortfall,
    merit,
    uniform,
)


@compiled
def recount(land: Landscape, chain: Chain) -> None:
    """Derive scores, cells and totals from the weights and labels."""
    scores, payoff = chain.scores, land.payoff
    n_lines, n_rows = scores.shape
    for line in range(n_lines):
        target = scores[line]
        target.fill(land.base[line])
        for feature in range(len(land.columns)):
            weight, column = chain.weights[line, feature], land.columns[feature]
            if weight != 0:
                for row in range(n_rows):
                    target[row] += weight * column[row]
    chain.totals.fill(0.0)
    for row in range(n_rows):
        cell = 0
        if land.depth > 0:
            while cell < n_lines:
                cell = 2 * cell + 1 + (scores[cell, row] > 0)
            cell -= n_lines
        else:
            for action in range(1, n_lines):
                if scores[action, row] > scores[cell, row]:
                    cell = action
        chain.cells[row] = cell
        for figure in range(payoff.shape[2]):
            chain.totals[figure] += payoff[row, chain.labels[cell], figure]


@compiled
def reload(land: Landscape, chain: Chain) -> None:
    """After a recount, add the leaves' loads and their shortfall."""
    n_kinds = len(land.least_loads)
    chain.sizes.fill(0.0)
    for row in range(len(chain.cells)):
        for kind in range(n_kinds):
            chain.sizes[chain.cells[row] * n_kinds + kind] += land.loads[row, kind]
    for leaf in range(len(chain.labels) if n_kinds else 0):
        chain.totals[-1] -= leaf_shortfall(chain.sizes, leaf, land.least_loads)


@compiled
def retake_tangents(land: Landscape, chain: Chain, extras: Extras) -> None:
    """Make each Gini figure exact at the current point, and its payoffs the gradient there."""
    if len(extras.gini_terms) == 0:
        return
    levels, starts, payoff = extras.levels, extras.atom_starts, land.payoff
    n_rows, n_actions, n_payoffs = payoff.shape
    minima = extras.minima
    minima.fill(0.0)
    for row in range(n_rows):
        term = row * n_actions + chain.labels[chain.cells[row]]
        for atom in range(starts[term], starts[term + 1]):
            minima[extras.atom_levels[atom]] += extras.atom_masses[atom]
    mass = total = pairs = 0.0
    for level in range(len(levels) - 1, -1, -1):
        total += minima[level] * levels[level]
        mass += minima[level]
        minima[level] = mass
    running = previous = 0.0
    for level in range(len(levels)):
        area = (levels[level] - previous) * minima[level]
        pairs += area * minima[level]
        running += area
        minima[level], previous = running, levels[level]

    for cap in range(len(extras.gini_terms)):
        terms = extras.gini_terms[cap]
        mass_mass, mass_total, unit = terms[0], terms[1], terms[4]
        figure = n_payoffs - len(extras.gini_terms) + cap
        per_mass = 2 * mass_mass * mass + mass_total * total
        per_total = mass_total * mass + terms[2]
        slack = pairs + mass_mass * mass * mass + per_total * total + terms[3]
        chain.totals[figure] = land.floors[figure] + slack / unit
        for row in range(n_rows):
            for action in range(n_actions):
                term, slope = row * n_actions + action, 0.0
                for atom in range(starts[term], starts[term + 1]):
                    level = extras.atom_levels[atom]
                    at_level = 2 * minima[level] + per_mass + per_total * levels[level]
                    slope += extras.atom_masses[atom] * at_level
                payoff[row, action, figure] = slope / unit
    chain.notes[WORK] += 2 * len(extras.atom_masses) + 3 * len(levels)


@compiled
def relabel(
    land: Landscape, chain: Chain, temperature: float, extras: Extras, tallies: Array
) -> None:
    """Draw each leaf's action with weight exp(merit / temperature). `tallies` are scratch."""
    payoff, totals, sums = land.payoff, chain.totals, extras.sums
    n_rows, n_actions, n_payoffs = payoff.shape
    sums.fill(0.0)
    for row in range(n_rows):
        for action in range(n_actions):
            for figure in range(n_payoffs):
                sums[chain.cells[row], action, figure] += payoff[row, action, figure]
    trial, winner = tallies[0], tallies[1]
    assign(trial, totals)
    assign(winner, totals)
    for leaf in range(len(chain.labels)):
        current, top = chain.labels[leaf], -np.inf
        for action in range(n_actions):
            if extras.axes.size and action != current and is_reversed(chain, extras, leaf, action):
                continue
            for figure in range(n_payoffs):
                change = sums[leaf, action, figure] - sums[leaf, current, figure]
                trial[figure] = totals[figure] + change
            gumbel = -math.log(-math.log(uniform(chain.random) + 1e-18))
            value = merit(trial, land.floors, chain.penalties) + temperature * gumbel
            if value > top:
                top, chain.labels[leaf] = value, action
                assign(winner, trial)
        assign(totals, winner)
    chain.notes[WORK] += payoff.size
