"""Takes the titles of a table's columns, and gives their names and the units in their brackets."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple
from unicodedata import normalize

from relspec import units
from relspec.formats.grids import split_title
from relspec.model.tables import spelling
from relspec.units import Unit

_TIME = re.compile(r"time|duration|life|interval|period|delay|mt[tb][fr]|(^|_)(t|age|ttf)(_|$)")
_LENGTH = re.compile(
    r"length|distance|diam|depth|height|width|span|radius|thick|elevation|altitude|(^|_)(l|d|len)(_|$)"
)
_TEMPERATURE = re.compile(r"temp|ambient|(^|_)t[aj]?(_|$)")
_CHOICE = re.compile(r"[FSCYNT]/[FSCYNT]", re.IGNORECASE)
_MULTIPLE = re.compile(r"(?<![\w.])[x×]?(10+|1[,. ']000|1e[-+]?\d+)|'000|thousand|million", re.IGNORECASE)
_ANY_CASE = {name.lower(): name for name in units.NAMES if len(name) > 1 and name not in ("MW", "Mcycles", "Mrev")}


class Title(NamedTuple):
    """A column's name, and what its brackets say."""

    name: str
    bracket: str
    unit: Unit | None
    """None if the brackets hold a remark."""
    likely_unit: str = ""
    """The unit that a remark would be in small letters."""

    @property
    def has_multiple(self) -> bool:
        """Whether the brackets say something like `1000 h`, which changes every number."""
        return self.unit is None and bool(_MULTIPLE.search(self.bracket))


def read_titles(written: list[str], find: Callable[[str], Unit | None]) -> list[Title]:
    """Columns that differ only in their brackets keep those in their names."""
    written = [title.replace("˚", "°") for title in written]
    # A raised digit is a power, which the plain form of a name would lose.
    written = [normalize("NFKC", re.sub("([⁻¹²³⁴⁵⁶⁷⁸⁹]+)(?=.*[])]$)", r"^\1", title)) for title in written]
    titles = [_title(title, find) for title in written]
    uses = Counter(title.name for title in titles)
    with_remarks = {title.name for title in titles if title.bracket and not title.unit}
    return [
        # Beside `Load (max)`, `Load (min)` is not in minutes.
        Title(whole, title.bracket, None if title.name in with_remarks else title.unit)
        if uses[title.name] > 1
        else title
        for title, whole in zip(titles, written, strict=True)
    ]


def _title(written: str, find: Callable[[str], Unit | None]) -> Title:
    name, bracket = split_title(written)
    text = re.sub(r"^in |\.$", "", bracket.replace("−", "-"), flags=re.I)
    text = re.sub(r"^(?:°|o|deg\.?|degrees?) ?([CF])$", lambda match: f"deg{match[1].upper()}", text, flags=re.I)
    text = re.sub(r" ?/ ?|(?:^| )per ", "/", text, flags=re.I).replace("·", "*")
    text = re.sub(r"\b([kcm]?m|ft)([23])\b", lambda match: f"{match[1].lower()}^{match[2]}", text, flags=re.I)
    is_time = _TIME.search(spelling(name))
    if text.upper() in ("C", "F") and _TEMPERATURE.search(spelling(name)):
        text = f"deg{text.upper()}"
    elif (text in ("H", "S", "D", "MS") and is_time) or (text in ("M", "CM") and _LENGTH.search(spelling(name))):
        text = text.lower()
    elif "/" in text and not _CHOICE.fullmatch(text):
        # Nothing is counted per henry or per siemens, and a lone M is no unit.
        text = re.sub(r"(?<=[/*])[HSD]\b|\bM\b", lambda match: match[0].lower(), text)
    is_plural = written.lower().endswith(f"{name.lower()}(s)") and not is_time
    if not text or is_plural or _CHOICE.fullmatch(text):
        return Title(name, bracket, None)
    if unit := _unit(text, find):
        return Title(name, bracket, unit)
    return Title(name, bracket, None, text.lower() if text.isupper() and _unit(text.lower(), find) else "")


def _unit(text: str, find: Callable[[str], Unit | None]) -> Unit | None:
    try:
        return units.parse_unit(text, lambda part: find(part) or find(_ANY_CASE.get(part.lower(), part)))
    except units.UnknownUnit:
        return None
