"""The three faces of a rule agree: its inner functions, their pieces, and the saved rule."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hscop.problems.classification import classification_task
from hscop.problems.compiler import compile_task
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import with_fewest_digits
from hscop.problems.rules.tree.labellings import distinct_labellings
from hscop.problems.rules.tree.rule import Leaf
from hscop.registry import rule_family

SPECS = [
    RuleSpec(),
    RuleSpec(intercept=False),
    RuleSpec(base_scores=(0.2, 0.0, -0.1), max_features=2),
    RuleSpec(rule="tree", max_depth=1),
    RuleSpec(rule="tree", max_depth=4, max_features=1),
]


def compiled(seed, spec):
    rng = np.random.default_rng(seed)
    features = rng.integers(-2, 3, (40, 3)) * [1e-7, 1.0, 1e7]
    features[0] = 0
    task = classification_task(features, rng.integers(3, size=40), (0, 1, 2), rng.uniform(1, 2, 40))
    found = compile_task(task, rule_family(spec.rule), spec)
    return found, found.problem.family.random_point(rng)


@given(st.integers(0, 1000), st.sampled_from(SPECS))
def test_pieces_and_saved_rule_agree_with_the_evaluation(seed, spec):
    found, x = compiled(seed, spec)
    point, task = found.problem.evaluate(x), found.task
    assert found.problem.family.pieces(np.arange(found.problem.n_terms)).values(x) == pytest.approx(
        point.inner
    )
    assert point.feasible
    predicted = with_fewest_digits(found.rule(x), task.features).predict(task.features)
    assert np.average(predicted == task.observed, weights=task.weights) == pytest.approx(
        point.objective
    )


@given(st.integers(0, 1000))
def test_saved_trees_have_no_dead_branches(seed):
    found, x = compiled(seed, SPECS[-1])
    rule = found.rule(x)
    leaves = {at for at, node in enumerate(rule.nodes) if isinstance(node, Leaf)}
    assert set(rule.leaves(found.task.features)) == leaves
    assert all(rule.nodes[split.yes] != rule.nodes[split.no] for _, split in rule.splits())


@pytest.mark.parametrize(("depth", "n_actions"), [(1, 3), (2, 3), (3, 2)])
def test_labellings_cover_each_symmetry_class_once(depth, n_actions):
    def shape(labels):
        half = len(labels) // 2
        return labels[0] if not half else frozenset([shape(labels[:half]), shape(labels[half:])])

    shapes = [shape(labels) for labels in distinct_labellings(depth, n_actions)]
    assert len(shapes) == len(set(shapes))
    assert set(shapes) == set(map(shape, itertools.product(range(n_actions), repeat=2**depth)))
