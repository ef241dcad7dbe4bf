"""Held-out rows are really held out, and the winner of many is not given the credit of luck."""

from types import SimpleNamespace

import numpy as np
import pytest

from hscop import ConstrainedClassifier, PolicyLearner
from hscop.choice import refitting
from hscop.choice.ranking import Candidate, behind, best_of, contenders, selection_bias
from hscop.constraints import MaxShare
from hscop.problems.causal.cross_fitting import CrossFitting
from hscop.problems.statistics.folds import forward_folds, reserved_half, stratified_folds

rng = np.random.default_rng


def candidate(earned, allowance=0.0):
    results = SimpleNamespace(earned=np.array(earned, float), held_out=np.arange(len(earned)))
    return Candidate(results, None, allowance)


def folds_of(units, weights):
    return SimpleNamespace(
        unit_weights=weights, unit_folds=units, folding=SimpleNamespace(n_held_out=max(units) + 1)
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_selection_bias_is_what_the_other_folds_choice_loses(seed):
    earned, weights = rng(seed).normal(size=(5, 30)), rng(seed).uniform(1, 3, 30)
    folds, honest = np.arange(30) % 3, 0.0
    for fold in range(3):
        choice = np.argmax([line[folds != fold] @ weights[folds != fold] for line in earned])
        honest += earned[choice, folds == fold] @ weights[folds == fold]
    wanted = ((earned @ weights).max() - honest) / weights.sum()
    found = selection_bias(list(map(candidate, earned)), folds_of(folds, weights))
    assert found == pytest.approx(max(wanted, 0))


def test_there_is_no_bias_without_a_choice_or_without_other_folds():
    pool, ones = [candidate([1, 0, 1, 1]), candidate([0, 2, 0, 0])], np.ones(4)
    assert selection_bias(pool, folds_of(np.array([0, 0, 1, 1]), ones)) == 0.5
    assert selection_bias(pool, folds_of(np.zeros(4, int), ones)) == 0
    pool[0].results.held_out[:] = 1
    assert selection_bias(pool, folds_of(np.array([0, 0, 1, 1]), ones)) == 0


def test_only_the_candidates_that_keep_the_most_constraints_contend():
    def keeping(count, is_kept=True, feasible=True, decides=True):
        forecast = SimpleNamespace(is_kept=is_kept, pursued=np.arange(2) < count)
        return Candidate(SimpleNamespace(feasible=feasible, decides=decides), forecast, 0.0)

    unmet, doubtful, constant = keeping(2, feasible=False), keeping(2, False), keeping(2, decides=0)
    pool = [unmet, doubtful, keeping(0), keeping(1), constant, keeping(2)]
    wanted = [[0], [1], [2], [3], [3, 4], [4, 5]]
    for count, places in enumerate(wanted, start=1):
        assert list(map(id, contenders(pool[:count]))) == [id(pool[at]) for at in places]


def test_a_candidate_wins_while_it_trails_by_no_more_than_its_allowance():
    first, second, weights = rng(0).normal(size=50), rng(1).normal(1, size=50), np.full(50, 2.0)
    gaps = second - first
    mean, error = gaps.mean(), gaps.std() / 50**0.5
    assert behind(second, first, weights) == pytest.approx((mean, error))
    for factor, winner in ((0.99, 1), (1.01, 0)):
        pool = [candidate(first, factor * mean / error), candidate(second)]
        assert best_of(pool, weights) is pool[winner]


@pytest.mark.parametrize("minimise", [False, True])
def test_the_selection_bias_makes_every_gain_smaller(monkeypatch, minimise):
    x, arm, sign = rng(0).normal(size=(200, 1)), np.arange(200) % 2, -1 if minimise else 1
    y, figures = sign * arm * x[:, 0] + 0.3 * rng(1).normal(size=200), []
    for bias in (0.0, 0.125):
        monkeypatch.setattr(refitting, "selection_bias", lambda *_, bias=bias: bias)
        learner = PolicyLearner([MaxShare(1, 0.7)], minimise=minimise, scores="ipw")
        found = learner.fit(x, y, arm, np.full(200, 0.5), current=arm * 0).model_.validation
        gains = [found.objective, found.lottery.gain, *(b.gain for b in found.baselines)]
        ends = [(f.value, *(f.low, f.high)[::sign]) for f in (*gains, *found.constraints)]
        figures.append(sign * np.array(ends))
    change = figures[1] - figures[0]
    # The estimate and the pessimistic end move. The other end, and the constraint, stay.
    np.testing.assert_allclose(change[:-1], [[-0.125, -0.125, 0]] * 5, atol=1e-9)
    np.testing.assert_allclose(change[-1], 0, atol=1e-9)


def test_each_held_out_row_is_decided_by_a_rule_that_did_not_see_it(selections):
    x = rng(0).normal(size=(120, 3))
    y = x[:, 0] + rng(1).normal(size=120) > 0
    model = ConstrainedClassifier(rule="scorecard").fit(x, y)
    folds, accuracies = selections[0].folds, []
    for results, *_ in selections[0].candidates:
        for fold, rule in enumerate(results.rules):
            is_held_out = folds.tested_folds == fold
            np.testing.assert_array_equal(folds.fitter(fold).task.features, x[~is_held_out])
            assert list(results.held_out[is_held_out]) == list(rule.predict(x[is_held_out]))
        accuracies.append(np.mean(results.held_out == y))
    assert 0.6 < model.model_.validation.objective.value <= max(accuracies) + 1e-12


@pytest.mark.parametrize("size", [1, 5], ids=["rows", "clusters"])
def test_a_model_behind_the_scores_sees_neither_the_rows_it_predicts_nor_reserved_ones(size):
    clusters, (reserved, is_gap) = np.arange(100) // size, rng(0).random((2, 100)) < 0.3
    plan = CrossFitting(1.0, 0, 1, clusters if size > 1 else None, reserved)
    splits, features = plan.splits(np.arange(100) % 2, ~is_gap, 3), np.arange(100)
    assert sorted(np.concatenate([predicted for _, predicted in splits])) == list(range(100))

    def has_seen(rows):
        assert len(rows) > 25 and not (reserved | is_gap)[rows].any()
        return lambda others: np.isin(clusters[others], clusters[rows])

    assert not plan.predict(has_seen, features, splits, np.ones(100), False).any()


def test_folds_spread_each_class_evenly_and_follow_the_seed():
    classes = rng(0).permutation(np.repeat([0, 1], [48, 12]))
    folds = stratified_folds(classes, 6, 0)
    assert list(np.bincount(folds)) == [10] * 6 and list(np.bincount(folds, classes)) == [2] * 6
    assert list(folds) == list(stratified_folds(classes, 6, 0))
    assert list(folds) != list(stratified_folds(classes, 6, 1))


def test_folds_and_halves_never_split_a_cluster():
    clusters, strata = rng(0).permutation(np.repeat(np.arange(12) * 3, 4)), np.zeros(48, int)
    for parts in (stratified_folds(strata, 2, 0, clusters), reserved_half(48, 0, clusters, None)):
        assert parts.sum() == 24 and set(np.bincount(clusters, parts)) == {0, 4}
    assert list(reserved_half(48, 0, clusters, None)) == list(parts)


def test_rows_of_one_time_stay_on_one_side():
    assert list(reserved_half(8, 0, None, np.repeat([1.0, 2, 3], [3, 4, 1]))) == [0] * 3 + [1] * 5
    assert not reserved_half(4, 0, None, np.ones(4)).any()
    assert list(forward_folds(np.repeat([1.0, 2], [6, 4]), 1, 0)) == [1] * 6 + [0] * 4


def test_folds_in_time_hold_out_the_latest_rows_in_order():
    times = rng(0).permutation(100) * 1.0
    by_time = forward_folds(times, 3, 0)[np.argsort(times)]
    assert list(by_time) == [3] * 70 + [0] * 10 + [1] * 10 + [2] * 10
