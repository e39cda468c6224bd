"""Random systems, faults and networks, against enumeration in fractions."""

import math
from fractions import Fraction
from itertools import combinations, product

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from tests.support import close, value, values

NAMES = "abcde"
WORKS = dict(zip(NAMES, map(Fraction, ["0.9", "0.75", "0.5", "0.999999", "0.2"]), strict=True))
FIXED = "".join(f"component {name} {{ reliability = {float(p)} }}\n" for name, p in WORKS.items())
OUTCOMES = [frozenset(chosen) for size in range(6) for chosen in combinations(NAMES, size)]
ALL = OUTCOMES[-1]


def formulas(negations):
    def grow(inner):
        gates = st.lists(inner, min_size=2, max_size=4).flatmap(
            lambda xs: st.tuples(st.integers(1, len(xs)), st.just(xs))
        )
        return gates | st.tuples(st.just("not"), inner) if negations else gates

    return grow(st.recursive(st.sampled_from(NAMES), grow, max_leaves=5))


def written(formula):
    if isinstance(formula, str):
        return formula
    k, parts = formula
    if k == "not":
        return f"(not {written(parts)})"
    if k in (1, len(parts)):
        return "(" + (" or " if k == 1 else " and ").join(map(written, parts)) + ")"
    return f"atleast({k}, [{', '.join(map(written, parts))}])"


def holds(formula, true):
    if isinstance(formula, str):
        return formula in true
    k, parts = formula
    return not holds(parts, true) if k == "not" else sum(holds(part, true) for part in parts) >= k


def chance(event, works=WORKS):
    """Of an event on the set of working components."""
    return sum(math.prod(works[n] if n in up else 1 - works[n] for n in NAMES) for up in OUTCOMES if event(up))


def minimal(event):
    found = [chosen for chosen in OUTCOMES if event(chosen)]
    return [sorted(chosen) for chosen in found if not any(other < chosen for other in found)]


@given(formulas(True), formulas(True))
def test_systems_and_faults_that_name_each_other(success, failure):
    text = (
        f"{FIXED}system s = {written(success)}; fault f = {written(failure)}; fault top = f and s; system ok = f and s"
    )
    events = [
        lambda up: holds(success, up),
        lambda up: holds(failure, ALL - up),
        lambda up: holds(failure, ALL - up) and not holds(success, up),
        lambda up: not holds(failure, ALL - up) and holds(success, up),
    ]
    assert value("probability([s, f, top, ok])", text) == close([float(chance(event)) for event in events])


@given(formulas(False))
def test_minimal_sets(formula):
    text = f"{FIXED}system s = {written(formula)}; fault f = {written(formula)}"
    paths, cuts = minimal(lambda up: holds(formula, up)), minimal(lambda down: not holds(formula, ALL - down))
    found = value("[minimal_paths(s), minimal_cuts(s), minimal_cuts(f), minimal_cuts(s, order = 2)]", text)
    assert found == [paths, cuts, paths, [cut for cut in cuts if len(cut) <= 2]]


@given(formulas(False))
def test_importance(formula):
    down, failed, working = (
        chance(lambda up: not (holds(formula, up) and "b" in up), WORKS | {"a": p}) for p in (WORKS["a"], 0, 1)
    )
    found = value(f"importance({written(formula)} and b and (a or true), a)", FIXED)
    share = (down - working) / down
    expected = {"birnbaum": failed - working, "criticality": share, "fussell_vesely": share}
    expected |= {"raw": failed / down, "rrw": down / working}
    assert {name: found[name] for name in expected} == close({name: float(x) for name, x in expected.items()})


@given(formulas(False))
def test_lives_without_repair(formula):
    rates = {name: at for at, name in enumerate(NAMES, 1)}

    def remaining(up):
        """The mean time to go, by the first component to fail."""
        if not holds(formula, up):
            return 0
        return Fraction(1 + sum(rates[name] * means[up - {name}] for name in up), sum(rates[name] for name in up))

    means = {}
    for up in OUTCOMES:
        means[up] = remaining(up)
    works = {name: math.exp(-0.3 * rate) for name, rate in rates.items()}
    r = chance(lambda up: holds(formula, up), works)
    f = sum(
        rates[n] * chance(lambda up, n=n: n in up and holds(formula, up) and not holds(formula, up - {n}), works)
        for n in NAMES
    )
    text = "".join(f"component {name} {{ life = exponential(rate = {rate}) }}\n" for name, rate in rates.items())
    measures = "[mttf(s), reliability(s, 0.3), density(s, 0.3), hazard(s, 0.3), reliability(s, quantile(s, 0.1))]"
    assert value(measures, f"{text}system s = {written(formula)}") == close([float(means[ALL]), r, f, f / r, 0.9])


@given(formulas(False))
def test_independent_repair(formula):
    text = "".join(
        f"component {name} {{ life = exponential(rate = {float(1 - p)}); repair = exponential(rate = {float(p)}) }}\n"
        for name, p in WORKS.items()
    )
    down = chance(lambda up: not holds(formula, up))
    at_one = chance(lambda up: holds(formula, up), {n: p + (1 - p) * math.exp(-1) for n, p in WORKS.items()})
    frequency = sum(
        (1 - WORKS[n]) * chance(lambda up, n=n: holds(formula, up) and not holds(formula, up - {n})) for n in NAMES
    )
    found = value("[unavailability(s), availability(s, 1), mtbf(s), mdt(s)]", f"{text}system s = {written(formula)}")
    assert found == close([float(down), at_one, float(1 / frequency), float(down / frequency)])


NODES = st.integers(1, 4)
BLOCKS = st.sampled_from(NAMES)
LINKS = st.lists(st.tuples(NODES, st.sampled_from(["--", "--", "->"]), NODES, BLOCKS), min_size=4, max_size=8)


@given(LINKS, st.dictionaries(NODES, BLOCKS, max_size=2), formulas(True))
def test_networks_that_share_components_with_blocks(links, nodes, formula):
    def reached(up, *sources):
        graph = nx.DiGraph()
        graph.add_nodes_from(n for n in range(1, 5) if n not in nodes or nodes[n] in up)
        for (tail, arrow, head, name), back in product(links, (False, True)):
            if name in up and tail in graph and head in graph and (arrow == "--" or not back):
                graph.add_edge(*((head, tail) if back else (tail, head)))
        return {n for s in sources if s in graph for n in nx.descendants(graph, s) | {s}}

    lines = [f"n[{tail}] {arrow} n[{head}] : {name}" for tail, arrow, head, name in links]
    lines += [f"node n[{n}]" + (f" : {nodes[n]}" if n in nodes else "") for n in range(1, 5)]
    text = f"""{FIXED}network net {{ {"; ".join(lines)} }}
    system two = connected(net.n[1], net.n[2])
    result two_nodes = reliability(two)
    result all_nodes = unreliability(connected(net.n))
    result sources = reliability(supplied(net.n[2], sources = [net.n[1], net.n[3]]))
    result mixed = probability(two or connected(net.n[3], net.n[4]) and {written(formula)})
    """
    events = [
        lambda up: 2 in reached(up, 1),
        lambda up: len(reached(up, 1)) < 4,
        lambda up: 2 in reached(up, 1, 3),
        lambda up: 2 in reached(up, 1) or (4 in reached(up, 3) and holds(formula, up)),
    ]
    found = values(text + "result paths = minimal_paths(two)")
    assert found.pop("paths") == minimal(events[0])
    assert list(found.values()) == close([float(chance(event)) for event in events])
