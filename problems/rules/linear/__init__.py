"""Linear scores."""
