"""The three faces of a rule agree: its inner functions, their pieces, and the saved rule."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from sklearn.tree import DecisionTreeClassifier

from hscop.constraints import MinRecall, Sample
from hscop.problems.classification import classification_task
from hscop.problems.rules.compiler import compile_task
from hscop.problems.rules.linear.softmax import Softmax
from hscop.problems.rules.rounding import with_fewest_digits
from hscop.problems.rules.search.offsets import with_best_offsets
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.tree.labellings import distinct_labellings
from hscop.problems.rules.tree.rule import Leaf
from hscop.problems.rules.tree.soft import SoftTree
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
    predicted = with_fewest_digits(found.rule(x), task.features, found.spec).predict(task.features)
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


@given(st.integers(0, 1000), st.integers(2, 4), st.integers(0, 3))
def test_smooth_gradients_match_differences(seed, n_actions, depth):
    rng = np.random.default_rng(seed)
    task = classification_task(
        rng.normal(size=(20, 3)), np.arange(20) % n_actions, tuple(range(n_actions)), np.ones(20)
    )
    spec = RuleSpec(rule="tree", max_depth=depth) if depth else RuleSpec()
    family = compile_task(task, rule_family(spec.rule), spec).problem.family
    if depth:
        allowed = rng.random((family.n_splits, 4)) < 0.8
        surrogate = SoftTree(family, family.features.T, allowed)
        size = allowed.size + 2**depth * n_actions
    else:
        surrogate, size = Softmax.on(family, np.arange(3), single=False), 4 * n_actions
    likelihood = surrogate.likelihood(
        slice(None), rng.uniform(0.1, 1, (n_actions, 20)), rng.random(20)
    )
    weights = 0.4 * rng.normal(size=size)
    differences = approx_fprime(weights, lambda w: likelihood(w)[0], 1e-7)
    assert likelihood(weights)[1] == pytest.approx(differences, abs=1e-4)


@given(st.integers(0, 1000), st.sampled_from([0.3, 0.6, 1.0]))
def test_the_offset_of_two_scores_is_the_best_threshold(seed, floor):
    rng = np.random.default_rng(seed)
    x, y = rng.integers(8, size=(30, 1)) * 1.0, rng.permutation(30) % 2
    task = classification_task(x, y, (0, 1), rng.uniform(1, 2, 30))
    task = replace(task, requirements=(MinRecall(1, floor).requirement(Sample(task)),))
    problem = compile_task(task, rule_family("linear"), RuleSpec()).problem
    point = problem.evaluate(with_best_offsets(problem, np.array([0, 0, 1, rng.uniform(-1, 1)])))
    rules = (x[:, 0] > cut for cut in np.arange(-0.5, 8))
    recalling = (p for p in rules if np.average(p[y == 1], weights=task.weights[y == 1]) >= floor)
    assert point.feasible
    assert point.objective == pytest.approx(
        max(np.average(p == y, weights=task.weights) for p in recalling)
    )


@given(st.integers(0, 1000), st.integers(1, 3))
def test_greedy_trees_split_as_scikit_learns_do(seed, depth):
    rng = np.random.default_rng(seed)
    x, y, weights = rng.normal(size=(60, 3)), rng.permutation(60) % 3, rng.uniform(1, 2, 60)
    spec = RuleSpec(rule="tree", max_depth=depth)
    problem = compile_task(
        classification_task(x, y, (0, 1, 2), weights), rule_family("tree"), spec
    ).problem
    own = problem.evaluate(problem.family.pack(*problem.family.greedy.grow(problem, depth)))
    peer = DecisionTreeClassifier(max_depth=depth, random_state=0).fit(x, y, weights)
    assert own.objective == pytest.approx(peer.score(x, y, weights))


@given(st.integers(0, 1000))
def test_a_split_lies_midway_between_its_rows(seed):
    found, x = compiled(seed, SPECS[-1])
    rule = found.rule(x)
    for _, root in rule.splits()[:1]:
        scores = found.task.features @ root.weights
        sides = scores[scores > root.threshold].min(), scores[scores <= root.threshold].max()
        assert root.threshold == pytest.approx(np.mean(sides))
