"""Step 1, the study: each column's role, the features, and what each action earns on each row."""
