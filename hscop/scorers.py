"""Estimates of what each arm would earn, and the parts for writing more (`hscop_scorers`)."""

from hscop.problems.causal.observations import Observations
from hscop.problems.causal.scorers import (
    DoublyRobust,
    InverseWeighting,
    ReadyScores,
    Scorer,
    Scores,
)

__all__ = ["DoublyRobust", "InverseWeighting", "Observations", "ReadyScores", "Scorer", "Scores"]
