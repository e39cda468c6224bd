"""Takes a run and lists of values for some params, and gives the results at every combination."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple, cast

from relspec import limits
from relspec.diagnostics import Limit, Mistake, ModelError, printable
from relspec.driver.compiler import Run, deep_recursion
from relspec.driver.remote_run import PackedRun, packed, unpacked
from relspec.driver.sections import shown
from relspec.driver.settings import evaluated, param_named
from relspec.language.changes import check_change
from relspec.language.frames import Scenario
from relspec.language.values import Value, is_number, known, quantity
from relspec.model.exhibits import Axis, Chart, Exhibit, Listing, Note, Series
from relspec.model.results import Data, Findings, Origin, Requirement, RequirementEntry, Result, Section, Units
from relspec.report import json
from relspec.report.numbers import show_value
from relspec.solvers.numerics.progress import working
from relspec.solvers.numerics.workers import shared_out


class Varied(NamedTuple):
    """One param's values, as they are shown: numbers in `unit`, or else texts."""

    name: str
    unit: str
    values: list[Data]


class Point(NamedTuple):
    """What was found at one combination of the params, or why nothing was."""

    positions: tuple[int, ...]
    results: list[Result]
    requirements: list[Requirement]
    warnings: list[str]
    failure: str
    status: int


class Sweep(NamedTuple):
    """The params that were varied, and a point for each combination."""

    params: list[Varied]
    points: list[Point]


def _values(run: Run, name: str, text: str) -> list[Value]:
    """A list, or values with commas between them."""
    read = partial(evaluated, run.session, run.main, f"[{text}]", f"--vary {name}")
    found = known(run.session.cached("swept", (name, text), read), list)
    values: list[Value] = found[0] if len(found) == 1 and isinstance(found[0], list) else found
    if not values:
        raise Mistake(
            "empty-sweep",
            f"there are no values for `{name}`",
            "write a rising range such as `1..5`, or a list such as `grid(1 h, 9 h, 5)`",
        )
    return values


def _varied(run: Run, name: str, text: str) -> Varied:
    param, values, presenter = param_named(run.main, name), _values(run, name, text), run.presenter(None)
    for value in values:
        check_change(param, value, run.frame(None))
    if not all(map(is_number, values)):
        return Varied(name, "", [shown(value, presenter) for value in values])
    presenter.asked = next((quantity(value).unit for value in reversed(values) if quantity(value).unit), None)
    numbers = presenter.whole(values)
    return Varied(name, numbers.unit if isinstance(numbers.unit, str) else "", known(numbers.value, list))


def _point(
    packed_run: PackedRun, vary: tuple[tuple[str, str], ...], only: Sequence[str], positions: tuple[int, ...]
) -> Point:
    run = unpacked(packed_run)
    with deep_recursion():
        changes = {
            param_named(run.main, name): _values(run, name, text)[at]
            for (name, text), at in zip(vary, positions, strict=True)
        }
    kept = run.diagnostics
    run.diagnostics, run.session.warnings = [], {}
    run.session.scenarios.append(Scenario(run.session.scenarios[-1], changes))
    try:
        findings = run.solve(only)
    except ModelError as error:
        failures = [
            json.warning_text(found, run.relative) for found in error.diagnostics if found.severity != "warning"
        ]
        return Point(positions, [], [], [], "; ".join(failures), error.exit_status)
    finally:
        run.session.scenarios.pop()
        run.diagnostics = kept
    requirements = [entry.requirement for entry in findings.requirements]
    warnings = [json.warning_text(found, run.relative) for found in findings.warnings]
    status = int(not all(requirement.passed for requirement in requirements))
    return Point(positions, [entry.result for entry in findings.results], requirements, warnings, "", status)


def sweep(run: Run, vary: Mapping[str, str], only: Sequence[str]) -> Sweep:
    """Solve the model at every combination of the values in `vary`."""
    with deep_recursion():
        run.prepare(only)
        count = math.prod(len(_values(run, name, text)) for name, text in vary.items())
        if count > limits.SWEEP_POINTS:
            message = f"a sweep has {limits.SWEEP_POINTS:,} points at most, not {count:,}"
            raise Limit("sweep-too-large", message, "use fewer values")
        params = [_varied(run, name, text) for name, text in vary.items()]
    grid = list(product(*(range(len(param.values)) for param in params)))
    points = []
    with working("sweeping", count) as update:
        for point in shared_out(partial(_point, packed(run), tuple(vary.items()), tuple(only)), grid):
            points.append(point)
            update(len(points))
    return Sweep(params, points)


def _titled(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _cells(name: str, value: Data, unit: Units) -> Iterator[tuple[str, Data]]:
    """A short list or a record takes a column for each part."""
    if isinstance(value, dict):
        for key, part in value.items():
            yield from _cells(f"{name}.{key}", part, unit.get(key) if isinstance(unit, dict) else unit)
    elif isinstance(value, list) and len(value) <= 8 and not any(isinstance(part, list | dict) for part in value):
        for at, part in enumerate(value):
            yield from _cells(f"{name}[{at + 1}]", part, unit[at] if isinstance(unit, list) else unit)
    else:
        yield (
            _titled(name, unit if isinstance(unit, str) else ""),
            f"{len(value)} items" if isinstance(value, list) else value,
        )


def as_listing(found: Sweep) -> Listing:
    """A row for each point."""
    table = []
    for point in found.points:
        row = {_titled(p.name, p.unit): p.values[at] for p, at in zip(found.params, point.positions, strict=True)}
        for result in point.results:
            row |= _cells(result.name, result.value, result.units or result.unit)
        row |= {f"require {r.label}": "passed" if r.passed else "FAILED" for r in point.requirements}
        table.append(row | ({"could not be solved": point.failure} if point.failure else {}))
    header = sorted(dict.fromkeys(key for row in table for key in row), key=lambda key: key == "could not be solved")
    return Listing(header=tuple(header), rows=[[row.get(key) for key in header] for row in table])


def as_exhibits(found: Sweep) -> list[Exhibit]:
    """A chart for each numeric column against the first param, with a curve for each combination of the others."""
    listing, (first, *others) = as_listing(found), found.params
    is_numeric = all(type(value) in (int, float) for value in first.values)
    ticks = () if is_numeric else tuple((float(at), str(value)) for at, value in enumerate(first.values))
    charts: list[Exhibit] = []
    for column, title in list(enumerate(listing.header))[len(found.params) :]:
        if not any(type(row[column]) in (int, float) for row in listing.rows):
            continue
        curves: dict[str, list[tuple[float, float]]] = {}
        for point, row in zip(found.points, listing.rows, strict=True):
            label = ", ".join(
                f"{p.name} = {show_value(value)} {p.unit}".rstrip() for p, value in zip(others, row[1:], strict=False)
            )
            y = cast(float, row[column]) if type(row[column]) in (int, float) else math.nan
            x = cast(float, first.values[point.positions[0]]) if is_numeric else point.positions[0]
            curves.setdefault(label or title, []).append((x, y))
        series = tuple(
            Series(label=label, x=[x for x, _ in sorted(xy)], y=[y for _, y in sorted(xy)])
            for label, xy in curves.items()
        )
        marks = tuple(
            line.model_copy(update={"style": "points", "colour": at, "label": ""}) for at, line in enumerate(series)
        )
        series = tuple(line.model_copy(update={"colour": at}) for at, line in enumerate(series))
        axis = Axis(label=first.name, unit=first.unit, ticks=ticks)
        charts.append(Chart(x=axis, y=Axis(label=title), series=series + marks * (len(first.values) <= 30)))
    return [*charts, listing]


def _place(found: Sweep, point: Point) -> str:
    values = (
        f"{p.name} = {show_value(p.values[at])} {p.unit}".rstrip()
        for p, at in zip(found.params, point.positions, strict=True)
    )
    return ", ".join(values)


def notices(found: Sweep) -> list[str]:
    """Each failure, and each warning at the first point that gave it."""
    first = {text: point for point in reversed(found.points) for text in point.warnings}
    lines = [f"warning at {_place(found, point)}: {text}" for text, point in first.items()]
    return [
        printable(line)
        for line in lines + [f"error at {_place(found, p)}: {p.failure}" for p in found.points if p.failure]
    ]


def as_document(found: Sweep, findings: Findings) -> dict[str, object]:
    """The content of the results file."""
    points = [
        {
            "params": {
                p.name: {"value": p.values[at], "unit": p.unit}
                for p, at in zip(found.params, point.positions, strict=True)
            },
            "results": {result.name: json.result_entry(result) for result in point.results},
            "requirements": [json.requirement_entry(requirement) for requirement in point.requirements],
            "warnings": point.warnings,
            "failure": point.failure or None,
        }
        for point in found.points
    ]
    inputs = {given.name: given.shown for given in findings.inputs}
    return {"format": json.FORMAT, "title": findings.title, "inputs": inputs, "points": points}


def as_report(found: Sweep, findings: Findings) -> str:
    """The HTML report, with a chart of each result."""
    from relspec.report import html

    methods = dict.fromkeys(f"{result.name}: {result.method}" for point in found.points for result in point.results)
    notes = [Note(caption=line) for line in [*notices(found)[:50], *list(methods)[:50]]]
    origin = Origin(findings.source.line_span(1), "")
    section = Section("sweep", ", ".join(param.name for param in found.params), origin, (*as_exhibits(found), *notes))
    everywhere: dict[str, bool] = {}
    for requirement in (requirement for point in found.points for requirement in point.requirements):
        everywhere[requirement.label] = everywhere.get(requirement.label, True) and requirement.passed
    verdicts = [
        RequirementEntry(Requirement(label, passed), origin, "at every point") for label, passed in everywhere.items()
    ]
    if any(point.failure for point in found.points):
        verdicts.append(RequirementEntry(Requirement("Every point is solved", False), origin, "see the table"))
    return html.render(replace(findings, sections=[section], requirements=verdicts))
