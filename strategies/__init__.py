"""Epsilon schedules and starts."""
