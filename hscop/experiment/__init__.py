"""Comparing methods on problems: grids, their runs, and the summary."""
