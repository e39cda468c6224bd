"""The value of a term in one state, operation by operation."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from relspec import terms
from relspec.solvers.checks.integration import no_route
from relspec.terms import Term

_OPERATIONS: dict[str, Callable[..., float]] = {
    "add": lambda *values: sum(values),
    "multiply": lambda *values: math.prod(values),
    "min": lambda *values: min(values),
    "max": lambda *values: max(values),
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "not": lambda value: not value,
    "if": lambda condition, then, otherwise: then if condition else otherwise,
    "pick": lambda at, *choices: choices[int(at)] if at in range(len(choices)) else math.nan,
    "negate": np.negative,
    "atan2": np.arctan2,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def evaluator(term: Term) -> Callable[[Sequence[float], float], float]:
    """A function of the variables and the time."""
    order = terms.in_order([term])
    if any(node.op == "apply" for node in order):
        raise no_route()

    def value(state: Sequence[float], time: float) -> float:
        known: dict[Term, float] = {}
        for node in order:
            if node.operands:
                operation = _OPERATIONS.get(node.op) or getattr(np, node.op)
                known[node] = float(operation(*(known[operand] for operand in node.operands)))
            else:
                known[node] = time if node.timed else node.payload if node.op == "constant" else state[node.payload]
        return known[term]

    return value
