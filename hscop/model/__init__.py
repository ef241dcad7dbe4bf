"""Step 4, the model: a rule, how to read its columns, and what is known about it."""

from hscop.model.file import Model, Roles
from hscop.model.records import Assessment, Baseline, Certificate, Figure, Overlap, Recipe

__all__ = ["Assessment", "Baseline", "Certificate", "Figure", "Model", "Overlap", "Recipe", "Roles"]
