"""Standby groups without repair."""

from relspec.solvers.standby.lifetime import StandbyLifetime

__all__ = ["StandbyLifetime"]
