"""Monte Carlo for the state graphs that no exact method covers."""

from relspec.solvers.monte_carlo.model import Activity, Outcome
from relspec.solvers.monte_carlo.process import Simulation

__all__ = ["Activity", "Outcome", "Simulation"]
