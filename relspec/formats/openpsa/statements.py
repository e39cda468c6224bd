"""Takes the definitions of an Open-PSA model, and gives them as .rel text."""

from pathlib import PurePath
from typing import NamedTuple

from relspec.diagnostics import Diagnostic, Mistake, Span
from relspec.formats.openpsa.definitions import Definition, Model, reached
from relspec.formats.openpsa.formulas import formula, operand
from relspec.formats.openpsa.groups import write_group
from relspec.formats.openpsa.results import Results
from relspec.formats.openpsa.schema import DEVIATES, TESTS, number_in, truth_in
from relspec.formats.openpsa.script import Script, description
from relspec.formats.spelling import quoted


class Translation(NamedTuple):
    """An Open-PSA model as `.rel` text, with the origin of each line."""

    text: str
    names: dict[str, str]
    """The .rel name for each Open-PSA name and path. Of those for one thing, the first is the one to show."""
    origins: list[Span]
    """The place in the XML of each line of the text."""
    warnings: list[Diagnostic]
    results: dict[str, str]
    """The .rel name of the result for each initiating event."""


class Translator:
    """Writes the definitions of a model as statements."""

    def __init__(self, model: Model, whole: bool) -> None:
        """Unless `whole`, the gates and fixed events that no sequence or top gate rests on are only checked."""
        self.model, self.script = model, Script(model)
        self._results = Results(self.script)
        self._initiators = model.all_of("initiating-event")
        gates = model.all_of("gate")
        inner = {used for gate in gates for used in gate.uses}
        self._tops = {gate: self.script.names[gate] for gate in gates if gate not in inner}
        drawn_on = {found.scope[:1] for found in reached(self._initiators) if found.kind == "gate"}
        self._asked = [top for top in self._tops if top.scope[:1] not in drawn_on]
        roots = [found for found in model.definitions if found.kind not in ("gate", "basic-event")]
        self._needed = set(model.definitions) if whole or not self._initiators else reached([*roots, *self._asked])

    def translation(self) -> Translation:
        """The whole model."""
        script = self.script
        self._substitute()
        for definition in self.model.definitions:
            script.current = script.names.get(definition, "")
            with self.model.attempt():
                self._check_readings(definition)
                self._define(definition, script.current)
        self.model.stop_if_wrong()
        self._results.write_initiating_events()
        self.model.stop_if_wrong()
        for top in self._asked:
            self._results.write_top(top, self._tops[top])
        self._heading()
        lines = [line for section in script.sections.values() if section for line in [*section, ("", section[-1][1])]]
        text, origins = "\n".join(text for text, _ in lines), [span for _, span in lines]
        results = {initiator.name: script.names[initiator] for initiator in self._initiators}
        return Translation(text, script.aliases, origins, script.warnings, results)

    def _substitute(self) -> None:
        """A top gate's name stands for it under the substitutions. A sequence, which may negate it, takes it bare."""
        for top, name in self._tops.items() if self.model.all_of("substitution") else ():
            if top in self._needed:
                bare = self.script.names[top] = self.script.namer.new(f"{name}_unsubstituted")
                self.script.write(f"fault {name} = {self._results.substituted(bare)}", top.element)

    def _heading(self) -> None:
        roots, sections = self.model.roots, self.script.sections
        trees = [child for root in roots for child in root.children if child.tag == "define-fault-tree"]
        named = roots[0] if "name" in roots[0].attributes or len(trees) != 1 else trees[0]
        title = named.attributes.get("name") or PurePath(named.source.name).stem
        about = [line for part in dict.fromkeys([*roots, *trees]) if part is not named for line in description(part)]
        for event in self.model.all_of("functional-event"):
            about += [f"{event.name}: {line}" for line in description(event.element) if event.name.isprintable()]
        self.script.write(f"title {quoted(title)}", named, [*about, *description(named)])
        if any("openpsa." in text for section in sections.values() for text, _ in section):
            sections["import"].append(("import std.openpsa", named.span))

    def _define(self, definition: Definition, name: str) -> None:
        element, body = definition.element, definition.body
        write, expressions = self.script.write, self.script.expressions
        match definition.kind:
            case "gate":
                text = formula(self.script, body[0])
                if definition in self._needed:
                    write(f"fault {name} = {text}", element)
            case "house-event":
                write(f"param {name} = {truth_in(body[0]) if body else 'false'}", element)
            case "parameter" if body[0].tag in DEVIATES:
                write(f"param {name} = {expressions.uncertain(body[0])}", element)
            case "parameter":
                # One that tests the path is written out on each path, so changing it would change nothing.
                is_input = not (definition.timed or definition.tests_path)
                head = f"param {name}" if is_input else f"let {name}{'(t)' * definition.timed}"
                write(f"{head} = {expressions.text(body[0])}", element)
            case "CCF-group":
                write_group(self.script, definition)
            case "substitution":
                write(f"fault {name} = {self._implication(definition)}", element)
            case "basic-event" if body:
                if definition in self._needed or body[0].tag != "float" or not 0 <= number_in(body[0]) <= 1:
                    fields = expressions.history(body[0]) or expressions.chance(body[0])
                    write(f"component {name} {{ {fields} }}", element)
            case "basic-event" if not definition.group:
                hint = 'give it one, such as `<float value="0.001"/>`'
                raise Mistake("no-probability", f"{definition} has no probability", hint, element.span)

    def _implication(self, substitution: Definition) -> str:
        """What a declarative substitution says: its hypothesis implies its target."""
        tags, span = [part.tag for part in substitution.body], substitution.element.span
        if "source" in tags:
            message = f"{substitution} has a `<source>`, so it edits cut sets, and has no exact probability"
            raise Mistake("unsupported", message, "write the exchange into the gates, or remove the `<source>`", span)
        if tags != ["hypothesis", "target"]:
            message = f"{substitution} needs one `<hypothesis>` and then one `<target>`"
            raise Mistake("argument-count", message, "check what stands between its tags", span)
        hypothesis, target = (operand(self.script, part.children[0]) for part in substitution.body)
        return f"not {hypothesis}" + f" or {target}" * (target != "false")

    def _check_readings(self, definition: Definition) -> None:
        """Refuse, or warn of, what tools read in different ways."""
        if definition.kind in ("gate", "house-event"):
            return
        if definition.kind == "parameter":
            self.script.scales.check_parameter(definition)
        elif definition.kind in ("basic-event", "CCF-group"):
            if definition.tests_path and self._initiators:
                message = f"{definition} tests the path through an event tree, but it has one probability on all paths"
                raise Mistake("unsupported", message, "collect another event on each path", definition.element.span)
            for part in definition.body:
                self.script.scales.check_probability(part)
        for inner in (inner for part in definition.body for inner in part.within()):
            if inner.tag == "histogram":
                message = "each bin of this histogram is read as an upper edge and a weight, as SCRAM reads it"
                hint = "the specification reads a bin's second number as the value; "
                self.script.warn("two-readings", message, f"{hint}if that is meant, give a deviate of it", inner)
            elif inner.tag in TESTS and not self.model.can_hold(inner):
                message = "this test is never true, because the model has no such event or state"
                self.script.warn("never-true", message, "check its spelling", inner)
