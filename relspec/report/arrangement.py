"""Which findings lead the report, and where the others go."""

from collections import Counter
from typing import NamedTuple

from relspec.model.exhibits import Chart, Exhibit, NetworkDrawing, StateDrawing, StructureDrawing
from relspec.model.results import Findings, Result, ResultEntry, Section
from relspec.model.structures import Connection, in_order
from relspec.report import tables
from relspec.report.numbers import show_value

_HEADLINES = 6
_HEADLINE_LENGTH = 28
_MOST_SECTIONS = 400
_MOST_CANDIDATES = 12
_ANSWERS = ("plot", "sweep", "verification")
_INPUTS = ("component", "common", "let", "unit")


class Arrangement(NamedTuple):
    """The sections that are shown, by their positions in the findings. Each part has its most telling first."""

    answers: dict[int, Section]
    """Plots, sweeps and second routes."""
    model: dict[int, Section]
    """Systems, graphs, networks, stresses and tests."""
    inputs: dict[int, Section]
    """Components, and what else has nothing to draw."""
    omitted: int


def arranged(sections: list[Section]) -> Arrangement:
    """Components yield to what is built of them.

    A model is written from the top or from the bottom, so its two ends matter more than its middle.
    """
    places = [at for at, section in enumerate(sections) if section.keyword != "result"]
    asked = {name for section in sections for name in section.subjects}

    def rank(order: int) -> tuple[bool, bool, bool, int]:
        section = sections[places[order]]
        from_an_end = min(order, len(places) - 1 - order)
        return section.keyword not in _ANSWERS, _is_input(section), section.name not in asked, from_an_end

    found = Arrangement({}, {}, {}, max(0, len(places) - _MOST_SECTIONS))
    for order in sorted(range(len(places)), key=rank)[:_MOST_SECTIONS]:
        section = sections[places[order]]
        part = found.answers if section.keyword in _ANSWERS else found.inputs if _is_input(section) else found.model
        part[places[order]] = section
    return found


def _is_input(section: Section) -> bool:
    return section.keyword in _INPUTS and not any(map(_is_picture, section.exhibits))


def _is_picture(exhibit: Exhibit) -> bool:
    return isinstance(exhibit, StructureDrawing | NetworkDrawing | StateDrawing | Chart)


def headlines(findings: Findings) -> dict[int, ResultEntry]:
    """The first results that take a few characters, by position."""
    short = [(at, entry) for at, entry in enumerate(findings.results) if _is_short(entry.result)]
    return dict(short[:_HEADLINES])


def _is_short(result: Result) -> bool:
    return not tables.needs_table(result) and len(show_value(result.value, result.error)) <= _HEADLINE_LENGTH


def leading_picture(findings: Findings, shown: Arrangement) -> tuple[int, Exhibit] | None:
    """The picture of the largest thing that the results ask about, with its section. Failing that, a plot."""
    asked = Counter(name for section in findings.sections for name in section.subjects)
    pictured = [(at, picture) for at, section in shown.model.items() if (picture := _picture(section))]
    candidates = [pair for pair in pictured if findings.sections[pair[0]].name in asked] or pictured

    def weight(pair: tuple[int, Exhibit]) -> tuple[int, int, int]:
        at, picture = pair
        return _size(picture), asked[findings.sections[at].name], at

    plots = ((at, picture) for at, section in shown.answers.items() if (picture := _picture(section)))
    return max(candidates[:_MOST_CANDIDATES], key=weight, default=None) or next(plots, None)


def _picture(section: Section) -> Exhibit | None:
    """The block diagram of a connection is one box, so its map is taken instead."""
    pictures = [exhibit for exhibit in section.exhibits if _is_picture(exhibit)]
    match pictures:
        case [StructureDrawing(structure=whole), NetworkDrawing() as drawing, *_]:
            return drawing if all(isinstance(part, Connection) for part in whole.parts) else pictures[0]
    return next(iter(pictures), None)


def _size(picture: Exhibit) -> int:
    """In blocks, of which a state graph is one."""
    if isinstance(picture, StructureDrawing):
        return len(in_order([picture.structure]))
    if isinstance(picture, NetworkDrawing):
        return len(picture.network.links)
    return int(isinstance(picture, StateDrawing))
