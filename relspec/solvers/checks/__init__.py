"""Slow and plain second routes, which share no algorithm with the solvers that they check."""
