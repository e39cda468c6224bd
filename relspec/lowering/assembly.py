"""Takes structures whose parts depend on each other, and gives one state graph of them all."""

import math
from bisect import bisect_right
from collections.abc import Hashable, Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, assert_never

from relspec import methods, terms
from relspec.diagnostics import Limit, Mistake, Source, Span
from relspec.lowering.common_causes import causes_of, own_share
from relspec.lowering.decomposition import Blocks
from relspec.lowering.phase_type import Starts, chosen_starts, reentering, values_at
from relspec.lowering.reactions import Order, Spares, Trigger
from relspec.lowering.repair_queues import Change, RepairQueues, Stage, UnitClass, minus, total
from relspec.lowering.stocks import Store
from relspec.lowering.structures import bound_units, commons_of, dimension_of, is_logic, key_of, tests_of, units_of
from relspec.lowering.symmetry import groups_in, members_holding, roles_of
from relspec.model.laws import Law, PlainLaw, constant_rate, is_memoryless, scaled
from relspec.model.states import Event, StateGraph, Variable
from relspec.model.structures import (
    Comparison,
    Component,
    Condition,
    Connection,
    Dependent,
    Gate,
    Named,
    Negation,
    Ordered,
    Phased,
    Repairable,
    Shock,
    Standby,
    Structure,
    by_type,
    in_order,
    whole_component,
)
from relspec.solvers.numerics.accuracy import Declined
from relspec.solvers.numerics.proof_tests import Tests
from relspec.terms import FALSE, ONE, TRUE, ZERO, Term, constant, term

_MOST_DIAGRAM_NODES = 100_000
_MOST_JOINT_STEPS = 2000
_NOWHERE = Span(Source("relspec", "", library=True), 0, 0)


class Assembled(NamedTuple):
    """One graph of some structures."""

    graph: StateGraph
    works: tuple[Term, ...]
    """For each structure, the condition under which it works."""
    failed: Term = ZERO
    """The number of units that are down."""
    overflow: Term = FALSE
    """Holds in the states that are false, because a repair queue was made too short for them."""


def only_graph(roots: Sequence[Structure]) -> StateGraph | None:
    """The graph that all the roots are conditions on, if there is one."""
    conditions = [root for root in roots if isinstance(root, Condition) and len(root.graphs) == 1]
    is_one = len(conditions) == len(roots) and len({c.graphs[0].identity for c in conditions}) == 1
    return conditions[0].graphs[0] if is_one else None


def assembled(
    roots: Sequence[Structure], block_of: Blocks, most_places: int | None = None, until_failure: bool = False
) -> Assembled:
    """With `most_places`, no queue is longer, which makes each event cheap where few units are down at once.

    With `until_failure`, the one root counts as working until a stop begins with a failure, and not with an overhaul.
    """
    if graph := only_graph(roots):
        return Assembled(graph, tuple(root.holds for root in roots if isinstance(root, Condition)))
    return _Assembly(roots, block_of, most_places).build(until_failure)


def _some(count: Term) -> Term:
    return term("<", ZERO, count)


def _in_one_step(first: list[Event], second: list[Event]) -> list[Event]:
    """Two chains take each step together: either may move while the other stays, or both may move."""

    def alone(events: list[Event], others: list[Event]) -> Iterator[Event]:
        stays = term("max", ZERO, minus(ONE, total(terms.choose(e.guard, e.weight, ZERO) for e in others)))
        return (e.model_copy(update={"weight": term("multiply", e.weight, stays)}) for e in events)

    def both(a: Event, b: Event) -> Event:
        guard, weight = term("and", a.guard, b.guard), term("multiply", a.weight, b.weight)
        return a.model_copy(update={"guard": guard, "weight": weight, "updates": a.updates + b.updates})

    def unbranched(e: Event) -> Event:
        weight = terms.joined("multiply", [e.weight, e.share])
        return e.model_copy(update={"weight": weight, "share": ONE, "alternative": False})

    if not first:
        return second
    first, second = [*map(unbranched, first)], [*map(unbranched, second)]
    return [*alone(first, second), *alone(second, first), *(both(a, b) for a in first for b in second)]


class _Assembly:
    def __init__(self, roots: Sequence[Structure], block_of: Blocks, most_places: int | None) -> None:
        self.roots, self.block_of, self.most_places = roots, block_of, most_places
        self.variables: list[Variable] = []
        self.events: list[Event] = []
        self.offsets: dict[Hashable, int] = {}
        self.works: dict[Hashable, Term] = {}
        self.running: dict[Standby, int] = {}
        """For each standby group, the variable that holds the number of the running member, or 0."""
        self.struck: dict[Hashable, int] = {}
        """For what can fail just once and is no unit, such as a shock, the variable that tells if it has."""
        self.reactions: list[Order | Trigger] = []
        self.phase_changes: list[Event] = []
        self.stores: dict[Hashable, Store] = {}
        self.epochs: dict[Tests, int] = {}
        """For each calendar of proof tests, a variable that flips at every test, which restarts the clocks of lives."""

    def build(self, until_failure: bool) -> Assembled:
        parts = in_order(self.roots)
        self.dimension = dimension_of(self.roots) or ()
        graphs = list({g.identity: g for part in parts if isinstance(part, Condition) for g in part.graphs}.values())
        starts = self._embed(graphs)
        self.queues = RepairQueues(roles_of(self.roots), self.variables, self.most_places)
        self._open_stores()
        embedded, self.events = self.events, []
        apart = [group for group in groups_in(self.roots) if isinstance(group, Standby) and not self._is_counted(group)]
        for group in (group for group in apart if group.is_plain):
            self.running[group] = self.queues.new("running", len(group.members))
            self._allow_failed_switching(group)
        pooled = [group for group in apart if not group.is_plain]
        self.spares = Spares(pooled, self.queues, lambda member: self.works[key_of(member)])
        initial_choices = self._initial_choices()
        for part in parts:
            if key_of(part) not in self.works:
                self.works[key_of(part)] = self._works(part)
        for event in embedded + self.phase_changes:
            self._emit(event, Change(event.updates), [])
        for unit_class in self.queues.classes:
            self._lives(unit_class)
            self._repairs(unit_class)
        self._shocks()
        self._tests()
        self._deliveries()
        works = [self.works[key_of(root)] for root in self.roots]
        failed_stop = self._failed_stop(works[0]) if until_failure else None
        starts = [((*state, *[0] * (len(self.variables) - len(state))), share) for state, share in starts]
        if self.running or pooled:
            starts, initial_choices = self._opened(chosen_starts(starts, initial_choices)), []
        if failed_stop is not None:
            starts, initial_choices = chosen_starts(starts, initial_choices), []
            (begins_up,) = values_at([state for state, _ in starts], works)
            starts = [((*state[:-1], int(not up)), p) for (state, p), up in zip(starts, begins_up, strict=True)]
            works = [terms.equals(failed_stop, 0)]
        graph = StateGraph(
            identity=(),
            name="this structure",
            variables=tuple(self.variables),
            events=tuple(self.events),
            starts=tuple(starts),
            initial_choices=tuple(initial_choices),
            up=None,
            dimension=self.dimension,
            assembled=True,
            tests=tuple(sorted(set(filter(None, map(tests_of, units_of(self.roots)))))),
            caveat=methods.joined(graph.caveat for graph in graphs),
            span=_NOWHERE,
        )
        working = total(own.working(Change()) for own in dict.fromkeys(self.queues.by_unit.values()))
        failed = minus(constant(len(self.queues.by_unit)), working)
        overflow = terms.joined("or", [crews.overflow() for crews in self.queues.crews])
        return Assembled(graph, tuple(works), failed, overflow)

    def _embed(self, graphs: list[StateGraph]) -> Starts:
        starts: Starts = [((), 1.0)]
        is_mixed = not all(graph.discrete for graph in graphs) or any(unit.life for unit in units_of(self.roots))
        combinations = math.prod(len(graph.events) + 1 for graph in graphs) if len(graphs) > 1 else 0
        for graph in graphs:
            if graph.discrete and (is_mixed or combinations > _MOST_JOINT_STEPS):
                others = "parts that do not" if is_mixed else "so many others"
                message = f"`{graph.name}` moves in steps, and cannot be solved jointly with {others}"
                raise Mistake("joint-steps", message, "put the variables of all the parts in one `states` block")
            graph = reentering(graph)[0]
            offset = self.offsets[graph.identity] = len(self.variables)
            self.variables += graph.variables
            new = terms.rekeyed([part for event in graph.events for part in event.terms], offset.__add__)
            events = [event.with_terms(new, offset) for event in graph.events]
            self.events = _in_one_step(self.events, events) if graph.discrete else self.events + events
            starts = [((*state, *own), share * p) for state, share in starts for own, p in graph.starts]
        return starts

    def _open_stores(self) -> None:
        units = [unit_class.role.unit for unit_class in self.queues.classes]
        if any(unit.restoration < 1 for unit in units):
            raise Declined("a repair leaves a unit some of its age, which no state graph remembers")
        for identity, stock in {unit.spare.identity: unit.spare for unit in units if unit.spare}.items():
            users = [
                own for own in self.queues.classes if (spare := own.role.unit.spare) and spare.identity == identity
            ]
            self.stores[identity] = Store(stock, self.queues, [own for own in users if own.role.unit.owed is None])

    def _deliveries(self) -> None:
        for store in self.stores.values():
            law = store.stock.lead_time
            for slot in store.on_order.slots:
                held = terms.variable(slot)
                pace = held if constant_rate(law) is not None else ONE
                self._add(
                    f"delivery to {store.stock.name}", _some(held), law, store.delivery(slot), store.classes, pace
                )

    def _failed_stop(self, works: Term) -> int:
        """A last variable, which tells that a stop has begun with something other than an overhaul."""
        flag = self.queues.new("failed", 1)
        for at, event in enumerate(self.events):
            after = Change(event.updates).of(works)
            if not event.is_overhaul and after is not works:
                stops = flag, term("or", terms.variable(flag), term("and", works, terms.negation(after)))
                self.events[at] = event.model_copy(update={"updates": (*event.updates, stops)})
        return flag

    def _overhaul(self, unit_class: UnitClass, guard: Term, time: float, pace: Term = ONE) -> None:
        """A unit that is down skips it."""
        assert unit_class.overhauled
        now, law = Change(), PlainLaw(family="fixed", parameters={"value": time}, dimension=self.dimension)
        unit_class.overhauled.fail(now, unit_class.working(Change()))
        first = len(self.events)
        self._add(f"overhaul of {unit_class.role.unit.name}", guard, law, now, [unit_class.overhauled], pace)
        self.events[first:] = [event.model_copy(update={"is_overhaul": True}) for event in self.events[first:]]

    def _is_counted(self, group: Standby) -> bool:
        first = group.members[0]
        return isinstance(first, Component) and len(self.queues.by_unit[first.identity].role.units) > 1

    def _allow_failed_switching(self, group: Standby) -> None:
        for member in group.members[1:] if group.switch < 1 else ():
            if not isinstance(whole_component(member), Component):
                if any(unit.repair for unit in bound_units(member)):
                    message = "a failed switch-over fails the spare, but this spare has several parts that are repaired"
                    hint = "put a component for the switch in the spare itself, and leave `switch` at 1"
                    raise Mistake("switched-subsystem", message, hint)
                self.struck[group, key_of(member)] = self.queues.new("not switched over", 1)

    def _initial_choices(self) -> list[tuple[int, float, float]]:
        initial_choices = []
        for unit_class in self.queues.classes:
            if unit_class.role.unit.life is None and unit_class.hidden is not None:
                own, *shocks = causes_of(unit_class.role.unit)
                initial_choices.append((unit_class.hidden, own.works, own.fails))
                for shock in shocks:
                    if shock.identity not in self.struck:
                        self.struck[shock.identity] = self.queues.new(shock.name, 1)
                        initial_choices.append((self.struck[shock.identity], shock.works, shock.fails))
        return initial_choices

    def _member_works(self, group: Standby, member: Structure) -> Term:
        lost = self.struck.get((group, key_of(member)))
        return terms.joined("and", [self.works[key_of(member)], TRUE if lost is None else terms.equals(lost, 0)])

    def _works(self, part: Structure) -> Term:
        inputs = [self.works[key_of(inner)] for inner in part.parts]
        match known := by_type(part):
            case Component() if known.spare and known.owed is not None:
                return self.stores[known.spare.identity].owes_less_than(known.owed)
            case Component():
                shocks = [terms.equals(self.struck[c.identity], 0) for c in commons_of(known) if known.life is None]
                return terms.joined("and", [_some(self.queues.by_unit[known.identity].working(Change())), *shocks])
            case Condition():
                keys = [self.offsets[g.identity] + at for g in known.graphs for at in range(len(g.variables))]
                return terms.rekeyed([known.holds], keys.__getitem__)[known.holds]
            case Negation():
                return terms.negation(inputs[0])
            case Connection():
                return self._connected(known, inputs)
            case Comparison():
                return terms.rewritten(
                    known.holds, lambda leaf: inputs[leaf.payload] if leaf.op == "variable" else leaf
                )
            case Standby():
                return self._group_works(known, inputs)
            case Dependent():
                return self._dependent(known, *inputs)
            case Ordered():
                self.reactions.append(order := Order(known, inputs, self.queues))
                return order.works
            case Phased():
                return self._phased(known, inputs)
            case Named() | Repairable():
                return inputs[0]
            case Gate():
                return term("<=", constant(known.k), total(map(self._working_count, known.inputs, inputs)))
            case _:
                assert_never(known)

    def _group_works(self, group: Standby, inputs: list[Term]) -> Term:
        if group.is_plain:
            return terms.joined("or", [self._member_works(group, member) for member in group.members])
        if is_logic(group) or self._is_counted(group):
            return term("<=", constant(group.running), total(map(self._working_count, group.members, inputs)))
        return self.spares.works(group)

    def _dependent(self, part: Dependent, works: Term, trigger: Term) -> Term:
        """Where neither comes back, it is the two in series."""
        if is_logic(part):
            return term("and", works, trigger)
        roles = [self.queues.by_unit[unit.identity].role for unit in units_of([part.trigger])]
        is_switched = any(group.switch < 1 or not group.is_plain for role in roles for group in role.standbys)
        if is_switched or any(role.unit.life is None for role in roles):
            message = f"`{part.name}` fails with a block that can fail at the start, or in a switch-over"
            hint = "give that block lives, and a standby group in it one running member and no `switch`"
            raise Mistake("instant-trigger", message, hint)
        self.reactions.append(Trigger(part, trigger, self.queues))
        return works

    def _phased(self, part: Phased, inputs: list[Term]) -> Term:
        """One clock runs at a time, for all the phased blocks together."""
        ends = sorted({end for other in in_order(self.roots) if isinstance(other, Phased) for end in other.ends})
        if not self.phase_changes:
            phase = self.queues.new("phase", len(ends))
            for at, (start, end) in enumerate(pairwise([0.0, *ends])):
                law = PlainLaw(family="fixed", parameters={"value": end - start}, dimension=self.dimension)
                change = Event(
                    name="change of phase",
                    guard=terms.equals(phase, at),
                    timing="after",
                    weight=ZERO,
                    laws=(law,),
                    updates=((phase, constant(at + 1)),),
                    span=_NOWHERE,
                )
                self.phase_changes.append(change)
        phase = self.phase_changes[0].updates[0][0]
        return term("pick", terms.variable(phase), *(inputs[bisect_right(part.ends, start)] for start in [0.0, *ends]))

    def _working_count(self, part: Structure, works: Term) -> Term:
        """The first unit of a class counts for all that are like it."""
        unit_class = self.queues.by_unit[part.identity] if isinstance(part, Component) else None
        if unit_class is None or len(unit_class.role.units) == 1:
            return works
        return unit_class.working(Change()) if key_of(part) == unit_class.role.unit.identity else ZERO

    def _connected(self, part: Connection, inputs: list[Term]) -> Term:
        diagram = self.block_of(part).diagram()
        if len(diagram.variable) > _MOST_DIAGRAM_NODES:
            message = "this network is too large to follow through the repairs of its links"
            raise Limit("network-too-large", message, "ask for its `availability`, `failure_frequency` or `mtbf`")
        return diagram.folded(inputs, terms.choose, FALSE, TRUE)

    def _add(
        self,
        name: str,
        guard: Term,
        law: Law,
        now: Change,
        classes: Sequence[UnitClass],
        pace: Term = ONE,
        is_failure: bool = False,
        first: float | None = None,
    ) -> None:
        """An event that changes these classes, with whatever follows at the same instant."""
        rate = constant_rate(law)
        event = Event(
            name=name,
            guard=guard,
            timing="after" if rate is None else "at",
            weight=constant(rate or 0),
            laws=(law,) if rate is None else (),
            updates=(),
            pace=pace,
            first=first,
            is_failure=is_failure,
            span=classes[0].role.unit.span,
        )
        self._emit(event, now, classes)

    def _emit(self, event: Event, now: Change, classes: Sequence[UnitClass]) -> None:
        """Add the event once for each way in which the standby groups can answer its change."""
        changed = list(classes)
        for reaction in self.reactions:
            changed += reaction.react(now)
        self.spares.allot(now)
        groups = [group for group in self.running if self._is_touched(group, now)]
        for at, (share, outcome) in enumerate(self._switched(groups, event.share, now)):
            for crews in dict.fromkeys(f.crews for f in (self.queues.classes if groups else changed) if f.crews):
                crews.dispatch(outcome)
            if self.spares.groups or any(group.switch < 1 for group in groups):
                self._catch_up(outcome)
            changes = {"updates": tuple(outcome.items()), "share": share, "alternative": event.alternative or at > 0}
            self.events.append(event.model_copy(update=changes))

    def _is_touched(self, group: Standby, now: Change) -> bool:
        works = [self._member_works(group, member) for member in group.members]
        return any(key in now for key in terms.keys_of(works))

    def _catch_up(self, now: Change) -> None:
        """A spare that was taken, or that failed to start, may have changed the inputs of an order gate."""
        for reaction in self.reactions:
            if isinstance(reaction, Order):
                reaction.react(now)

    def _switched(self, groups: list[Standby], share: Term, now: Change) -> Iterator[tuple[Term, Change]]:
        """Each way in which the groups can find their next running members, with its chance."""
        if not groups:
            yield share, now
            return
        group, running = groups[0], now[self.running[groups[0]]]
        able = [now.of(self._member_works(group, member)) for member in group.members]
        keeps = term("pick", running, FALSE, *able)
        # A member that is repaired while the whole group is down starts without a switch-over.
        switches, spares = term("and", _some(running), terms.negation(keeps)), total(able)
        for misses in range(len(able) if group.switch < 1 else 1):
            outcome, chosen, count = Change(now), ZERO, constant(misses)
            for at, member in enumerate(group.members):
                rank = total(able[:at])
                chosen = terms.choose(term("and", able[at], term("==", rank, count)), constant(at + 1), chosen)
                missed = term("and", able[at], term("<", rank, count))
                if misses and isinstance(unit := whole_component(member), Component):
                    self.queues.by_unit[unit.identity].fail(outcome, missed)
                elif misses and (group, key_of(member)) in self.struck:
                    outcome.add(self.struck[group, key_of(member)], missed)
            outcome[self.running[group]] = terms.choose(keeps, running, chosen)
            chance = ONE
            if group.switch < 1:
                last = terms.choose(term("<", count, spares), constant(group.switch), term("==", count, spares))
                tried = term("multiply", constant((1 - group.switch) ** misses), last)
                chance = terms.choose(switches, tried, constant(misses == 0))
            yield from self._switched(groups[1:], terms.joined("multiply", [share, chance]), outcome)

    def _opened(self, starts: Starts) -> Starts:
        """At time 0 each group runs its first member, and switches over at once if that has failed already."""
        shares: dict[tuple[int, ...], float] = {}
        states = [state for state, _ in starts]
        for share, outcome in self._switched(
            list(self.running), ONE, Change(dict.fromkeys(self.running.values(), ONE))
        ):
            for crews in self.queues.crews:
                crews.dispatch(outcome)
            self.spares.allot(outcome, everywhere=True)
            chances, *columns = values_at(states, [share, *(outcome[at] for at in range(len(self.variables)))])
            for (_, p), chance, *state in zip(starts, chances, *columns, strict=True):
                if chance:
                    key = tuple(map(int, state))
                    shares[key] = shares.get(key, 0.0) + p * chance
        return list(shares.items())

    def _unfrozen(self, unit_class: UnitClass) -> Term:
        return terms.joined("and", [self.works[key_of(g)] for g in unit_class.role.repairables if g.stop_when_down])

    def _lives(self, unit_class: UnitClass) -> None:
        unit, working = unit_class.role.unit, unit_class.working(Change())
        if unit.life is None:
            return
        guard, ageing, paces = _some(working), working, [self._unfrozen(unit_class)]
        pooled = set()
        for group in unit_class.role.standbys:
            holders = members_holding(group, unit)
            member, dormancy = group.members[holders[0]], group.dormancies[holders[0]]
            if self._is_counted(group):
                first = term("min", working, constant(group.running))
                ageing = total([first, term("multiply", constant(dormancy), minus(working, first))])
                continue
            if key_of(member) in pooled:
                continue
            if group.is_plain:
                runs = terms.joined("or", [terms.equals(self.running[group], at + 1) for at in holders])
            else:
                runs = self.spares.runs(member)
                pooled.add(key_of(member))
            if dormancy == 0 and all(isinstance(group.members[at], Component) for at in holders):
                guard = term("and", guard, runs)  # A cold unit is idle only while it is new, so it needs no clock.
            else:
                paces.append(terms.choose(runs, ONE, constant(dormancy)))
        law = scaled(unit.life, own_share(unit)) if self._commons(unit_class) else unit.life
        for epoch in self._epochs(unit, law):
            now = Change()
            unit_class.fail(now, ONE)
            pace = terms.joined("multiply", [ageing, *paces] if len(unit_class.role.units) > 1 else paces)
            self._add(
                f"failure of {unit.name}", terms.joined("and", [guard, epoch]), law, now, [unit_class], pace, True
            )
        for epoch in self._epochs(unit, None) if unit.overhaul_age else ():
            self._overhaul(
                unit_class, term("and", guard, epoch), unit.overhaul_age or 0.0, terms.joined("multiply", paces)
            )
        if unit.overhaul_every:
            self._overhaul(unit_class, TRUE, unit.overhaul_every)

    def _epochs(self, unit: Component, law: Law | None) -> list[Term]:
        tests = tests_of(unit)
        if not tests or is_memoryless(law):
            return [TRUE]
        if tests not in self.epochs:
            self.epochs[tests] = self.queues.new("tests", 1)
        return [terms.equals(self.epochs[tests], parity) for parity in (0, 1)]

    def _repairs(self, unit_class: UnitClass) -> None:
        for word, stage in (("wait", unit_class.waiting), ("repair", unit_class.repairing)):
            for slot in stage.slots if stage else ():
                assert isinstance(stage, Stage)
                now, held = Change(), terms.variable(slot)
                now.take(slot, ONE)
                pace = held if constant_rate(stage.law) is not None else ONE
                if word == "wait":
                    unit_class.fetch_part(now, ONE)
                elif unit_class.crews and unit_class.crews.group.queue == "priority":
                    pace = term("min", held, unit_class.crews.free_for(unit_class))
                self._add(f"{word} of {unit_class.role.unit.name}", _some(held), stage.law, now, [unit_class], pace)
        unit, crews = unit_class.role.unit, unit_class.crews
        for crew in crews.serving if crews else ():
            assert crews and unit.repair and unit_class.queued is not None
            now = Change({crew: ZERO})
            now.take(unit_class.queued, ONE)
            is_served = term("==", terms.variable(crew), crews.number(unit_class))
            self._add(f"repair of {unit.name}", is_served, unit.repair, now, [unit_class])

    def _struck_by(self, common: Shock) -> list[UnitClass]:
        return [unit_class for unit_class in self.queues.classes if unit_class.role.unit.identity in common.identities]

    def _commons(self, unit_class: UnitClass) -> tuple[Shock, ...]:
        """A unit that runs all the time, without its fellows, has its whole life law whatever strikes it."""
        commons = commons_of(unit_class.role.unit)
        alone = all(sum(len(f.role.units) for f in self._struck_by(common)) == 1 for common in commons)
        return () if alone and not unit_class.role.standbys else commons

    def _shocks(self) -> None:
        commons = {
            c.identity: c
            for unit_class in self.queues.classes
            if unit_class.role.unit.life
            for c in self._commons(unit_class)
        }
        for common in commons.values():
            classes = self._struck_by(common)
            unit = classes[0].role.unit
            assert unit.life is not None
            law = scaled(unit.life, common.beta)
            exposed = [
                term("multiply", unit_class.working(Change()), self._unfrozen(unit_class)) for unit_class in classes
            ]
            guard = _some(total(unit_class.working(Change()) for unit_class in classes))
            renewals = {(bool(f.role.unit.repair or f.role.unit.overhaul), tests_of(f.role.unit)) for f in classes}
            if not is_memoryless(law) and (len(renewals) > 1 or unit.repair or unit.overhaul):
                message = f"the members of `{common.name}` age and are renewed apart, so the shock has no one hazard"
                hint = "give them exponential lives, or model the cause as a component in series"
                raise Mistake("ageing-shock", message, hint, common.span)
            for epoch in self._epochs(unit, law):
                now = Change()
                for unit_class, count in zip(classes, exposed, strict=True):
                    unit_class.fail(now, count)
                self._add(
                    common.name, terms.joined("and", [guard, epoch]), law, now, classes, _some(total(exposed)), True
                )

    def _tests(self) -> None:
        """A clock for each calendar. Tests that fall together fire as written, and so queue in the order of mention."""
        tested = [unit_class for unit_class in self.queues.classes if unit_class.role.unit.proof_test]
        tested.sort(key=lambda own: () if own.crews and own.crews.line else tests_of(own.role.unit) or ())
        flipped = set()
        for tests, run in groupby(tested, lambda unit_class: tests_of(unit_class.role.unit)):
            assert tests
            now, classes = Change(), list(run)
            for unit_class in classes:
                assert unit_class.hidden is not None
                found, now[unit_class.hidden] = now[unit_class.hidden], ZERO
                unit_class.report(now, found)
            if tests in self.epochs and tests not in flipped:
                now[self.epochs[tests]] = terms.negation(now[self.epochs[tests]])
            flipped.add(tests)
            law = PlainLaw(family="fixed", parameters={"value": tests.interval}, dimension=self.dimension)
            self._add("proof test", TRUE, law, now, classes, first=classes[0].role.unit.first_test)
