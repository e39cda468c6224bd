"""Requirements as JUnit XML, for a CI server: a suite for each model, and a case for each requirement."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from relspec.diagnostics import printable
from relspec.model.results import Findings, Requirement
from relspec.report.numbers import show_number


def _failure(requirement: Requirement, condition: str) -> str:
    if requirement.value is None or requirement.limit is None:
        return f"{condition} is false"
    value, limit = (f"{show_number(x)} {requirement.unit}".rstrip() for x in (requirement.value, requirement.limit))
    return f"{condition}: {value} is not {requirement.operator} {limit}"


def render(outcomes: Mapping[str, Findings | str]) -> str:
    """A model that could not be solved comes with the text of its errors."""
    root = Element("testsuites")
    for path, outcome in outcomes.items():
        name = printable(path)
        suite = SubElement(root, "testsuite", name=name)
        solved = SubElement(suite, "testcase", classname=name, name="the model is solved")
        if isinstance(outcome, str):
            errors = printable(outcome)
            SubElement(solved, "error", message=errors.partition("\n")[0]).text = errors
            continue
        for result in (result for result, check in outcome.checks.items() if check.agrees is False):
            SubElement(solved, "error", message=f"a second route disagrees on {result}")
        for requirement, origin, condition in outcome.requirements:
            case = SubElement(suite, "testcase", classname=name, name=printable(requirement.label))
            if not requirement.passed:
                message = printable(_failure(requirement, condition))
                SubElement(case, "failure", message=message).text = f"{name}:{origin.span.line}: {message}"
    for element in [*root, root]:
        for attribute, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(attribute, str(len(list(element.iter(tag)))))
    indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + tostring(root, encoding="unicode") + "\n"
