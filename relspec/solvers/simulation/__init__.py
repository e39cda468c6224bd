"""Monte Carlo for the state graphs that no exact method covers."""

from relspec.solvers.simulation.model import Activity, Outcome
from relspec.solvers.simulation.process import Simulation

__all__ = ["Activity", "Outcome", "Simulation"]
