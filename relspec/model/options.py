"""What a run may ask of the solvers."""

from typing import NamedTuple

from relspec import limits

ROUGH = 0.03
"""The precision of a simulation that only checks another result."""


class SimulationSettings(NamedTuple):
    """The relative half-width at which a simulation stops, and its seed."""

    precision: float = 0.01
    seed: int = 1


class Options(NamedTuple):
    """The limit on states, and which routes are open."""

    max_states: int = limits.STATES
    simulation: SimulationSettings | None = None
    """If given, only the routes that simulate are open."""
    second_route: bool = False
    """Only the routes that check the others are open."""
    may_simulate: bool = True

    @property
    def simulation_settings(self) -> SimulationSettings:
        """Those that were given, or else the usual ones."""
        return self.simulation or (SimulationSettings(ROUGH, seed=2) if self.second_route else SimulationSettings())
