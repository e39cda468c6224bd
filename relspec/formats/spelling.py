"""Names and text from one language, spelt so that another accepts them."""

import re
from collections.abc import Callable, Iterable
from unicodedata import normalize

from relspec.diagnostics import printable
from relspec.syntax.tokens import RESERVED


def identifier(text: str) -> str:
    """The nearest name of the .rel language."""
    text = text.replace(".", "_").replace("-", "_")  # The common case, which the loop below is slow at.
    if not (text.isascii() and text.isidentifier()):
        text = "".join(c if f"_{c}".isidentifier() else "_" for c in normalize("NFKC", text))
        text = text if text.isidentifier() else f"_{text}"
    return f"{text}_" if text in RESERVED or text == "where" else text


def ascii_identifier(text: str) -> str:
    """`pump[1]` is `pump_1`."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", text.replace("]", "").replace(")", "")).strip("_")
    return plain if plain[:1].isalpha() else f"x{plain}"


class Namer:
    """Hands out names, each once."""

    def __init__(self, spelt: Callable[[str], str] = identifier, taken: Iterable[str] = ()) -> None:
        self.spelt, self.taken = spelt, set(taken)
        self._counts: dict[str, int] = {}

    def new(self, text: str) -> str:
        """A name for a text that no other has yet."""
        name = stem = self.spelt(text)
        while name in self.taken:
            self._counts[stem] = self._counts.get(stem, 1) + 1
            name = f"{stem}_{self._counts[stem]}"
        self.taken.add(name)
        return name

    def each(self, texts: list[str]) -> list[str]:
        """A name that needs no change is never displaced by one that does."""
        order = sorted(range(len(texts)), key=lambda at: self.spelt(texts[at]) != texts[at])
        names = {at: self.new(texts[at]) for at in order}
        return [names[at] for at in range(len(texts))]


def one_line(text: str) -> str:
    """Without control characters, and with single spaces."""
    return " ".join(printable(text).split())


def quoted(text: str) -> str:
    """A string of the .rel language, or of DOT."""
    return '"' + printable(text).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def numeral(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")
