"""Counts the steps of a search, so that it stops at the same place on every machine."""

from monitor.communities.budget import LENGTH, STEPS_LEFT, Budget, OutOfStepsError, Output

__all__ = ["LENGTH", "STEPS_LEFT", "Budget", "OutOfStepsError", "Output"]
