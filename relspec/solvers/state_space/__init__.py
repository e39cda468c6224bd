"""From variables and guarded rules to the reachable states and the firings between them."""

from relspec.solvers.state_space.compiler import compile_arrays
from relspec.solvers.state_space.pulses import edges, edges_of_formulas
from relspec.solvers.state_space.rules import BadWeight, OutOfRange, Rule, Undefined, Variable
from relspec.solvers.state_space.search import explore
from relspec.solvers.state_space.space import Space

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
