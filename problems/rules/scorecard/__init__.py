"""Scorecards: whole-number points for conditions on single columns."""
