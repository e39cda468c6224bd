"""The Open-PSA Model Exchange Format. One translation to .rel text serves both `import` and `relspec convert`."""

from collections.abc import Sequence

from relspec.formats.openpsa.definitions import Model
from relspec.formats.openpsa.documents import Read, documents
from relspec.formats.openpsa.statements import Translation, Translator

__all__ = ["Translation", "translate"]


def translate(files: Sequence[tuple[str, bytes]], read: Read, whole: bool = True) -> Translation:
    """`files` are the shown name and content of each file. `read(from_shown, relative)` fetches an included one.

    Unless `whole`, the text may leave out what its own results do not need.
    """
    return Translator(Model(documents(files, read)), whole).translation()
