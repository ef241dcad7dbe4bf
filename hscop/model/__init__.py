"""Step 4, the model: a rule, how to read its columns, and what is known about it."""
