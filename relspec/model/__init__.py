"""Frozen descriptions of what a model declares, and of what a run found. Numbers are in base units."""
