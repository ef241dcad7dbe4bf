"""Epsilon schedules, neighbourhoods, and the searches for general models."""
