"""Takes a `states` block, and gives its graph: variables, starting states and the verdict on each state."""

import math
from collections.abc import Callable, Hashable
from functools import partial

from relspec import terms
from relspec.diagnostics import Mistake, listed, nearest
from relspec.language.arithmetic import whole
from relspec.language.declaration_forms import Key, gathered, keyed_turns, once, place_key, unrolled, with_lets
from relspec.language.events import Events, check_timeless
from relspec.language.expressions import evaluate, truth, whole_ends
from relspec.language.frames import Bound, Frame, Mistakes
from relspec.language.kinds import probability_of
from relspec.language.symbolic import condition_term, with_time
from relspec.language.values import (
    EventOf,
    Family,
    Later,
    Owner,
    Record,
    States,
    Symbolic,
    T,
    Value,
    indexed_name,
    known,
    show,
)
from relspec.model.base import NotBatchable
from relspec.model.states import StateGraph, Variable
from relspec.syntax import tree
from relspec.units import Dimension

_UNBOUNDED = 2**40
_Arrows = list[tuple[tree.Arrow, Frame, int, int]]
"""Each with its frame, and the numbers of its tail and head."""


def states(node: tree.Definition, frame: Frame, name: str) -> States:
    """The value of a `states` block."""
    block = node.body
    assert isinstance(block, tree.Block)
    if block.time and block.time in frame.session.mentions(block).locals:
        return with_time(frame, lambda dimension: _Builder(node, block, frame, dimension).build(name))
    return _Builder(node, block, frame, None).build(name)


class _Builder:
    def __init__(self, node: tree.Definition, block: tree.Block, frame: Frame, time: Dimension | None) -> None:
        self.node, self.block = node, block
        self.owner = Owner()
        self.mistakes = Mistakes()
        self.named: dict[tuple[str, Key], int] = {}
        """The number of each state that the arrows name."""
        self.initial: list[int] = []
        self.members: dict[str, Value] = {}
        self.frame = with_lets(block, frame.inner({}))
        if time is not None:
            self.frame.bound[block.time] = Bound(Symbolic(terms.TIME, time))
        self.events = Events(self.owner, time)
        items = list(tree.items_within(block))
        self.has_arrows = any(isinstance(item, tree.Arrow) for item in items)
        if self.has_arrows:
            self.owner.variables.append(Variable(name="state", low=0, high=0))
            self.initial.append(0)
        self.arrows: _Arrows = []
        self._states = once("state", self._name_states)
        for item in items:
            if isinstance(item, tree.Variable):
                name = item.head.name
                self._bind(name, partial(self._variables, name.text))
                self.events.variables[name.text] = known(self.frame.bound[name.meanings[0]].value, Later)
            elif isinstance(item, tree.Arrow):
                for place in (item.tail, item.head):
                    self._bind(place.name, partial(self._states_named, place.name.text))
        self.members |= {
            local.name: bound.value for local, bound in self.frame.bound.items() if local is not block.time
        }

    def _bind(self, name: tree.Name, compute: Callable[[], Value]) -> None:
        if name.meanings[0] not in self.frame.bound:
            self.frame.bound[name.meanings[0]] = Bound(once(name.text, compute))

    def _each(self, wanted: type[T]) -> list[tuple[T, Frame, dict[str, Hashable]]]:
        return list(unrolled(self.block, self.frame, self.mistakes, wanted))

    def _states_named(self, name: str) -> Value:
        return known(self._states.compute(), Record).members.get(name, Family({}))

    def _name_states(self) -> Record:
        self.arrows = arrows = []
        for arrow, frame, _ in self._each(tree.Arrow):
            keys = [(place.name.text, place_key(place, frame)) for place in (arrow.tail, arrow.head)]
            tail, head = (self.named.setdefault(key, len(self.named)) for key in keys)
            arrows.append((arrow, frame, tail, head))
        if self.has_arrows:
            for start, frame, _ in self._each(tree.Start) if not arrows else ():  # The loops may all be empty.
                for share in start.shares:
                    self.named.setdefault((share.place.name.text, place_key(share.place, frame)), len(self.named))
            labels = tuple(indexed_name(*key) for key in self.named)
            self.owner.variables[0] = Variable(name="state", low=0, high=max(0, len(labels) - 1), labels=labels)
        conditions = {key: Symbolic(self.events.in_state(at), is_truth=True) for key, at in self.named.items()}
        return Record(gathered(conditions))

    def _variables(self, name: str) -> Value:
        found: dict[tuple[str, Key], Value] = {}
        for node, frame, loops in self._each(tree.Variable):
            if node.head.name.text != name:
                continue
            if loops and node.head.bindings is None:
                hint = f"give it the loop's index: `var {name}[{', '.join(loops)}]`"
                raise Mistake("declared-twice", f"the loop declares `{name}` again and again", hint, node.head.span)
            for inner, key in keyed_turns(node.head.bindings or [], frame):
                if (name, key) in found:
                    message = f"`{indexed_name(name, key)}` is already declared here"
                    raise Mistake("declared-twice", message, "give it the index of each loop around it", node.head.span)
                found[name, key] = self._variable(node, inner, indexed_name(name, key))
        return gathered(found).get(name, Family({}))

    def _variable(self, node: tree.Variable, frame: Frame, name: str) -> Symbolic:
        initial = evaluate(node.initial, frame)
        is_truth = isinstance(initial, bool) and node.range is None
        low, high = (
            (0, 1) if is_truth else (-_UNBOUNDED, _UNBOUNDED) if node.range is None else _ends(node.range, frame)
        )
        start = int(initial is True) if is_truth else whole(initial)
        if start is None or not low <= start <= high:
            wanted = f"a whole number from {low} to {high}" if node.range else "a whole number, true or false"
            message = f"`{name}` must start as {wanted}, but starts as {show(initial)}"
            raise Mistake("bad-start", message, "change its starting value or its range", node.initial.span)
        self.owner.variables.append(Variable(name=name, low=low, high=high, labels=("false", "true") * is_truth))
        self.initial.append(start)
        return Symbolic(terms.variable((self.owner, len(self.initial) - 1)), is_truth=is_truth)

    def _state(self, place: tree.Place, frame: Frame) -> list[int]:
        """The state that a place names, or all of a family."""
        name, key = place.name.text, place_key(place, frame)
        if (name, key) in self.named:
            return [self.named[name, key]]
        if found := [at for (other, _), at in self.named.items() if other == name and not key]:
            return found
        labels = [indexed_name(*known) for known in self.named]
        hint = nearest(indexed_name(name, key), labels, f"the states are {listed(labels)}")
        if not self.has_arrows:
            hint = "with variables, write `up when ...` or `down when ...`; each `var` gives its own starting value"
        raise Mistake("unknown-state", f"no arrow names a state `{indexed_name(name, key)}`", hint, place.span)

    def _starts(self) -> dict[int, float]:
        shares: dict[int, float] = {}
        found = [(share, frame) for start, frame, _ in self._each(tree.Start) for share in start.shares]
        for share, frame in found:
            given = evaluate(share.share, frame) if share.share else 1.0
            amount = probability_of(given, "a starting share", frame.session, share.span)
            if amount.is_batch:
                raise NotBatchable
            for state in self._state(share.place, frame):
                shares[state] = shares.get(state, 0.0) + amount.value
        if not self.has_arrows:
            return {0: 1.0}
        if not found:
            hint = f"add a line such as `start {self.owner.variables[0].labels[0] if self.named else 'up'}`"
            raise Mistake("no-start", "this graph does not say where it starts", hint, self.node.head.span)
        total = math.fsum(shares.values())
        if abs(total - 1) > 1e-9:
            hint = "name one state, or give shares that add up: `start a = 0.15, b = 0.85`"
            raise Mistake("bad-shares", f"the starting shares add up to {total:.10g}, not 1", hint, found[-1][0].span)
        return {state: share / total for state, share in shares.items() if share}

    def _up(self) -> terms.Term | None:
        verdicts = self._each(tree.Verdict)
        said: dict[bool, list[terms.Term]] = {}
        named: dict[bool, set[int]] = {True: set(), False: set()}
        for verdict, frame, _ in verdicts:
            with self.mistakes.at(verdict.span):
                found = [state for place in verdict.places for state in self._state(place, frame)]
                named[verdict.up].update(found)
                tests = [condition_term(truth(verdict.condition, frame))] if verdict.condition else []
                check_timeless(terms.joined("or", tests), "being up or down", verdict.span)
                said.setdefault(verdict.up, []).extend([*tests, *map(self.events.in_state, found)])
        if len(said) == 2:
            by_name = not any(verdict.condition for verdict, _, _ in verdicts)
            if not (by_name and sorted([*named[True], *named[False]]) == list(range(len(self.named)))):
                hint = "keep one of them: every state that is not up is down"
                raise Mistake("up-and-down", "this graph has both `up` and `down`", hint, verdicts[-1][0].span)
        if True in said:
            return terms.joined("or", said[True])
        return terms.negation(terms.joined("or", said[False])) if said else None

    def build(self, name: str) -> States:
        self._states.compute()
        arrows = self.arrows
        for local, bound in list(self.frame.bound.items()):
            if local.role == "variable":
                with self.mistakes.at(self.node.head.span):
                    known(bound.value, Later).compute()
        self.mistakes.finish()
        for arrow, frame, tail, head in arrows:
            with self.mistakes.at(arrow.span):
                self.events.add_arrow(arrow, frame, tail, head)
        events = self._events()
        with self.mistakes.at(self.node.head.span):
            starts = self._starts()
        with self.mistakes.at(self.node.head.span):
            up = self._up()
        self.mistakes.finish()
        described, up = self.events.finished(up)
        self.owner.graph = graph = StateGraph(
            identity=self.frame.path,
            name=name,
            variables=tuple(self.owner.variables),
            events=described,
            starts=tuple(
                ((at, *self.initial[1:]) if self.has_arrows else tuple(self.initial), p) for at, p in starts.items()
            ),
            up=up,
            dimension=self.events.dimension,
            arrows=self.has_arrows,
            span=self.node.head.span,
        )
        self._warn_of_unreachable(arrows, set(starts), graph)
        members = gathered({key: EventOf(graph, positions) for key, positions in events.items()})
        return States(graph, members | self.members)

    def _events(self) -> dict[tuple[str, Key], tuple[int, ...]]:
        positions: dict[tuple[str, Key], tuple[int, ...]] = {}
        for node, frame, loops in self._each(tree.Event):
            name, bindings = node.head.name.text, node.head.bindings or []
            outer = tuple(index for loop, index in loops.items() if loop not in [b.name.text for b in bindings])
            with self.mistakes.at(node.head.span):
                for inner, key in keyed_turns(bindings, frame):
                    if (name, outer + key) in positions or name in self.members:
                        raise Mistake("declared-twice", f"`{name}` is already declared here", "rename one of them")
                    positions[name, outer + key] = self.events.add_event(node, inner, indexed_name(name, outer + key))
        return positions

    def _warn_of_misspelt(self, arrows: _Arrows) -> None:
        """A slip in the head of an arrow makes a new state that is never left."""
        places = (
            place for item in tree.items_within(self.block) if isinstance(item, tree.Verdict) for place in item.places
        )
        known = {arrow.tail.name.text for arrow, *_ in arrows} | {place.name.text for place in places}
        for name, arrow in {arrow.head.name.text: arrow for arrow, *_ in arrows}.items():
            others = [other for other in known if other.rstrip("0123456789") != name.rstrip("0123456789")]
            if name not in known and (hint := nearest(name, others, "")):
                message = f"state `{name}` is never left, and its name is close to another's"
                self.frame.session.warn("misspelt-state", message, hint, arrow.head.span)

    def _warn_of_unreachable(self, arrows: _Arrows, reached: set[int], graph: StateGraph) -> None:
        if self.frame.scenario not in self.frame.session.scenarios:
            return
        onward: dict[int, list[int]] = {}
        for (_, _, tail, head), event in zip(arrows, graph.events, strict=False):
            if event.timing == "after" or event.weight is not terms.ZERO:
                onward.setdefault(tail, []).append(head)
        queue = list(reached)
        for state in queue:
            queue += [head for head in dict.fromkeys(onward.get(state, ())) if head not in reached]
            reached.update(onward.get(state, ()))
        self._warn_of_misspelt(arrows)
        for arrow, _, tail, head in arrows:
            for place, state in ((arrow.tail, tail), (arrow.head, head)):
                if state not in reached:
                    reached.add(state)
                    message = f"state `{graph.variables[0].labels[state]}` cannot be reached from the start"
                    hint = "check its spelling, and that an arrow with a rate above 0 leads to it"
                    self.frame.session.warn("unreachable-state", message, hint, place.span)


def _ends(node: tree.Expression, frame: Frame) -> tuple[int, int]:
    if isinstance(node, tree.Range):
        ends = whole_ends(evaluate(node.first, frame), evaluate(node.last, frame))
        if max(map(abs, ends)) <= _UNBOUNDED:
            return ends
    else:
        values = evaluate(node, frame)
        if isinstance(values, list) and values and all(type(value) is int for value in values):
            if values == list(range(values[0], values[0] + len(values))):
                return values[0], values[-1]
    raise Mistake(
        "bad-variable-range", "a variable needs a range of whole numbers", "write one such as `0..3`", node.span
    )
