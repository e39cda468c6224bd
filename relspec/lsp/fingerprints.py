"""What the answer to a statement rests on, so that it is kept for as long as no edit touches that."""

from hashlib import sha256
from typing import NamedTuple

from relspec.diagnostics import Span
from relspec.driver.compiler import Run
from relspec.language.dependencies import mentions
from relspec.language.program import Declaration
from relspec.syntax import tree


class Basis(NamedTuple):
    """A statement with all that it uses, directly or not."""

    fingerprint: bytes
    """Equal in two versions of a model only if the statement has the same answer in both."""
    spans: list[Span]

    def includes(self, span: Span | None) -> bool:
        """Whether a place lies in one of its statements."""
        return span is None or any(
            own.source is span.source and own.start <= span.start <= own.end for own in self.spans
        )


def surroundings(run: Run) -> bytes:
    """What any answer may rest on: the other files, the imports, and the units that numbers are shown in.

    The declared units count too, since a data file can name them.
    """
    files = {path: sha256(data).digest() for path, data in run.program.files.items() if path != run.program.origin}
    imports = [_as_written(node.span) for node in run.main.statements if isinstance(node, tree.Import)]
    declared = [basis(unit.node, b"").fingerprint for unit in run.main.units.values()]
    written = bool(run.program.written), run.presenter(None).written
    return sha256(repr((files, imports, declared, written)).encode()).digest()


def basis(statement: tree.Statement, shared: bytes) -> Basis:
    """`shared` are the `surroundings`. It follows the same links as `with` does, so common causes are among them."""
    found = mentions(statement)
    reached: set[Declaration] = set()
    pending = found.declarations + found.possible
    while pending:
        declaration = pending.pop()
        if declaration not in reached:
            reached.add(declaration)
            pending += declaration.uses + declaration.may_use
    used = sorted((declaration.node.span for declaration in reached), key=lambda span: (span.source.name, span.start))
    spans = [statement.span, *used]
    texts = [(span.source.name, _as_written(span)) for span in spans]
    return Basis(sha256(shared + repr(texts).encode()).digest(), spans)


def _as_written(span: Span) -> str:
    return span.source.text[span.start : span.end]
