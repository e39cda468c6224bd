"""Takes a structure, and gives it as a system that is inspected, with a table of the decisions under any rule."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from relspec import terms
from relspec.diagnostics import Limit, Mistake
from relspec.lowering.decomposition import Decomposition
from relspec.lowering.phase_type import expanded
from relspec.lowering.structures import commons_of, is_logic, names_of, units_of
from relspec.lowering.symmetry import check_durations
from relspec.model.laws import constant_rate
from relspec.model.options import SimulationSettings
from relspec.model.signatures import signature
from relspec.model.states import StateGraph
from relspec.model.structures import Comparison, Component, Condition, Connection, Standby, Structure, in_order
from relspec.planning.diagrams import decomposed, function_of
from relspec.planning.laws import life_of, lifetime_of
from relspec.planning.markov_chains import start_of
from relspec.planning.planner import Planner
from relspec.planning.recovery import is_unrepaired_standby
from relspec.planning.spaces import space_of
from relspec.planning.state_graphs import assembly_of
from relspec.solvers.bdd import Function
from relspec.solvers.bdd.logic import Chances
from relspec.solvers.inspection import enumerated, simulated
from relspec.solvers.inspection.rules import Rule
from relspec.solvers.numerics.accuracy import Floats, LimitReached
from relspec.solvers.numerics.matrix_exponential import transition

Columns = dict[str, Sequence[str | float | None]]
"""A `running_age` is a plain number."""

_MOST_IN_GRAPH = 600
_MOST_ALIKE = 200
_CYCLES = 20_000
"""At the usual precision of 1 %."""


class _Piece(NamedTuple):
    part: enumerated.Part
    inputs: dict[int, Floats]
    """For its inputs of the decomposition, whether each works in each state."""
    labels: Sequence[str | None]
    """What has failed in each state. None where another state looks the same to an inspector."""
    recovers: bool = False


def _some_of(count: int, names: Sequence[str]) -> str:
    if len(names) == 1 or not count:
        return names[0] * count
    stems = {re.sub(r"(\[[^][]*\]|#\d+)$", "", name) for name in names}
    return f"{stems.pop()} ({count} of {len(names)})" if len(stems) == 1 else f"{count} of ({', '.join(names)})"


def _names(units: Sequence[Component]) -> dict[Hashable, str]:
    return dict(zip((unit.identity for unit in units), names_of(units), strict=True))


def _alike(planner: Planner, root: Structure, units: dict[int, Component], interval: float) -> list[_Piece]:
    """Units that have one law, and stand in the same gates and common causes, only need to be counted."""
    places: dict[Hashable, list[Hashable]] = defaultdict(list)
    for whole in in_order([root]):
        for at, part in enumerate(whole.parts):
            if isinstance(part, Component):
                places[part.identity].append((whole, at) if isinstance(whole, Connection | Comparison) else whole)
    real = units_of([root])
    names, shocks = _names(real), {unit.identity: tuple(c.identity for c in commons_of(unit)) for unit in real}
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    for at, unit in units.items():
        where = (*places[unit.identity], *shocks[unit.identity]) if unit.identity in names else unit.identity
        kinds[signature([unit.life, unit.works, unit.fails]), where].append(at)
    pieces = []
    for inputs in (kind[at : at + _MOST_ALIKE] for kind in kinds.values() for at in range(0, len(kind), _MOST_ALIKE)):
        unit, counts = units[inputs[0]], np.arange(len(inputs) + 1)
        ages = unit.life is not None and constant_rate(unit.life) is None
        own = [names[units[at].identity] for at in inputs if unit.identity in names]
        pieces.append(
            _Piece(
                enumerated.Alike(life_of(planner, unit), len(inputs), interval, ages),
                {at: (counts <= rank).astype(float) for rank, at in enumerate(inputs)},
                # After a shock, an inspector sees only that its members have failed.
                [_some_of(count, own) for count in counts.tolist()] if own else ["", None],
            )
        )
    return pieces


def _label(graph: StateGraph, state: tuple[int, ...], of_units: bool) -> str:
    if not of_units:
        return graph.label(state)
    words = [
        name if variable.high == 1 else f"{count} of the {variable.high} like {name}"
        for variable, count in zip(graph.variables, state, strict=True)
        if count and (name := variable.name.removesuffix(" failed")) != "running"
    ]
    return ", ".join(words)


def _in_graph(planner: Planner, members: list[Structure], first: int, interval: float, whole: bool) -> _Piece | None:
    """None if it has clocks, whose ages belong to its condition, or is too large. The `whole` stays failed."""
    original, works, *_ = assembly_of(planner, tuple(members))
    graph = expanded(original)[0]
    if len(graph.variables) > len(original.variables) or any(
        e.timing == "after" or e.weight.timed for e in graph.events
    ):
        return None
    try:
        space = space_of(planner, graph, terms.negation(works[0]) if whole else None, _MOST_IN_GRAPH)
    except LimitReached:
        return None
    moves, rows = space.matrix().toarray(), [1.0 * (space.values(holds) != 0) for holds in works]
    if graph.discrete:
        chances = np.linalg.matrix_power(moves + np.diag(np.maximum(1 - moves.sum(axis=1), 0.0)), round(interval))
    else:
        chances = transition(moves, interval)[0]
    of_units = not any(isinstance(part, Condition) for part in in_order(members))
    return _Piece(
        enumerated.Memoryless(start_of(graph, space), chances),
        {first + 2**rank - 1 + path: row for rank, row in enumerate(rows) for path in range(2**rank)},
        [_label(graph, space.state(at), of_units) for at in range(space.size)],
        any(moves[np.ix_(row == 0, row == 1)].any() for row in rows),
    )


def _pieces(planner: Planner, root: Structure, decomposition: Decomposition, interval: float) -> list[_Piece] | None:
    units: dict[int, Component] = {}
    pieces, first = [], 0
    for group in decomposition.parts:
        if len(group) == 1 and isinstance(group[0], Component):
            units[first] = group[0]
        elif piece := _in_graph(planner, group, first, interval, decomposition.is_one_part):
            pieces.append(piece)
        else:
            return None
        first += 2 ** len(group) - 1
    return _alike(planner, root, units, interval) + pieces


class ByStates(enumerated.Enumerated):
    """A system whose conditions are all listed."""

    def __init__(self, function: Function, pieces: list[_Piece]) -> None:
        self._pieces, sizes = pieces, [len(piece.labels) for piece in pieces]
        self._states = np.indices(sizes).reshape(len(sizes), -1)
        works = np.empty((function.logic.leaves, prod(sizes)))
        for piece, states in zip(pieces, self._states, strict=True):
            for at, row in piece.inputs.items():
                works[at] = row[states]
        super().__init__([piece.part for piece in pieces], function.chances(Chances(works, 1 - works)).fails < 0.5)

    def table(self, rule: Rule) -> Columns:
        """A row for each condition in which the system works, the safest first."""
        risk, labels = self.risk(1), {}
        for state in sorted(np.flatnonzero(self.up).tolist(), key=lambda state: float(f"{risk[state]:.10g}")):
            words = [piece.labels[own] for piece, own in zip(self._pieces, self._states[:, state], strict=True)]
            if None not in words:
                labels[state] = ", ".join(filter(None, words)) or "none"
        changes = self.renewals(rule, np.array(list(labels), np.intp))
        return {
            "failed": list(labels.values()),
            "first_risk": risk[list(labels)].tolist(),
            "renew_from": [found[0] if found else None for found in changes],
            "decision": [self._in_words(found) for found in changes],
        }

    def _in_words(self, changes: list[int]) -> str:
        spans = [f"at inspections {a} to {b - 1}" for a, b in zip(changes[::2], changes[1::2], strict=False)]
        if len(changes) % 2:
            spans.append("at once" if changes == [1] else f"from inspection {changes[-1]}")
        return f"renew {' and '.join(spans)}" if spans else f"continue (to inspection {self.horizon} at least)"


class BySimulation(simulated.Simulated):
    """A system whose cycles are simulated."""

    def __init__(self, planner: Planner, root: Structure, decomposition: Decomposition, interval: float) -> None:
        settings = planner.options.simulation or SimulationSettings()
        self._members: list[Any] = [part.parts or (part,) for (part,) in decomposition.parts]
        self._units = units_of([root])
        groups = [
            simulated.Group(
                [life_of(planner, member) for member in members],
                *((part.dormancies[0], part.switch) if isinstance(part, Standby) else (1.0, 1.0)),
                interval,
            )
            for (part,), members in zip(decomposition.parts, self._members, strict=True)
        ]
        first_risk = float(lifetime_of(planner.without_simulation(), root).tails(np.array([interval])).failure[0])
        cycles = int(np.clip(_CYCLES * (0.01 / settings.precision) ** 2, 1000, 500_000))
        super().__init__(
            groups,
            lambda parts: function_of(planner, decomposition).chances(parts).fails,
            first_risk,
            cycles,
            settings.seed,
        )

    def _conditions(self, n: int, cycles: Any) -> list[str]:
        causes = {
            member.identity: row
            for group, members in zip(self.groups, self._members, strict=True)
            for member, row in zip(members, group.failed(n, cycles), strict=True)
        }
        failed = [
            np.any([causes[unit.identity], *(causes[c.identity] for c in commons_of(unit))], axis=0)
            for unit in self._units
        ]
        distinct, which = np.unique(failed, axis=1, return_inverse=True)
        names = np.array(names_of(self._units))
        labels = [", ".join(names[column]) or "none" for column in distinct.T]
        return [labels[at] for at in which.ravel().tolist()]

    def table(self, rule: Rule) -> Columns:
        """A row for each condition and inspection at which simulated cycles were renewed, the most frequent first."""
        standing = [group for group in self.groups if len(group.lives) > 1]
        rows = []
        for n, cycles, _, renews in self.decisions(rule):
            if not renews.any():
                continue
            conditions = np.array(self._conditions(n, cycles))
            met, ages = Counter(conditions.tolist()), standing[0].running(n, cycles)[1] if len(standing) == 1 else None
            for condition, count in Counter(conditions[renews].tolist()).items():
                decision, age = "renew" if count == met[condition] else "depends on the ages", None
                if ages is not None and count < met[condition]:
                    renewed, kept = (ages[(conditions == condition) & side] for side in (renews, ~renews))
                    if renewed.min() >= kept.max():
                        decision, age = "renew from this running age", float(renewed.min())
                rows.append((condition, n, decision, age, count / self.size))
        rows.sort(key=lambda row: -row[-1])
        names = ("failed", "inspection", "decision", "running_age", "share_of_cycles")
        return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def _can_simulate(planner: Planner, decomposition: Decomposition) -> bool:
    def is_plain(part: Structure) -> bool:
        members = part.parts if is_unrepaired_standby(planner, part) else (part,)
        return len(members) <= simulated.MOST_MEMBERS and all(isinstance(member, Component) for member in members)

    return (
        all(len(group) == 1 and is_plain(group[0]) for group in decomposition.parts)
        and function_of(planner, decomposition).monotone
    )


def check_inspectable(root: Structure) -> None:
    """Refuse a system with a unit that is restored between two renewals of the whole."""
    for unit in units_of([root]):
        if unit.is_restored or unit.down is not None:
            message = f"nothing is mended between two renewals of the whole, but `{unit.name}` is restored on its own"
            raise Mistake("restored-apart", message, "give it only a `life`")
    check_durations(units_of(part for part in in_order([root]) if isinstance(part, Standby) and not is_logic(part)))


def inspected(planner: Planner, root: Structure, interval: float) -> ByStates | BySimulation:
    """The system under inspections at this interval."""
    decomposition = decomposed(planner, root, "first failure")
    can_simulate = _can_simulate(planner, decomposition)
    if not (can_simulate and planner.options.simulation):
        pieces = _pieces(planner, root, decomposition, interval)
        if not function_of(planner, decomposition).monotone or any(piece.recovers for piece in pieces or ()):
            # It can be down and up again within an interval, which only one graph of the whole can follow.
            decomposition = decomposed(planner, root, "first failure", root)
            pieces = _pieces(planner, root, decomposition, interval)
        if pieces and prod(len(piece.labels) for piece in pieces) <= enumerated.MOST_STATES:
            return ByStates(function_of(planner, decomposition), pieces)
    if can_simulate:
        return BySimulation(planner, root, decomposition, interval)
    message = "parts of this system depend on each other, and they age or have too many states to be inspected"
    hint = (
        "give exponential lives to units in a standby group with a common cause or a shared unit, or under `not`; "
        "give a state graph constant rates; and make a spare of several ageing parts the `life` of one component"
    )
    raise Limit("cannot-inspect", message, hint)
