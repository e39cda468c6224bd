"""Takes a model's text, and gives its findings, or raises `ModelError` with every mistake that it could find."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np

import relspec.library  # noqa: F401 (registers the built-ins)
from relspec.diagnostics import Diagnostic, Limit, Mistake, ModelError, Source, Span, in_reading_order, listed, nearest
from relspec.driver import outputs, plots, requirements, sections
from relspec.driver.settings import apply_settings
from relspec.language import declarations, dependencies, literals, names
from relspec.language.builtins import refused
from relspec.language.frames import Call, Frame, Recipe, Session
from relspec.language.program import Declaration, Module, Program
from relspec.language.values import Family, Quantity, Skipped, States, Value, is_number, quantity
from relspec.library.answers import planner_of
from relspec.library.what_if.uncertainty import law_of
from relspec.model import results
from relspec.model.options import Options
from relspec.model.results import Findings, Origin
from relspec.solvers.numerics.accuracy import Refusal
from relspec.syntax import tree
from relspec.syntax.tokens import normal_name


class _RecursionLimit:
    """Python has one limit for all threads, so it is put back only when the last of them is done."""

    def __init__(self) -> None:
        self._lock, self._users, self._before = Lock(), 0, 0

    @contextmanager
    def raised(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._before = sys.getrecursionlimit()
                sys.setrecursionlimit(max(self._before, 1_000_000))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    sys.setrecursionlimit(self._before)


_RECURSION_LIMIT = _RecursionLimit()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """Evaluation recurses as deep as the model's definitions, within the stated limits. NaN is checked for by hand."""
    with _RECURSION_LIMIT.raised(), np.errstate(all="ignore"):
        yield


def compile_program(
    origin: Path | Source, folder: Path, given: Mapping[Path, bytes] | None = None, whole: bool = False
) -> Program:
    """Parse a file or a text with all that it imports, and resolve its names."""
    program = Program(origin if isinstance(origin, Path) else None, folder, given, whole)
    with deep_recursion():
        try:
            program.load(origin) if isinstance(origin, Path) else program.add(Module(origin, folder))
            names.resolve(program)
        except Mistake as mistake:
            raise ModelError(found.diagnostic for found in (mistake, *mistake.others)) from None
        dependencies.link(program)
    return program


class Run:
    """One evaluation of a program, under some options and settings."""

    def __init__(self, program: Program, options: Options, settings: Mapping[str, Any]) -> None:
        self.program, self.main = program, program.modules[0]
        self.session = Session(program, options, declarations.build)
        self.diagnostics = list(program.diagnostics)
        self.settings = settings
        own = [*self.main.own.values(), *self.main.units.values()]
        self._declarations: dict[tree.Statement, Declaration] = {found.node: found for found in own}
        with deep_recursion():
            self._attempt(None, apply_settings, self.session, self.main, settings)

    def frame(self, origin: Any) -> Frame:
        """A frame at the top of the main module, with every setting applied."""
        return self.session.frame(self.main, self.session.scenarios[-1], origin)

    def value(self, declaration: Declaration) -> Value:
        """The value of a declaration, with every setting applied."""
        return self.session.force(declaration, self.session.scenarios[-1])

    def _attempt(self, span: Span | None, action: Callable[..., Any], *arguments: Any) -> Any:
        try:
            try:
                return action(*arguments)
            except Refusal as refusal:
                raise refused(refusal) from None
            except MemoryError:
                raise Limit("out-of-memory", "this needs more memory than there is", "make the model smaller") from None
            except RecursionError:
                message = "the calls and brackets here, taken together, nest too deep"
                raise Limit("calls-too-deep", message, "make sure that the recursion ends, or use a list") from None
        except Mistake as mistake:
            if span:
                mistake.locate(span)
            self.diagnostics += [found.diagnostic for found in (mistake, *mistake.others)]
        except Skipped:
            pass
        return None

    def _statements(self) -> Iterator[tree.Statement]:
        """Until one meets a limit that the rest would only meet again, and as slowly."""
        for statement in self.main.statements:
            before = len(self.diagnostics)
            yield statement
            if any(found.code in ("too-many-steps", "chain-too-long") for found in self.diagnostics[before:]):
                return

    def stop_if_wrong(self) -> tuple[Diagnostic, ...]:
        """The warnings, if there is nothing worse."""
        found = [*self.diagnostics, *self.session.warnings.values()]
        if any(diagnostic.severity != "warning" for diagnostic in found):
            raise ModelError(found)
        return in_reading_order(found)

    def check(self, explore: bool = False, only: Sequence[str] = ()) -> None:
        """Evaluate every statement, with measures that solve nothing. `explore` also searches the first states."""
        self.session.checking, self.session.steps = True, 0
        with deep_recursion():
            for statement in self._statements():
                if not only or getattr(self._declarations.get(statement), "name", None) in only:
                    self._attempt(statement.span, self._check, statement, explore)
            self._check_commons()
        self.session.checking = False

    def _check_commons(self) -> None:
        for module in self.program.modules:
            for declaration in module.own.values():
                if declaration.keyword == "common":
                    self._attempt(declaration.node.span, self.value, declaration)

    def _check(self, statement: tree.Statement, explore: bool) -> None:
        declaration = self._declarations.get(statement)
        if declaration and declaration.keyword == "result":
            self.result(declaration)
        elif declaration:
            value = self.value(declaration)
            if declaration.node.uncertainty:
                law_of(declaration, Recipe(declaration.node.uncertainty, self.frame(declaration)), {})
            graphs = [
                item.graph for item in (value if isinstance(value, Family) else [value]) if isinstance(item, States)
            ]
            if explore and graphs:
                from relspec.planning.spaces import try_out

                try_out(planner_of(self.session), graphs)
        elif isinstance(statement, tree.Require):
            self._requirement(statement)
        elif isinstance(statement, tree.Plot):
            plots.charts(statement, self.frame(statement), self.presenter(statement))

    def prepare(self, only: Sequence[str] = ()) -> list[str]:
        """Stop at whatever is wrong without solving. With `only`, the rest is left alone; gives it as declared."""
        only = [normal_name(name) for name in only]
        declared = [name for name, found in self.main.own.items() if found.keyword == "result"]
        for name in only:
            if name not in declared and name not in self.main.broken:
                hint = nearest(name, declared, f"its results are {listed(declared)}" if declared else "it has none")
                self.diagnostics.append(Diagnostic("unknown-result", f"the model has no result `{name}`", hint))
        self.check(only=only)
        self.stop_if_wrong()
        return only

    def solve(self, only: Sequence[str] = ()) -> Findings:
        """Check the model, and then solve its results and requirements, or `only` some results."""
        only = self.prepare(only)
        entries, verdicts = [], []
        self.session.steps = 0
        with deep_recursion():
            for statement in self._statements():
                declaration = self._declarations.get(statement)
                if declaration and declaration.keyword == "result" and (not only or declaration.name in only):
                    entries.append(self._attempt(statement.span, self.result, declaration))
                elif isinstance(statement, tree.Require) and not only:
                    verdicts.append(self._attempt(statement.span, self._requirement, statement))
            return replace(self.findings(), results=entries, requirements=verdicts)

    def outcome(self, statement: tree.Statement) -> results.ResultEntry | results.RequirementEntry | None:
        """Solve one `result` or `require` of a checked model. If it is refused, `diagnostics` says why."""
        if isinstance(statement, tree.Require):
            return self._attempt(statement.span, self._requirement, statement)
        return self._attempt(statement.span, self.result, self._declarations[statement])

    def findings(self) -> Findings:
        """All but the results and requirements."""
        title = next((statement for statement in self.main.statements if isinstance(statement, tree.Title)), None)
        return Findings(
            title.text if title else "",
            title.doc if title else "",
            self.main.source,
            warnings=list(self.stop_if_wrong()),
            inputs=[self._input(found) for found in self.main.own.values() if found.keyword == "param"],
            imports=[m.source for m in self.program.modules[1:] if not (m.source.library or m.source.origins)],
            hashes={self.relative(path): sha256(data).hexdigest() for path, data in self.program.files.copy().items()},
        )

    def relative(self, path: Path | str) -> str:
        """As outputs name a file, so that they do not depend on where the command was run."""
        try:
            return Path(os.path.relpath(path, self.program.folder)).as_posix()
        except ValueError:
            return Path(path).name

    @cached_property
    def _written(self) -> Any:
        return literals.written_units(self.frame(None))

    def presenter(self, node: tree.Statement | None) -> outputs.Presenter:
        """What shows the numbers of a statement in its unit, or in the model's own."""
        frame, unit = self.frame(node), getattr(node, "unit", None)
        written = self.session.caches.get("data units", {}) | self._written
        return outputs.Presenter(
            Call(frame, node or tree.Located(self.main.source.line_span(1)), {}),
            written,
            unit and literals.unit_of(unit, frame),
        )

    def result(self, declaration: Declaration, strict: bool = True) -> results.ResultEntry:
        """One result as plain data. Unless `strict`, it may have fewer than four sure digits."""
        node = declaration.node
        with self.session.tracing() as trace:
            value = self.value(declaration)
            presenter = self.presenter(node)
            try:
                shown = presenter.whole(value, trace.kind)
                if strict:
                    presenter.check_digits()
            except Mistake as mistake:
                mistake.locate(node.unit.span if node.unit and mistake.code == "wrong-unit" else node.head.span)
                raise
        unit, by_part = (shown.unit, None) if isinstance(shown.unit, str) else ("", shown.unit)
        kinds = {name: kind.word for name, kind in (shown.kinds or {}).items()}
        result = results.Result(
            declaration.name,
            shown.value,
            unit,
            outputs.method_of(trace),
            shown.error or None,
            by_part,
            trace.kind.word,
            kinds if set(kinds.values()) - {trace.kind.word} else None,
        )
        complement = value.complement.value if isinstance(value, Quantity) and value.complement and not unit else None
        return results.ResultEntry(result, Origin(node.span, node.doc), complement, tuple(trace.plans.values()))

    def _requirement(self, node: tree.Require) -> results.RequirementEntry:
        found = requirements.requirement(node, self.frame(node), self.presenter(node))
        return results.RequirementEntry(found, Origin(node.span, node.doc), node.condition.span.text)

    def _input(self, param: Declaration) -> results.Input:
        node = param.node
        assert node.body is not None
        changed = param in self.session.scenarios[-1].changes
        text = str(self.settings.get(param.name, "")) if changed else node.body.span.text
        entry = next((s.memo[param] for s in reversed(self.session.scenarios) if param in s.memo), None)
        if not changed and entry and is_number(entry[0]) and not quantity(entry[0]).is_unsolved:
            if any(used.keyword != "unit" for used in self.session.mentions(node.body).declarations):
                text += f" = {sections.shown(entry[0], self.presenter(node))}"
        uncertainty = node.uncertainty.span.text if node.uncertainty else ""
        return results.Input(param.name, text, uncertainty, changed, Origin(node.span, node.doc))

    def report(self, findings: Findings) -> str:
        """The HTML report, with the plots and figures that only it shows."""
        from relspec.driver.allowance import Allowance
        from relspec.driver.result_figures import illustrated
        from relspec.report import html, terminal

        with deep_recursion():
            found = [self._attempt(node.span, self._section, node) for node in self.main.statements]
            findings.warnings = list(self.stop_if_wrong())
            # The figures beside the results come last, so that nothing that was asked for can suffer by them.
            solved = [self.main.own[entry.result.name] for entry in findings.results]
            presented = ((result, self.presenter(result.node)) for result in solved)
            found = illustrated([section for section in found if section], presented, Allowance(self.session))
            if findings.checks:
                found.append(
                    results.Section(
                        "verification",
                        "second routes",
                        Origin(self.main.source.line_span(1), ""),
                        (terminal.verification(findings),),
                    )
                )
            return html.render(replace(findings, sections=found))

    def _section(self, node: tree.Statement) -> results.Section | None:
        origin, presenter = Origin(node.span, node.doc), self.presenter(node)
        if isinstance(node, tree.Plot):
            charts = plots.charts(node, self.frame(node), presenter)
            return results.Section("plot", ", ".join(curve.span.text for curve in node.curves), origin, charts)
        declaration = self._declarations.get(node)
        if declaration is None or declaration.keyword == "param":
            return None
        exhibits = sections.exhibits(self.value(declaration), presenter.call, presenter)
        if declaration.keyword == "test" and not exhibits:
            exhibits = sections.summary(declaration.name, self.value(declaration), presenter)
        if declaration.keyword == "component" and sections.is_literal(declaration):
            exhibits = []
        is_plain = declaration.keyword in ("let", "unit", "result", "component")
        if is_plain and not exhibits and (not node.doc or declaration.keyword == "result"):
            return None
        return results.Section(declaration.keyword, declaration.name, origin, tuple(exhibits))
