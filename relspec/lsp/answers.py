"""Takes what a run found, and gives it in the few words that fit beside a line."""

from dataclasses import replace

from relspec.driver import sections
from relspec.driver.compiler import Run
from relspec.driver.outputs import Presenter
from relspec.language.members import members_of
from relspec.language.program import Declaration
from relspec.language.values import DIFFERENCE, Value, describe, is_number, quantity
from relspec.lsp.messages import Answer, Description
from relspec.model.results import Requirement, ResultEntry
from relspec.report.methods import as_bound
from relspec.report.numbers import show_number, show_value

_MEMBER_DEPTH = 2
_MOST_CHARACTERS = 400
_LINE = 100


def of_result(run: Run, declaration: Declaration, entry: ResultEntry) -> Answer:
    """A value that is simulated or bounded says so."""
    result = entry.result
    value, trace = run.session.scenarios[-1].memo[declaration]
    text = "= " + _with_units(result.value, result.units or result.unit, result.error, entry.complement)
    if bound := as_bound(result):
        text = f"{bound} {result.unit}".rstrip() + " (too few simulated events)"
    elif trace.kind.is_rough:
        error = f", ± {result.error:.2g} {result.unit}".rstrip() if result.error and not result.units else ""
        text += f" ({result.kind}{error})"
    # A fit and a temperature difference are known by their identity, which does not pass to another process.
    if is_number(value) and not trace.fits and quantity(value).unit is not DIFFERENCE:
        return Answer(text, result.method, number=(value, replace(trace, plans={})))
    return Answer(text, result.method)


def _with_units(value: object, unit: object, error: float | None = None, complement: float | None = None) -> str:
    """Plain data on one line. No number is cut short, or shown without its unit."""
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return f"a table of {len(value):,} row{'s' * (len(value) != 1)}"
    if isinstance(value, dict):
        units = unit if isinstance(unit, dict) else dict.fromkeys(value, unit)
        fields = [f"{name}: {_with_units(item, units.get(name), error)}" for name, item in value.items()]
        return f"{{{_on_one_line(fields)}}}"
    if isinstance(value, list) and isinstance(unit, list):
        return f"[{_on_one_line([_with_units(item, own, error) for item, own in zip(value, unit, strict=True)])}]"
    has_unit = isinstance(unit, str) and not isinstance(value, str | bool | None)
    return f"{show_value(value, error, complement)} {unit if has_unit else ''}".rstrip()


def _on_one_line(items: list[str]) -> str:
    shown: list[str] = []
    while len(shown) < len(items) and sum(map(len, shown)) < _LINE:
        shown.append(items[len(shown)])
    return ", ".join(shown + [f"… {len(items) - len(shown)} more"] * (len(shown) < len(items)))


def of_requirement(requirement: Requirement) -> Answer:
    """The verdict and the margin."""
    margin = ""
    if requirement.margin is not None:
        margin = f", margin {show_number(requirement.margin)} {requirement.unit}".rstrip()
    if requirement.passed:
        return Answer(f"passed{margin}", requirement.method)
    return Answer(f"FAILED{margin}", requirement.method, failure=f"this requirement does not hold{margin}")


def descriptions(run: Run) -> dict[tuple[str, str], Description]:
    """Of the values that checking has found. Where it has left a measure unsolved, only their kind is known."""
    presenter, found = run.presenter(None), {}
    for declaration, (value, trace) in list(run.session.scenarios[-1].memo.items()):
        if not isinstance(value, Exception) and declaration.keyword in ("param", "let", "test", "result", "component"):
            text = describe(value) if trace.unsolved else _text(value, presenter)
            found[declaration.module.source.name, declaration.name] = _with_members(text, value, _MEMBER_DEPTH)
    return found


def _with_members(text: str, value: Value, depth: int) -> Description:
    members = members_of(value[0] if isinstance(value, list) and value else value) if depth else {}
    return Description(text, {name: _with_members("", member, depth - 1) for name, member in members.items()})


def _text(value: Value, presenter: Presenter) -> str:
    if isinstance(value, list) and not (value and all(is_number(x) or isinstance(x, str | bool) for x in value[:12])):
        return f"a list of {len(value):,}" if value else describe(value)
    text = sections.shown(value, presenter)[:_MOST_CHARACTERS]
    return f"= {text}, {describe(value)}" if is_number(value) else text
