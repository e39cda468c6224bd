"""A structure with the probabilities of its independent parts, for importance, ranked cuts and whole networks."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit, Mistake
from relspec.lowering.basic_events import as_basic_events
from relspec.lowering.phases import has_phases, mission_of, phases_steer
from relspec.lowering.structures import key_of, names_of, with_shared_spares
from relspec.methods import NO_METHOD, Method
from relspec.model.structures import Structure
from relspec.planning.availability import modules_of
from relspec.planning.diagrams import decomposed, function_of
from relspec.planning.planner import Planner
from relspec.planning.questions import UpOrDown
from relspec.solvers.availability.interface import When, at_or_long_run
from relspec.solvers.availability.modules import Modules, relative_error
from relspec.solvers.bdd.logic import Chances, Sensitivities
from relspec.solvers.bdd.sets import Sets
from relspec.solvers.bdd.systems import stacked
from relspec.solvers.numerics.accuracy import Estimate, Floats, LimitReached

_MOST_LET_IN = 100
_MOST_AVERAGED = 5_000
OWN_EVENTS = methods.bounded("each common cause as an independent event, restored as one member is")
Cut = tuple[int, ...]


class Effects(NamedTuple):
    """What the importance measures are made of, with an entry for each part."""

    fails: Floats
    birnbaum: Floats
    contribution: Floats
    """The product of those two, which over a period is not that of their averages."""
    if_failed: Floats
    if_working: Floats


class Parts:
    """At one time, or with None in the long run. `whole` is kept as one part."""

    def __init__(self, planner: Planner, root: Structure, times: Floats | None, whole: Structure | None = None) -> None:
        if planner.options.second_route:
            raise LimitReached("this needs the decomposition", "there is no second route")
        self.planner, self.given, self.times = planner, root, times
        self.when = at_or_long_run(times)
        if has_phases(root) and not phases_steer(root):
            starts, structures = mission_of(root)
            root = structures[-1 if times is None else bisect_right(starts, times[0] * (1 + 1e-13)) - 1]
        make = partial(as_basic_events, with_shared_spares([root, *filter(None, [whole])]))
        (self.root, *kept), self._is_exact = planner.cached("basic events", (root, whole), make, most=8)
        root, self.whole = self.root, next(iter(kept), None)
        self._decompose(root if planner.options.simulation else self.whole)
        self.are_in_step = times is None and self.modules.are_in_step
        """Whether several parts follow a calendar, so that their averages over time do not multiply."""
        if self.are_in_step and self.modules.period is None:
            self._decompose(root)
        self._is_periodic = self.are_in_step and self.modules.are_in_step

    def _decompose(self, whole: Structure | None) -> None:
        self.decomposition = decomposed(self.planner, self.root, "events", whole)
        question = UpOrDown(self.root, long_run=self.times is None)
        make = partial(modules_of, self.planner, self.decomposition, question)
        self.modules: Modules = self.planner.cached("modules", (question, whole), make, most=8)

    @property
    def method(self) -> Method:
        """That of the latest answer."""
        return self.modules.method + (NO_METHOD if self._is_exact else OWN_EVENTS)

    @cached_property
    def model_error(self) -> float:
        """By what share the probability of being down changes if each common cause is an independent event."""
        if self._is_exact:
            return 0.0
        solver = self.planner.availability(UpOrDown(self.given, long_run=self.times is None))
        true, own = (float(np.ravel(s.probabilities(self.when).failure)[0]) for s in (solver, self.modules))
        return abs(own - true) / true if true else 0.0

    def down(self) -> Estimate:
        """The probability that the whole is down."""
        found = self.modules.probabilities(self.when)
        return Estimate(np.ravel(found.failure)[0], np.ravel(found.failure_error)[0], self.method)

    def lone(self) -> dict[int, Structure]:
        """The parts that depend on no other, by their input."""
        found, first = {}, 0
        for group in self.decomposition.parts:
            if len(group) == 1:
                found[first] = group[0]
            first += 2 ** len(group) - 1
        return found

    def effects(self, rows: list[int]) -> tuple[Effects, float]:
        """Of the inputs `rows`, and their relative error."""

        def curves(when: When) -> tuple[Floats, Floats]:
            inputs, errors = self.modules.inputs(when)
            found, fails = self._sensitivities(inputs, rows), inputs.fails
            parts = fails, found.birnbaum, fails * found.birnbaum, found.fails_if_fails, found.fails_if_works
            return np.array(parts)[:, rows], relative_error(fails, errors)

        value, error = self._averaged(curves)
        return Effects(*value), error + self.model_error

    def _sensitivities(self, inputs: Chances, wanted: Sequence[int]) -> Sensitivities:
        """An input that is switched off or on has its effect only if it is `wanted`. A few are let in one at a time."""
        certain = self.decomposition.certain
        let_in = [row for row in wanted if row in certain]
        if len(let_in) > _MOST_LET_IN:
            return function_of(self.planner, self.decomposition, {}).sensitivities(inputs)
        found = self.modules.function.sensitivities(inputs)
        for row in let_in:
            others = {at: works for at, works in certain.items() if at != row}
            own = function_of(self.planner, self.decomposition, others).sensitivities(inputs)
            for whole, part in zip(found, own, strict=True):
                whole[row] = part[row]
        return found

    def _averaged(self, curves: Callable[[When], tuple[Floats, Floats]]) -> tuple[Floats, float]:
        """An array of curves, time last, with their relative errors. Gives their values, and the largest such error."""
        if not self._is_periodic:
            value, error = curves(self.when)
            return value[..., 0], float(error[0])
        known: dict[bytes, tuple[Floats, Floats]] = {}

        def one(at: tuple[int, ...], t: Floats) -> Estimate:
            if t.tobytes() not in known:
                known[t.tobytes()] = curves(When(t, "settled"))
            value, error = known[t.tobytes()]
            return Estimate(value[at], error * np.abs(value[at]), NO_METHOD)

        shape = curves(When(np.ones(1), "settled"))[0].shape[:-1]
        found = [self.modules.over_period(partial(one, at)) for at in np.ndindex(shape)]
        value, error = (np.array([float(np.ravel(part[:2][side])[0]) for part in found]) for side in (0, 1))
        return value.reshape(shape), float(np.max(error[value != 0] / np.abs(value[value != 0]), initial=0.0))

    def likeliest_cuts(self, n: int, order: int | None) -> list[tuple[list[str], float, float]]:
        """The names in each, the probability that all of it is down, and the error of that."""
        of_sets = decomposed(self.planner, self.root, "sets")
        parts = [part for (part,) in of_sets.parts]
        places = {tuple(map(key_of, group)): at for at, group in enumerate(self.decomposition.parts)}
        if places.keys() != {(key_of(part),) for part in parts}:
            message = "the parts of this depend on each other, so the chance of a cut is not the product of theirs"
            raise Mistake("dependent-part", message, "list the cuts with `minimal_cuts`, and ask about the whole")
        switched_off = {at: works for at, works in of_sets.certain.items() if works}
        for known in (switched_off, {}):  # Cuts with an event that is switched off only fill the places that are left.
            family = function_of(self.planner, of_sets, known).cuts()
            family = family if order is None else family.up_to(order)
            if not known or family.count() >= n:
                break
        rows, names = [places[key_of(part),] for part in parts], names_of(parts)
        ranked = (self._on_average if self._is_periodic else self._at_once)(rows, family, n)
        return [
            ([names[leaf] for leaf in cut], value, error + value * self.model_error) for cut, value, error in ranked
        ]

    def _at_once(self, rows: list[int], family: Sets, n: int) -> list[tuple[Cut, float, float]]:
        inputs, errors = self.modules.inputs(self.when)
        fails, errors = inputs.fails[rows], errors[rows]
        ranked = family.most_probable(n, fails[:, 0])
        return [(cut, p, p * float(relative_error(fails[list(cut)], errors[list(cut)])[0])) for cut, p in ranked]

    def _on_average(self, rows: list[int], family: Sets, n: int) -> list[tuple[Cut, float, float]]:
        """Tested units are down together more often than their averages say.

        So cuts are tried in the order of their peaks, until no other's peak reaches the averages found.
        """
        period = self.modules.period
        assert period
        within = np.union1d(self.modules.edges(period), np.linspace(0, period, 65)[1:])
        peaks = self.modules.inputs(When(within, "settled"))[0].fails[rows].max(axis=1)

        def curves(cuts: list[Cut], when: When) -> tuple[Floats, Floats]:
            (_, fails), errors = self.modules.inputs(when)
            products = [fails[[rows[leaf] for leaf in cut]].prod(axis=0) for cut in cuts]
            return np.array(products), relative_error(fails, errors)

        count = 4 * n
        while count <= _MOST_AVERAGED:
            tried = family.most_probable(count, peaks)
            means, error = self._averaged(partial(curves, [cut for cut, _ in tried])) if tried else (np.empty(0), 0.0)
            best = sorted(range(len(tried)), key=lambda at: -float(f"{means[at]:.10g}"))[:n]
            if len(tried) < count or means[best[-1]] >= tried[-1][1]:
                return [(tried[at][0], float(means[at]), float(means[at]) * error) for at in best]
            count *= 4
        message = "too many cuts would have to be averaged over the proof tests to rank them"
        raise Limit("too-many-sets", message, "ask for fewer, or give a time, such as the instant of a test")

    def block_inputs(self) -> tuple[Chances, Floats, Method]:
        """The probabilities of the independent blocks of the network that the root is a connection in."""
        blocks = self.root.parts
        if [list(map(key_of, group)) for group in self.decomposition.parts] == [[key_of(block)] for block in blocks]:
            inputs = self.modules.inputs(self.when)
            return *inputs, methods.joined(module.method for module in self.modules.modules)
        solvers = [self.planner.availability(UpOrDown(block, self.times is None)) for block in blocks]
        inputs = stacked([solver.probabilities(self.when) for solver in solvers])
        return *inputs, methods.joined(solver.method for solver in solvers)
