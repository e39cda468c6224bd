"""Takes the columns of status and of failure mode, and says of each row whether it failed, and in what way."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relspec.diagnostics import Mistake, listed
from relspec.language.members import cell
from relspec.language.values import Value, show
from relspec.library.fitting.columns import TWO_FACED, Remark, refuse_rows, source_of
from relspec.model.tables import Column, Table, spelling

FAILED, SUSPENDED, LEFT, _UNKNOWN = range(4)
_WORDS = {
    FAILED: "f fail fails failed failure failures dead died broken event exact uncensored interval interval_censored",
    SUSPENDED: "s c suspended suspension suspensions suspend susp censored censor cens right right_censored survived "
    "survivor surviving running still_running working operating operational in_service alive ok unfailed not_failed "
    "no_failure runout run_out",
    LEFT: "left left_censored",
}
_FLAGS = {"1": FAILED, "true": FAILED, "yes": FAILED, "0": SUSPENDED, "false": SUSPENDED, "no": SUSPENDED}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()} | _FLAGS
_NO_MODE = ("", "none", "na", "n_a", "nan")
_DOUBTFUL = "removed replaced retired withdrawn scrapped sold lost missing unknown active good pass passed end other"
"""These may as well end a life without a failure, so they are not taken for modes in a column of status."""
_HINT = "write `failed` or `suspended` (`F` or `S`), or 1 for failed and 0 for suspended"


class Modes(NamedTuple):
    """The failure modes of a table."""

    column: str
    names: list[str]
    """As first written, in the order of their first rows."""
    rows: NDArray[np.intp]
    """The position in `names` of each row's mode. -1 for a suspension, and for a failure whose mode is not given."""

    def among(self, failed: NDArray[np.bool_]) -> "Modes | None":
        """Without the modes of the rows that did not fail. None if no mode is left."""
        rows = np.where(failed, self.rows, -1)
        used = np.unique(rows[rows >= 0])
        positions = np.where(rows >= 0, np.searchsorted(used, rows), -1)
        return Modes(self.column, [self.names[at] for at in used], positions) if used.size else None


class Words(NamedTuple):
    """A column as its few distinct words."""

    written: list[str]
    spelt: list[str]
    """In one letter case, and empty for an empty cell."""
    rows: NDArray[np.intp]
    """The position of each row's word."""


def words_of(column: Column) -> Words:
    """Cells that differ only in letter case or punctuation are one word."""
    if column.unit is not None:
        _, firsts, rows = np.unique(column.cells, return_index=True, return_inverse=True)
        distinct = [cell(column, row) for row in firsts.tolist()]
    else:
        cells = column.cells
        try:
            distinct = list(dict.fromkeys(cells))
        except TypeError:
            distinct = list(dict.fromkeys(cells := list(map(show, cells))))
        places = {value: at for at, value in enumerate(distinct)}
        rows = np.fromiter(map(places.__getitem__, cells), np.intp, len(cells))
    texts = [_text(value) for value in distinct]
    spelt = [text if text.lstrip("+-.")[:1].isdigit() else spelling(text) for text in texts]
    written: dict[str, str] = {}
    for word, text in zip(spelt, texts, strict=True):
        written.setdefault(word, text)
    merged = {word: at for at, word in enumerate(written)}
    return Words(list(written.values()), list(written), np.array([merged[word] for word in spelt], np.intp)[rows])


def _text(value: Value) -> str:
    if isinstance(value, str | bool):
        return str(value).strip()
    return "" if value is None else show(value)


def read_status(
    table: Table, status: str | None, mode: str | None, remarks: list[Remark]
) -> tuple[NDArray[np.intp] | None, Modes | None]:
    """`FAILED`, `SUSPENDED` or `LEFT` for each row, if the table says; and the modes, if it names any."""
    meanings, modes = _from_status(table, status, remarks) if status else (None, None)
    if mode is None:
        return meanings, modes
    words = words_of(table.columns[mode])
    no_mode = _NO_MODE if status else (*_NO_MODE, "0")
    is_none = np.array([word in no_mode or _says_suspended(word) for word in words.spelt])
    if status is None:
        marks = [f"`{words.written[at]}`" if words.spelt[at] else "empty" for at in np.flatnonzero(is_none)]
        reading = f"a row is a suspension if its `{mode}` is {' or '.join(marks)}"
        message = f"there is no column `status`, so {reading if marks else 'each row is a failure'}"
        remarks.append(Remark("status-from-mode", message, "add a column `status` to leave no doubt"))
        meanings = np.where(is_none[words.rows], SUSPENDED, FAILED) if marks else None
    return meanings, Modes(mode, words.written, np.where(is_none[words.rows], -1, words.rows))


def _says_suspended(word: str) -> bool:
    """Modes may be lettered A, B, C."""
    return _MEANINGS.get(word) == SUSPENDED and len(word) > 1


def _from_status(table: Table, name: str, remarks: list[Remark]) -> tuple[NDArray[np.intp], Modes | None]:
    words = words_of(table.columns[name])
    meanings = np.array([_MEANINGS.get(word, _UNKNOWN) for word in words.spelt])
    has_flags = any(word in _FLAGS for word in words.spelt)
    # Modes stand in for the word `failed`, beside a word for the units that did not.
    says_suspended = any(_says_suspended(word) or word == "s" for word in words.spelt)
    may_name_modes = says_suspended and not (has_flags or FAILED in meanings or "c" in words.spelt)
    is_mode = np.array([may_name_modes and _may_be_mode(word) for word in words.spelt])
    meanings[is_mode] = FAILED
    refuse_rows(table, name, meanings[words.rows] == _UNKNOWN, "{} is no status", _HINT)
    if has_flags and spelling(name) in TWO_FACED.split():
        message = f"in the column `{name}` of {source_of(table)}, it is unclear whether 1 or true marks a failure"
        raise Mistake("ambiguous-status", message, "name it `status`, with 1 for failed; or write `F` and `S` in it")
    if has_flags:
        message = f"in the column `{name}`, 1 (true, yes) is read as failed and 0 (false, no) as suspended"
        remarks.append(Remark("status-as-number", message, "write `failed` and `suspended` to leave no doubt"))
    if not is_mode.any():
        return meanings[words.rows], None
    named = listed(words.written[at] for at in np.flatnonzero(is_mode))
    message = f"in the column `{name}`, each of these is read as a failure, and as its mode: {named}"
    remarks.append(Remark("status-as-mode", message, "write `suspended` for any that is no failure"))
    return meanings[words.rows], Modes(name, words.written, np.where(is_mode[words.rows], words.rows, -1))


def _may_be_mode(word: str) -> bool:
    """Not a number, a blank or a slip of the pen."""
    if word in _MEANINGS or word in _NO_MODE or word in _DOUBTFUL.split() or not word[0].isalpha():
        return False
    return not get_close_matches(word, _WORDS[SUSPENDED].split(), cutoff=0.8)
