"""Takes a job, and gives its messages: the mistakes first, then the values of names, then each answer."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial

from relspec.diagnostics import Diagnostic, Mistake, in_reading_order
from relspec.driver.compiler import Run
from relspec.language.values import Quantity, Skipped
from relspec.lsp import answers, fingerprints
from relspec.lsp.buffers import Draft
from relspec.lsp.messages import Answer, Answered, Described, Diagnosed, Job, Message
from relspec.model.options import Options
from relspec.model.results import RequirementEntry
from relspec.solvers.numerics.accuracy import Refusal
from relspec.syntax import tree


def messages(job: Job) -> Iterator[Message]:
    """As with `relspec run`, a model that has a mistake has no answers."""
    program = Draft(job.path, job.buffers)
    yield Diagnosed(in_reading_order(program.diagnostics), program.stamps, is_checked=not program.is_linked)
    if program.is_linked:
        evaluation = _Evaluation(program, job.known)
        yield evaluation.diagnosed()
        yield evaluation.described()
        if job.solve:
            yield from evaluation.solved()


class _Evaluation:
    """A run that has been checked, and that solves only the statements whose answers are not `known`."""

    def __init__(self, program: Draft, known: dict[bytes, Answer]) -> None:
        self.program, self.known = program, known
        self.run = run = Run(program, Options(), {})
        run.check(explore=True)
        self.memo = run.session.scenarios[-1].memo
        self.declarations = {declaration.node.span: declaration for declaration in run.main.own.values()}
        self.basis = cache(partial(fingerprints.basis, shared=fingerprints.surroundings(run)))
        self.fresh: dict[tree.Statement, Answer] = {}
        is_sound = all(found.severity == "warning" for found in run.diagnostics)
        self.questions = list(self._questions()) if is_sound else []

    def _questions(self) -> Iterator[tree.Statement]:
        """The results and requirements, and after them the other names of numbers that only solving finds."""
        yield from (statement for statement in self.run.main.statements if statement.is_output)
        for declaration, (value, _) in self.memo.items():
            if declaration.module is self.run.main and declaration.keyword in ("let", "param", "test"):
                if isinstance(value, Quantity) and value.is_unsolved:
                    yield declaration.node

    def _answer(self, statement: tree.Statement) -> Answer | None:
        return self.fresh.get(statement) or self.known.get(self.basis(statement).fingerprint)

    def diagnosed(self) -> Diagnosed:
        """A requirement that is known to fail is among the diagnostics."""
        found = [*self.run.diagnostics, *self.run.session.warnings.values()]
        for node in self.questions:
            if isinstance(node, tree.Require) and (answer := self._answer(node)) and answer.failure:
                hint = "`relspec run` exits with status 1 until it does"
                found.append(Diagnostic("requirement-failed", answer.failure, hint, node.condition.span, "warning"))
        return Diagnosed(in_reading_order(found), self.program.stamps)

    def described(self) -> Described:
        """The values of the names, and the answers that are known."""
        return Described(
            answers.descriptions(self.run), {node.span.start: self._answer(node) for node in self.questions}
        )

    def solved(self) -> Iterator[Message]:
        """An answer is not kept if a later run that skips it would miss a warning, or a change to a file."""
        for statement in self.questions:
            if (answer := self._answer(statement)) and answer.number:
                self.memo[self.declarations[statement.span]] = answer.number
        warnings = self.run.session.warnings
        checked, files = set(warnings), len(self.program.wanted)
        self.run.session.steps = 0
        for statement in (statement for statement in self.questions if not self._answer(statement)):
            basis, before = self.basis(statement), self._progress()
            answer = self._solve(statement)
            self.fresh[statement] = answer or Answer("refused")
            is_quiet = before == self._progress()
            if statement.is_output and (not is_quiet or self.fresh[statement].failure):
                yield self.diagnosed()
            is_warned = any(basis.includes(warnings[key].span) for key in warnings.keys() - checked)
            may_keep = answer and is_quiet and not is_warned and len(self.program.wanted) == files
            yield Answered(statement.span.start, self.fresh[statement], basis.fingerprint if may_keep else None)

    def _progress(self) -> tuple[int, int, int]:
        return len(self.run.diagnostics), len(self.run.session.warnings), len(self.program.wanted)

    def _solve(self, statement: tree.Statement) -> Answer | None:
        declaration = self.declarations.get(statement.span)
        if declaration and not statement.is_output:
            with suppress(Mistake, Skipped, Refusal):  # No output may need it, and then the model is not wrong.
                return answers.of_result(self.run, declaration, self.run.result(declaration))
            return None
        entry = self.run.outcome(statement)
        if isinstance(entry, RequirementEntry):
            return answers.of_requirement(entry.requirement)
        return answers.of_result(self.run, declaration, entry) if declaration and entry else None
