"""Carries probabilities forward through the reductions, and sensitivities back. Nothing is subtracted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relspec.solvers.bdd.evaluate import diagram_sensitivities
from relspec.solvers.bdd.logic import Chances, Diagram, Sensitivities
from relspec.solvers.networks.reductions import CHAIN, FAILS, FATAL, WORKS, Reduced, Rule
from relspec.solvers.networks.rooted import ALWAYS, FIRST_INPUT, NEVER
from relspec.solvers.networks.series import both, capped, every, others, rows
from relspec.solvers.numerics.accuracy import Floats, LimitReached

MOST_NODES = 15_000_000
"""In the diagram of a mesh whose sensitivities are wanted. Each node takes about 110 bytes."""


class _Response(NamedTuple):
    """The whole connection's chances, given what one part does."""

    birnbaum: Floats
    fails_if_works: Floats
    fails_if_fails: Floats
    works_if_fails: Floats


class Parts:
    """The chances of every part of a reduced connection, for given inputs."""

    def __init__(self, reduced: Reduced, inputs: Chances) -> None:
        self.reduced = reduced
        self.odds = np.zeros((FIRST_INPUT + reduced.inputs + len(reduced.gates), 3, inputs.works.shape[1]))
        """By part, then FATAL, FAILS or WORKS, then case."""
        self.odds[NEVER, FAILS] = self.odds[ALWAYS, WORKS] = 1
        given = self.odds[FIRST_INPUT : FIRST_INPUT + reduced.inputs]
        given[:, WORKS], given[:, FAILS] = inputs
        for part, (rule, first, second) in reduced.gates.items():
            (fatal, fails, works), other, odds = self.odds[first], self.odds[second], self.odds[part]
            odds[FATAL] = fatal + (works + fails) * other[FATAL]
            odds[rule.both] += works * other[WORKS]
            odds[rule.one] += works * other[FAILS] + fails * other[WORKS]
            odds[rule.none] += fails * other[FAILS]

    def mesh_inputs(self, parts: list[int]) -> Chances:
        """The chances of these parts, given that they are not fatal."""
        works, fails = self.odds[parts, WORKS], self.odds[parts, FAILS]
        spared = works + fails
        possible = spared > 0
        spared[~possible] = 1
        return Chances(works / spared, np.where(possible, fails / spared, 1.0))

    def chances(self, meshes: Sequence[Chances]) -> Chances:
        """The connection's chances, from those of each mesh on its `mesh_inputs`."""
        return capped(every(self._factors(meshes)))

    def sensitivities(self) -> Sensitivities:
        """The response of the whole to each input."""
        reduced = self.reduced
        diagrams = [mesh.diagram for mesh, _ in reduced.meshes]
        factors = self._factors([mesh.chances(self.mesh_inputs(parts)) for mesh, parts in reduced.meshes])
        rest = others(factors)
        # A part that the reductions dropped makes no difference.
        responses = np.zeros((len(self.odds), len(_Response._fields), self.odds.shape[2]))
        responses[:, 1:3] = every(factors).fails
        for row, part in enumerate(reduced.required):
            responses[part, 0], responses[part, 1], responses[part, 2] = rest.works[row], rest.fails[row], 1
        for row, (diagram, (_, parts)) in enumerate(zip(diagrams, reduced.meshes, strict=True), len(reduced.required)):
            responses[parts] = np.stack(self._through_mesh(diagram, parts, rows(rest, row)), axis=1)
        for part, (rule, first, second) in reversed(reduced.gates.items()):
            response = _Response(*responses[part])
            responses[first] = _through_gate(rule, response, self.odds[second])
            responses[second] = _through_gate(rule, response, self.odds[first])
        given = np.minimum(responses[FIRST_INPUT : FIRST_INPUT + reduced.inputs], 1.0)
        return Sensitivities(given[:, 0], given[:, 1], given[:, 2])

    def _spared(self, parts: list[int]) -> Chances:
        return Chances(self.odds[parts, WORKS] + self.odds[parts, FAILS], self.odds[parts, FATAL])

    def _factors(self, meshes: Sequence[Chances]) -> Chances:
        """What must all hold: the required parts, then the meshes."""
        required = self.odds[self.reduced.required]
        whole = [
            both(every(self._spared(parts)), chances)
            for (_, parts), chances in zip(self.reduced.meshes, meshes, strict=True)
        ]
        return Chances(
            np.vstack([required[:, WORKS], *(mesh.works for mesh in whole)]),
            np.vstack([required[:, FAILS] + required[:, FATAL], *(mesh.fails for mesh in whole)]),
        )

    def _through_mesh(self, diagram: Diagram, parts: list[int], rest: Chances) -> _Response:
        if len(diagram.low) > MOST_NODES:
            raise LimitReached(
                f"the network is too densely meshed for importance or hazard: that needs over {MOST_NODES:,} states",
                "ask for the probability of the connection, with and without the link in question",
            )
        inputs = self.mesh_inputs(parts)
        inner = diagram_sensitivities(diagram, inputs)
        outer = both(others(self._spared(parts)), rest)
        works_if_fails = np.zeros_like(inner.birnbaum)
        if any(rule == CHAIN for rule, _, _ in self.reduced.gates.values()):  # Only they need this second pass.
            low, high = (np.where(child < 2, 1 - child, child) for child in (diagram.low, diagram.high))
            root = diagram.root if diagram.root > 1 else 1 - diagram.root
            works_if_fails = diagram_sensitivities(diagram._replace(low=low, high=high, root=root), inputs)[2]
        return _Response(
            outer.works * inner.birnbaum,
            outer.fails + outer.works * inner.fails_if_works,
            outer.fails + outer.works * inner.fails_if_fails,
            outer.works * works_if_fails,
        )


def _through_gate(rule: Rule, gate: _Response, partner: Floats) -> _Response:
    """The response to one operand of a gate, from the response to the gate and the odds of its other operand."""
    fatal, fails, works = partner
    # The first two are by the gate's outcome. `gain` is from that outcome to the next better one.
    lost = (1.0, gate.fails_if_fails, gate.fails_if_works)
    held = (0.0, gate.works_if_fails, gate.works_if_fails + gate.birnbaum)
    gain = (gate.works_if_fails, gate.birnbaum)
    return _Response(
        works * (gain[rule.one] if rule.both > rule.one else 0.0)
        + fails * (gain[rule.none] if rule.one > rule.none else 0.0),
        fatal + works * lost[rule.both] + fails * lost[rule.one],
        fatal + works * lost[rule.one] + fails * lost[rule.none],
        works * held[rule.one] + fails * held[rule.none],
    )
