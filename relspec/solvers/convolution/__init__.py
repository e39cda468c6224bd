"""Standby groups without repair."""

from relspec.solvers.convolution.lifetime import StandbyLifetime

__all__ = ["StandbyLifetime"]
