"""The shape that the user asks of a rule."""

from pydantic import Field

from hscop.core.options import Settings

MOST_DEPTH = 8
PAPER_MARGIN = 1e-3


class RuleSpec(Settings):
    """`rule` names the family. Weights lie in [-1, 1], on standardised features if `standardise`.

    A row whose action leads by less than the `margin` (the paper's tau) earns nothing. `l1` is the
    paper's lambda, and `base_scores` its b, one per action.
    """

    rule: str = "linear"
    max_depth: int = Field(default=2, ge=1, le=MOST_DEPTH)
    max_features: int | None = Field(default=None, ge=1)
    max_terms: int | None = Field(default=None, ge=1)
    min_leaf: float = Field(default=0.0, ge=0)
    min_leaf_per_arm: int = Field(default=0, ge=0)
    intercept: bool = True
    margin: float | None = Field(default=None, gt=0, lt=1)
    l1: float = Field(default=0.0, ge=0)
    base_scores: tuple[float, ...] | None = None
    standardise: bool = True

    @property
    def required_lead(self) -> float:
        """Without a margin, an L1 term would shrink all weights to nothing at no cost."""
        return self.margin or (PAPER_MARGIN if self.l1 else 0.0)
