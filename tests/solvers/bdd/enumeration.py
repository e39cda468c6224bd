"""Random small logic, and its answers by enumeration in exact fractions."""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.solvers.bdd.evaluate import diagram_chances, diagram_sensitivities
from relspec.solvers.bdd.logic import Chances, Diagram, Gate, Logic


class PathBlock(NamedTuple):
    """Works while all inputs of one of its paths do. Its diagram is a whole decision tree, not reduced."""

    paths: tuple[tuple[int, ...], ...]
    order: tuple[int, ...]
    method = methods.exact("path table")

    def holds(self, state):
        return any(all(state[index] for index in path) for path in self.paths)

    def diagram(self):
        rows = [(-1, 0, 0), (-1, 1, 1)]

        def node(state):
            if len(state) == len(self.order):
                return int(self.holds(state))
            variable = self.order[len(state)]
            rows.append((variable, node(state | {variable: False}), node(state | {variable: True})))
            return len(rows) - 1

        root = node({})
        return Diagram(*np.array(rows, dtype=np.int32).T, root, self.order)

    def chances(self, inputs):
        return diagram_chances(self.diagram(), inputs)

    def sensitivities(self, inputs):
        return diagram_sensitivities(self.diagram(), inputs)


def random_logic(random, negations):
    """Inputs are mostly nodes not used yet, at a rate that varies, so that both modules and sharing are common."""
    leaves, sharing = random.randint(1, 7), random.choice([0.0, 0.2, 0.6, 1.0])
    gates, unused = [], list(range(leaves))

    def pick():
        if unused and random.random() >= sharing:
            return unused.pop(random.randrange(len(unused)))
        return random.randrange(leaves + len(gates))

    while len(gates) < 12 and (len(unused) > 1 or random.random() < 0.5):
        kind = random.random()
        if negations and kind < 0.3:
            gate = Gate("not", (pick(),))
        else:
            n = random.choice([2, 2, 2, 3, 3, 4]) if random.random() < 0.93 else random.randint(0, 1)
            inputs = tuple(pick() for _ in range(n))
            if kind > 0.85 and n:
                paths = [random.sample(range(n), random.randint(1, n)) for _ in range(random.randint(0, 4))]
                gate = Gate("block", inputs, 0, PathBlock(tuple(map(tuple, paths)), tuple(random.sample(range(n), n))))
            else:
                k = random.choice([1, n, (n + 1) // 2]) if random.random() < 0.93 else random.randint(-1, n + 1)
                gate = Gate("atleast", inputs, k)
        unused.append(leaves + len(gates))
        gates.append(gate)
    return Logic(leaves, tuple(gates), leaves + len(gates) - 1)


def truth_table(logic):
    table = {}
    for state in product([False, True], repeat=logic.leaves):
        values = list(state)
        for gate in logic.gates:
            inputs = [values[node] for node in gate.inputs]
            if gate.kind == "block":
                values.append(gate.block.holds(inputs))
            else:
                values.append(not inputs[0] if gate.kind == "not" else sum(inputs) >= gate.k)
        table[state] = values[logic.top]
    return table


def random_failures(random, leaves):
    """Cases of exact failure probabilities: plain, rare, nearly sure, and a mixture that includes 0 and 1."""
    plain = [Fraction(n, 10) for n in range(1, 10)]
    rare = [Fraction(1, 10**n) for n in (3, 9, 20, 35)]
    sure = [1 - q for q in rare]
    pools = plain, rare, sure, [*plain[:2], *rare, *sure, Fraction(0), Fraction(1)]
    return [[random.choice(pool) for _ in range(leaves)] for pool in pools]


def as_chances(cases):
    fails = np.array(cases, dtype=object).T
    return Chances((1 - fails).astype(float), fails.astype(float))


def failure(table, fails):
    scaled = [(q.numerator, q.denominator - q.numerator) for q in map(Fraction, fails)]
    total = sum(math.prod(map(tuple.__getitem__, scaled, state)) for state, works in table.items() if not works)
    return Fraction(total, math.prod(map(sum, scaled)))


def minimal_sets(table, working):
    """Of leaves that are not `working`, in states where the function is not either."""
    found = [{i for i, up in enumerate(state) if up != working} for state, works in table.items() if works != working]
    minimal = [tuple(sorted(one)) for one in found if not any(other < one for other in found)]
    return sorted(minimal, key=lambda leaves: (len(leaves), leaves))


def is_monotone(table):
    return all(
        table[(*state[:leaf], True, *state[leaf + 1 :])]
        for state, works in table.items()
        if works
        for leaf in range(len(state))
    )
