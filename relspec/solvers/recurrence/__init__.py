"""Failures that recur in repaired units."""
