"""Exact probabilities, sensitivities and minimal sets of success logic, by decision diagrams."""
