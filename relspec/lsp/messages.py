"""What the server and its workers say to each other."""

import pickle
from pathlib import Path
from typing import NamedTuple

from relspec.diagnostics import Diagnostic
from relspec.language.frames import Trace
from relspec.language.values import Number
from relspec.lsp.buffers import Buffers, Stamp

HEADER_BYTES = 8


class Answer(NamedTuple):
    """What solving gave for one statement."""

    text: str
    method: str = ""
    failure: str = ""
    """For a requirement that does not hold, the message."""
    number: tuple[Number, Trace] | None = None
    """Its value if that is one number, so that what rests on it need not solve it again."""


class Job(NamedTuple):
    """Check one model, and perhaps solve it."""

    path: Path
    buffers: Buffers
    known: dict[bytes, Answer]
    """Earlier answers, by their fingerprints."""
    solve: bool


class Diagnosed(NamedTuple):
    """All that has been found wrong so far, and the files that it rests on."""

    diagnostics: tuple[Diagnostic, ...]
    stamps: dict[Path, Stamp]
    is_checked: bool = True
    """False while only syntax and names have been looked at."""


class Description(NamedTuple):
    """The value of a declaration, as far as checking finds it."""

    text: str
    members: dict[str, "Description"]


class Described(NamedTuple):
    """What checking found."""

    values: dict[tuple[str, str], Description]
    """By the names of the source and of the declaration."""
    answers: dict[int, Answer | None]
    """By the offset of each statement that has an answer. None where it is yet to be solved."""


class Answered(NamedTuple):
    """One statement has been solved."""

    start: int
    answer: Answer
    fingerprint: bytes | None
    """None if the answer must not be used again."""


Message = Diagnosed | Described | Answered


def framed(message: Job | Message | None) -> bytes:
    """As it passes through a pipe. A worker says None whenever it is ready for a job."""
    data = pickle.dumps(message)
    return len(data).to_bytes(HEADER_BYTES) + data
