"""Exact probabilities, sensitivities and minimal sets of success logic, by decision diagrams."""

from relspec.solvers.diagrams.function import Function
from relspec.solvers.diagrams.sets import Sets

__all__ = ["Function", "Sets"]
