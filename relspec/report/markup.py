"""Markup that is safe by construction: whatever is not already `Markup` is shown as text."""

import re
from collections.abc import Iterable

from markupsafe import Markup, escape

# Controls, lone surrogates, and the bidirectional overrides with which a text could reorder its neighbours.
_INVISIBLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
CAVEAT = re.compile(r"\b(simulated|bounded|approximate(?:ly|d)?)\b", re.IGNORECASE)


def as_text(value: object) -> Markup:
    """Escaped, with a visible stand-in for each control character."""
    if isinstance(value, Markup):
        return value
    return escape(_INVISIBLE.sub(_stand_in, str(value)))


def _stand_in(match: re.Match[str]) -> str:
    code = ord(match[0])
    return chr(0x2400 + code) if code < 0x20 else "\ufffd"


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """An element. `class_` stands for `class`, `text_anchor` for `text-anchor`, and None leaves an attribute out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{round(value, 1) if isinstance(value, float) else as_text(value)}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{joined(children)}</{name}>")


def joined(pieces: Iterable[object]) -> Markup:
    """Several pieces as one, with text escaped."""
    return Markup("".join(map(as_text, pieces)))


def shortened(text: str, most: int) -> str:
    """Cut to `most` characters, with a mark if it was."""
    return text if len(text) <= most else text[: most - 1] + "…"


def counted(number: int, noun: str) -> str:
    """Such as "1 row" or "2,000 more rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def flagged(method: str) -> Markup:
    """With a badge on each word by which a method admits that it is not exact."""
    pieces = CAVEAT.split(shortened(method, 2000))
    return joined(tag("span", piece, class_="badge caveat") if at % 2 else piece for at, piece in enumerate(pieces))


class Budget:
    """The bytes that one part of the page may still take."""

    def __init__(self, size: int) -> None:
        self._left = size

    @property
    def spent(self) -> bool:
        """Whether no bytes are left."""
        return self._left <= 0

    def charge(self, piece: Markup) -> Markup:
        """Count a piece against it."""
        self._left -= len(piece.encode())
        return piece

    def take(self, pieces: Iterable[Markup]) -> list[Markup]:
        """The first pieces, up to the one that spends the budget. The others are never made."""
        taken = []
        for piece in () if self.spent else pieces:
            taken.append(self.charge(piece))
            if self.spent:
                break
        return taken


def omission(text: str) -> Markup:
    """Says what the page leaves out."""
    return tag("p", text, class_="omitted")
