"""Synthetic rule sets, and a naive explorer to hold them against."""

import math
import operator

import numpy as np

from relspec.solvers.state_space import Rule, Variable
from relspec.terms import FUNCTIONS, Term, constant, term, variable

UNBOUNDED = (-(2**40), 2**40)


def make(op, *operands):
    """A term, with numbers for constants and strings for variables."""
    return term(op, *map(lift, operands))


def lift(value):
    return value if isinstance(value, Term) else variable(value) if isinstance(value, str) else constant(value)


def rule(guard, weight, *updates):
    return Rule(lift(guard), lift(weight), tuple((position, lift(new)) for position, new in updates))


def declare(**ranges):
    return [Variable(name, name, *span) for name, span in ranges.items()]


def crew(n):
    """n units and one crew, which repairs the first that has failed."""
    names = [f"failed[{i}]" for i in range(n)]
    rules = [rule(make("not", name), 0.001 * (1 + i / 10), (i, 1)) for i, name in enumerate(names)]
    for i, name in enumerate(names):
        rules.append(rule(make("and", name, make("not", make("or", 0, *names[:i]))), 0.1 * (1 + i / 20), (i, 0)))
    return [Variable(name, name, 0, 1) for name in names], rules, [[0] * n]


def queue(length):
    arrive = rule(make("<", "n", length), 1, (0, make("add", "n", 1)))
    return declare(n=(0, length)), [arrive, rule(make("<", 0, "n"), 2, (0, make("subtract", "n", 1)))], [[0]]


def tandem(room, span=None):
    rules = [
        rule(make("<", "a", room), 1, (0, make("add", "a", 1))),
        rule(make("and", "a", make("<", "b", room)), 2, (0, make("subtract", "a", 1)), (1, make("add", "b", 1))),
        rule("b", 3, (1, make("subtract", "b", 1))),
    ]
    return declare(a=span or (0, room), b=span or (0, room)), rules, [[0, 0]]


def arrows(size, triples):
    return declare(s=(0, size - 1)), [rule(make("==", "s", a), weight, (0, b)) for a, b, weight in triples], [[0]]


_STRICT = {
    **{name: getattr(np, name) for name in (*FUNCTIONS, "add", "subtract", "multiply", "divide", "power", "mod")},
    **{"<": operator.lt, "<=": operator.le, "==": operator.eq, "!=": operator.ne, "not": operator.not_},
    **{"min": min, "max": max, "atan2": np.arctan2, "negate": operator.neg},
}


def evaluate(node, values, time=0.0):
    """One term in one state, lazily and by recursion."""
    if not node.operands:
        return float({"constant": node.payload, "time": time}.get(node.op, values.get(node.payload)))
    parts = (evaluate(operand, values, time) + 0.0 for operand in node.operands)
    if node.op in ("and", "or"):
        deciding = next((x for x in parts if math.isnan(x) or bool(x) == (node.op == "or")), node.op == "and")
        return deciding if math.isnan(deciding) else float(bool(deciding))
    if node.op in ("if", "pick"):
        first = next(parts)
        at = first if node.op == "pick" or math.isnan(first) else int(not first)
        return evaluate(node.operands[int(at) + 1], values, time) if at in range(len(node.operands) - 1) else math.nan
    result, *others = parts
    if any(map(math.isnan, [result, *others])):
        return math.nan
    with np.errstate(all="ignore"):
        if not others and node.op not in ("add", "multiply", "min", "max"):
            return float(_STRICT[node.op](result))
        for other in others:
            result = _STRICT[node.op](result, other)
    return float(result)


def naive(variables, rules, starts, stop=None):
    """The distance of each state, each rule's {source: (target, weight)}, and every fault met."""
    distance, firings, faults = dict.fromkeys(map(tuple, starts), 0), [{} for _ in rules], set()
    pending = list(distance)
    for state in pending:
        values = {v.key: x for v, x in zip(variables, state, strict=True)}
        if stop is not None and (stopped := evaluate(stop, values)):
            faults |= {("Undefined", None, state)} if math.isnan(stopped) else set()
            continue
        for number, (guard, weight, updates) in enumerate(rules):
            holds, weight = evaluate(guard, values), evaluate(weight, values)
            new = {position: evaluate(value, values) for position, value in updates}
            if math.isnan(holds):
                faults.add(("Undefined", number, state))
            elif not (holds and weight):
                continue
            elif not 0 < weight < math.inf:
                faults.add(("BadWeight", number, state))
            elif not all(variables[p].low <= x <= variables[p].high and x % 1 == 0 for p, x in new.items()):
                faults.add(("OutOfRange", number, state))
            else:
                target = tuple(int(new.get(position, x)) for position, x in enumerate(state))
                firings[number][state] = (target, weight)
                if target not in distance:
                    distance[target] = distance[state] + 1
                    pending.append(target)
    return distance, firings, faults


_ARITIES = {
    **dict.fromkeys(("add", "multiply", "min", "max", "and", "or"), (1, 2, 3)),
    **dict.fromkeys(("subtract", "divide", "mod", "<", "<=", "==", "!="), (2,)),
    **dict.fromkeys(("not", "negate", "abs", "floor", "ceil", "sqrt"), (1,)),
    "if": (3,),
    "pick": (2, 4),
}
EXACT = tuple(_ARITIES)
"""Operations that round alike on every machine."""
_ARITIES |= {**dict.fromkeys(FUNCTIONS, (1,)), "power": (2,), "atan2": (2,)}


def random_term(random, leaves, depth, ops=tuple(_ARITIES)):
    if depth == 0 or random.random() < 0.15:
        return lift(random.choice(leaves))
    op = random.choice(ops)
    return term(op, *(random_term(random, leaves, depth - 1, ops) for _ in range(random.choice(_ARITIES[op]))))
