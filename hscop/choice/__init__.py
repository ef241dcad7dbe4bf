"""Step 3, the choice: held-out figures decide on a recipe, and on the bounds to fit it under."""
