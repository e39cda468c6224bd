"""Picks a solver for each model description, and hands it plain numbers."""
