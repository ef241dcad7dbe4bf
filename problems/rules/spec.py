"""The shape that the user asks of a rule."""

from hscop.core.options import Settings, setting

MOST_DEPTH = 8
PAPER_MARGIN = 1e-3


class RuleSpec(Settings):
    """`rule` names the family. Weights lie in [-1, 1], on standardised features if `standardise`.

    A row whose action leads by less than the `margin` (the paper's tau) earns nothing. `l1` is the
    paper's lambda, and `base_scores` its b, one per action in sorted order. A family with settings
    of its own declares them in a subclass, which is its `spec`.
    """

    rule: str = setting("linear", "linear, tree, scorecard, auto or a plugin's", "NAME")
    max_depth: int = setting(
        2, "a tree's greatest depth (2; for auto, 5)", "D", flag="--depth", ge=1, le=MOST_DEPTH
    )
    max_features: int | None = setting(
        None, "the most features in a linear rule or a split; a scorecard's columns", "K", ge=1
    )
    max_terms: int | None = setting(
        None, "the most weights in all (for scorecard and auto: 16, or 8 per action)", "N", ge=1
    )
    min_leaf: float = setting(0.0, "the least rows, or weight, in a tree's leaf", "N", ge=0)
    min_leaf_per_arm: int = setting(
        0, "the least rows of each arm, with an outcome, in a leaf", "N", only="policy", ge=0
    )
    intercept: bool = setting(True, "a linear rule's constant", flag="--no-intercept")
    margin: float | None = setting(
        None, "a row whose action leads by less earns nothing", "TAU", gt=0, lt=1
    )
    l1: float = setting(0.0, "the penalty on the weights' size", "LAMBDA", ge=0)
    base_scores: tuple[float, ...] | None = setting(
        None, "a fixed part of each arm's score (0)", "ARM=B", flag="--base-score", only="policy"
    )
    standardise: bool = True

    @property
    def required_lead(self) -> float:
        """Without a margin, an L1 term would shrink all weights to nothing at no cost."""
        return self.margin or (PAPER_MARGIN if self.l1 else 0.0)
