"""Lifetime laws, and ways to make new ones from them."""

from relspec.solvers.laws.combined import Earliest, Mixture, ScaledHazard
from relspec.solvers.laws.discrete import Chance, Empirical, Fixed
from relspec.solvers.laws.elementary import Exponential, LogLogistic, Uniform, Weibull, weibull_from_moments
from relspec.solvers.laws.from_hazard import FromHazard
from relspec.solvers.laws.special import Gamma, Lognormal, Normal

__all__ = [
    "Chance",
    "Earliest",
    "Empirical",
    "Exponential",
    "Fixed",
    "FromHazard",
    "Gamma",
    "LogLogistic",
    "Lognormal",
    "Mixture",
    "Normal",
    "ScaledHazard",
    "Uniform",
    "Weibull",
    "weibull_from_moments",
]
