"""Takes a dynamic module of a fault tree, and gives the lines of a `states` block.

An event has a variable, true once it has failed. A gate is a function of the variables, right as soon as one changes.
Steps that take no time then note orders and hand out spares; after those, dependent events fail one at a time.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise

from relspec.diagnostics import Mistake
from relspec.formats.galileo.dependence import Tree, below
from relspec.formats.galileo.elements import WITHOUT_OUTPUT, Element
from relspec.formats.spelling import Namer, numeral

Line = tuple[str, Element]
"""With the element that it comes from."""
_Failed = Callable[[Element], str]
_AT_ONCE = "after fixed(0 h)"


def law(event: Element) -> str:
    """The life of a basic event that has one."""
    given = {key: numeral(value) for key, value in event.numbers.items()}
    if "shape" in given:
        return f"weibull(shape = {given['shape']}, scale = {given['rate']} h)"
    if "mean" in given:
        return f"lognormal(median = exp({given['mean']}) * 1 h, sigma = {given['stddev']})"
    if "phases" in given:
        return f"erlang(stages = {given['phases']}, rate = {given['lambda']} /h)"
    return f"exponential(rate = {given['lambda']} /h)"


def vote(threshold: int, inputs: list[str]) -> str:
    """True when so many of the inputs are."""
    if threshold not in (1, len(inputs)):
        return f"atleast({threshold}, [{', '.join(inputs)}])"
    return (" or " if threshold == 1 else " and ").join(inputs)


def _all(*conditions: str) -> str:
    return " and ".join(filter(None, conditions))


class Graph:
    """Writes one module. A condition that always holds is the empty text."""

    def __init__(self, tree: Tree, module: list[Element], names: dict[Element, str], namer: Namer) -> None:
        self.tree, self.module, self.names, self.namer = tree, module, names, namer
        self._own_names: dict[tuple[Element, str], str] = {}
        self._restricted = {one: below(one) for one in module if one.kind in ("seq", "mutex")}
        self._declarations: list[Line] = []

    def lines(self) -> list[Line]:
        """Steps that take no time fire in the order written."""
        as_written = sorted(self.module, key=lambda element: element.span.start)
        passes = (self._gate, self.module), (self._dependency, as_written), (self._event, as_written)
        events = [(line, element) for write, elements in passes for element in elements for line in write(element)]
        return sorted(self._declarations, key=lambda line: not line[0].startswith("var")) + events

    def _own(self, element: Element, role: str, declaration: str = "") -> str:
        """The name of something that belongs to an element. It is declared, in place of `{}`, when first asked for."""
        if (element, role) not in self._own_names:
            name = self._own_names[element, role] = self.namer.new(f"{self.names[element]}_{role}")
            self._declarations += [(declaration.format(name), element)] if declaration else []
        return self._own_names[element, role]

    def _flag(self, element: Element, role: str) -> str:
        return self._own(element, role, "var {} = false")

    def _step(self, element: Element, role: str, guard: str, effect: str) -> str:
        return f"event {self._own(element, role)} when {guard} {_AT_ONCE} do {effect}"

    def _failed(self, gate: Element, failed: _Failed) -> str:
        inputs = [failed(one) for one in gate.inputs]
        if gate.kind == "spare":
            return _all(*(self._lost(gate, one, failed) for one in gate.inputs))
        if gate.kind == "vote" or len(inputs) == 1:
            return vote(gate.threshold or 1, inputs)
        return _all(*inputs[: 1 if gate.kind == "por" else None], f"not {self._flag(gate, 'out_of_order')}")

    def _gate(self, gate: Element) -> Iterator[str]:
        if gate.kind in ("event", *WITHOUT_OUTPUT):
            return
        self._declarations.append((f"let {self.names[gate]} = {self._failed(gate, self.names.__getitem__)}", gate))
        first, *others = inputs = [self.names[one] for one in gate.inputs]
        if gate.kind in ("pand", "por") and others:
            pairs = pairwise(inputs) if gate.kind == "pand" else ((first, other) for other in others)
            early = " or ".join(f"{later} and not {earlier}" for earlier, later in pairs)
            flag = self._flag(gate, "out_of_order")
            yield self._step(gate, "notes_order", f"not {flag} and ({early})", f"{flag} = true")
        if gate.kind == "spare":
            yield from self._claims(gate)

    def _user(self, spare: Element) -> str:
        """The variable with the number of the gate that has taken it, among those that may. It is 0 while free."""
        return self._own(spare, "user", f"var {{}} in 0..{len(self.tree.users(spare))} = 0")

    def _holds(self, gate: Element, one: Element) -> str:
        if not self.tree.is_spare(one):
            return "" if gate.inputs[0] is one else "false"
        return f"{self._user(one)} == {self.tree.users(one).index(gate) + 1}"

    def _lost(self, gate: Element, one: Element, failed: _Failed) -> str:
        """Whether an input has failed, or another gate has taken it."""
        taken = [self._holds(other, one) or "true" for other in self.tree.users(one) if other is not gate]
        ways = [failed(one), *(way for way in taken if way != "false")]
        return f"({' or '.join(ways)})" if ways[1:] else ways[0]

    def _claims(self, gate: Element) -> Iterator[str]:
        for at, one in enumerate(gate.inputs):
            name = self.names[one]
            if self.tree.is_spare(one):
                lost = (self._lost(gate, earlier, self.names.__getitem__) for earlier in gate.inputs[:at])
                guard = _all(*lost, f"not {name}", f"{self._user(one)} == 0")
                yield self._step(gate, f"takes_{name}", guard, self._holds(gate, one).replace("==", "="))
            if self._is_woken(one):
                flag = self._flag(one, "in_use")
                guard = _all(self._in_use(gate), self._holds(gate, one), f"not {name}", f"not {flag}")
                yield self._step(gate, f"wakes_{name}", guard, f"{flag} = true")

    def _is_woken(self, root: Element) -> bool:
        """A gate that is itself dormant takes spares, but they are in use only once it is."""
        return root in self.tree.spare_module and any(map(self._in_use, self.tree.users(root)))

    def _in_use(self, element: Element) -> str:
        root = self.tree.spare_module.get(element)
        if root and self._is_woken(root):
            return self._flag(root, "in_use")
        return f"{self._user(root)} > 0" if root and self.tree.is_spare(root) else ""

    def _dependency(self, dependency: Element) -> Iterator[str]:
        if dependency.kind != "dependency":
            return
        trigger = self.names[dependency.inputs[0]]
        if (chance := dependency.numbers.get("pdep", 1)) < 1:
            outcome = self._own(dependency, "outcome", "var {} in 0..2 = 0")
            effect = f"{outcome} = 1 chance {numeral(chance)} else do {outcome} = 2"
            yield self._step(dependency, "decides", f"{trigger} and {outcome} == 0", effect)
            trigger = f"{outcome} == 1"
        for event in dict.fromkeys(dependency.inputs[1:]):
            self._check_unrestricted(event, f"depends on `{dependency.name}`", "seq")
            name = self.names[event]
            guard = _all(trigger, f"not {name}", *self._allowed(event))
            yield self._step(dependency, f"fails_{name}", guard, f"{name} = true")

    def _event(self, event: Element) -> Iterator[str]:
        if event.kind != "event":
            return
        name, numbers = self.names[event], event.numbers
        self._declarations.append((f"var {name} = false", event))
        if "lambda" in numbers:
            yield from self._stages(event)
        elif "prob" not in numbers:
            self._check_unrestricted(event, "has no constant rate", "seq", "mutex")
            if self._in_use(event) and event.dormancy != 1:
                message = f"`{event.name}` has no constant rate, and is dormant in a spare module"
                raise Mistake("unsupported", message, "give it a `lambda`, or `dorm=1`", event.span)
            yield f"event {self._own(event, 'fails')} when not {name} after {law(event)} do {name} = true"
        elif numbers["prob"]:
            self._check_unrestricted(event, "may have failed at the start", "seq", "mutex")
            flag = self._flag(event, "decided")
            effect = f"{flag} = true, {name} = true chance {numeral(numbers['prob'])} else do {flag} = true"
            yield self._step(event, "fails", f"not {flag}", effect)

    def _stages(self, event: Element) -> Iterator[str]:
        """As in Storm, dormancy and restrictions act on the last stage alone."""
        name, rate = self.names[event], f"{numeral(event.numbers['lambda'])} /h"
        is_due = ""
        if last := int(event.numbers.get("phases", 1)) - 1:
            stage = self._own(event, "stage", f"var {{}} in 0..{last} = 0")
            yield f"event {self._own(event, 'ages')} when not {name} and {stage} < {last} at {rate} do {stage} += 1"
            is_due = f"{stage} == {last}"
        if (in_use := self._in_use(event)) and event.dormancy != 1:
            rate = f"(if {in_use} then 1 else {numeral(event.dormancy)}) * {rate}"
        guard = _all(f"not {name}", is_due, *self._allowed(event))
        yield f"event {self._own(event, 'fails')} when {guard} at {rate} do {name} = true"

    def _allowed(self, event: Element) -> Iterator[str]:
        """A failure that would break a sequence or a mutex does not happen."""
        after = {event: "true"}

        def failed(element: Element) -> str:
            return after.get(element, self.names[element])

        for restriction, parts in self._restricted.items():
            if event not in parts:
                continue
            for gate in self.module:
                if gate in parts and gate is not restriction and any(one in after for one in gate.inputs):
                    after[gate] = self._own(
                        gate, f"with_{self.names[event]}", f"let {{}} = {self._failed(gate, failed)}"
                    )
            inputs = restriction.inputs
            if restriction.kind == "seq":
                for earlier, later in pairwise(inputs):
                    if later is event:
                        yield self.names[earlier]
                    elif later in after:
                        yield f"({failed(earlier)} or not {failed(later)})"
            elif event in inputs:
                yield from (f"not {failed(one)}" for one in inputs if one is not event)
            else:
                yield f"not atleast(2, [{', '.join(map(failed, inputs))}])"

    def _check_unrestricted(self, event: Element, why: str, *kinds: str) -> None:
        """Nothing says whether a failure that is held back comes later, or never."""
        for restriction in self._restricted:
            if restriction.kind in kinds and event in below(*restriction.inputs[restriction.kind == "seq" :]):
                message = f"`{event.name}` {why}, and the `{restriction.word}` `{restriction.name}` can hold it back"
                hint = "put only events with a `lambda`, and without dependencies, there"
                raise Mistake("unsupported", message, hint, restriction.span)
