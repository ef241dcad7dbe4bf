"""The searches that rule families bring to the solver."""
