"""Registers the built-in generated problems, rules' searches, metrics, constraints and scorers."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hscop.core.hooks import Component, Instance, ProblemGenerator, hookimpl
from hscop.core.options import NamedSettings, Settings, setting
from hscop.problems import constraints, metrics
from hscop.problems.causal.scorers import DoublyRobust, InverseWeighting, ReadyScores
from hscop.problems.causal.treatment import treatment_task
from hscop.problems.classification import classification_task
from hscop.problems.constraints import Constraint, MaxGini, MaxWeightedError
from hscop.problems.decision_task import DecisionTask
from hscop.problems.metrics.base import Metric, Sample
from hscop.problems.rules.compiler import CompiledTask, compile_task
from hscop.problems.rules.linear.family import LinearRules
from hscop.problems.rules.search import searches as rules
from hscop.problems.rules.spec import PAPER_MARGIN, RuleSpec
from hscop.problems.rules.tree.family import Trees
from hscop.problems.synthetic import N_ARMS, overlapping_classes, paper_trial

_PAPER_L1 = 0.01
_FAMILIES = {"linear": LinearRules(), "tree": Trees()}
_TREE = RuleSpec(rule="tree", max_depth=2)
_SEVERE_ERRORS = {(2, 0): 1.0, (2, 1): 0.5}


def _compiled(
    task: DecisionTask, spec: RuleSpec, goal: Metric, *limits: Constraint
) -> CompiledTask:
    task = replace(task, requirements=tuple(limit.requirement(Sample(task)) for limit in limits))
    return compile_task(replace(task, goal=goal.on(Sample(task))), _FAMILIES[spec.rule], spec)


def _treatment(instance: Instance, spec: RuleSpec | None = None) -> CompiledTask:
    trial = paper_trial(max(instance.integers // N_ARMS, 1), instance.dataset)
    paper = RuleSpec(intercept=False, standardise=False, margin=PAPER_MARGIN, l1=_PAPER_L1)
    return _compiled(
        treatment_task(trial),
        spec or paper,
        metrics.Welfare(),
        MaxGini(instance.gini, instance.gini_form),
    )


def _classification(
    instance: Instance, goal: Metric, spec: RuleSpec, limits: tuple[Constraint, ...] = ()
) -> CompiledTask:
    features, classes = overlapping_classes(max(instance.integers // 3, 3), instance.dataset)
    task = classification_task(features, classes, (0, 1, 2), np.ones(len(classes)))
    return _compiled(task, spec, goal, *limits)


def _problem(name: str, summary: str, generate: Any, **fixed: Any) -> Component[ProblemGenerator]:
    return Component(name, lambda _: partial(generate, **fixed), summary)


@hookimpl
def hscop_problems() -> list[Component[Any]]:
    linear, margins = RuleSpec(), RuleSpec(margin=PAPER_MARGIN)
    classify = partial(_problem, generate=_classification, goal=metrics.Accuracy(), spec=linear)
    capped = {"goal": metrics.NeymanPearson(), "limits": (MaxWeightedError(0.1, _SEVERE_ERRORS),)}
    return [
        _problem("treatment", "the paper's welfare problem with a Gini cap", _treatment),
        _problem("treatment-tree", "the same with a tree of depth 2", _treatment, spec=_TREE),
        classify("classification", "accuracy on three classes"),
        classify("balanced", "class-balanced accuracy", goal=metrics.BalancedAccuracy()),
        classify("neyman-pearson", "severe errors capped", spec=margins, **capped),
        classify("tree", "accuracy with a tree of depth 2", spec=_TREE),
        Component("chance", lambda _: Portfolio, "a portfolio with a chance constraint"),
    ]


class Portfolio(Settings):
    large_losses: float = setting(
        0.05, "the greatest share of the scenarios with a large loss", "P", ge=0, le=1
    )

    def __call__(self, instance: Instance) -> Any:
        from hscop.problems.general.portfolio import portfolio

        return portfolio(instance.integers, instance.dataset, self.large_losses).compile()


@hookimpl
def hscop_searches() -> list[Component[Any]]:
    return [
        Component("smooth", lambda _: rules.Surrogate, "linear rules, trees: a smooth surrogate"),
        Component("smooth", lambda _: rules.RoundedFit, "scorecards: a rounded logistic fit"),
        Component("smooth", lambda _: rules.Hinge, "other rules: reweighted hinges"),
        Component("exact", lambda _: rules.UnconstrainedExact, "trees: branch and bound"),
        Component("exact", lambda _: rules.Exact, "constrained trees: the same, with multipliers"),
        Component("search", lambda _: rules.LineSearch, "linear rules, trees: annealing on lines"),
        Component("search", lambda _: rules.GridSearch, "scorecards: descent over the points"),
        Component("polish", lambda _: rules.Polish, "linear rules, trees: the widest margin"),
    ]


@hookimpl
def hscop_constraints() -> list[Component[type[Any]]]:
    return [Component(name, partial(getattr, constraints)) for name in constraints.__all__]


def _of_class(named: type[NamedSettings]) -> Component[type[Any]]:
    return Component(named.name, lambda _: named, (named.__doc__ or "").splitlines()[0])


@hookimpl
def hscop_metrics() -> list[Component[type[Any]]]:
    return [_of_class(getattr(metrics, name)) for name in metrics.__all__]


@hookimpl
def hscop_scorers() -> list[Component[type[Any]]]:
    return [_of_class(scorer) for scorer in (DoublyRobust, InverseWeighting, ReadyScores)]
