"""Takes a dynamic fault tree, and gives it as .rel text."""

from pathlib import PurePath

from relspec.formats.galileo.dependence import Tree, reached
from relspec.formats.galileo.doubts import doubts
from relspec.formats.galileo.elements import WITHOUT_OUTPUT, Element
from relspec.formats.galileo.graphs import Graph, Line, law, vote
from relspec.formats.openpsa import Translation
from relspec.formats.spelling import Namer, numeral, quoted


class Translator:
    """Writes the elements of a tree as statements."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self.namer = tree, Namer(taken=["h", "time"])
        self.names = dict(zip(tree.elements, self.namer.each([one.name for one in tree.elements]), strict=True))
        self.modules = tree.graph_modules()
        in_graphs = {element for module in self.modules for element in module}
        self.plain = [one for one in tree.elements if one not in in_graphs]
        self.bound = {one: gates for one in self.plain if (gates := self._bound_by(one, in_graphs))}
        """For an element that depends on spare gates which are not below it, those gates."""
        self.inner = self.names | {one: self.namer.new(f"{self.names[one]}_alone") for one in self.bound}
        """The name by which other elements use each."""

    def translation(self) -> Translation:
        """The whole model."""
        top = self.tree.top
        time, result = self.namer.new("mission_time"), self.namer.new(f"p_{self.names[top]}")
        graphs = [self._graph(module) for module in self.modules]
        sections = [
            [(f"title {quoted(PurePath(top.span.source.name).stem)}", top), (f"param {time} = 8760 h", top)],
            [(line, one) for one in self.plain if one.kind != "event" and (line := self._gate(one))],
            [(self._component(one), one) for one in self.plain if one.kind == "event"],
            *graphs,
            self._in_context(),
            [(f"result {result} = unreliability({self.names[top]}, {time})", top)],
        ]
        lines = [line for section in sections if section for line in [*section, ("", top)]]
        names = {one.name: name for one, name in self.names.items() if one.kind not in WITHOUT_OUTPUT}
        return Translation(
            "\n".join(text for text, _ in lines),
            names,
            [one.span for _, one in lines],
            list(doubts(self.tree, self.modules)),
            {},
        )

    def _gate(self, gate: Element) -> str:
        inputs = [self.inner[one] for one in gate.inputs]
        if gate.kind == "dependency":
            if "pdep" not in gate.numbers:
                return ""
            body = f"{inputs[0]} and {numeral(gate.numbers['pdep'])}"
        elif gate.kind == "vote" or len(inputs) == 1:
            body = vote(gate.threshold or 1, inputs)
        elif gate.kind == "spare":
            dormancies = [numeral(one.dormancy) for one in gate.inputs]
            dormancy = f"[{', '.join(dormancies)}]" if len(set(dormancies)) > 1 else dormancies[0]
            body = f"standby([{', '.join(inputs)}], dormancy = {dormancy})"
        else:
            body = f"{gate.kind}({', '.join(inputs)})"
        return f"fault {self.inner[gate]} = {body}"

    def _component(self, event: Element) -> str:
        chance = event.numbers.get("prob")
        fields = f"life = {law(event)}" if chance is None else f"unreliability = {numeral(chance)}"
        triggers = [self.inner[one if one.numbers else one.inputs[0]] for one in self.tree.dependencies[event]]
        if listed := ", ".join(dict.fromkeys(triggers)):
            fields += f"; fails_with = series({listed})" if len(set(triggers)) > 1 else f"; fails_with = {listed}"
        return f"component {self.inner[event]} {{ {fields} }}"

    def _graph(self, module: list[Element]) -> list[Line]:
        """The block, and a declaration for each element in it."""
        last = module[-1]
        name = self.namer.new(f"{self.names[last]}_module")
        lines = [(f"  {text}", one) for text, one in Graph(self.tree, module, self.names, self.namer).lines()]
        lines = [(f"states {name} {{", last), *lines, ("}", last)]
        for one in reversed(module):
            own = self.names[one]
            if one.kind not in WITHOUT_OUTPUT:
                head = f"system {own} = not" if one.kind == "event" else f"fault {own} ="
                lines.append((f"{head} {name}.{own}", one))
        return lines

    def _bound_by(self, element: Element, in_graphs: set[Element]) -> list[Element]:
        tree = self.tree
        if not tree.spare_module or (element.kind == "dependency" and not element.numbers):
            return []

        def takers(one: Element) -> list[Element]:
            units = tree.causes(one) - in_graphs
            return [gate for unit in units if tree.is_spare(unit) or tree.users(unit)[1:] for gate in tree.users(unit)]

        missing = reached([element], takers) - tree.causes(element)
        return [gate for gate in tree.elements if gate in missing] if missing else []

    def _in_context(self) -> list[Line]:
        note = "# A `standby` group acts only where it is mentioned. Each of these fails when its first part does."
        lines: list[Line] = []
        for one, gates in self.bound.items():
            own, groups = self.inner[one], ", ".join(self.inner[gate] for gate in gates)
            keyword = "system" if one.kind == "event" else "fault"
            lines.append((f"{keyword} {self.names[one]} = series({own}, parallel({own}, {groups}))", one))
        return [(note, self.tree.top), *lines] if lines else []
