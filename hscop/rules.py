"""The parts for writing a rule family, to be registered under the hook `hscop_rules`."""

from hscop.core.model.family import CompiledFamily
from hscop.core.model.pieces import Pieces
from hscop.problems.rules.family import RuleFamily
from hscop.problems.rules.formula import Branch, Comparison, Highest, Sum
from hscop.problems.rules.loss import ProperLoss
from hscop.problems.rules.profiles import Profiles
from hscop.problems.rules.recipe import Fitter, Recipe, Size
from hscop.problems.rules.score import Score
from hscop.problems.rules.searchable import Search
from hscop.problems.rules.spec import RuleSpec
from hscop.problems.rules.stored import Rule
from hscop.problems.rules.wording import Box, Wording

__all__ = [
    "Box",
    "Branch",
    "Comparison",
    "CompiledFamily",
    "Fitter",
    "Highest",
    "Pieces",
    "Profiles",
    "ProperLoss",
    "Recipe",
    "Rule",
    "RuleFamily",
    "RuleSpec",
    "Score",
    "Search",
    "Size",
    "Sum",
    "Wording",
]
