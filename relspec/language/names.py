"""Takes a program's modules, and marks in their trees what each name and unit refers to."""

import re
from collections import ChainMap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice

from relspec import limits, units
from relspec.diagnostics import Diagnostic, Span, correction, nearest
from relspec.language import suggestions
from relspec.language.builtins import BUILTINS
from relspec.language.dependencies import Local
from relspec.language.program import Declaration, Module, Program, prelude_names
from relspec.syntax import tree
from relspec.syntax.mistakes import too_deep

_NEVER_FUNCTIONS = (tree.Number, tree.Constant, tree.ListOf, tree.Arithmetic, tree.Comparison, tree.Logic, tree.Range)


class Resolver:
    """Sets `meanings` on each name: a `Local`, a `Declaration`, a `Module`, a built-in, or the number 1
    with a unit.

    A name that is called may have several, and the first that turns out to be a function is the one. A name that has
    been reported has none.
    """

    def __init__(self, program: Program, module: Module) -> None:
        self.program = program
        self.module = module
        self.locals: ChainMap[str, Local] = ChainMap()
        self.current: Declaration | None = None
        self.hidden_role = ""
        self.depth = 0
        self.declarations = {declaration.node: declaration for declaration in module.own.values()}

    def statement(self, node: tree.Statement) -> None:
        """Resolve the names in one statement."""
        self.current = None
        if isinstance(node, tree.Definition):
            self.current = self.declarations.get(node)
        self.visit(node)

    def visit(self, node: tree.Located | None) -> None:
        """Resolve the names in any part of a tree."""
        if node is not None:
            getattr(self, f"_{type(node).__name__.lower()}", self._children)(node)

    def _children(self, node: tree.Located) -> None:
        for child in node.children():
            self.visit(child)

    def report(self, code: str, message: str, hint: str, span: Span) -> None:
        """Note a mistake, and go on."""
        self.program.diagnostics.append(Diagnostic(code, message, hint, span))

    @contextmanager
    def _scope(self) -> Iterator[None]:
        outer = self.locals, self.depth
        self.locals = self.locals.new_child()
        yield
        self.locals, self.depth = outer

    def _deeper(self, node: tree.Located) -> None:
        """Until the scope ends. Functions, loops, `where` and `with` can nest without brackets, and each costs more."""
        self.depth += 1
        if self.depth > limits.NESTING:
            raise too_deep(node.span)

    def _bind(self, name: tree.Name, role: str = "value", again: bool = False) -> None:
        earlier = self.locals.maps[0].get(name.text)
        if earlier and not (again and earlier.role == role):
            self.report("declared-twice", f"`{name.text}` is already declared here", "rename one of them", name.span)
        self.locals[name.text] = local = earlier or Local(name.text, role)
        name.meanings = (local,)

    def lookup(self, text: str) -> Iterator[object]:
        """Everything of this name, nearest first."""
        yield from (scope[text] for scope in self.locals.maps if text in scope and scope[text].role != self.hidden_role)
        declared = self.module.scope.get(text) or self.module.inherited.get(text)
        if declared:
            yield declared
        for key in (f"{self.module.std_name}.{text}", text):
            if key in BUILTINS and (self.module.source.library or not text.startswith("_")):
                yield BUILTINS[key]
        if declared := self.program.prelude(text):
            yield declared

    def _name(self, node: tree.Name) -> None:
        found = next(self.lookup(node.text), None)
        if found is None or (node.text in self.module.broken and not isinstance(found, Local | Declaration)):
            self._unknown(node)
            return
        node.meanings = (found,)
        if isinstance(found, Local) and found.role == "state":
            outer = [*self.lookup(node.text), None][1]
            if isinstance(outer, Local) or (isinstance(outer, Declaration) and outer.keyword in ("param", "let")):
                if getattr(outer, "role", "") != "time":
                    message = f"`{node.text}` is both a state of this graph and a value outside it"
                    self.report("state-or-value", message, "rename one of them", node.span)

    def _unknown(self, node: tree.Name) -> None:
        if self.module.incomplete or node.text in self.module.broken:
            return
        visible = [name for name, local in self.locals.items() if local.role != self.hidden_role]
        declared = [*visible, *self.module.scope, *self.module.inherited]
        hint = f"declare `{node.text}`, or import the file that does"
        if self.unit(node.text):
            hint = correction(f"a unit follows a number: write `1 {node.text}`", f"1 {node.text}")
        if len(self.program.diagnostics) < 200:  # Searching a large model for each of thousands would take minutes.
            known = [*(name for name in BUILTINS if "." not in name and name[0] != "_"), *prelude_names()]
            hint = nearest(node.text, declared, hint if self.unit(node.text) else nearest(node.text, known, hint))
        if node.text.lower() in suggestions.NAMES and not nearest(node.text, declared, ""):
            hint = suggestions.NAMES[node.text.lower()]
        if node.text in self.module.inherited:
            hint = "two imported files each import one; import the file that you mean"
        self.report("unknown-name", f"nothing is named `{node.text}`", hint, node.span)

    def _call(self, node: tree.Call) -> None:
        callee = node.callee
        if isinstance(callee, tree.Name) and callee.text not in self.module.broken:
            meanings = []
            for found in self.lookup(callee.text):
                if not isinstance(found, Declaration) or found.is_function or self._may_be_function(found):
                    meanings.append(found)
                if isinstance(found, Declaration) and found.is_function:
                    break
            callee.meanings = tuple(meanings)
        if not getattr(callee, "meanings", ()):
            self.visit(callee)
        for argument in [*node.arguments, *node.named]:
            self.visit(argument)

    def _may_be_function(self, declaration: Declaration) -> bool:
        is_value = declaration.keyword in ("let", "param") and declaration.node.head.bindings is None
        return is_value and declaration is not self.current and not isinstance(declaration.node.body, _NEVER_FUNCTIONS)

    def _member(self, node: tree.Member) -> None:
        self._inside(node, node.name.text, node.name.span)

    def _index(self, node: tree.Index) -> None:
        first = node.indices[0]
        is_text = len(node.indices) == 1 and isinstance(first, tree.Constant) and isinstance(first.value, str)
        self._inside(node, str(getattr(first, "value", "")) if is_text else None, first.span)
        for index in node.indices:
            self.visit(index)

    def _inside(self, node: tree.Member | tree.Index, name: str | None, span: Span) -> None:
        """A member of a module is known now, so the model depends on it alone."""
        self.visit(node.subject)
        module = next(iter(node.subject.meanings), None)
        if not isinstance(module, Module) or name is None:
            return
        found = member_of(module, name)
        node.meanings, node.subject.meanings = (found,) if found else (), ()
        if not found and name not in module.broken:
            prefix = f"{module.std_name}."
            known = [
                *module.aliases,
                *module.exported(),
                *(key.removeprefix(prefix) for key in BUILTINS if key.startswith(prefix)),
            ]
            hint = nearest(name, known, "check that file's declarations; its results are not imported")
            self.report("unknown-name", f"`{node.subject.span.text}` declares no `{name}`", hint, span)

    def _field(self, node: tree.Field) -> None:
        self.visit(node.value)

    def _change(self, node: tree.Change) -> None:
        self._children(node)
        for found in node.param.meanings:
            if not (isinstance(found, Declaration) and found.keyword == "param"):
                name = node.param.span.text
                hint = f"`with` changes inputs only: declare it as `param {name} = ...`"
                self.report("not-a-param", f"`{name}` is not a param", hint, node.param.span)
                node.param.meanings = ()

    def _bindings(self, bindings: Iterable[tree.Binding]) -> None:
        for binding in bindings:
            self._deeper(binding)
            self.visit(binding.values)
            self._bind(binding.name)

    def _parameters(self, parameters: Iterable[tree.Parameter]) -> None:
        for parameter in parameters:
            self.visit(parameter.default)
            self._bind(parameter.name)

    def _under(self, head: tree.Head, *parts: tree.Located | None) -> None:
        with self._scope():
            self._parameters(head.parameters or ())
            self._bindings(head.bindings or ())
            for part in parts:
                self.visit(part)

    def _definition(self, node: tree.Definition) -> None:
        if node.keyword in ("states", "network") and isinstance(node.body, tree.Block):
            with self._scope():
                self._parameters(node.head.parameters or ())
                self._bindings(node.head.bindings or ())
                self._graph(node.body, node.keyword == "states")
        else:
            self._under(node.head, node.body, node.uncertainty)
        if node.unit:
            self._unittext(node.unit, after_number=False)

    def _lambda(self, node: tree.Lambda) -> None:
        with self._scope():
            self._deeper(node)
            self._parameters(node.parameters)
            self.visit(node.body)

    def _comprehension(self, node: tree.Comprehension) -> None:
        with self._scope():
            self._bindings(node.bindings)
            self.visit(node.item)
            self.visit(node.condition)

    def _where(self, node: tree.Where) -> None:
        with self._scope():
            self._deeper(node)
            for entry in node.fields:
                self.visit(entry.value)
                self._bind(entry.name)
            self.visit(node.body)

    def _whatif(self, node: tree.WhatIf) -> None:
        with self._scope():
            self._deeper(node)
            self._children(node)

    def _plot(self, node: tree.Plot) -> None:
        with self._scope():
            self._bindings([node.binding])
            for curve in node.curves:
                self.visit(curve)

    def _import(self, node: tree.Import) -> None:
        pass

    def _graph(self, block: tree.Block, has_state: bool) -> None:
        with self._scope():
            if has_state and next(self.lookup("time"), None) is None:
                block.time = self.locals["time"] = Local("time", "time")
            with self._scope():
                for item in tree.items_within(block) if has_state else ():
                    if isinstance(item, tree.Variable):
                        self._bind(item.head.name, "variable", again=item.head.bindings is not None)
                    elif isinstance(item, tree.Arrow):
                        self._bind(item.tail.name, "state", again=True)
                        self._bind(item.head.name, "state", again=True)
                self._block(block)

    def _block(self, node: tree.Block) -> None:
        for item in node.items:
            if isinstance(item, tree.Definition):
                self._bind(item.head.name)
        self._children(node)

    def _loop(self, node: tree.Loop) -> None:
        with self._scope():
            self._bindings([node.binding])
            self._block(node.body)

    def _place(self, node: tree.Place) -> None:
        with self._without_states():
            for index in node.indices:
                self.visit(index)

    def _arrow(self, node: tree.Arrow) -> None:
        with self._without_states():
            self._children(node)

    def _start(self, node: tree.Start) -> None:
        with self._without_states():
            self._children(node)

    @contextmanager
    def _without_states(self) -> Iterator[None]:
        """On an arrow the state is known, so in `down -> repair at repair` the last word is the value outside."""
        outer, self.hidden_role = self.hidden_role, "state"
        yield
        self.hidden_role = outer

    def _variable(self, node: tree.Variable) -> None:
        self._under(node.head, node.range, node.initial)

    def _event(self, node: tree.Event) -> None:
        self._under(node.head, node.guard, node.timing, *node.branches)

    def unit(self, name: str) -> Declaration | units.Unit | None:
        """The declaration or the built-in unit of this name."""
        return self.module.units.get(name) or units.built_in(name)

    def _unittext(self, node: tree.UnitText, after_number: bool = True) -> None:
        try:
            factors = units.factors(node.text)
            found = {name: self.unit(name) for _, name, _ in factors}
            for name in (name for name, unit in found.items() if unit is None):
                raise units.UnknownUnit(name)
        except units.UnknownUnit as unknown:
            self._unknown_unit(unknown.args[0], node.span)
            return
        for operator, name, _ in factors:
            if operator and after_number and self._may_be_number(name):
                message = f"`{name}` could be the unit or the number that the model declares"
                hint = f"for the number, put spaces around `{operator}`; for the unit, rename the number"
                self.report("unit-or-name", message, hint, node.span)
                return
        node.meanings = tuple(found.values())
        if after_number and not self.module.source.library:
            self.program.written.append(node)

    def _unknown_unit(self, name: str, span: Span) -> None:
        if self.module.incomplete or name in self.module.broken:
            return
        known = [*units.NAMES, *self.module.units]
        hint = nearest(name, known, f"use a unit such as h, yr, km or FIT, or declare `unit {name}`")
        if re.fullmatch(r"\D+[23]", name) and self.unit(name[:-1]):
            power = f"{name[:-1]}^{name[-1]}"
            hint = correction(f"write a power as `{power}`", power, old=name)
        elif name[:1] in "kMG" and self.unit(name[1:]):
            hint = f"`{name[1:]}` takes no prefix: write the number out, as in `5e3 {name[1:]}`"
        if isinstance(next(self.lookup(name), None), Local | Declaration):
            hint = correction(f"to multiply by `{name}`, write `* {name}`", f"* {name}", old=name)
        self.report("unknown-unit", f"there is no unit `{name}`", hint, span)

    def _may_be_number(self, name: str) -> bool:
        found = next(self.lookup(name), None)
        if isinstance(found, Declaration):
            is_own_result = found is self.current and found.keyword == "result"
            return found.keyword in ("param", "let", "result") and not (found.is_function or is_own_result)
        return isinstance(found, Local) and found.role != "state"

    def _arithmetic(self, node: tree.Arithmetic) -> None:
        """In `2e-5/h` the divisor is a unit unless the model declares a number of that name."""
        literal: int | None = None
        for at, part in enumerate(node.operands):
            name = part.operands[0] if isinstance(part, tree.Arithmetic) and part.operators == ["^"] else part
            divides = literal is not None and node.operators[at - 1] == "/"
            if divides and isinstance(name, tree.Name) and self.unit(name.text) and not self._may_be_number(name.text):
                if literal and node.operators[literal - 1] == "/":
                    number = node.operands[literal].span.text
                    message = f"`/{number}/{name.text}` can be read in two ways"
                    hint = f"write `/ ({number} /{name.text})` to divide by a rate, or `/ {number} {name.text}`"
                    self.report("double-division", message, hint, node.operands[literal].span.through(part.span))
                    continue
                unit = tree.UnitText(name.span, name.text)
                self._unittext(unit)
                name.meanings = (tree.Number(name.span, "1", unit),)
                for exponent in part.operands[1:] if isinstance(part, tree.Arithmetic) else ():
                    self.visit(exponent)
            else:
                self.visit(part)
                bare = part.operand if isinstance(part, tree.Negate) else part
                literal = at if isinstance(bare, tree.Number | tree.ListOf) else None


def member_of(module: Module, name: str) -> object:
    """What `module.name` means, if anything."""
    if module.source.library and name.startswith("_"):
        return None
    declared = module.own.get(module.aliases.get(name, name))
    if declared and declared.keyword != "result":
        return declared
    return BUILTINS.get(f"{module.std_name}.{name}") or (None if declared else module.scope.get(name))


def resolve(program: Program, first: int = 0) -> None:
    """Resolve the modules from the `first`. Their list grows on the way if the prelude is used."""
    for module in islice(program.modules, first, None):
        resolver = Resolver(program, module)
        for statement in module.statements:
            if module is program.modules[0] or isinstance(statement, tree.Definition):
                resolver.statement(statement)
