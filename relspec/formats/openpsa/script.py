"""The .rel text that is being written for an Open-PSA model: its names, and its statements by section."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from relspec.diagnostics import Diagnostic, Span
from relspec.formats.elements import Element
from relspec.formats.openpsa.definitions import Definition, Model, reached
from relspec.formats.openpsa.expressions import WORDS_USED, Expressions
from relspec.formats.openpsa.scales import Scales
from relspec.formats.spelling import Namer, one_line

_WIDTH = 120
_SECTIONS = ("title", "import", "param", "let", "fault", "component", "common", "result")
_DECLARED = ("event", "parameter", "CCF-group", "substitution")
"""The sets of names whose every definition becomes one declaration."""
_BREAK = re.compile(r'("(?:\\.|[^"\\])*")| (?=(?:and|or|else) )|(?<=,) |(?<= \+) (?=\S+ \* )')


class Script:
    """Collects statements, each with the element that it came from."""

    def __init__(self, model: Model) -> None:
        self.model, self.namer = model, Namer(taken=["openpsa"])
        self.sections: dict[str, list[tuple[str, Span]]] = {keyword: [] for keyword in _SECTIONS}
        self.names: dict[Definition, str] = {}
        """What a reference to each definition is written as."""
        self.aliases: dict[str, str] = {}
        self.warnings: list[Diagnostic] = []
        self.current = ""
        """The name being defined, after which its unnamed parts are called."""
        self.expressions = Expressions(model.targets, self.names, self._deviate)
        self.scales = Scales(model.targets, self.warnings)
        self._deviates: dict[Element, str] = {}
        has_tables = model.all_of("initiating-event") or model.all_of("alignment")
        self._words_used = WORDS_USED | ({"table", "probabilities"} if has_tables else set())
        self._name_all()

    def _name_all(self) -> None:
        """Initiating events come first, public names before private ones, and events before parameters."""
        for initiator in self.model.all_of("initiating-event"):
            self.names[initiator] = self.namer.new(self.harmless(initiator.name))
        declared = (found for found in self.model.definitions if found.space in _DECLARED)
        ranked = sorted(declared, key=lambda found: (found.space != "event", not found.is_public))
        counts = Counter((found.space, found.name) for found in ranked)
        shown = [d.name if d.is_public or counts[d.space, d.name] == 1 else d.path for d in ranked]
        wanted = [
            self.harmless(text) if d.kind in ("parameter", "house-event") else text
            for d, text in zip(ranked, shown, strict=True)
        ]
        self.names.update(zip(ranked, self.namer.each(wanted), strict=True))
        for definition, text in zip(ranked, shown, strict=True):
            if self.aliases.setdefault(text, self.names[definition]) == self.names[definition]:
                self.aliases.setdefault(definition.path, self.names[definition])
        self.namer.taken.update(self.aliases)

    def harmless(self, name: str) -> str:
        """The name, changed if it would hide a function or a unit that the text uses."""
        return f"{name}_" if name in self._words_used else name

    def write(self, statement: str, element: Element, about: list[str] | None = None) -> None:
        """Add a statement under the lines `about` it, which by default are the element's label and attributes."""
        about = description(element) if about is None else about
        span = element.span
        lines = [*(f"## {line}" for line in about), *_wrapped(statement)]
        self.sections[statement.partition(" ")[0]] += [(line, span) for line in lines]

    def warn(self, code: str, message: str, hint: str, element: Element) -> None:
        """Add a warning, once."""
        if (warning := Diagnostic(code, message, hint, element.span, "warning")) not in self.warnings:
            self.warnings.append(warning)

    def changed(self, text: str, houses: Mapping[Definition, str], uses: Iterable[Definition]) -> str:
        """An expression that `uses` some definitions, with those of the house events set that it depends on."""
        used = reached(uses) if houses else set()
        changes = ", ".join(f"{self.names[house]} = {value}" for house, value in houses.items() if house in used)
        return f"{text} with ({changes})" if changes else text

    def _deviate(self, deviate: Element) -> str:
        if deviate not in self._deviates:
            value = self.expressions.uncertain(deviate)
            self._deviates[deviate] = self.namer.new(f"{self.current}_value")
            self.write(f"param {self._deviates[deviate]} = {value}", deviate)
        return self._deviates[deviate]


def description(element: Element) -> list[str]:
    """Its label and attributes, as lines."""
    lines = []
    for child in element.children:
        if child.tag == "label":
            lines.append(child.text)
        elif child.tag == "attributes":
            lines += [f"{e.attributes.get('name', '')}: {e.attributes.get('value', '')}" for e in child.children]
    return [one_line(line) for line in lines if line]


def _wrapped(statement: str) -> list[str]:
    """Broken only where the language reads on."""
    if len(statement) <= _WIDTH or statement.startswith("title"):
        return [statement]
    first, *pieces = _BREAK.sub(lambda found: found[1] or "\n", statement).split("\n")
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return lines
