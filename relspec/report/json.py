"""Findings as the results file. The same findings give the same bytes."""

import json
import math
from collections.abc import Callable, Mapping

from relspec.diagnostics import Diagnostic
from relspec.model.results import Data, Findings, Requirement, Result, Verification

FORMAT = 1


def _plain(value: object) -> object:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, float) and math.isinf(value) else value


def _rounded(error: float | None) -> float | None:
    """Two digits, rounded up: the rest is noise that would clutter a diff."""
    if not error or math.isinf(error):
        return error or None
    short = float(f"{error:.1e}")
    return short if short >= error else float(f"{short + 10.0 ** (math.floor(math.log10(error)) - 1):.1e}")


def result_entry(result: Result, check: Verification | None = None) -> dict[str, Data]:
    """One result, with its check if it has one."""
    found: dict[str, Data] = {"value": result.value, "unit": result.unit, "method": result.method}
    found |= {"error": _rounded(result.error), "kind": result.kind}
    if result.kinds is not None:
        found["kinds"] = result.kinds
    if result.units is not None:
        found["units"] = result.units
    if check:
        found["verification"] = check._asdict() | {"error": _rounded(check.error)}
    return found


def requirement_entry(requirement: Requirement) -> dict[str, Data]:
    """One requirement, with its margin if it has one."""
    found: dict[str, Data] = {"label": requirement.label, "passed": requirement.passed}
    if requirement.margin is not None:
        found |= {key: getattr(requirement, key) for key in ("value", "operator", "limit", "margin", "unit")}
        found["error"] = _rounded(requirement.error)
    return found


def warning_text(warning: Diagnostic, relative: Callable[[str], str]) -> str:
    """A warning on one line."""
    place = f"{relative(warning.span.source.name)}:{warning.span.line}: " if warning.span else ""
    return f"{place}{warning.message} ({warning.hint})"


def document(findings: Findings, relative: Callable[[str], str]) -> dict[str, Data]:
    """The content of the results file. `relative` names a file as seen from the model."""
    return {
        "format": FORMAT,
        "title": findings.title,
        "inputs": {given.name: given.shown for given in findings.inputs},
        "results": {
            entry.result.name: result_entry(entry.result, findings.checks.get(entry.result.name))
            for entry in findings.results
        },
        "requirements": [requirement_entry(entry.requirement) for entry in findings.requirements],
        "warnings": [warning_text(warning, relative) for warning in findings.warnings],
    }


def render(findings: Findings, relative: Callable[[str], str]) -> str:
    """The text of the results file."""
    return dumps(document(findings, relative))


def dumps(content: Mapping[str, object]) -> str:
    """Any content as JSON, with infinities as text."""
    return json.dumps(_plain(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
