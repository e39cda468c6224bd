"""Exact probabilities, sensitivities and minimal sets of success logic, by decision diagrams."""

from relspec.solvers.bdd.function import Function
from relspec.solvers.bdd.sets import Sets

__all__ = ["Function", "Sets"]
