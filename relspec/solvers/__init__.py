"""Numerics on arrays and graphs. Nothing here knows of syntax, units or reports."""
