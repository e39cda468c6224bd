"""Takes a plain graph, and gives the .rel text of a `network`, with what had to be assumed."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relspec.diagnostics import Mistake, listed, nearest
from relspec.formats.graphs import Edge, Graph, Node
from relspec.formats.outlines import UNIT
from relspec.formats.spelling import Namer, identifier, numeral, one_line, quoted
from relspec.syntax.tokens import BLOCK_OPENERS, OPENERS

# The attributes that are taken to have each meaning, ignoring case, spaces, dashes and underscores.
_USUAL = {
    "unreliability": ("unreliability", "unavailability", "failureprobability", "probabilityoffailure", "pfail", "q"),
    "reliability": ("reliability", "availability", "probability", "prob", "p"),
    "failure_rate": ("failurerate", "lambda", "rate"),
    "repair_rate": ("repairrate", "mu"),
    "length": ("length", "distance"),
    "name": (),
}
_WAYS = ("unreliability", "reliability", "failure_rate")
_READ_AS = {
    "unreliability": "the probability of having failed",
    "reliability": "the probability of working",
    "failure_rate": "the failure rate, in {rate}",
    "repair_rate": "the repair rate, in {rate}",
    "length": "the length, in {length}",
    "name": "the name",
}
_DECLARATIONS = {
    "link_reliability": "param link_reliability = 0.99",
    "by_length": "param rate_per_length = 0.01 /km/yr\n"
    "component by_length(length) { life = exponential(rate = rate_per_length * length) }",
    "failing": "component failing(chance_down) { unreliability = chance_down }",
    "repaired": "component repaired(failure_rate, repair_rate) {\n"
    "  life = exponential(rate = failure_rate)\n  repair = exponential(rate = repair_rate)\n}",
}


@dataclass(frozen=True)
class Reading:
    """How the user wants a graph read."""

    attributes: Mapping[str, str] = field(default_factory=dict)
    """For a meaning, the attribute that has it."""
    rate_unit: str = "/h"
    length_unit: str = "km"
    terminals: Sequence[str] = ()


def as_network(graph: Graph, title: str, reading: Reading) -> tuple[str, list[str]]:
    """The text, and its assumptions."""
    if not graph.edges:
        raise Mistake("no-links", f"the graph `{title}` has no edges", "a network needs at least one link")
    writer = _Writer(graph, reading)
    return writer.text(title), writer.assumptions


class _Writer:
    def __init__(self, graph: Graph, reading: Reading) -> None:
        self.graph, self.reading = graph, reading
        self.assumptions: list[str] = []
        self.needed: dict[str, str] = {}
        """The declarations that the blocks use."""
        self.timed = False
        self.items: list[Node | Edge] = [*graph.nodes, *graph.edges]
        self._check_choices()
        self.keys = {Node: self._keys(graph.nodes, "node"), Edge: self._keys(graph.edges, "link")}
        self.units = Counter(str(item.attributes[UNIT]) for item in self.items if UNIT in item.attributes)
        self.namer, self.shared = Namer(taken=[*_DECLARATIONS, "net", "h", "km", "yr"]), dict[str, str]()
        self.names = [str(node.attributes.get(self.keys[Node].get("name", ""), node.name)) for node in graph.nodes]
        self.places = _places(self.names)

    def _check_choices(self) -> None:
        known = {name for item in self.items for name in item.attributes}
        for meaning, name in self.reading.attributes.items():
            if meaning not in _USUAL:
                raise Mistake("bad-setting", f"an attribute cannot mean `{meaning}`", f"use {listed(_USUAL, 'or')}")
            if name not in known:
                hint = nearest(name, known, f"its attributes are {listed(sorted(known))}" if known else "it has none")
                raise Mistake("bad-setting", f"the graph has no attribute `{name}`", hint)

    def _keys(self, items: Sequence[Node | Edge], word: str) -> dict[str, str]:
        """The attribute for each meaning. If the user names a way to fail, no other way is guessed."""
        present = dict.fromkeys(name for item in items for name in item.attributes)
        keys = {meaning: name for meaning, name in self.reading.attributes.items() if name in present}
        plain = {re.sub(r"[\s_-]", "", name.lower()): name for name in present if name not in keys.values()}
        settled = _WAYS if keys.keys() & {*_WAYS, "length"} else ()
        for meaning, usual in _USUAL.items():
            if meaning not in settled and (found := [plain[name] for name in usual if name in plain]):
                keys.setdefault(meaning, found[0])
        if word == "node" or keys.keys() & _WAYS:
            keys.pop("length", None)
        if "failure_rate" not in keys:
            keys.pop("repair_rate", None)
        for meaning, name in keys.items():
            read_as = _READ_AS[meaning].format(rate=self.reading.rate_unit, length=self.reading.length_unit)
            self.assumptions.append(f"a {word}'s `{one_line(name)}` is read as {read_as}")
        return keys

    def text(self, title: str) -> str:
        body, results = [*self._links(), *self._nodes()], self._results()
        lines = [f"## Assumed: {assumption}." for assumption in self.assumptions]
        lines += [f"title {quoted(one_line(title))}", "", *self.needed.values(), *[""] * bool(self.needed)]
        return "\n".join([*lines, "network net {", *(f"  {line}" for line in body), "}", *results, ""])

    def _links(self) -> list[str]:
        edges = self.graph.edges
        blocks = [self._block(edge) for edge in edges]
        if not any([*blocks, *map(self._block, self.graph.nodes)]):
            blocks = [self._using("link_reliability")] * len(edges)
            self.assumptions.append(
                "the graph has no failure data: `link_reliability` is a placeholder, to be replaced"
            )
        elif missing := blocks.count(""):
            self.assumptions.append(f"links without failure data ({missing} of {len(edges)}) never fail")
        if "by_length" in self.needed:
            self.assumptions.append("links fail by their length: `rate_per_length` is a placeholder, to be replaced")
        return [
            self._line(f"{self.places[e.tail]} {'->' if e.directed else '--'} {self.places[e.head]}", block, e)
            for e, block in zip(edges, blocks, strict=True)
        ]

    def _nodes(self) -> list[str]:
        linked = {end for edge in self.graph.edges for end in (edge.tail, edge.head)}
        lines = [
            self._line(f"node {at}", self._block(n), n) for at, n in zip(self.places, self.graph.nodes, strict=True)
        ]
        return [line for at, line in enumerate(lines) if at not in linked or line != f"node {self.places[at]}"]

    def _line(self, start: str, block: str, item: Node | Edge) -> str:
        """What has no meaning here is kept as a comment."""
        used, own = {*self.keys[type(item)].values(), UNIT}, getattr(item, "name", None)
        rest = [
            f"{name} = {value}"
            for name, value in item.attributes.items()
            if name not in used and value != own and not isinstance(value, dict | list)
        ]
        return start + f" : {block}" * bool(block) + f"  # {one_line(', '.join(rest))}" * bool(rest)

    def _using(self, name: str) -> str:
        self.needed[name] = _DECLARATIONS[name]
        return name

    def _block(self, item: Node | Edge) -> str:
        block, unit = self._new_block(item), str(item.attributes.get(UNIT, ""))
        if unit and not block:
            message = f"the graph does not say how `{unit}` fails"
            raise Mistake("no-probability", message, "give it a `reliability` or a `failure_rate`", item.span)
        if self.units[unit] < 2:
            return block
        if unit not in self.shared:
            self.shared[unit] = name = self.namer.new(unit)
            self.needed[name] = f"system {name} = {block}"
        return self.shared[unit]

    def _new_block(self, item: Node | Edge) -> str:
        keys = self.keys[type(item)]
        given = {m: self._number(item, key, m) for m, key in keys.items() if key in item.attributes and m != "name"}
        if "reliability" in given and float(given.get("unreliability", 1)) > 1e-9:
            return given["reliability"]
        if "unreliability" in given:
            return f"{self._using('failing')}({given['unreliability']})"
        rates = [f"{given[m]} {self.reading.rate_unit}" for m in ("failure_rate", "repair_rate") if m in given]
        if "failure_rate" in given:
            self.timed = True
            return f"{self._using('repaired')}({', '.join(rates)})" if rates[1:] else f"exponential(rate = {rates[0]})"
        if "length" in given:
            self.timed = True
            return f"{self._using('by_length')}({given['length']} {self.reading.length_unit})"
        return ""

    def _number(self, item: Node | Edge, key: str, meaning: str) -> str:
        most = 1 if meaning.endswith("reliability") else math.inf
        try:
            value = float(item.attributes[key])
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if not (0 <= value <= most and math.isfinite(value)):
            ends = [item.name] if isinstance(item, Node) else [self.names[item.tail], self.names[item.head]]
            message = f"`{key}` of `{' -- '.join(ends)}` is `{item.attributes[key]}`, "
            message += "which is no probability" if most == 1 else "but must be a number from 0"
            hint = "correct it, or say what the attributes mean with `--attribute MEANING=NAME`"
            raise Mistake("bad-number", message, hint, item.span)
        return numeral(value)

    def _results(self) -> list[str]:
        ends = []
        for name in self.reading.terminals:
            if self.names.count(name) != 1:
                hint = nearest(name, self.names, f"its nodes are {listed(self.names)}")
                raise Mistake("bad-setting", f"the graph has no one node `{name}`", hint)
            ends.append(f"net.{self.places[self.names.index(name)]}")
        if not ends and any(edge.directed for edge in self.graph.edges):
            return ["", "# With one-way links, say what must be reached: `probability(connected(from, to))`."]
        measure = f"probability(connected({', '.join(ends) or 'net'}){', mission_time' * self.timed})"
        return ["", *["param mission_time = 1 yr"] * self.timed, f"result p_connected = {measure}"]


def _places(names: list[str]) -> list[str]:
    """The nodes' own names if the language allows them all, and otherwise a family `n` indexed by them."""
    names = Namer(one_line).each(names)
    if all(identifier(name) == name and name not in (*OPENERS, *BLOCK_OPENERS["network"]) for name in names):
        return names
    is_numbered = all(re.fullmatch(r"0|[1-9][0-9]{0,14}", name) for name in names)
    return [f"n[{name if is_numbered else quoted(name)}]" for name in names]
