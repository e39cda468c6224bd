"""Dynamic fault trees in the Galileo format, with the meaning that the model checker Storm gives them.

One translation to .rel text serves both `import` and `relspec convert`.
"""

from relspec.diagnostics import Source
from relspec.formats.galileo.dependence import Tree
from relspec.formats.galileo.elements import read
from relspec.formats.galileo.statements import Translator
from relspec.formats.openpsa import Translation
from relspec.formats.text import decode

__all__ = ["translate"]


def translate(shown: str, data: bytes) -> Translation:
    """The content of the file `shown`, as a model."""
    text, _ = decode(data, shown)
    return Translator(Tree(*read(Source(shown, text)))).translation()
