"""Adapters to outside solvers and trackers."""
