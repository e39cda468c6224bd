"""Takes the cells of a column, one a line, and gives the numbers that they spell.

A column is one long text, so that a million cells cost a few passes of a regular expression and little memory.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from relspec.solvers.numerics.accuracy import Floats

SURE_POINT = "\u066b"
"""Stands for the decimal point of a number that a workbook holds as a number, which no convention can change."""
_OTHER = {".": ",", ",": "."}
_SIGNS = {"−": "-", "–": "-", "‐": "-", "‑": "-", "’": "'", "∞": "inf"}
_BLOCK = 2**18


def _numeral(mark: str) -> str:
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{sign}][0-9]{{3}})+" for sign in (_OTHER[mark], " '"))
    point = f"[{mark}{SURE_POINT}]"
    digits = rf"(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+"
    return rf"[-+]?(?:(?:{digits})(?:[eE][-+]?[0-9]+)?(?: ?%)?|(?i:inf|infinity))"


_WITH = {mark: _numeral(mark) for mark in ".,"}
_ANY = f"{_WITH['.']}|{_WITH[',']}"


class Found(NamedTuple):
    """A cell, and its row from 0."""

    row: int
    cell: str


def find(cells: str, pattern: str) -> Found | None:
    """The first cell whose start matches. `cells` has a line break before and after each."""
    match = re.search(rf"\n(?={pattern})([^\n]*)\n", cells)
    return Found(cells.count("\n", 0, match.start()), match[1]) if match else None


def plain_signs(cells: str) -> str:
    """With pasted signs and spaces as their ASCII forms."""
    for pasted, sign in _SIGNS.items():
        cells = cells.replace(pasted, sign)
    return cells


def is_numeral(cell: str) -> bool:
    """Whether a cell is a number in some spelling."""
    return bool(re.fullmatch(_ANY, plain_signs(cell)))


def first_numeral(cells: str) -> Found | None:
    """The first cell that is a number, if there is one."""
    return find(cells, rf"(?:{_ANY})\n")


def first_word(cells: str, mark: str = "") -> Found | None:
    """The first cell that is neither empty nor a number with this decimal mark, or with either."""
    usual = rf"-?[0-9]++(?:[{mark or '.,'}][0-9]++)?+"
    if re.fullmatch(rf"\n(?:{usual}\n|\n)*+", cells):
        return None
    return find(cells, rf"(?!{usual}\n|\n|(?:{_WITH[mark] if mark else _ANY})\n)")


def first_name(cells: str) -> Found | None:
    """The first cell that is likelier an identifier than an amount: `007`, `1E5`, or more digits than a float holds."""
    found = find(cells, r"(?:0[0-9]+|[0-9]{16,})\n")
    if found or any(sign in cells for sign in f".,-+{SURE_POINT}"):
        return found
    if "e" in cells:
        spellings = set(cells.split())
        if len({float(cell) for cell in spellings if cell[-1].isdigit() and "'" not in cell}) < len(spellings):
            return find(cells, r"[0-9]+[eE]")
    return find(cells, r"[0-9]+E") if "E" in cells else None


def proof_of(cells: str, mark: str) -> Found | None:
    """In a column of numerals, the first that can only be read with this decimal mark."""
    if mark not in cells and not groups_with(cells, _OTHER[mark]):
        return None
    return first_word(cells, _OTHER[mark])


def first_doubtful(cells: str, sign: str) -> Found | None:
    """The first cell such as `1,234`, in which the sign may mark decimals or thousands."""
    return find(cells, rf"[-+]?[1-9][0-9]{{0,2}}[{sign}][0-9]{{3}}(?: ?%)?\n") if sign in cells else None


def groups_with(cells: str, sign: str) -> bool:
    """Whether a cell such as `1,234.5` or `1,234,567` shows that the sign marks thousands."""
    return sign in cells and bool(re.search(rf"\{sign}[0-9]{{3}}[.,]", cells))


def numbers(cells: str, mark: str) -> Floats:
    """With NaN for an empty cell. A per cent sign is passed over."""
    for sign in (_OTHER[mark], " ", "'", "%"):
        cells = cells.replace(sign, "")
    cells = cells.replace(",", ".").replace(SURE_POINT, ".")
    # Twice, since neighbouring empty cells share a line break.
    cells = cells.replace("\n\n", "\nnan\n").replace("\n\n", "\nnan\n")
    return np.fromiter(map(float, chain.from_iterable(blocks(cells))), float)


def pieces(lines: str) -> Iterator[str]:
    """Some thousands of lines at a time, without the line breaks at either end."""
    start = 0
    while start < len(lines) - 1:
        end = lines.find("\n", min(start + _BLOCK, len(lines) - 1))
        yield lines[start + 1 : end]
        start = end


def blocks(cells: str) -> Iterator[list[str]]:
    """The cells in lists of a modest length."""
    return (piece.split("\n") for piece in pieces(cells))
