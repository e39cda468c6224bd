"""Estimators of a law from very few observations."""
