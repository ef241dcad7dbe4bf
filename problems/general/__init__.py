"""Heaviside problems that are not about rules: expressions, their file format, and compilation."""
