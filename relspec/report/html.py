"""Findings to one self-contained page, which needs no scripts and no network.

Each part of the page has a budget of bytes, so that the file stays under 5 MB whatever the model.
"""

from collections.abc import Iterable, Sized
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from relspec.model.exhibits import StructureDrawing
from relspec.model.results import Findings, Section
from relspec.report import tables
from relspec.report.figures import figure
from relspec.report.listing import Listings, excerpt
from relspec.report.markup import CAVEAT, Budget, as_text, counted, flagged, shortened
from relspec.report.methods import plan_lines
from relspec.report.numbers import show_number, show_value
from relspec.version import VERSION

_TEMPLATES = Path(__file__).with_name("templates")
_BYTES = {
    "requirements": 300_000,
    "results": 400_000,
    "warnings": 100_000,
    "tables": 500_000,
    "inputs": 150_000,
    "sections": 1_400_000,
    "listings": 600_000,
    "hashes": 100_000,
}
_HEADLINES = 30
_MOST_SECTIONS = 400


class Rows(NamedTuple):
    """What fitted of a list, and how much did not."""

    shown: list[Markup]
    omitted: int


def render(findings: Findings) -> str:
    """The report. The same findings give the same text."""
    environment = _environment()
    parts: Any = environment.get_template("parts.html").module
    listings = Listings([findings.source, *findings.imports])
    link = listings.link

    def rows(part: str, items: Sized, pieces: Iterable[Markup]) -> Rows:
        shown = Budget(_BYTES[part]).take(pieces)
        return Rows(shown, len(items) - len(shown))

    # Failures come first, so that they are the last to be left out.
    requirements = sorted(findings.requirements, key=lambda entry: entry.requirement.passed)
    results, warnings, inputs, hashes = findings.results, findings.warnings, findings.inputs, findings.hashes
    tabled = {at: entry for at, entry in enumerate(results) if tables.needs_table(entry.result)}
    details = rows("tables", tabled, (parts.detail(at, entry, link) for at, entry in tabled.items()))
    detailed = set(list(tabled)[: len(details.shown)])
    sections = _chosen(findings.sections)
    methods = [entry.result.method for entry in results] + [entry.requirement.method for entry in requirements]
    return environment.get_template("page.html").render(
        findings=findings,
        file_name=listings.name(findings.source),
        style=Markup((_TEMPLATES / "style.css").read_text(encoding="utf-8")),
        failed=sum(not entry.requirement.passed for entry in requirements),
        caveats=sorted({word for method in methods for word in CAVEAT.findall(method.lower())}),
        requirements=rows("requirements", requirements, (parts.requirement(entry, link) for entry in requirements)),
        results=rows("results", results, (parts.result(at, e, at in detailed, link) for at, e in enumerate(results))),
        headlines=_HEADLINES,
        warnings=rows("warnings", warnings, (parts.warning(warning, link) for warning in warnings)),
        details=details,
        inputs=rows("inputs", inputs, (parts.input(entry, link) for entry in inputs)),
        contents=sorted(sections.items()),
        sections=Rows(_sections(sections, parts, listings), len(findings.sections) - len(sections)),
        listings=listings.render(Budget(_BYTES["listings"])),
        hashes=rows("hashes", hashes, (parts.hash(path, digest) for path, digest in hashes.items())),
        version=VERSION,
    )


def _chosen(sections: list[Section]) -> dict[int, Section]:
    """The sections to show by position, the most telling first.

    Components yield to what is built of them. A model is written from the top or from the bottom, so its two ends
    matter more than its middle.
    """

    def rank(at: int) -> tuple[bool, bool, int]:
        return sections[at].keyword != "plot", sections[at].keyword == "component", min(at, len(sections) - 1 - at)

    return {at: sections[at] for at in sorted(range(len(sections)), key=rank)[:_MOST_SECTIONS]}


def _sections(sections: dict[int, Section], parts: Any, listings: Listings) -> list[Markup]:
    anchors = {
        exhibit.structure: f"s{at}"
        for at, section in sections.items()
        for exhibit in section.exhibits
        if isinstance(exhibit, StructureDrawing) and getattr(exhibit.structure, "name", None) == section.name
    }
    budget = Budget(_BYTES["sections"])
    made = {}
    for at, section in sections.items():
        opening = budget.take(map(parts.opening, [section.origin]))
        figures = budget.take(figure(exhibit, anchors) for exhibit in section.exhibits)
        made[at] = parts.section(at, section, opening, figures, listings.link)
    return [made[at] for at in sorted(made)]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        finalize=as_text,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        number=show_number,
        value=show_value,
        cut=shortened,
        counted=counted,
        flagged=flagged,
        plan_text=lambda plans: "\n".join(plan_lines(plans, timed=False)),
        has_floats=tables.has_floats,
        excerpt=excerpt,
        needs_table=tables.needs_table,
        extent=tables.extent,
        table=tables.result_table,
    )
    return environment
