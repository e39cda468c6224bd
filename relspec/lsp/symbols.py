"""Takes a program, and gives each mention of a name in the user's files with what it refers to."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from relspec import units
from relspec.diagnostics import Span
from relspec.language.builtins import BUILTINS, Builtin, Constant
from relspec.language.dependencies import Local
from relspec.language.names import Resolver, member_of
from relspec.language.program import STD, Declaration, Module, path_from
from relspec.lsp.buffers import Draft, path_of, real
from relspec.syntax import tree
from relspec.syntax.tokens import Token, normal_name, scan

_UNIT_FACTOR = re.compile(r"[^\W\d]\w*|°[CF]?|[%℃℉]")


class Symbol(NamedTuple):
    """Anything that has a name."""

    name: str
    kind: str
    """The word that declares it, or one such as "parameter" or "state"."""
    definition: Span | None = None
    """Its name where it is declared. A built-in has none."""
    meaning: object = None
    """As the resolver has it, or else the node that declares it."""

    @property
    def is_in_graph(self) -> bool:
        """Whether it is declared by a line of a state graph or a network."""
        return isinstance(self.meaning, tree.Located) and not isinstance(
            self.meaning, tree.Binding | tree.Parameter | tree.Field
        )

    @property
    def identity(self) -> tuple[Path, int] | tuple[str, str]:
        """The same in every program that has it."""
        return (path_of(self.definition.source), self.definition.start) if self.definition else (self.kind, self.name)


class Mention(NamedTuple):
    """A name in a text."""

    span: Span
    symbol: Symbol


def parameters_of(symbol: Symbol | None) -> list[tree.Parameter]:
    """Of a function that is written in `.rel`."""
    meaning = symbol.meaning if symbol else None
    node = meaning.node if isinstance(meaning, Declaration) else meaning
    if not isinstance(node, tree.Definition):
        return []
    return node.head.parameters or (node.body.parameters if isinstance(node.body, tree.Lambda) else [])


def graph_members(node: tree.Definition) -> dict[str, Symbol]:
    """The states, variables, events and nodes of a block, each where it first stands."""
    found: dict[str, Symbol] = {}
    for item in tree.items_within(node.body) if isinstance(node.body, tree.Block) else ():
        match item:
            case tree.Arrow():
                kind, names = "state", [item.tail.name, item.head.name]
            case tree.Link():
                kind, names = "node", [item.tail.name, item.head.name]
            case tree.Junction():
                kind, names = "node", [item.place.name]
            case tree.Variable():
                kind, names = "var", [item.head.name]
            case tree.Event():
                kind, names = "event", [item.head.name]
            case tree.Definition() if node.keyword == "states":
                kind, names = "let", [item.head.name]
            case _:
                continue
        for name in names:
            found.setdefault(name.text, Symbol(name.text, kind, name.span, item))
    return found


class Index:
    """The names of one program."""

    def __init__(self, program: Draft) -> None:
        self.program, self.main = program, program.main
        self.mentions: list[Mention] = []
        self.doubtful: list[tuple[str, tree.Name]] = []
        """Each "member", "argument" and "call" of which only evaluation can tell what it means."""
        self.modules = [m for m in program.modules if m is self.main or not (m.source.library or m.source.origins)]
        self._locals: dict[Local, Symbol] = {}
        self._members = cache(graph_members)
        for module in self.modules:
            for statement in module.statements:
                nodes = list(statement.walk())
                self._declare_locals(statement, nodes)
                self._statement(module, statement, nodes)

    def at(self, offset: int) -> Mention | None:
        """The name at a place in the main file, or just before it. Its statement need not parse."""
        source = self.main.source
        near = [m for m in self.mentions if m.span.source.name == source.name and m.span.start <= offset <= m.span.end]
        if near or any(node.span.start <= offset <= node.span.end for node in self.main.statements):
            return max(near, key=lambda mention: mention.span.start, default=None)
        tokens = [token for token in scan(source.text) if token.start <= offset]
        while tokens and tokens[-1].kind != "NAME":
            tokens.pop()
        symbol = self.named(dotted_name(tokens)) if tokens and tokens[-1].end >= offset else None
        return Mention(Span(source, tokens[-1].start, tokens[-1].end), symbol) if symbol else None

    def named(self, path: list[str], is_called: bool = False) -> Symbol | None:
        """What `a.b.c` means at the top of the main file."""
        found = list(Resolver(self.program.scratch(), self.main).lookup(path[0])) if path else []
        if is_called and len(path) == 1:
            found.sort(key=lambda meaning: isinstance(meaning, Declaration) and not meaning.is_function)
        symbol = self._symbol(found[0], path[0], self.main) if found else None
        for name in path[1:]:
            symbol = self.members(symbol).get(name)
        return symbol

    def imported(self, node: tree.Import) -> Module | None:
        """The file that an `import` of the main file names."""
        library = STD / f"{node.target.removeprefix('std.')}.rel"
        path = real(path_from(self.main.folder, node.target) if node.is_file else library)
        return next((module for module in self.program.modules if path_of(module.source) == path), None)

    def members(self, symbol: Symbol | None) -> dict[str, Symbol]:
        """What may follow the name of an import, a state graph or a network, and a dot."""
        meaning = symbol.meaning if symbol else None
        if isinstance(meaning, Module):
            prefix = f"{meaning.std_name}."
            names = [*meaning.scope, *(key.removeprefix(prefix) for key in BUILTINS if key.startswith(prefix))]
            found = {name: self._symbol(member_of(meaning, name), name, meaning) for name in names}
            return {name: member for name, member in found.items() if member}
        seen = set()
        while isinstance(meaning, Declaration) and meaning not in seen:  # As in `let line = section(2 km)`.
            if isinstance(meaning.node.body, tree.Block):
                return self._members(meaning.node)
            seen.add(meaning)
            meaning = next(iter(_root(meaning.node.body).meanings), None) if meaning.node.body else None
        return {}

    def _symbol(self, meaning: object, name: str, module: Module) -> Symbol | None:
        match meaning:
            case Local():
                return self._locals.get(meaning)
            case Declaration():
                return Symbol(meaning.name, meaning.keyword, meaning.node.head.name.span, meaning)
            case Module():
                return self._import(meaning, name, module)
            case Builtin() | Constant():
                return Symbol(name, "built-in", None, meaning)
            case units.Unit():
                return Symbol(name, "unit", None, meaning)
            case tree.Number(unit=tree.UnitText(meanings=[unit])):  # As in `2e-5/h`.
                return self._symbol(unit, name, module)
        return None

    def _import(self, imported: Module, name: str, module: Module) -> Symbol:
        """Its name may have come by way of another file."""
        for owner in (module, *self.modules):
            for node in owner.statements if owner.scope.get(name) is imported else ():
                if isinstance(node, tree.Import) and node.alias and node.alias.text == name:
                    return Symbol(name, "import", node.alias.span, imported)
        return Symbol(name, "import", None, imported)

    def _declare_locals(self, statement: tree.Statement, nodes: list[tree.Node]) -> None:
        def declare(name: tree.Name, kind: str, node: tree.Node) -> None:
            for local in name.meanings:
                if isinstance(local, Local):
                    self._locals.setdefault(local, Symbol(name.text, kind, name.span, node))

        for node in nodes:
            match node:
                case tree.Binding(values=tree.ListOf(items=[tree.Name(meanings=[Local() as outer])])) if (
                    node.name.span == node.values.span and outer in self._locals
                ):  # The `i` of `var x[i]` is the loop's.
                    self._locals[node.name.meanings[0]] = self._locals[outer]
                case tree.Binding():
                    declare(node.name, "index", node)
                case tree.Parameter():
                    declare(node.name, "parameter", node)
                case tree.Where():
                    for field in node.fields:
                        declare(field.name, "let", field)
                case tree.Definition() if node is not statement:
                    declare(node.head.name, "let", node)
                case tree.Variable():
                    declare(node.head.name, "var", node)
                case tree.Arrow():
                    declare(node.tail.name, "state", node)
                    declare(node.head.name, "state", node)

    def _statement(self, module: Module, statement: tree.Statement, nodes: list[tree.Node]) -> None:
        found: dict[Span, Symbol | None] = {}
        members = self._members(statement) if isinstance(statement, tree.Definition) else {}
        for node in nodes:
            for span, symbol in self._mentioned(node, module, members):
                found[span] = found.get(span) or symbol
        if isinstance(statement, tree.Definition):
            name = statement.head.name
            declared = (module.units if statement.keyword == "unit" else module.own).get(name.text)
            found[name.span] = self._symbol(declared, name.text, module)
        self.mentions += [Mention(span, symbol) for span, symbol in found.items() if symbol]

    def _mentioned(
        self, node: tree.Node, module: Module, members: dict[str, Symbol]
    ) -> Iterator[tuple[Span, Symbol | None]]:
        match node:
            case tree.Name():
                yield node.span, self._of(node, module)
            case tree.Import(alias=tree.Name() as alias):
                yield alias.span, self._symbol(module.scope.get(alias.text), alias.text, module)
            case tree.UnitText():
                source, start, end = node.span
                for factor in _UNIT_FACTOR.finditer(source.text, start, end):
                    name = normal_name(factor[0])
                    unit = module.units.get(name) or units.built_in(name)
                    yield Span(source, *factor.span()), self._symbol(unit, name, module)
            case tree.Place():
                yield node.name.span, members.get(node.name.text)
            case tree.Event():
                yield node.head.name.span, members.get(node.head.name.text)
            case tree.Member():
                yield from self._inside(node, node.name, module)
            case tree.Index(indices=[tree.Constant(value=str(text)) as key]):
                within = Span(key.span.source, key.span.start + 1, key.span.end - 1)
                yield from self._inside(node, tree.Name(within, text), module)
            case tree.Call():
                yield from self._arguments(node, module)

    def _of(self, node: tree.Located, module: Module) -> Symbol | None:
        """Of the several things that a call may mean, the last is sure to be a function."""
        name = node.name if isinstance(node, tree.Member) else node
        text = name.text if isinstance(name, tree.Name) else ""
        return self._symbol(node.meanings[-1], text, module) if node.meanings else None

    def _inside(
        self, node: tree.Member | tree.Index, name: tree.Name, module: Module
    ) -> Iterator[tuple[Span, Symbol | None]]:
        subject = node.subject
        if node.meanings:  # The resolver has moved the meaning from the import's name to the whole.
            yield name.span, self._symbol(node.meanings[0], name.text, module)
            if isinstance(subject, tree.Name):
                imported = module.scope.get(subject.text) or module.inherited.get(subject.text)
                yield subject.span, self._symbol(imported, subject.text, module)
            return
        symbol = self.members(self._of(_root(subject), module)).get(name.text)
        if symbol is None:
            self.doubtful.append(("member", name))
        yield name.span, symbol

    def _arguments(self, call: tree.Call, module: Module) -> Iterator[tuple[Span, Symbol | None]]:
        may_be_hidden = any(isinstance(meaning, Local | Declaration) for meaning in call.callee.meanings[:-1])
        if isinstance(call.callee, tree.Name) and may_be_hidden:
            self.doubtful.append(("call", call.callee))
        callee = self._of(call.callee, module)
        parameters = {parameter.name.text: parameter for parameter in parameters_of(callee)}
        for name in (field.name for field in call.named):
            if parameter := parameters.get(name.text):
                yield name.span, Symbol(name.text, "parameter", parameter.name.span, parameter)
            elif callee and isinstance(callee.meaning, Builtin) and name.text in callee.meaning.parameter_names:
                yield name.span, Symbol(f"{callee.name}.{name.text}", "argument", None, callee.meaning)
            else:
                self.doubtful.append(("argument", name))


def _root(node: tree.Located) -> tree.Located:
    """The `line` of `line(2 km)` and of `line[2]`."""
    while not node.meanings and isinstance(node, tree.Call | tree.Index | tree.Group):
        node = node.children()[0]
    return node


def dotted_name(tokens: list[Token]) -> list[str]:
    """The names of the `a.b[1].c` with which the tokens end."""
    path: list[str] = []
    depth, wants_name = 0, True
    for token in reversed(tokens):
        if depth or (wants_name and token.kind in (")", "]")):
            depth += (token.kind in (")", "]")) - (token.kind in ("(", "["))
        elif token.kind == ("NAME" if wants_name else "."):
            path[:0] = [token.text] * wants_name
            wants_name = not wants_name
        else:
            break
    return path
