"""Markov chains as matrices: shares over time, in the long run and up to first passage.

`rates` and `chances` are CSR arrays of positive off-diagonal entries, with states in breadth-first order.
`rewards` is (k, n), or None for every state's own probability. docs/solvers/markov.md says how methods are chosen.
"""

from relspec.solvers.markov.chain import Chain, StepChain
from relspec.solvers.markov.lumping import coarsest_lumping, merge
from relspec.solvers.markov.steady_state import Passage
from relspec.solvers.markov.varying import VaryingChain, VaryingStepChain

__all__ = ["Chain", "Passage", "StepChain", "VaryingChain", "VaryingStepChain", "coarsest_lumping", "merge"]
