"""Takes a state graph with constant rates or chances, and gives it in the PRISM language."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from relspec import terms, units
from relspec.diagnostics import Mistake
from relspec.formats.spelling import Namer, ascii_identifier, one_line
from relspec.model.laws import constant_rate
from relspec.model.states import Event, StateGraph
from relspec.terms import Term

# fmt: off
_KEYWORDS = [
    *"ACEFGIPRSUWX", "Pmax", "Pmin", "Rmax", "Rmin", "bool", "ceil", "clock", "const", "ctmc", "ctmdp", "deadlock",
    "double", "dtmc", "endinit", "endinvariant", "endmodule", "endobservables", "endplayer", "endrewards", "endsystem",
    "false", "filter", "floor", "formula", "func", "global", "init", "int", "invariant", "label", "log", "ma", "max",
    "mdp", "min", "mod", "module", "nondeterministic", "observable", "observables", "of", "player", "pomdp", "popta",
    "pow", "prob", "probabilistic", "pta", "rate", "rewards", "round", "smg", "stochastic", "system", "true",
]
# fmt: on
LARGEST = 2**31 - 1
"""Of PRISM's whole numbers."""
_LONGEST_INLINE = 200
_CHOICE, _OR, _AND, _COMPARISON, _SUM, _PRODUCT, _ATOM = range(7)
_INFIX = {"add": ("+", _SUM), "subtract": ("-", _SUM), "multiply": ("*", _PRODUCT)}


class _Text(NamedTuple):
    text: str
    kind: str
    """PRISM's type: "bool", "int" or "double"."""
    binding: int = _ATOM

    def above(self, binding: int) -> str:
        return self.text if self.binding > binding else f"({self.text})"

    @property
    def truth(self) -> "_Text":
        if self.kind == "bool":
            return self
        if self.text in ("0", "1"):
            return _Text("true" if self.text == "1" else "false", "bool")
        return _Text(f"{self.above(_COMPARISON)} != 0", "bool", _COMPARISON)

    @property
    def number(self) -> "_Text":
        return _Text(f"{self.above(_CHOICE)} ? 1 : 0", "int", _CHOICE) if self.kind == "bool" else self

    @property
    def real(self) -> "_Text":
        """Some readers divide whole numbers without a remainder."""
        if self.kind == "double":
            return self
        if self.text.isdigit():
            return _Text(f"{self.text}.0", "double")
        return _Text(f"1.0 * {self.number.above(_PRODUCT)}", "double", _PRODUCT)


def _constant(value: float) -> _Text:
    is_whole = value.is_integer() and abs(value) <= LARGEST
    binding = _ATOM if value >= 0 else _SUM
    return _Text(str(int(value)), "int", binding) if is_whole else _Text(repr(value), "double", binding)


def _kind(parts: list[_Text]) -> str:
    return "double" if any(part.kind == "double" for part in parts) else "int"


def _choice(test: _Text, *branches: _Text) -> _Text:
    then, otherwise = numbers = [branch.number for branch in branches]
    text = f"{test.truth.above(_CHOICE)} ? {then.above(_CHOICE)} : {otherwise.above(_CHOICE)}"
    return _Text(text, _kind(numbers), _CHOICE)


def _picked(position: _Text, choices: list[_Text], first: int = 0) -> _Text:
    """By halves, so that a long list does not nest deeply."""
    if not (half := len(choices) // 2):
        return choices[0]
    test = _Text(f"{position.above(_COMPARISON)} < {first + half}", "bool", _COMPARISON)
    return _choice(test, _picked(position, choices[:half], first), _picked(position, choices[half:], first + half))


def _arithmetic(op: str, parts: list[_Text]) -> _Text | None:
    a, b = parts[0], parts[-1]
    if op in _INFIX:
        symbol, binding = _INFIX[op]
        texts = [a.above(binding - 1), *(part.above(binding) for part in parts[1:])]
        return _Text(f" {symbol} ".join(texts), _kind(parts), binding)
    quotient = f"{a.real.above(_SUM)} / {b.above(_PRODUCT)}"
    return {
        "divide": _Text(quotient, "double", _PRODUCT),
        "mod": _Text(f"{a.above(_SUM)} - {b.above(_PRODUCT)} * floor({quotient})", _kind(parts), _SUM),
        "negate": _Text(f"-{a.above(_PRODUCT)}", a.kind, _SUM),
        "abs": _Text(f"max({a.text}, -{a.above(_PRODUCT)})", a.kind),
        "power": _Text(f"pow({a.real.text}, {b.real.text})", "double"),
        "sqrt": _Text(f"pow({a.real.text}, 0.5)", "double"),
        "exp": _Text(f"pow({math.e}, {a.real.text})", "double"),
        "log": _Text(f"log({a.real.text}, {math.e})", "double"),
        "log10": _Text(f"log({a.real.text}, 10.0)", "double"),
        **dict.fromkeys(("floor", "ceil"), _Text(f"{op}({a.text})", "int")),
        **dict.fromkeys(("min", "max"), _Text(f"{op}({', '.join(p.text for p in parts)})", _kind(parts))),
    }.get(op)


def weight_of(event: Event) -> Term:
    """Its rate or its chance."""
    weight, hint = event.weight, "PRISM has constant rates and chances only"
    if event.timing == "after":
        rate = constant_rate(event.laws[0]) if len(event.laws) == 1 else None
        if rate is None:
            raise Mistake("inexpressible", f"PRISM cannot express the clock of `{event.name}`", hint, event.span)
        weight = terms.constant(rate)
    weight = terms.joined("multiply", [weight, event.pace, event.share])
    if weight.timed or event.guard.timed:
        raise Mistake("inexpressible", f"PRISM cannot express `{event.name}`, which depends on time", hint, event.span)
    return weight


def write(graph: StateGraph, ranges: Mapping[int, tuple[int, int]]) -> str:
    """`ranges` replace those of the variables at these positions."""
    return _Writer(graph, ranges).text()


class _Writer:
    def __init__(self, graph: StateGraph, ranges: Mapping[int, tuple[int, int]]) -> None:
        self.graph, self.ranges, self.namer = graph, ranges, Namer(ascii_identifier, _KEYWORDS)
        names = self.namer.each([variable.name for variable in graph.variables])
        self.variables = [
            _Text(name, "bool" if variable.labels == ("false", "true") else "int")
            for name, variable in zip(names, graph.variables, strict=True)
        ]
        self.states = self.namer.each(list(graph.variables[0].labels)) if graph.arrows else []
        self.formulas: list[str] = []
        self._known: dict[Term, _Text] = {}

    def text(self) -> str:
        graph = self.graph
        unit = units.display_unit(graph.dimension, {}).text
        note = "time is in steps" if graph.discrete else f"time is in {unit}" if unit else "time has no unit"
        commands, labels = self._step() if graph.discrete else self._commands(), self._labels()
        module = [f"module {self.namer.new(graph.name)}", *(f"  {line}" for line in [*self._declared(), *commands])]
        constants = [f"const int {name} = {at};" for at, name in enumerate(self.states)]
        head = [f"// {one_line(graph.name)}: {note}.", "dtmc" if graph.discrete else "ctmc"]
        sections = [head, constants, self.formulas, [*module, "endmodule"], self._starts(), labels]
        return "\n\n".join("\n".join(section) for section in sections if section) + "\n"

    def _value(self, position: int, value: _Text) -> str:
        if self.variables[position].kind == "bool":
            return value.truth.above(_COMPARISON)
        if self.states and position == 0 and value.text.isdigit():
            return self.states[int(value.text)]
        return f"floor({value.above(_COMPARISON)} + 0.5)" if value.kind == "double" else value.number.above(_COMPARISON)

    def _declared(self) -> list[str]:
        lines, starts = [], self.graph.starts
        for at, (variable, name) in enumerate(zip(self.graph.variables, self.variables, strict=True)):
            low, high = self.ranges.get(at, (variable.low, variable.high))
            if max(-low, high) > LARGEST:
                message = f"PRISM cannot express `{variable.name}`, which goes past {LARGEST:,}"
                raise Mistake("inexpressible", message, "count in larger steps", self.graph.span)
            start = f" init {self._value(at, _constant(float(starts[0][0][at])))}" * (len(starts) == 1)
            lines.append(f"{name.text} : {'bool' if name.kind == 'bool' else f'[{low}..{max(high, low + 1)}]'}{start};")
        return lines

    def _starts(self) -> list[str]:
        if len(self.graph.starts) == 1:
            return []
        lines, tests = ["// PRISM has no starting shares. Weigh the result from each starting state by its share:"], []
        for state, share in self.graph.starts:
            values = (self._value(at, _constant(float(value))) for at, value in enumerate(state))
            tests.append(" & ".join(f"{v.text} = {x}" for v, x in zip(self.variables, values, strict=True)))
            lines.append(f"//   {share!r} for {tests[-1]}")
        return [*lines, f"init {' | '.join(f'({test})' for test in tests)} endinit"]

    def _labels(self) -> list[str]:
        up, lines = self.graph.up, []
        if up is not None:
            lines += [f'label "up" = {self._of(up).truth.text};']
            lines += [f'label "down" = {self._of(terms.negation(up)).truth.text};']
        namer = Namer(ascii_identifier, [*_KEYWORDS, *["up", "down"] * (up is not None)])
        for name in self.states:
            label = namer.new(f"state_{name}" if name in namer.taken else name)
            lines.append(f'label "{label}" = {self.variables[0].text} = {name};')
        return lines

    def _events(self) -> list[tuple[str, _Text, _Text, str]]:
        """The name, guard, weight and updates of each event that can fire."""
        found, name = [], ""
        for event in self.graph.events:
            if self.graph.discrete or not event.alternative:  # The branches of an event are one action.
                name = ""
            if (weight := weight_of(event)) is terms.ZERO or event.guard is terms.FALSE:
                continue
            guard = event.guard
            if weight.op != "constant" and not self.graph.discrete:  # At a rate of 0 an update may be out of range.
                guard = terms.joined("and", [guard, terms.term("<", terms.ZERO, weight)])
            try:
                changes = (f"({self.variables[at].text}' = {self._value(at, self._of(x))})" for at, x in event.updates)
                name, updates = name or self.namer.new(event.name.replace("->", "to")), " & ".join(changes) or "true"
                found.append((name, self._of(guard).truth, self._of(weight).number, updates))
            except Mistake as mistake:
                mistake.locate(event.span)
                raise
        return found

    def _commands(self) -> list[str]:
        events = self._events()
        lines = [f"[{name}] {guard.text} -> {rate.above(_CHOICE)} : {to};" for name, guard, rate, to in events]
        return lines or ["[] false -> 1 : true;"]

    def _step(self) -> list[str]:
        """One command, since PRISM would share a step equally among several."""
        events = self._events()
        for name, guard, chance, _ in events:
            self.formulas.append(f"formula {name} = {_choice(guard, chance.real, _Text('0.0', 'double')).text};")
        rest = f"max(0.0, {' - '.join(['1.0', *(event[0] for event in events)])})"
        return ["[] true ->", *(f"  {name} : {updates} +" for name, _, _, updates in events), f"  {rest} : true;"]

    def _of(self, root: Term) -> _Text:
        for term in terms.in_order([root]):
            if term not in self._known:
                found = self._written(term, [self._known[operand] for operand in term.operands])
                if len(found.text) > _LONGEST_INLINE:
                    self.formulas.append(f"formula {(name := self.namer.new('part'))} = {found.text};")
                    found = _Text(name, found.kind)
                self._known[term] = found
        return self._known[root]

    def _written(self, term: Term, parts: list[_Text]) -> _Text:
        numbers = [part.number for part in parts]
        match op := term.op:
            case "constant" if math.isfinite(term.payload):
                return _constant(term.payload)
            case "variable":
                return self.variables[int(term.payload)]
            case "add" | "multiply" | "min" | "max" if len(parts) == 1:
                return numbers[0]
            case "and" | "or":
                symbol, binding = (" & ", _AND) if op == "and" else (" | ", _OR)
                return _Text(symbol.join(part.truth.above(binding - 1) for part in parts), "bool", binding)
            case "not":
                return _Text(f"!{parts[0].truth.above(_PRODUCT)}", "bool", _COMPARISON)
            case "<" | "<=" | "==" | "!=":
                a, b = (part.above(_COMPARISON) for part in numbers)
                if self.states and parts[0] == self.variables[0] and b.isdigit():
                    b = self.states[int(b)]
                return _Text(f"{a} {op.replace('==', '=')} {b}", "bool", _COMPARISON)
            case "if":
                return _choice(*parts)
            case "pick":
                return _picked(numbers[0], numbers[1:])
        if parts and (found := _arithmetic(op, numbers)):
            return found
        what = f"`{op.replace('arc', 'a')}` of the state" if parts else "an infinite number"
        raise Mistake("inexpressible", f"PRISM cannot express {what}", "look the values up in a list instead")
