"""Takes a model's text, and gives its modules: the file itself and all that it imports, each with its declarations."""

import os
import re
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path

from relspec import limits
from relspec.diagnostics import Diagnostic, Mistake, Source, Span, listed, nearest
from relspec.formats.text import decode, read_bytes
from relspec.syntax import tree
from relspec.syntax.parser import parse, parse_library

STD = Path(__file__).resolve().parents[1] / "library" / "std"


@dataclass(eq=False, repr=False)
class Declaration:
    """A name declared at the top of a module."""

    name: str
    node: tree.Definition
    module: "Module"
    uses: list["Declaration"] = field(default_factory=list)
    may_use: list["Declaration"] = field(default_factory=list)
    """What it depends on without that making a circle: a name that it calls only if that turns out to be a function."""
    bit: int = 0
    """For a param or a common cause, its own bit in every `inputs`."""
    inputs: int = 0
    """A bit for each param that its value can depend on."""
    circular: bool = False

    @property
    def keyword(self) -> str:
        """The word that opens its statement."""
        return self.node.keyword

    @property
    def is_function(self) -> bool:
        """Whether it is written with parameters."""
        return self.node.head.parameters is not None or isinstance(self.node.body, tree.Lambda)


@dataclass(eq=False, repr=False)
class Module:
    """One file, with what it declares and imports."""

    source: Source
    folder: Path
    statements: list[tree.Statement] = field(default_factory=list)
    own: dict[str, Declaration] = field(default_factory=dict)
    scope: dict[str, "Declaration | Module"] = field(default_factory=dict)
    """Its own names, and those that its imports bring."""
    inherited: dict[str, "Declaration | Module | None"] = field(default_factory=dict)
    """What its imports imported in turn. None where two of them disagree."""
    units: dict[str, Declaration] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    """For a translated file, the name here of each name there."""
    broken: set[str] = field(default_factory=set)
    incomplete: bool = False
    """An import failed, so an unknown name may not be a mistake."""

    @property
    def std_name(self) -> str:
        """Its name within `std`, or nothing for a user's file."""
        return Path(self.source.name).stem if self.source.library else ""

    def exported(self) -> dict[str, Declaration]:
        """The names that an import of it brings."""
        hidden = "_" if self.source.library else "\0"
        return {name: d for name, d in self.own.items() if d.keyword != "result" and not name.startswith(hidden)}


class Program:
    """Reads modules, once each."""

    def __init__(
        self, origin: Path | None, folder: Path, given: Mapping[Path, bytes] | None = None, whole: bool = False
    ) -> None:
        """`origin` is the model's file, if it has one. With `given`, files come from there and not from the disk.

        Unless `whole`, a model in another program's format may lack declarations that its results do not need.
        """
        self.origin, self.folder, self.given, self.whole = origin, folder, given, whole
        self.modules: list[Module] = []
        self.diagnostics: list[Diagnostic] = []
        self.written: list[tree.UnitText] = []
        """The units that the model writes, in order."""
        self.files: dict[Path, bytes] = {}
        """The content of each of the user's files that has been read."""
        self.wanted: dict[Path, None] = {}
        """Those files, and any that could not be read."""
        self.patterns: list[Path] = []
        """The names with `*` that files were looked for by."""
        self._by_path: dict[Path, Module] = {}
        self._open: list[Module] = []

    def scratch(self) -> "Program":
        """A twin that more can be parsed into, while other runs go on reading this one."""
        twin = copy(self)
        twin.modules, twin._by_path = list(self.modules), dict(self._by_path)
        twin.diagnostics, twin.written, twin._open = [], [], []
        return twin

    def read(self, path: Path, most: int) -> bytes:
        """The content of one of the user's files, of at most `most` bytes."""
        self.wanted[path] = None
        if path not in self.files:
            self.files[path] = read_bytes(path, shown_path(path), most, self.given)
        return self.files[path]

    def inputs(self) -> list[Path]:
        """The files wanted so far, and any that a text of the model names: a partial run does not read them all."""
        found = list(self.wanted)
        for module in (module for module in self.modules if not (module.source.library or module.source.origins)):
            statements = module.statements if '"' in module.source.text else []
            for node in (node for statement in statements for node in statement.walk()):
                if isinstance(node, tree.Constant) and isinstance(node.value, str):
                    found += filter(os.path.isfile, [path_from(module.folder, node.value)])
        return found

    def matching(self, folder: Path, written: str) -> list[Path]:
        """The files that a name with `*` in its last part stands for."""
        path = path_from(folder, written)
        if "*" not in path.name:
            return [path]
        self.patterns.append(path)
        beside = path.parent.glob("*") if self.given is None else self.given
        return sorted(p for p in beside if p.parent == path.parent and fnmatchcase(p.name, path.name)) or [path]

    def load(self, path: Path) -> Module:
        """The module in a file, parsed once."""
        key = Path(os.path.realpath(path)) if "\0" not in str(path) else path
        if key in self._by_path:
            return self._unless_circular(self._by_path[key])
        if len(self._open) > limits.NESTING:
            raise Mistake("imports-too-deep", f"imports nest more than {limits.NESTING} deep", "flatten them")
        if _is_open_psa(path.name) or is_galileo(path.name):
            return self._translated([path])
        if STD in path.parents:
            source = Source(f"std/{path.relative_to(STD).as_posix()}", path.read_text(encoding="utf-8"), library=True)
        else:
            text, assumed = decode(self.read(path, limits.MODEL_BYTES), shown_path(path))
            source = Source(shown_path(path), text)
            if assumed:
                at = next(at for at, character in enumerate(text) if not character.isascii())
                message, hint = "this file is not UTF-8, and was read as Windows-1252", "save it as UTF-8"
                self.diagnostics.append(Diagnostic("code-page", message, hint, Span(source, at, at + 1), "warning"))
        module = self._by_path[key] = Module(source, path.parent)
        return self.add(module)

    def _translated(self, paths: list[Path]) -> Module:
        """Open-PSA files, or a Galileo file, as one module."""
        from relspec.formats.openpsa import translate

        def read(path: Path) -> tuple[str, bytes]:
            return shown_path(path), self.read(path, limits.MODEL_BYTES)

        key = Path("|".join(sorted(map(os.path.realpath, paths))))
        if key not in self._by_path:
            if is_galileo(paths[0].name):
                from relspec.formats import galileo

                found = galileo.translate(*read(paths[0]))
            else:
                whole = self.whole or bool(self.modules)
                files = [*map(read, paths)]
                found = translate(files, lambda base, name: read(path_from(Path(base).parent, name)), whole)
            self.diagnostics += found.warnings
            source = Source(shown_path(paths[0]), found.text, origins=found.origins)
            module = self._by_path[key] = self.add(Module(source, paths[0].parent, aliases=found.names))
            for original, name in reversed(found.names.items()):
                if name in module.own:  # Results speak of the events as the file does.
                    module.own[name].node.head.name.text = original
            for original, name in found.results.items():
                if original not in module.own:
                    module.own[original] = module.own.pop(name)
                    module.own[original].name = original
        return self._by_path[key]

    def add(self, module: Module) -> Module:
        """Parse a module, and load what it imports."""
        self.modules.append(module)
        self._open.append(module)
        file = (parse_library if module.source.library else parse)(
            module.source,
            self.diagnostics.append,
            lambda s: [] if s.is_file and _is_open_psa(s.target) else self._import(module, s),
        )
        trees: dict[str | None, list[tree.Import]] = {}
        for statement in file.statements:
            if isinstance(statement, tree.Import) and statement.is_file and _is_open_psa(statement.target):
                trees.setdefault(statement.alias.text if statement.alias else None, []).append(statement)
        for together in trees.values():
            self._import(module, *together)
        self._open.pop()
        module.statements = sorted(file.statements, key=lambda statement: statement.span.start)
        module.broken |= file.broken
        for title in [statement for statement in module.statements if isinstance(statement, tree.Title)][1:]:
            self.diagnostics.append(Diagnostic("two-titles", "the model has a title already", "keep one", title.span))
        for statement in module.statements:
            if isinstance(statement, tree.Definition):
                self._declare(module, statement)
        return module

    def prelude(self, name: str) -> Declaration | None:
        """The declaration of a name that needs no import, if there is one."""
        path = prelude_names().get(name)
        return (self._by_path.get(path) or self.load(path)).own[name] if path else None

    def _unless_circular(self, module: Module) -> Module:
        if module in self._open:
            names = [Path(m.source.name).name for m in [*self._open[self._open.index(module) :], module]]
            hint = "move what they share to a third file"
            raise Mistake("circular-import", f"these files import each other: {' -> '.join(names)}", hint)
        return module

    def _declare(self, module: Module, node: tree.Definition) -> None:
        name = node.head.name
        declaration = Declaration(name.text, node, module)
        if node.keyword == "unit":
            earlier = module.units.get(name.text)
            if earlier and (earlier.module is module or earlier.node.body or node.body):
                self._twice(name.text, name.span, earlier)
            module.units[name.text] = declaration
        elif name.text in module.scope:
            self._twice(name.text, name.span, module.scope[name.text])
        else:
            module.scope[name.text] = module.own[name.text] = declaration

    def _twice(self, name: str, span: Span, earlier: Declaration | Module) -> None:
        where, hint = "as the name of an import", "rename one of them"
        if isinstance(earlier, Declaration):
            first = earlier.node.span
            where = f"on line {first.line}"
            if first.source is not span.source:
                where += f" of {Path(first.source.name).name}"
                hint += ", or import that file `as` a name of its own"
        self.diagnostics.append(Diagnostic("declared-twice", f"`{name}` is already declared {where}", hint, span))

    def _import(self, module: Module, statement: tree.Import, *more: tree.Import) -> list[str]:
        """Open-PSA files that are imported under one name make one model."""
        alias = statement.alias.text if statement.alias else None
        if not statement.is_file:
            alias = alias or statement.target.rpartition(".")[2]
        try:
            if statement.is_file and _is_open_psa(statement.target):
                other = self._translated(
                    [path for each in (statement, *more) for path in self.matching(module.folder, each.target)]
                )
            else:
                other = self.load(_path_of(statement, module))
        except Mistake as mistake:
            mistake.locate(statement.span)
            self.diagnostics += [found.diagnostic for found in (mistake, *mistake.others)]
            module.broken.add(alias or "")
            module.incomplete |= alias is None
            return []
        names: dict[str, Declaration | Module] = {alias: other} if alias else dict(other.exported())
        for name, thing in names.items():
            if module.scope.setdefault(name, thing) is not thing:
                self._twice(name, statement.span, module.scope[name])
        for name, unit in other.units.items():
            earlier = module.units.setdefault(name, unit)
            if earlier is not unit and (earlier.node.body or unit.node.body):
                self._twice(name, statement.span, earlier)
        if not alias:
            module.broken |= other.broken
            module.incomplete |= other.incomplete
            for name, further in (other.inherited | other.scope).items():
                if name not in other.own and module.inherited.setdefault(name, further) is not further:
                    module.inherited[name] = None
        return list(other.units)


def _path_of(statement: tree.Import, module: Module) -> Path:
    if statement.is_file:
        return path_from(module.folder, statement.target)
    known = [f"std.{path.stem}" for path in sorted(STD.glob("*.rel"))]
    if statement.target not in known:
        hint = nearest(statement.target, known, f"put a file's name in quotes; the library has {listed(known)}")
        raise Mistake("unknown-module", f"there is no library module `{statement.target}`", hint)
    return STD / f"{statement.target.removeprefix('std.')}.rel"


def _is_open_psa(name: str) -> bool:
    return name.lower().endswith((".xml", ".opsa"))


def is_galileo(name: str) -> bool:
    """Whether a file's name is that of a dynamic fault tree."""
    return name.lower().endswith(".dft")


def path_from(folder: Path, written: str) -> Path:
    """A model written on Windows opens everywhere."""
    return folder / written.replace("\\", "/")


def shown_path(path: Path) -> str:
    """A path as messages show it."""
    return os.path.normpath(path)


@cache
def prelude_names() -> dict[str, Path]:
    """The file of each name that is in scope everywhere. Found without parsing, so a model pays for what it uses."""
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(STD.glob("prelude/*.rel"))}
    return {name: path for path, text in texts.items() for name in re.findall(r"^let ([^\W_]\w*)", text, re.MULTILINE)}
