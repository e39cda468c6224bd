"""State graphs in which at most one clock of any law runs at a time, beside exponential moves.

A reward is a pair of (k, n) arrays: `held` weighs the probability of each state, and `fired` the rate at which a clock
fires in it. docs/solvers/clocks.md describes the methods.
"""

from relspec.solvers.mrgp.chain import RegenerativeProcess
from relspec.solvers.mrgp.groups import Clock

__all__ = ["Clock", "RegenerativeProcess"]
