"""Running models the way a user does."""

import contextlib
import io
import json
from typing import NamedTuple

import pytest

import relspec
from relspec.cli import exit_status


def values(text, /, **set):
    """The value of each result of a model, by name."""
    return {name: result.value for name, result in relspec.loads(text).run(set=set).items()}


def value(expression, declarations="", /, **set):
    """The value of one expression, which may end in `as unit`."""
    return values(f"{declarations}\nresult answer = {expression}", **set)["answer"]


def refusal(text, /, **set):
    """The `ModelError` of a model that must be refused."""
    with pytest.raises(relspec.ModelError) as caught:
        values(text, **set)
    return caught.value


def codes(text, /, **set):
    """The codes of the errors of a model that must be refused."""
    return [found.code for found in refusal(text, **set).diagnostics if found.severity != "warning"]


def close(expected, rel=1e-9):
    """Like `pytest.approx`, without the absolute tolerance that would let any small probability pass."""
    return pytest.approx(expected, rel=rel, abs=0)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    """Run `relspec` with these arguments, in this process."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding="utf-8", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = exit_status([str(argument) for argument in arguments])
    return Outcome(status, out.buffer.getvalue().decode(), err.buffer.getvalue().decode())
