"""Takes a finished run, and computes each result again by another route."""

from typing import Any

from relspec.diagnostics import Mistake
from relspec.driver.compiler import Run, roomy
from relspec.language.frames import ROUGH, Options, SimulationSettings, Trace
from relspec.language.members import rows
from relspec.language.program import Declaration
from relspec.language.values import Later, Record, Sets, Skipped, Value, is_empty, is_number, quantity
from relspec.model.results import Findings, Verification
from relspec.model.tables import Table
from relspec.solvers.accuracy import Refusal

_AGAIN_AND_AGAIN = ("bounds", "samples of the params")
"""Methods that evaluate a model thousands of times, which the slow routes would not finish."""
_MARGIN = 2.5
"""Errors are estimates or 95 % half-widths. This many of them are exceeded by chance once in a million."""


def _label(cell: Value) -> str:
    return "" if is_empty(cell) else repr(cell)


def _tables_agree(a: Table, b: Table) -> bool:
    """Rows that tie in a ranking may change places, or one may miss the last place."""
    if list(a.columns) != list(b.columns) or a.size != b.size:
        return False
    first, second = ({_label(next(iter(row.members.values()))): row for row in rows(table)} for table in (a, b))
    if len(first) < a.size or list(first) == list(second):
        return agree(rows(a), rows(b))
    alone = [
        [list(own[key].members.values())[1:] for key in own if key not in other]
        for own, other in ((first, second), (second, first))
    ]
    return all(agree(first[key], second[key]) for key in first if key in second) and agree(*alone)


def agree(a: Value, b: Value) -> bool:
    a, b = (x.compute() if isinstance(x, Later) else x for x in (a, b))
    if isinstance(a, Table) and isinstance(b, Table):
        return _tables_agree(a, b)
    if is_number(a) and is_number(b):
        x, y = quantity(a), quantity(b)
        if x.complement and y.complement and x.value > 0.5:
            x, y = x.complement, y.complement
        allowed = _MARGIN * (x.error + y.error) + 1e-9 * min(abs(x.value), abs(y.value)) + 1e-280
        return bool(x.value == y.value or abs(x.value - y.value) <= allowed)
    if isinstance(a, Sets) and isinstance(b, Sets):
        return a.listed() == b.listed()
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(agree, a, b))
    if isinstance(a, Record) and isinstance(b, Record):
        return a.members.keys() == b.members.keys() and all(
            agree(a.members[k], b.members[k]) for k in a.members if k not in a.unshown
        )
    return bool(a == b) if isinstance(a, str | bool | None) else type(a) is type(b)


def _traced(run: Run, declaration: Declaration) -> tuple[Value, Trace]:
    with run.session.tracing() as trace:
        return run.value(declaration), trace


def _second(run: Run, others: list[Run], declaration: Declaration) -> Verification:
    first, trace = _traced(run, declaration)
    is_repeated = any(word in method for method in trace.methods for word in _AGAIN_AND_AGAIN)
    for other in others if trace.methods and not is_repeated else ():
        try:
            second, its = _traced(other, declaration)
            result: Any = other.result(declaration, strict=False).result
        except (Mistake, Refusal, Skipped):
            continue
        new = [method for method in its.methods if method not in trace.methods]
        # Simulating again is no second route for what was simulated.
        if new and not all("simulated" in " ".join(methods) for methods in (new, trace.methods)):
            shared = [m for m in its.methods if m in trace.methods and m != "closed form"]
            route = "; ".join(new) + (f" (not checked: {'; '.join(shared)})" if shared else "")
            return Verification(agree(first, second), route, result.value, result.error)
    return Verification(None, "no independent route", None, None)


def verify(run: Run, findings: Findings) -> None:
    options = run.session.options
    routes: list[Options] = [
        options._replace(second_route=True),
        options._replace(simulation=SimulationSettings(ROUGH)),
    ]
    others = [Run(run.program, route, run.settings) for route in routes]
    with roomy():
        for entry in findings.results:
            findings.checks[entry.result.name] = _second(run, others, run.main.own[entry.result.name])
