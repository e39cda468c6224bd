"""Takes a finished run, and computes each result again by another route."""

from relspec.diagnostics import Mistake
from relspec.driver.compiler import Run, deep_recursion
from relspec.language.frames import Trace
from relspec.language.members import rows
from relspec.language.program import Declaration
from relspec.language.values import Later, Record, Sets, Skipped, Value, is_empty, is_number, quantity
from relspec.methods import CLOSED_FORM, PLANT_SIMULATIONS, QUADRATURE, MethodKind
from relspec.model.results import Findings, Verification
from relspec.model.tables import Table
from relspec.report.methods import method_text
from relspec.solvers.numerics.accuracy import Refusal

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
    """Whether two values are the same within their errors."""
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


def _second(run: Run, other: Run, declaration: Declaration) -> Verification:
    none = Verification(None, "no independent route", None, None)
    first, trace = _traced(run, declaration)
    if trace.studies or not trace.methods:  # The slow routes would not finish thousands of evaluations.
        return none
    try:
        second, its = _traced(other, declaration)
        result = other.result(declaration, strict=False).result
    except (Mistake, Refusal, Skipped):
        return none
    known = {step.name for step in trace.methods}
    new = [step for step in its.methods if step.name not in known]
    shared = [step for step in its.methods if step.name in known and step not in CLOSED_FORM.steps]
    # To simulate again, or to integrate again by the same rule, checks nothing.
    if not new or any(step.kind & MethodKind.SIMULATED or step in QUADRATURE.steps for step in shared):
        return none
    # The simulator of plants reads the same rules of each unit as the second routes do.
    if any(step.name.startswith(PLANT_SIMULATIONS) for step in trace.methods):
        return none
    route = method_text(new) + (f" (not checked: {method_text(shared)})" if shared else "")
    return Verification(agree(first, second), route, result.value, result.error)


def verify(run: Run, findings: Findings) -> None:
    """Add the check of each result to the findings."""
    other = Run(run.program, run.session.options._replace(second_route=True), run.settings)
    with deep_recursion():
        for entry in findings.results:
            findings.checks[entry.result.name] = _second(run, other, run.main.own[entry.result.name])
