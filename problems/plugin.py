"""Registers the problems of `hscop experiment`, and the built-in constraints."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hscop.core.hooks import Component, Instance, ProblemGenerator, hookimpl
from hscop.problems import constraints
from hscop.problems.causal.treatment import treatment_task
from hscop.problems.classification import Objective, classification_task
from hscop.problems.compiler import CompiledTask, compile_task
from hscop.problems.constraints import Constraint, MaxGini, MaxWeightedError, Sample
from hscop.problems.decision_task import DecisionTask
from hscop.problems.rules.linear.family import LinearRules
from hscop.problems.rules.spec import PAPER_MARGIN, RuleSpec
from hscop.problems.rules.tree.family import Trees
from hscop.problems.synthetic import N_ARMS, overlapping_classes, paper_trial

_PAPER_L1 = 0.01
_FAMILIES = {"linear": LinearRules(), "tree": Trees()}
_TREE = RuleSpec(rule="tree", max_depth=2)
_SEVERE_ERRORS = {(2, 0): 1.0, (2, 1): 0.5}


def _compiled(task: DecisionTask, spec: RuleSpec, *limits: Constraint) -> CompiledTask:
    requirements = tuple(limit.requirement(Sample(task)) for limit in limits)
    return compile_task(replace(task, requirements=requirements), _FAMILIES[spec.rule], spec)


def _treatment(instance: Instance, spec: RuleSpec | None = None) -> CompiledTask:
    trial = paper_trial(max(instance.integers // N_ARMS, 1), instance.dataset)
    paper = RuleSpec(intercept=False, standardise=False, margin=PAPER_MARGIN, l1=_PAPER_L1)
    return _compiled(
        treatment_task(trial), spec or paper, MaxGini(instance.gini, instance.gini_form)
    )


def _classification(instance: Instance, objective: Objective, spec: RuleSpec) -> CompiledTask:
    features, classes = overlapping_classes(max(instance.integers // 3, 3), instance.dataset)
    task = classification_task(
        features, classes, (0, 1, 2), np.ones(len(classes)), objective, None, _SEVERE_ERRORS
    )
    limits = [MaxWeightedError(0.1, _SEVERE_ERRORS)] if objective == "neyman-pearson" else []
    return _compiled(task, spec, *limits)


def _problem(name: str, summary: str, generate: Any, **fixed: Any) -> Component[ProblemGenerator]:
    return Component(name, lambda _: partial(generate, **fixed), summary)


@hookimpl
def hscop_problems() -> list[Component[ProblemGenerator]]:
    linear, margins = RuleSpec(), RuleSpec(margin=PAPER_MARGIN)
    classify = partial(_problem, generate=_classification)
    return [
        _problem("treatment", "the paper's welfare problem with a Gini cap", _treatment),
        _problem("treatment-tree", "the same with a tree of depth 2", _treatment, spec=_TREE),
        classify("classification", "accuracy on three classes", objective="accuracy", spec=linear),
        classify("balanced", "class-balanced accuracy", objective="balanced", spec=linear),
        classify(
            "neyman-pearson", "severe errors capped", objective="neyman-pearson", spec=margins
        ),
        classify("tree", "accuracy with a tree of depth 2", objective="accuracy", spec=_TREE),
        _problem("chance", "a portfolio with a chance constraint", _portfolio),
    ]


def _portfolio(instance: Instance) -> Any:
    from hscop.problems.general.portfolio import portfolio

    return portfolio(instance.integers, instance.dataset).compile()


@hookimpl
def hscop_constraints() -> list[Component[type[Any]]]:
    names = set(constraints.__all__) - {"Constraint", "Sample"}
    return [Component(name, partial(getattr, constraints)) for name in sorted(names)]
