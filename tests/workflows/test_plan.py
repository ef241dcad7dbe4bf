"""Each setting is declared once, reaches its component, and is refused where it does not apply."""

import inspect
import json

import numpy as np
import pytest
from conftest import FIT_POLICY, FIXTURES, QUICK

import hscop
from hscop import ConstrainedClassifier, InputError, PolicyLearner
from hscop.core.options import usages
from hscop.registry import declared
from hscop.rules import RuleSpec
from hscop.scorers import DoublyRobust
from hscop.workflows.plan import NAMED, SETTINGS

X = np.random.default_rng(0).random((200, 3))
Y = (X[:, 0] > 0.5) ^ (X[:, 1] > 0.5) ^ (X[:, 2] > 0.8)
BRIEF = {"aim": "training", "strategy": "none", "work_budget": 20, "jobs": 1, "time_limit": 100}


@pytest.mark.parametrize("estimator", [ConstrainedClassifier, PolicyLearner])
def test_the_constructors_hold_the_declared_settings_and_their_defaults(estimator):
    kind, taken = estimator._kind, inspect.signature(estimator).parameters
    parts = [*SETTINGS, *[DoublyRobust] * (kind == "policy")]
    wanted = {name: use.field.default for part in parts for name, use in usages(part, kind).items()}
    for _, metric in declared("metrics"):
        wanted |= {name: None for name in usages(metric) if name in NAMED and kind in metric.kinds}
    # These defaults depend on other settings.
    wanted |= {"max_depth": None, "time_limit": None, "objective": taken["objective"].default}
    wanted |= dict.fromkeys(("constraints", "settings", "tracker"))
    assert {name: parameter.default for name, parameter in taken.items()} == wanted
    assert all(f"\n{name}\n    " in estimator.__doc__ for name in wanted)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rule": "scorecard", "min_leaf": 20}, "`min_leaf` describes a tree"),
        ({"positive": True}, "--positive.*go together"),
        ({"settings": {"max_tems": 2}}, "Did you mean 'max_terms'"),
    ],
)
def test_a_setting_that_does_not_apply_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        ConstrainedClassifier(**settings).fit(X, Y)


@pytest.mark.usefixtures("no_estimate")
def test_an_idle_depth_that_earlier_releases_took_gets_a_warning():
    with pytest.warns(match="`max_depth` describes a tree.*no effect"):
        assert ConstrainedClassifier(max_depth=4, **BRIEF).fit(X, Y).model_.rule.kind == "linear"


@pytest.mark.usefixtures("no_estimate")
def test_auto_heeds_the_depth_and_the_least_leaf():
    def tree(**settings):
        rule = ConstrainedClassifier(rule="auto", **BRIEF | settings).fit(X, Y).model_.rule
        assert rule.kind == "tree"
        return rule

    assert tree(max_depth=2).size <= 3 < tree().size
    assert np.unique(tree(min_leaf=30).leaves(X), return_counts=True)[1].min() >= 30


@pytest.mark.usefixtures("no_estimate")
def test_a_rule_familys_own_setting_is_a_flag_and_is_stored(cli, monkeypatch):
    class Tagged(RuleSpec):
        tag: int = hscop.setting(0, "any number", "N", le=9)

    monkeypatch.setattr("hscop.problems.rules.tree.family.Trees.spec", Tagged)
    fit = (*FIT_POLICY, *QUICK, "--out", "m.json", "--tag")
    assert "tag: Input should be less than or equal to 9" in cli(*fit, 10, "--rule", "tree").err
    assert "and the rule 'tree' go together" in cli(*fit, 7).err
    assert cli(*fit, 7, "--rule", "tree").code == 0
    assert hscop.load("m.json").settings == {"tag": 7}


@pytest.mark.parametrize("name", ["policy-v1.json", "scorecard-v2.json", "classifier-v1.json"])
def test_the_defaults_that_old_models_stored_do_not_hinder_a_refit(name, recwarn):
    model = hscop.load(FIXTURES / name)
    stored = json.loads((FIXTURES / name).read_text("utf-8"))["parameters"]
    plan = hscop.workflows.plan.Plan.of(model.model_.kind, model._given())
    assert plan.method.spec.rule == stored["rule"] and not recwarn
