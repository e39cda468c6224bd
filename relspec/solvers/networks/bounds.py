"""Bounds on a connection that is too large to solve exactly, and a simulation where they are too wide.

Formula: a frontier pass keeps only its most probable states. What it decides is certain, and the probability of what it
drops is the gap. Besides, P(works) ≤ Π P(some link of a cut works) over disjoint cuts, and
P(works) ≥ Π over targets of P(one of some disjoint paths to it works).
Assumes: independent links and nodes.
Error: guaranteed for "bounded", with an allowance for rounding; a 95 % interval for "simulated".
"""

from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.methods import Method
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.networks.connection import Connection
from relspec.solvers.networks.frontier import Mesh
from relspec.solvers.networks.parts import Parts
from relspec.solvers.networks.rooted import arcs, search
from relspec.solvers.networks.series import both, every, rows
from relspec.solvers.networks.simulation import count_failures
from relspec.solvers.networks.states import FIRST_STATE, LOST, WON, merge, spread
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.confidence import wilson
from relspec.solvers.numerics.progress import working

PASS_WORK = 100_000_000
"""Words of state and probabilities carried, over all the steps of all the passes."""
MOST_CARRIED = 2_000_000
"""The same at one step."""
MOST_PASSES = 4
"""Cases with similar chances share a pass, and so the choice of states."""
PATH_WORK = 500_000
"""Targets times links, above which paths are not looked for."""
TRIAL_WORK = 4_000_000_000
"""Trials times links, over all the cases."""
FEWEST_TRIALS, MOST_TRIALS = 4_096, 4_194_304
USEFUL = 1e-3
"""Bounds within this share of the smaller chance are never replaced by a simulation."""
ROUNDING = 1e-12


class _Range(NamedTuple):
    worst: Chances
    best: Chances


def bounded(connection: Connection, inputs: Chances) -> tuple[Floats, Floats, Floats, Method]:
    """The midpoints of (fails, works), their common half-width and the method, for inputs (inputs, cases)."""
    parts = Parts(connection.reduced, inputs)
    meshes = parts.reduced.meshes
    links = sum(len(mesh.topology.links) for mesh, _ in meshes)
    ranges, simulated = [], False
    for mesh, behind in meshes:
        given = parts.mesh_inputs(behind)
        known = _overlap(_heaviest(mesh, given, PASS_WORK // links), _Range(_paths(mesh, given), _cuts(mesh, given)))
        simulated |= _simulate(mesh, given, known, TRIAL_WORK // links)
        ranges.append(known)
    whole = _Range(parts.chances([each.worst for each in ranges]), parts.chances([each.best for each in ranges]))
    works, fails, error = _middle(whole)
    method = (
        methods.simulated("95 % interval") if simulated else methods.bounded("frontier method on the likeliest states")
    )
    return fails, works, error + ROUNDING * np.minimum(works, fails), method


def _middle(known: _Range) -> tuple[Floats, Floats, Floats]:
    """Works, fails and the half-width, which is taken on the side that has the digits."""
    worst, best = known
    works, fails = (worst.works + best.works) / 2, (worst.fails + best.fails) / 2
    return works, fails, np.abs(np.where(works < fails, best.works - worst.works, worst.fails - best.fails)) / 2


def _overlap(first: _Range, second: _Range) -> _Range:
    return _Range(
        Chances(np.maximum(first.worst.works, second.worst.works), np.minimum(first.worst.fails, second.worst.fails)),
        Chances(np.minimum(first.best.works, second.best.works), np.maximum(first.best.fails, second.best.fails)),
    )


def _heaviest(mesh: Mesh, inputs: Chances, work: int) -> _Range:
    cases = inputs.works.shape[1]
    won, lost, dropped = np.zeros((3, cases))
    groups = np.array_split(np.argsort(inputs.fails.sum(axis=0), kind="stable"), min(cases, MOST_PASSES))
    for group in groups:
        given = Chances(inputs.works[:, group], inputs.fails[:, group])
        won[group], lost[group], dropped[group] = _pass(mesh, given, min(work // len(groups), MOST_CARRIED))
    return _Range(Chances(won, lost + dropped), Chances(won + dropped, lost))


def _pass(mesh: Mesh, inputs: Chances, work: int) -> tuple[Floats, Floats, Floats]:
    """The probabilities found connected, found cut off, and dropped."""
    steps, states, cases = mesh.engine.plan.steps, mesh.engine.start(), inputs.works.shape[1]
    weights, decided, dropped = np.ones((cases, 1)), np.zeros((cases, FIRST_STATE)), np.zeros(cases)
    with working("bounding a network", len(steps)) as update:
        for position, step in enumerate(steps):
            states, numbers = merge(mesh.engine.branch(states, position))
            moved = spread(weights, numbers, states.shape[1], inputs, step.variable)
            decided += moved[:, :FIRST_STATE]
            weights = moved[:, FIRST_STATE:]
            room = max(1, work // (len(states) + cases))
            if states.shape[1] > room:
                heft = weights.sum(axis=0)
                heavy = np.flatnonzero(heft >= np.partition(heft, -room)[-room])
                heavy = heavy[np.argsort(-heft[heavy], kind="stable")[:room]] if len(heavy) > 2 * room else heavy
                light = np.ones(len(heft), bool)
                light[heavy] = False
                dropped += weights.sum(axis=1, where=light)
                states, weights = states.take(heavy, axis=1), weights.take(heavy, axis=1)
            update(position + 1)
    return decided[:, WON], decided[:, LOST], dropped


def _cuts(mesh: Mesh, inputs: Chances) -> Chances:
    """No worse than the truth: the links from each distance to the next are a cut, out to the farthest target."""
    topology = mesh.topology
    onward = arcs(topology.links)
    distance = {-1: -1}
    for node, (before, _) in search(onward, [0]).items():
        distance[node] = distance[before] + 1
    cuts: list[list[int]] = [[] for _ in range(max(distance[target] for target in mesh.targets))]
    for node, out in onward.items():
        if distance.get(node, len(cuts)) < len(cuts):
            cuts[distance[node]] += [index for other, index in out if distance[other] > distance[node]]
    chances = _constant(inputs, works=True)
    for cut in cuts:
        if all(index in topology.link_inputs for index in cut):
            chances = both(chances, _dual(every(_dual(rows(inputs, [topology.link_inputs[index] for index in cut])))))
    return chances


def _paths(mesh: Mesh, inputs: Chances) -> Chances:
    """No better than the truth: shortest paths to each target, sharing nothing that can fail."""
    topology = mesh.topology
    if len(mesh.targets) * len(topology.links) > PATH_WORK:
        return _constant(inputs, works=False)
    chances = _constant(inputs, works=True)
    for target in sorted(mesh.targets):
        onward, missed = arcs(topology.links), _constant(inputs, works=True)
        while target in (found := search(onward, [0])):
            node, used = target, []
            while node:
                before, index = found[node]
                used += [topology.link_inputs.get(index), topology.node_inputs.get(node)]
                for end in (before, node):
                    onward[end] = [arc for arc in onward[end] if arc[1] != index]
                if node in topology.node_inputs:
                    onward[node] = []
                node = before
            missed = both(missed, _dual(every(rows(inputs, [each for each in used if each is not None]))))
        # Being fed is an increasing event for every target, so they are positively correlated.
        chances = both(chances, _dual(missed))
    return chances


def _dual(chances: Chances) -> Chances:
    return Chances(chances.fails, chances.works)


def _constant(inputs: Chances, works: bool) -> Chances:
    cases = inputs.works.shape[1]
    return Chances(np.full(cases, float(works)), np.full(cases, float(not works)))


def _simulate(mesh: Mesh, inputs: Chances, known: _Range, work: int) -> bool:
    """Narrow `known` in place, in the cases where a simulation at least halves it. Says whether there were any."""
    works, fails, error = _middle(known)
    wide = np.flatnonzero(error > USEFUL * np.minimum(works, fails))
    trials = int(np.clip(work // max(len(wide), 1), FEWEST_TRIALS, MOST_TRIALS)) // 64 * 64
    # The choice is made before any trial, from the narrowest interval that they could give, so it biases nothing.
    rarest = np.minimum(known.best.fails, known.worst.works)
    low, high = wilson(rarest * trials, trials)
    chosen = wide[(high - low < error)[wide]]
    with working("simulating a network", len(chosen)) as update:
        for done, case in enumerate(chosen, 1):
            failures = count_failures(mesh, Chances(inputs.works[:, case], inputs.fails[:, case]), trials)
            fewest, most = wilson(np.array([failures, trials - failures], float), trials)
            seen = _Range(Chances(fewest[1], most[0]), Chances(most[1], fewest[0]))
            narrowed = _overlap(seen, _Range(rows(known.worst, case), rows(known.best, case)))
            if narrowed.worst.fails > narrowed.best.fails:  # Otherwise the bounds show that the trials were unlucky.
                for side, value in zip(known, narrowed, strict=True):
                    side.works[case], side.fails[case] = value
            update(done)
    return len(chosen) > 0
