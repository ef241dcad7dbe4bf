"""Step 5, what people see: text, plots and the report."""
