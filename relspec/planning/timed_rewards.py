"""Values of the state that also depend on time, such as a discounted cost, and totals over all time of what does."""

import math
from collections.abc import Sequence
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
_HORIZONS = 2.0 ** np.arange(-20, 50)
_MOST_STEPS = 2**19
_NEGLIGIBLE = 1e-13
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


def total(graph: StateGraph, process: Process, reward: Term) -> Estimate:
    """Its integral over all time: up to twice a horizon by which it has died away. The later half counts as error."""
    if (products := _separated(reward)) is None:
        message = "this mixes the state and `time` too closely to tell whether its total is finite"
        raise LimitReached(message, "write it as a value of the state times a function of `time`, or give a time")
    earns = terms.joined("or", [term("!=", of_state, ZERO) for of_state, _ in products])
    horizon = _horizon(graph, process, earns, [of_time for _, of_time in products])
    times = np.array([horizon, 2 * horizon])
    found = accumulated(graph, process, reward, times) if reward.timed else process.accumulated([reward], times)
    (early, late), error = np.ravel(found.value), np.ravel(found.error)[-1]
    return Estimate(np.array(late), error + abs(late - early), found.method)


def in_the_end(graph: StateGraph, process: Process, conditions: Sequence[Term]) -> Estimate:
    """The probabilities of some conditions once a graph whose rates depend on time has come to rest."""
    found = process.at([*conditions, _may_move(graph)], np.array([2 * _horizon(graph, process, ZERO, [ONE])]))
    error = found.error + np.abs(found.value[-1]) + np.zeros_like(found.value)
    return Estimate(found.value[:-1], error[:-1], found.method)


def _may_move(graph: StateGraph) -> Term:
    return terms.joined("or", [e.guard for e in graph.events if e.timing == "after" or e.weight is not ZERO])


def _horizon(graph: StateGraph, process: Process, earns: Term, factors: list[Term]) -> float:
    """A time after which the `factors` stay negligible, or by which the graph rests where nothing `earns`."""
    formulas = [(factor, np.zeros((0, 1))) for factor in factors if factor.timed]
    marks = np.union1d(_HORIZONS, state_space.edges_of_formulas(formulas, 0.0, _HORIZONS[-1]))
    samples = np.union1d(marks, (marks[1:] + marks[:-1]) / 2)
    sizes = np.abs(state_space.compile_arrays(factors, [])([], samples)).sum(axis=0)
    weights = np.where(np.isnan(sizes), 0.0, sizes) * samples
    going = terms.joined("or", [earns, _may_move(graph)])
    for horizon in _HORIZONS[(_HORIZONS >= 1) & (_HORIZONS <= _MOST_STEPS)] if graph.discrete else _HORIZONS[:-1]:
        so_far, later = weights[samples <= horizon].max(), weights[samples >= horizon]
        if later.max() <= _NEGLIGIBLE * so_far < np.inf:
            return float(horizon)
        if later[-1] <= _NEGLIGIBLE * weights.max() < np.inf:  # They will die away by themselves.
            continue
        left = process.at([going], np.array([horizon]))
        chance = float(np.ravel(left.value)[0])
        if chance <= _NEGLIGIBLE and chance * later[0] <= _NEGLIGIBLE * weights[samples <= horizon / 64].max(initial=0):
            return float(horizon)
        if chance <= np.ravel(left.error)[0] and left.method.kind.is_rough:
            break
    message = "this depends on `time`, and neither dies away nor is sure to stop, so it may have no end"
    raise LimitReached(message, "give a time, as in `accumulated(x, 50 yr)`")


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
