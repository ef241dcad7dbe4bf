"""Plain-text descriptions of rules, results and tables."""
