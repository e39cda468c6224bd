"""Event trees: a column for each question, and a row for each sequence. "Yes" goes down, as a failure does."""

from itertools import accumulate

from markupsafe import Markup

from relspec.model.exhibits import EventSequence, EventTree
from relspec.report.figures import svg
from relspec.report.markup import tag
from relspec.report.numbers import show_number

_ROW, _HEAD = 26, 62
_LEAST_COLUMN, _WIDEST_TEXT = 64, 130

Taken = tuple[tuple[str, bool], ...]


def _columns(sequences: tuple[EventSequence, ...]) -> tuple[list[str], dict[Taken, int]]:
    """The headings, and the column of the fork that follows some answers. A question asked out of turn stands twice."""
    columns: list[tuple[str, int]] = []
    forks: dict[Taken, tuple[str, int]] = {}
    for answers, _, _ in sequences:
        for at, (question, _) in enumerate(answers):
            if answers[:at] not in forks:
                first = columns.index(forks[answers[: at - 1]]) + 1 if at else 0
                later = [column for column in columns[first:] if column[0] == question]
                forks[answers[:at]] = later[0] if later else (question, len(columns))
                columns[first:first] = [] if later else [forks[answers[:at]]]
    return [question for question, _ in columns], {taken: columns.index(column) for taken, column in forks.items()}


def event_tree(exhibit: EventTree) -> Markup:
    """The tree, with the end state and the probability of each sequence."""
    sequences = tuple(sorted(exhibit.sequences, key=lambda own: [holds for _, holds in own.answers]))
    questions, forks = _columns(sequences)
    ends = [svg.wrapped(sequence.end, 2 * _WIDEST_TEXT, 1)[0] for sequence in sequences]
    headings = [svg.wrapped(text, _WIDEST_TEXT) for text in (*questions, "end state", "probability")]
    widths = [max(_LEAST_COLUMN, *map(svg.text_width, lines)) + 16 for lines in headings]
    widths[-2] = max(widths[-2], *(svg.text_width(end) + 16 for end in ends))
    lefts, bottom = list(accumulate(widths, initial=24.0)), _HEAD + _ROW * len(sequences)
    pieces = []
    for left, width, lines, text in zip(lefts, widths, headings, (*questions, "", ""), strict=False):
        box = svg.rectangle(left + 2, 2, width - 4, _HEAD - 14, "box block" if text else "box")
        pieces.append(
            tag("g", svg.tooltip(text) if text else "", box, svg.label(left + width / 2, _HEAD / 2 - 5, lines))
        )
    # A branch runs at the height of its first sequence, so "no" goes straight on.
    heights: dict[Taken, float] = {}
    for row, (sequence, end) in enumerate(zip(sequences, ends, strict=True)):
        y = _HEAD + _ROW * (row + 0.5)
        for at in range(len(sequence.answers) + 1):
            if (taken := sequence.answers[:at]) not in heights:
                heights[taken] = y
                start = lefts[forks[taken[:-1]]] + 10 if at else 4
                stop = lefts[forks[taken]] + 10 if taken in forks else lefts[-3]
                pieces.append(svg.wire((start, heights[taken[:-1]]), (start, y), (stop, y)))
                pieces.append(
                    svg.label(start + 5, y - 8, ["yes" if taken[-1][1] else "no"] if at else [], "small start")
                )
        pieces.append(svg.label(lefts[-3] + 8, y, [end], "start strong"))
        pieces.append(svg.label(lefts[-2] + 8, y, [show_number(sequence.probability)], "start"))
    return svg.picture(svg.drawing(lefts[-1] + 8, bottom + 4, "Event tree", *pieces))
