"""Takes a unit with its tests and diagnostics, and gives a part for each way in which its failures are found."""

from itertools import pairwise
from typing import cast

from relspec.diagnostics import Mistake, Span
from relspec.language.kinds import in_dimension
from relspec.language.values import Quantity, Value
from relspec.model.laws import scaled
from relspec.model.structures import DETECTED, Component

_NEEDS = {"first_test": "proof_test", "test_coverage": "proof_test", "diagnostic_coverage": "repair"}


def failure_modes(unit: Component, values: dict[str, Value], spans: dict[str, Span]) -> dict[str, Component]:
    """By a word for each mode. A unit whose failures are all found alike is its one part, under no word."""
    _check(values, spans)
    intervals, firsts = (
        [float(in_dimension(time, unit.dimension or (), f"`{field}`", spans[field])) for time in _times(values, field)]
        for field in ("proof_test", "first_test")
    )
    # A test at time 0 finds nothing.
    tests = [
        {"proof_test": interval, "first_test": None if first in (0, interval) else first}
        for interval, first in zip(intervals, firsts or intervals, strict=True)
    ]
    (seen,) = cast(list[float], values.get("diagnostic_coverage", [0.0]))
    coverages = cast(list[float], values.get("test_coverage", [1.0] * len(tests)))
    if coverages == [1.0] * len(tests) and len(tests) < 2 and "diagnostic_coverage" not in values:
        return {"": unit.model_copy(update=tests[0]) if tests else unit}
    modes: dict[str, tuple[float, dict[str, object]]] = {DETECTED: (seen, {})}
    for number, (less, more) in enumerate(pairwise([0.0, *coverages]), 1):
        modes["undetected" if len(tests) == 1 else f"test {number}"] = (
            (1 - seen) * (more - less),
            dict(tests[number - 1]),
        )
    modes["never found"] = (1 - seen) * (1 - max(coverages, default=0.0)), {"repair": None, "wait": None, "spare": None}
    return {mode: _part(unit, mode, share, changes) for mode, (share, changes) in modes.items() if share}


def _times(values: dict[str, Value], field: str) -> list[Quantity]:
    return cast(list[Quantity], values.get(field, []))


def _part(unit: Component, mode: str, share: float, changes: dict[str, object]) -> Component:
    assert unit.life
    own = {"identity": (*unit.identity, mode), "name": f"{unit.name} ({mode})", "life": scaled(unit.life, share)}
    return unit.model_copy(update=own | changes)


def _check(values: dict[str, Value], spans: dict[str, Span]) -> None:
    for field, needed in _NEEDS.items():
        if field in values and needed not in values:
            hint = f"add a `{needed}`" + (", which may be `fixed(0 h)`" if needed == "repair" else "")
            raise Mistake("field-alone", f"`{field}` needs a `{needed}`", hint, spans[field])
    counts = {field: len(value) for field, value in values.items() if isinstance(value, list)}
    if counts.pop("diagnostic_coverage", 1) != 1:
        message = "`diagnostic_coverage` is one share, but this is a list"
        raise Mistake("test-count", message, "write one such as `90 %`", spans["diagnostic_coverage"])
    tests = counts.get("proof_test", 1)
    if not tests or (tests > 1 and "test_coverage" not in counts):
        message = f"there are {tests} proof tests, and nothing says which failures each finds"
        hint = "write `proof_test = [1 month, 2 yr]; test_coverage = [60 %, 100 %]`"
        raise Mistake("test-count", message, hint, spans["proof_test"])
    for field, count in counts.items():
        if count != tests:
            message = f"`proof_test` has {tests} values, but `{field}` has {count}"
            raise Mistake("test-count", message, "give one for each test", spans[field])
    if any(less > more for less, more in pairwise(cast(list[float], values.get("test_coverage", [])))):
        message = "a later test must find all that an earlier one does, but `test_coverage` falls"
        hint = "list the tests from the least thorough, each with all that it finds, as in `[60 %, 100 %]`"
        raise Mistake("falling-coverage", message, hint, spans["test_coverage"])
