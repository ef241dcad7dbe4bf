"""The trees that a recipe searches, within the user's limits."""

from hscop.problems.rules.recipe import Recipe
from hscop.problems.rules.spec import RuleSpec


def full_shape(spec: RuleSpec) -> RuleSpec:
    """A full tree as deep as the limit on terms allows, whose splits share them."""
    if (terms := spec.max_terms) is None:
        return spec
    depth = min(spec.max_depth, (terms + 1).bit_length() - 1)
    most = terms // (2**depth - 1)
    return spec.changed(max_depth=depth, max_features=min(most, spec.max_features or most))


def shape_of(recipe: Recipe, spec: RuleSpec) -> RuleSpec:
    if recipe.effort == "full":
        return full_shape(spec)
    terms = recipe.splits or spec.max_terms
    return spec.changed(max_depth=recipe.depth, max_features=recipe.features, max_terms=terms)
