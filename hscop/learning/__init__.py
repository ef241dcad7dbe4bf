"""From a table to a model: preparing rows, choosing a recipe, fitting, certifying, assessing."""
