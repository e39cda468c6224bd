"""From variables and guarded rules to the reachable states and the firings between them."""

from relspec.solvers.states.compiler import compile_arrays
from relspec.solvers.states.pulses import edges, edges_of_formulas
from relspec.solvers.states.rules import BadWeight, OutOfRange, Rule, Undefined, Variable
from relspec.solvers.states.search import explore
from relspec.solvers.states.space import Space

__all__ = [
    "BadWeight",
    "OutOfRange",
    "Rule",
    "Space",
    "Undefined",
    "Variable",
    "compile_arrays",
    "edges",
    "edges_of_formulas",
    "explore",
]
