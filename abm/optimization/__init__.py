"""Search for the cheapest candidate that keeps to some limits, and confirm it on fresh random numbers."""

from abm.optimization._optimizing import optimize_experiment

__all__ = ["optimize_experiment"]
