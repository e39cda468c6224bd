"""Values of the state that also depend on time, such as a discounted cost."""

import math
from functools import partial
from itertools import product

import numpy as np

from relspec import limits, terms
from relspec.model.states import StateGraph
from relspec.solvers import state_space
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached
from relspec.solvers.numerics.edges import merged
from relspec.solvers.numerics.quadrature import cumulative_integral
from relspec.solvers.state_space.process import Process
from relspec.terms import ONE, ZERO, Term, term

Products = list[tuple[Term, Term]]
"""A sum of products, each of a value of the state alone and a function of time alone."""

_MOST_PRODUCTS = 64
_COMBINING = ("add", "subtract", "negate", "multiply", "and", "or", "not", "if", "pick")
"""These jump, bend or peak only where their operands do."""


def expected(process: Process, reward: Term, times: Floats) -> Estimate:
    """The mean of `reward` at each of the `times`."""
    products = _separated(reward)
    if products is not None:
        means = process.at([of_state for of_state, _ in products], times)
        factors = np.array(state_space.compile_arrays([of_time for _, of_time in products], [])([], times))
        if np.isfinite(factors).all():
            error = (np.abs(factors) * means.error).sum(axis=0)
            return Estimate((factors * means.value).sum(axis=0), error, means.method)
    found = [process.at([_at_time(reward, time)], np.array([time])) for time in times.tolist()]
    value = np.array([np.ravel(each.value)[0] for each in found])
    error = np.array([np.ravel(each.error)[0] for each in found])
    return Estimate(value, error, found[0].method)


def accumulated(graph: StateGraph, process: Process, reward: Term, times: Floats) -> Estimate:
    """Its integral from 0 to each of the `times`; for a chain in steps, its sum."""
    curve = partial(expected, process, reward)
    if graph.discrete:
        steps = curve(np.arange(times.max() + 1))
        value, error = (np.append(0.0, np.cumsum(part))[times.astype(int)] for part in steps[:2])
        return Estimate(value, error, steps.method)
    found = cumulative_integral(curve, edges(graph, process, reward, float(times.max())), times, 1e-10)
    return found._replace(method=curve(times[:1]).method + found.method)


def edges(graph: StateGraph, process: Process, reward: Term, horizon: float) -> Floats:
    """The times up to `horizon` between which its mean is smooth and hides no pulse."""
    formulas = [(part, _cases(graph, part)) for part in _timed_parts(reward)]
    own = state_space.edges_of_formulas(formulas, 0.0, horizon)
    return merged([own, process.edges(horizon), horizon * np.logspace(-9, -1, 5)])


def _timed_parts(reward: Term) -> list[Term]:
    """The largest parts that make edges of their own, which leaves out the state wherever it only weighs or chooses."""
    parts: dict[Term, None] = {}
    pending, seen = [reward], {reward}
    while pending:
        node = pending.pop()
        is_weighed = node.op in _COMBINING or (node.op == "divide" and not node.operands[1].timed)
        if not (is_weighed and terms.keys_of([node])):
            parts[node] = None
            continue
        fresh = [operand for operand in node.operands if operand.timed and operand not in seen]
        seen.update(fresh)
        pending += fresh
    return list(parts)


def _cases(graph: StateGraph, part: Term) -> Floats:
    """A row for each variable of the graph, and a column for each combination of those that `part` mentions."""
    keys = terms.keys_of([part])
    ranges = [range(graph.variables[key].low, graph.variables[key].high + 1) for key in keys]
    count = math.prod(map(len, ranges))
    if count > limits.STATE_CASES:
        message = (
            f"the times at which this changes depend on more than {limits.STATE_CASES:,} combinations of variables"
        )
        raise LimitReached(message, "narrow their ranges, or keep the number that it needs in a variable of its own")
    table = np.zeros((len(graph.variables), count))
    table[keys] = np.array(list(product(*ranges)), float).T
    return table


def _at_time(reward: Term, time: float) -> Term:
    return terms.rewritten(reward, lambda leaf: terms.constant(time) if leaf.timed else leaf)


def _separated(reward: Term) -> Products | None:
    """None where state and time are too closely mixed."""
    found: dict[Term, Products | None] = {}
    of_state: set[Term] = set()
    for node in terms.in_order([reward]):
        if node.op == "variable" or of_state.intersection(node.operands):
            of_state.add(node)
        operands = [products for operand in node.operands if (products := found[operand]) is not None]
        if not node.timed:
            found[node] = [(node, ONE)]
        elif node not in of_state:
            found[node] = [(ONE, node)]
        else:
            joined = _joined(node, operands) if len(operands) == len(node.operands) else None
            found[node] = joined if joined and len(joined) <= _MOST_PRODUCTS else None
    return found[reward]


def _joined(node: Term, operands: list[Products]) -> Products | None:
    first, last = operands[0], operands[-1]
    if node.op == "add":
        return [pair for products in operands for pair in products]
    if node.op == "subtract":
        return first + [(of_state, term("negate", of_time)) for of_state, of_time in last]
    if node.op == "multiply" and math.prod(map(len, operands)) <= _MOST_PRODUCTS:
        return [
            (terms.joined("multiply", of_state), terms.joined("multiply", of_time))
            for pairs in product(*operands)
            for of_state, of_time in [zip(*pairs, strict=True)]
        ]
    if node.op == "divide" and len(last) == 1:
        return [
            (term("divide", of_state, last[0][0]), term("divide", of_time, last[0][1])) for of_state, of_time in first
        ]
    if node.op == "if" and ONE in first[0] and len(first) == 1:
        condition = node.operands[0]
        return _only_if(condition, operands[1]) + _only_if(terms.negation(condition), operands[2])
    return None


def _only_if(condition: Term, products: Products) -> Products:
    if condition.timed:
        return [(of_state, terms.choose(condition, of_time, ZERO)) for of_state, of_time in products]
    return [(terms.choose(condition, of_state, ZERO), of_time) for of_state, of_time in products]
