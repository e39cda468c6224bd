"""Takes the arrows and events of a `states` block, and gives their guards, timings and updates as terms."""

import math
from functools import partial
from typing import Literal

from relspec import terms, units
from relspec.diagnostics import Mistake, Span, nearest
from relspec.language.arithmetic import arithmetic, as_term, complement_of
from relspec.language.blocks import measured_in
from relspec.language.components import as_duration
from relspec.language.expressions import evaluate, truth
from relspec.language.frames import Frame
from relspec.language.kinds import absorbed, probability_of, rate_dimension
from relspec.language.members import element
from relspec.language.symbolic import condition_term, is_condition
from relspec.language.values import Cases, Later, Owner, Quantity, Symbolic, Value, describe, is_number, show
from relspec.model.base import NotBatchable
from relspec.model.states import Event
from relspec.syntax import tree
from relspec.terms import ONE, ZERO, Term, term
from relspec.units import Dimension

_SLACK = 1e-15
"""By which chances that are meant to add up to 1 may miss it."""


class Events:
    """Collects the events of one graph, and settles the dimension of its time."""

    def __init__(self, owner: Owner, time: Dimension | None) -> None:
        self.owner = owner
        self.variables: dict[str, Later] = {}
        self._events: list[Event] = []
        self._time: tuple[Dimension, Span | None] | None = None if time is None else (time, None)
        self._first: tree.Timing | None = None

    @property
    def dimension(self) -> Dimension:
        """That of the graph's time."""
        return (
            self._time[0]
            if self._time
            else units.NONE
            if self._first and self._first.keyword == "chance"
            else units.TIME
        )

    def in_state(self, number: int) -> Term:
        """The condition that a graph of arrows is in this state."""
        return terms.equals((self.owner, 0), number)

    def add_arrow(self, arrow: tree.Arrow, frame: Frame, tail: int, head: int) -> None:
        """Add the event of an arrow between two states."""
        labels = self.owner.variables[0].labels
        event = self._timed(f"{labels[tail]} -> {labels[head]}", self.in_state(tail), arrow.timing, frame, arrow.span)
        self._events.append(event.model_copy(update={"updates": ((0, terms.constant(head)),)}))

    def add_event(self, node: tree.Event, frame: Frame, name: str) -> tuple[int, ...]:
        """Add an `event`, and give the position of each of its branches."""
        first = len(self._events)
        guard = condition_term(truth(node.guard, frame)) if node.guard else terms.TRUE
        if node.guard:
            check_timeless(guard, "a guard", node.guard.span)
        if guard is terms.FALSE:  # The rest may well be undefined, as x[i + 1] is for the last i.
            timing: Literal["at", "chance"] = "chance" if node.timing.keyword == "chance" else "at"
            self._events.append(Event(name=name, guard=guard, timing=timing, weight=ZERO, updates=(), span=node.span))
            return (first,)
        outcomes = [tuple(self._updates(branch.updates, frame).items()) for branch in node.branches]
        event = self._timed(name, guard, node.timing, frame, node.span)
        for at, (updates, share) in enumerate(zip(outcomes, _shares(node, frame), strict=True)):
            self._events.append(event.model_copy(update={"updates": updates, "share": share, "alternative": at > 0}))
        return tuple(range(first, len(self._events)))

    def _timed(self, name: str, guard: Term, timing: tree.Timing, frame: Frame, span: Span) -> Event:
        """An event that changes nothing yet."""
        self._first = self._first or timing
        if (self._first.keyword == "chance") != (timing.keyword == "chance"):
            message = (
                f"`{timing.keyword}` cannot be mixed with the `{self._first.keyword}` on line {self._first.span.line}"
            )
            hint = "a graph moves either in steps, by `chance`, or in continuous time, by `at` and `after`"
            raise Mistake("steps-and-time", message, hint, timing.span)
        value = evaluate(timing.value, frame)
        event = partial(Event, name=name, guard=guard, updates=(), span=span)
        if timing.keyword != "after":
            weight = self._weight(value, timing, frame)
            return event(timing="chance" if timing.keyword == "chance" else "at", weight=weight)
        selector, given = value if isinstance(value, Cases) else (ZERO, [value])
        check_timeless(selector, "the choice of a law", timing.value.span)
        laws = [None if law is None else as_duration(law, frame, timing.value.span, "`after`") for law in given]
        for law in filter(None, laws):
            self._measure(law.dimension, timing.value.span)
        if frame.session.batch_in_objects:
            raise NotBatchable
        return event(timing="after", weight=selector, laws=tuple(laws))

    def _weight(self, value: Value, timing: tree.Timing, frame: Frame) -> Term:
        span, word = timing.value.span, "chance" if timing.keyword == "chance" else "rate"
        if is_condition(value) or not (is_number(value) or isinstance(value, Symbolic)):
            hint = "for a law, write `after` in place of `at`" if describe(value) == "a law" else f"give a {word}"
            raise Mistake("not-a-rate", f"expected a {word}, but got {describe(value)}", hint, span)
        if word == "chance" and (not isinstance(value, Symbolic) or value.dimension):
            value = probability_of(value, "a chance", frame.session, span)
        amount = value if isinstance(value, Symbolic) else absorbed(value, frame.session)
        weight = as_term(amount)
        if weight.op == "constant" and not 0 <= weight.payload < float("inf"):
            hint = "a rate is finite, and 0 or more"
            raise Mistake("negative-rate", f"this rate is {show(value)}", hint, span)
        if word == "chance" or amount.dimension or weight is not ZERO:
            self._measure(rate_dimension(amount.dimension, span), span)
        return weight

    def _measure(self, dimension: Dimension, span: Span) -> None:
        self._time = self._time or (dimension, span)
        known, first = self._time
        if dimension != known:
            other = f"on line {first.line}" if first else "where `time` is used"
            message = f"time is measured {measured_in(dimension)} here, but {measured_in(known)} {other}"
            raise Mistake("mixed-time", message, "give every rate and law of the graph a unit of one kind", span)

    def _updates(self, updates: list[tree.Update], frame: Frame) -> dict[int, Term]:
        assigned: dict[int, tuple[Term, Term]] = {}
        for update in updates:
            target = self._target(update.place, frame)
            value = evaluate(update.value, frame)
            if update.operator != "=" and (is_number(value) or isinstance(value, Symbolic)):
                value = arithmetic(update.operator[0], target, value)
            if not isinstance(value, bool) and getattr(value, "dimension", not is_number(value)):
                message = f"a variable holds a whole number or a truth value, but this is {describe(value)}"
                raise Mistake("bad-update", message, "count in plain numbers", update.value.span)
            new = (
                condition_term(value)
                if is_condition(value) or isinstance(value, Symbolic)
                else as_term(absorbed(value, frame.session))
            )
            check_timeless(term("add", new, target.term), "an update", update.span)
            for position, hit in _hits(target.term).items():
                before, earlier = assigned.get(position, (terms.FALSE, terms.variable((self.owner, position))))
                if hit is before is terms.TRUE:
                    message = f"`{self.owner.variables[position].name}` is assigned twice in one event"
                    raise Mistake(
                        "assigned-twice", message, "all assignments read the old state: merge them", update.span
                    )
                either = terms.joined("or", [before, hit])
                assigned[position] = either, terms.choose(hit, terms.choose(before, terms.UNDEFINED, new), earlier)
        return {position: new for position, (_, new) in assigned.items()}

    def _target(self, place: tree.Place, frame: Frame) -> Symbolic:
        name, known = place.name.text, self.variables
        if name not in known:
            hint = nearest(name, known, f"declare it in this graph, as in `var {name} in 0..3 = 0`")
            raise Mistake("not-a-variable", f"`{name}` is not a variable of this graph", hint, place.name.span)
        target = known[name].compute()
        if place.indices:
            target = element(target, [evaluate(index, frame) for index in place.indices], frame)
        if not isinstance(target, Symbolic):
            raise Mistake(
                "not-a-variable", f"`{place.span.text}` is a family", "name one member by its index", place.span
            )
        return target

    def finished(self, up: Term | None) -> tuple[tuple[Event, ...], Term | None]:
        """The events and the verdict, with each variable known by its position alone."""

        def position(key: tuple[Owner, int]) -> int:
            if key[0] is not self.owner:
                message = "a graph cannot depend on the state of another"
                raise Mistake("foreign-state", message, "put the variables of both in one `states` block")
            return key[1]

        new = terms.rekeyed([*(part for event in self._events for part in event.terms), up or terms.TRUE], position)
        return tuple(event.with_terms(new) for event in self._events), up and new[up]


def _shares(node: tree.Event, frame: Frame) -> list[Term]:
    """The chance of each branch. In a state where they are not valid, the first is undefined."""
    chances = [_chance(branch.chance, frame) for branch in node.branches if branch.chance]
    shares = [as_term(chance) for chance in chances]
    numbers = [chance for chance in chances if isinstance(chance, Quantity)]
    if not chances:
        return [ONE]
    if len(numbers) < len(chances):
        left = term("subtract", ONE, terms.joined("add", shares))
        shares.append(terms.choose(term("<", term("abs", left), terms.constant(_SLACK)), ZERO, left))
        is_valid = terms.joined("and", (term("<=", ZERO, share) for share in shares))
        return [terms.choose(is_valid, shares[0], terms.UNDEFINED), *shares[1:]]
    *smaller, largest = sorted(numbers, key=lambda number: number.value)
    most = complement_of(largest).value  # Keeps the digits of a small rest.
    rest = most - math.fsum(number.value for number in smaller)
    if rest < -_SLACK:
        message = f"the chances of these branches add up to {100 * (1 - rest):.10g} %"
        hint = "each is a share of all the firings, so they may add up to 100 % at most"
        raise Mistake("chances-above-one", message, hint, node.branches[0].span.through(node.branches[-2].span))
    return [*shares, terms.constant(rest if rest > _SLACK * most else 0)]


def _chance(node: tree.Expression, frame: Frame) -> Quantity | Symbolic:
    value = evaluate(node, frame)
    if not isinstance(value, Symbolic) or value.dimension or value.is_truth:
        return probability_of(value, "a chance", frame.session, node.span)
    check_timeless(value.term, "the chance of a branch", node.span)
    return value


def _hits(target: Term) -> dict[int, Term]:
    """The variables that a place can name, each with the condition under which it does.

    The conditions are undefined where the index names none, so such an update is a mistake and not a silent miss.
    """
    if target.op == "variable":
        return {target.payload[1]: terms.TRUE}
    positions = [key[1] for key in terms.keys_of(_choices(target))]
    number = _numbered(target)
    return {position: term("==", number, terms.constant(position)) for position in positions}


def _choices(target: Term) -> list[Term]:
    return [target] if target.op != "pick" else [leaf for part in target.operands[1:] for leaf in _choices(part)]


def _numbered(target: Term) -> Term:
    if target.op == "pick":
        return term("pick", target.operands[0], *map(_numbered, target.operands[1:]))
    return terms.constant(target.payload[1]) if target.op == "variable" else terms.UNDEFINED


def check_timeless(found: Term, what: str, span: Span) -> None:
    """Refuse a term that depends on `time`."""
    if found.timed:
        hint = "put the condition in the rate: `at if time < 100 h then ... else 0 /h`"
        raise Mistake("timed-guard", f"{what} cannot depend on `time`", hint, span)
