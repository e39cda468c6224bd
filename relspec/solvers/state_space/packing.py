"""States packed into integers, and the index that numbers them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.solvers.state_space.compiler import TYPES, Inputs, rank
from relspec.solvers.state_space.rules import State, Variable

Codes = NDArray[np.int64]
"""Packed states: a row for each word, a column for each state."""

Indices = NDArray[np.integer]

DIRECT_BITS = 25
"""States up to this wide are their own address in a table."""


class Field(NamedTuple):
    """Where a variable lies, as its distance from `low`."""

    word: int
    shift: int
    mask: int
    low: int

    @property
    def offset(self) -> int:
        """The shift within a state held as one Python integer."""
        return 64 * self.word + self.shift


class Layout:
    """Variables side by side in words of 63 bits, none split between two words."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.inputs: Inputs = {v.key: (position, (v.low, v.high)) for position, v in enumerate(variables)}
        self._types = [TYPES[rank((v.low, v.high))] for v in variables]
        self.fields: list[Field] = []
        word = shift = 0
        for variable in variables:
            width = (variable.high - variable.low).bit_length()
            if shift + width > 63:
                word, shift = word + 1, 0
            self.fields.append(Field(word, shift, (1 << width) - 1, variable.low))
            shift += width
        self.words = word + 1
        self.bits = 64 * word + shift

    def pack(self, states: Sequence[Sequence[int]]) -> Codes:
        """States as columns of words."""
        for state in states:
            if not all(v.low <= x <= v.high and x % 1 == 0 for x, v in zip(state, self.variables, strict=True)):
                raise ValueError(f"the state {tuple(state)} is outside the ranges of its variables")
        return self.from_integers(
            [sum(int(x) - f.low << f.offset for x, f in zip(state, self.fields, strict=True)) for state in states]
        )

    def from_integers(self, integers: Sequence[int]) -> Codes:
        """The same from one Python integer for each."""
        if self.words == 1:
            return np.array([integers], np.int64)
        raw = b"".join(integer.to_bytes(8 * self.words, "little") for integer in integers)
        return np.frombuffer(raw, "<i8").reshape(-1, self.words).T.copy()

    def to_integers(self, codes: Codes) -> list[int]:
        """One Python integer for each."""
        if self.words == 1:
            return codes[0].tolist()
        return [int.from_bytes(code.astype("<i8").tobytes(), "little") for code in codes.T]

    def state(self, codes: Codes, index: int) -> State:
        """The variables of one state."""
        words = codes[:, index].tolist()
        return tuple((words[f.word] >> f.shift & f.mask) + f.low for f in self.fields)

    def column(self, codes: Codes, position: int) -> NDArray:
        """The values of one variable, in the narrowest type that holds them."""
        word, shift, mask, low = self.fields[position]
        if mask == 1 and low == 0:
            return codes[word] & 1 << shift != 0
        values = codes[word] >> shift & mask
        return (values + low if low else values).astype(self._types[position], copy=False)

    def holds(self, codes: Codes) -> NDArray[np.bool_]:
        """Which of some arbitrary integers are packed states."""
        rest = codes.copy()
        valid = np.ones(codes.shape[1], bool)
        for (word, shift, mask, low), variable in zip(self.fields, self.variables, strict=True):
            valid &= codes[word] >> shift & mask <= variable.high - low
            rest[word] &= ~(mask << shift)
        return valid & ~rest.any(axis=0)


def run_starts(rows: NDArray) -> NDArray[np.bool_]:
    """Which columns differ from the one before."""
    first = np.ones(rows.shape[1], bool)
    first[1:] = (rows[:, 1:] != rows[:, :-1]).any(axis=0)
    return first


def distinct(codes: Codes) -> Codes:
    """Each state once, in rising order."""
    codes = np.sort(codes) if len(codes) == 1 else codes.take(np.lexsort(codes), axis=1)
    return codes.compress(run_starts(codes), axis=1)


def distinct_columns(table: NDArray) -> tuple[NDArray, Indices]:
    """Each column once, and where each of the given columns went."""
    if not len(table):
        return table[:, :1], np.zeros(table.shape[1], np.intp)
    order = np.lexsort(table)
    first = run_starts(table[:, order])
    inverse = np.empty(len(order), np.intp)
    inverse[order] = np.cumsum(first) - 1
    return table[:, order[first]], inverse


def spans(starts: Indices, sizes: Indices) -> Indices:
    """The ranges of the given starts and sizes, end to end."""
    return np.arange(sizes.sum()) + np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)


class Index:
    """Numbers states in the order of their arrival: by direct address if narrow, else by hashing with linear probes."""

    def __init__(self, layout: Layout) -> None:
        self.size = 0
        self._codes = np.empty((layout.words, 256), np.int64)
        self._direct = layout.bits <= DIRECT_BITS
        # A slot holds its state's number plus 1, so the pages of a sparse table are never written.
        self._table = np.zeros(1 << layout.bits if self._direct else 1024, np.int32)

    @property
    def codes(self) -> Codes:
        """The states so far, in the order of their numbers."""
        return self._codes[:, : self.size]

    def find(self, codes: Codes) -> NDArray[np.int32]:
        """The number of each state, or -1."""
        if self._direct:
            return self._table.take(codes[0]) - 1
        slots = self._slots(codes)
        numbers = self._table.take(slots) - 1
        pending = self._clashes(numbers, codes)
        while pending.size:
            slots[pending] += 1
            numbers[pending] = found = self._table.take(slots[pending], mode="wrap") - 1
            pending = pending[self._clashes(found, codes.take(pending, axis=1))]
        return numbers

    def add(self, codes: Codes) -> None:
        """Number states that are distinct and new."""
        first, size = self.size, self.size + codes.shape[1]
        if size > self._codes.shape[1]:
            grown = np.empty((len(codes), 2 * size), np.int64)
            grown[:, :first] = self.codes
            self._codes = grown
        self._codes[:, first:size] = codes
        self.size = size
        if not self._direct and 3 * size > len(self._table):
            self._table = np.zeros(1 << (4 * size).bit_length(), np.int32)
            first = 0
        for start in range(first, size, 1 << 16):
            self._enter(start, min(size, start + (1 << 16)))

    def _enter(self, start: int, end: int) -> None:
        entries = np.arange(start + 1, end + 1, dtype=np.int32)
        if self._direct:
            self._table[self._codes[0, start:end]] = entries
            return
        slots = self._slots(self._codes[:, start:end])
        while entries.size:
            free = self._table[slots] == 0
            self._table[slots[free]] = entries[free]
            lost = self._table[slots] != entries
            entries, slots = entries[lost], (slots[lost] + 1) & (len(self._table) - 1)

    def _clashes(self, numbers: NDArray[np.int32], codes: Codes) -> Indices:
        """Where `numbers` name other states than `codes`."""
        return np.flatnonzero((self._codes.take(numbers, axis=1) != codes).any(axis=0) & (numbers >= 0))

    def _slots(self, codes: Codes) -> Indices:
        mixed = np.zeros(codes.shape[1], np.uint64)
        for word in codes:
            mixed ^= word.view(np.uint64)
            mixed *= np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        mixed *= np.uint64(0xD6E8FEB86659FD93)
        return (mixed >> np.uint64(65 - len(self._table).bit_length())).view(np.int64)
