"""Takes the definitions of an Open-PSA model, and gives them as .rel text."""

import re
from collections import Counter
from pathlib import PurePath
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Mistake, Span
from relspec.formats.elements import Element
from relspec.formats.openpsa.definitions import Definition, Model
from relspec.formats.openpsa.expressions import WORDS_USED, Expressions
from relspec.formats.openpsa.scales import Scales
from relspec.formats.openpsa.schema import DEVIATES, count_in, truth_in
from relspec.formats.spelling import Namer, one_line, quoted

_WIDTH = 120
_SECTIONS = ("title", "import", "param", "let", "fault", "component", "common", "result")


class Translation(NamedTuple):
    """An Open-PSA model as `.rel` text, with the origin of each line."""

    text: str
    names: dict[str, str]
    """The .rel name for each Open-PSA name and path. Of those for one thing, the first is the one to show."""
    origins: list[Span]
    """The place in the XML of each line of the text."""
    warnings: list[Diagnostic]


class Translator:
    """Writes the definitions of a model as statements."""

    def __init__(self, model: Model) -> None:
        self.model, self.namer = model, Namer(taken=["openpsa"])
        self.sections: dict[str, list[tuple[str, Span]]] = {keyword: [] for keyword in _SECTIONS}
        self.names: dict[Definition, str] = {}
        self.aliases: dict[str, str] = {}
        self._name_all()
        self._deviates: dict[Element, str] = {}
        self._current = ""
        self.expressions = Expressions(model.targets, self.names, self._deviate)
        self._warnings: list[Diagnostic] = []
        self._scales = Scales(model.targets, self._warnings)

    def _name_all(self) -> None:
        """Public names come before private ones, and events before parameters."""
        ranked = sorted(self.model.definitions, key=lambda found: (found.space != "event", not found.is_public))
        counts = Counter((found.space, found.name) for found in ranked)
        shown = [d.name if d.is_public or counts[d.space, d.name] == 1 else d.path for d in ranked]
        wanted = [
            f"{text}_" if d.kind in ("parameter", "house-event") and text in WORDS_USED else text
            for d, text in zip(ranked, shown, strict=True)
        ]
        self.names.update(zip(ranked, self.namer.each(wanted), strict=True))
        for definition, text in zip(ranked, shown, strict=True):
            if self.aliases.setdefault(text, self.names[definition]) == self.names[definition]:
                self.aliases.setdefault(definition.path, self.names[definition])
        self.namer.taken.update(self.aliases)

    def translation(self) -> Translation:
        """The whole model."""
        for definition in self.model.definitions:
            self._current = self.names[definition]
            with self.model.attempt():
                self._define(definition, self._current)
        self.model.stop_if_wrong()
        self._results()
        self._heading()
        lines = [line for section in self.sections.values() if section for line in [*section, ("", section[-1][1])]]
        return Translation(
            "\n".join(text for text, _ in lines), self.aliases, [span for _, span in lines], self._warnings
        )

    def _write(self, statement: str, element: Element) -> None:
        lines = [*(f"## {line}" for line in _description(element)), *_wrapped(statement)]
        self.sections[statement.partition(" ")[0]] += [(line, element.span) for line in lines]

    def _heading(self) -> None:
        roots = self.model.roots
        trees = [child for root in roots for child in root.children if child.tag == "define-fault-tree"]
        named = roots[0] if "name" in roots[0].attributes or len(trees) != 1 else trees[0]
        title = named.attributes.get("name") or PurePath(named.span.source.name).stem
        about = [line for part in dict.fromkeys([*roots, *trees]) if part is not named for line in _description(part)]
        self.sections["title"] += [(f"## {line}", named.span) for line in about]
        self._write(f"title {quoted(title)}", named)
        if any("openpsa." in text for section in self.sections.values() for text, _ in section):
            self.sections["import"].append(("import std.openpsa", named.span))

    def _results(self) -> None:
        used = set(self.model.targets.values())
        tops = [found for found in self.model.definitions if found.kind == "gate" and found not in used]
        time = self.namer.new("mission_time")
        if any(top.timed for top in tops):
            self.sections["param"].append((f"param {time} = 8760 h", self.model.roots[0].span))
        for top in tops:
            name = self.names[top]
            statement = f"result {self.namer.new(f'p_{name}')} = probability({name}{f', {time}' * top.timed})"
            self.sections["result"].append((statement, top.element.span))

    def _define(self, definition: Definition, name: str) -> None:
        element, body = definition.element, definition.body
        self._check_readings(definition)
        match definition.kind:
            case "gate":
                self._write(f"fault {name} = {self._formula(body[0])}", element)
            case "house-event":
                self._write(f"param {name} = {truth_in(body[0]) if body else 'false'}", element)
            case "parameter" if body[0].tag in DEVIATES:
                self._write(f"param {name} = {self.expressions.uncertain(body[0])}", element)
            case "parameter":
                head = f"let {name}(t)" if definition.timed else f"param {name}"
                self._write(f"{head} = {self.expressions.text(body[0])}", element)
            case "CCF-group":
                self._group(definition, name)
            case _ if body:
                fields = self.expressions.history(body[0]) or self.expressions.chance(body[0])
                self._write(f"component {name} {{ {fields} }}", element)
            case _ if not definition.group:
                hint = 'give it one, such as `<float value="0.001"/>`'
                raise Mistake("no-probability", f"{definition} has no probability", hint, element.span)

    def _check_readings(self, definition: Definition) -> None:
        """Refuse, or warn of, what tools read in different ways."""
        if definition.kind in ("gate", "house-event"):
            return
        if definition.kind == "parameter":
            self._scales.check_parameter(definition)
        else:
            for part in definition.body:
                if part.tag != "members":
                    self._scales.check_probability(part)
        for histogram in (inner for part in definition.body for inner in part.within() if inner.tag == "histogram"):
            message = "each bin of this histogram is read as an upper edge and a weight, as SCRAM reads it"
            hint = "the specification reads a bin's second number as the value; if that is meant, give a deviate of it"
            self._warnings.append(Diagnostic("two-readings", message, hint, histogram.span, "warning"))

    def _deviate(self, deviate: Element) -> str:
        if deviate not in self._deviates:
            value = self.expressions.uncertain(deviate)
            self._deviates[deviate] = self.namer.new(f"{self._current}_value")
            self._write(f"param {self._deviates[deviate]} = {value}", deviate)
        return self._deviates[deviate]

    def _group(self, group: Definition, name: str) -> None:
        """The members get no `life`: a `common` would split its hazard, and the format splits the probability."""
        element, members = group.element, self.model.members[group]
        if (kind := element.get("model")) != "beta-factor":
            message = f"the `{kind}` model of {group} is not supported"
            hint = "use `beta-factor`, or write each common cause as a basic event"
            raise Mistake("unsupported", message, hint, element.span)
        laws = [part.children[0] for part in group.body if part.tag == "distribution"]
        factors = [inner for part in group.body for inner in part.within() if inner.tag == "factor"]
        if len(members) < 2 or len(laws) != 1 or len(factors) != 1:
            message = f"{group} needs two or more members, one `<distribution>` and one `<factor>`"
            raise Mistake("bad-group", message, "check what stands between its tags", element.span)
        (factor,) = factors
        if "level" in factor.attributes and count_in(factor, "level") not in (2, len(members)):
            message = f"a beta factor strikes all {len(members)} members, but its level is {factor.get('level')}"
            raise Mistake("bad-group", message, "remove the `level`", factor.span)
        if self.expressions.is_timed(factor):
            message = "a beta factor that depends on the mission time is not supported"
            raise Mistake("unsupported", message, "give it a fixed value", factor.span)
        chance, beta = self.expressions.chance(laws[0]), self.expressions.number(factor.children[0])
        for member in members:
            self._write(f"component {self.names[member]} {{ {chance} }}", member.element)
        listing = ", ".join(self.names[member] for member in members)
        self._write(f"common {name} {{ members = [{listing}]; beta = {beta} }}", element)

    def _formula(self, element: Element) -> str:
        tag, parts = element.tag, element.children
        if not parts:
            return truth_in(element) if tag == "constant" else self.names[self.model.targets[element]]
        match tag:
            case "and" | "or":
                return f" {tag} ".join(map(self._operand, parts))
            case "nand" | "nor":
                return f"not ({f' {tag[1:]} '.join(map(self._operand, parts))})"
            case "not":
                return f"not {self._operand(parts[0])}"
            case "imply":
                return f"not {self._operand(parts[0])} or {self._operand(parts[1])}"
            case "atleast":
                return f"atleast({_least(element)}, [{', '.join(map(self._formula, parts))}])"
        names = [self._named(self._formula(part), part) for part in parts]
        if tag == "cardinality":
            return _between(element, names)
        text = names[0]
        for b in names[1:]:
            a = self._named(text, element)
            text = f"({a} and not {b}) or (not {a} and {b})"
            text = text if tag == "xor" else f"({a} and {b}) or (not {a} and not {b})"
        return text

    def _operand(self, element: Element) -> str:
        text = self._formula(element)
        return f"({text})" if element.children and element.tag not in ("not", "atleast") else text

    def _named(self, formula: str, element: Element) -> str:
        """A formula that is needed twice becomes a fault of its own, or nesting would double the text each time."""
        if formula.isidentifier():
            return formula
        name = self.namer.new(f"{self._current}_part")
        self._write(f"fault {name} = {formula}", element)
        return name


def _least(element: Element) -> int:
    if (least := count_in(element, "min")) > len(element.children):
        message = f"`<{element.tag}>` needs {least} of only {len(element.children)} arguments"
        raise Mistake("too-few-items", message, "lower `min`, or add arguments", element.span)
    return least


def _between(element: Element, names: list[str]) -> str:
    least, most, items = _least(element), count_in(element, "max"), ", ".join(names)
    if most < least:
        raise Mistake("bad-number", f"`max` is {most}, below `min`", "swap them", element.span)
    return f"atleast({least}, [{items}])" + f" and not atleast({most + 1}, [{items}])" * (most < len(names))


def _description(element: Element) -> list[str]:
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
    first, *pieces = re.split(r" (?=(?:and|or|else) )|(?<=,) ", statement)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) < _WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return lines
