"""Findings to one self-contained page, which needs no scripts and no network.

Each part of the page has a budget of bytes, so that the file stays under 5 MB whatever the model.
"""

from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from relspec.model.exhibits import Exhibit, StructureDrawing
from relspec.model.results import Findings, Section
from relspec.report import arrangement, tables
from relspec.report.figures import figure
from relspec.report.listing import Listings
from relspec.report.markup import CAVEAT, Budget, as_text, counted, flagged, shortened
from relspec.report.methods import as_bound, plan_lines
from relspec.report.numbers import show_number, show_value
from relspec.version import VERSION

_TEMPLATES = Path(__file__).with_name("templates")
_BYTES = {
    "requirement": 300_000,
    "warning": 100_000,
    "result": 500_000,
    "beside": 300_000,
    "tables": 500_000,
    "param": 150_000,
    "sections": 1_300_000,
    "listings": 600_000,
    "hash": 100_000,
}
_MOST_SECTIONS_OPEN = 12
_MOST_SUBJECTS = 8


class Rows(NamedTuple):
    """What fitted of a list, and how much did not."""

    shown: list[Markup]
    omitted: int


class _Page:
    """Makes the parts of one page, in the order in which they may spend their budgets."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._macros: dict[str, Callable[..., Markup]] = vars(_environment().get_template("parts.html").module)
        self._budgets = {part: Budget(size) for part, size in _BYTES.items()}
        self.listings = Listings([findings.source, *findings.imports])
        self.shown = arrangement.arranged(findings.sections)
        self.drawn: dict[Exhibit, Markup] = {}
        self._anchors = {
            exhibit.structure: f"s{at}"
            for at, section in self.shown.model.items()
            for exhibit in section.exhibits
            if isinstance(exhibit, StructureDrawing) and getattr(exhibit.structure, "name", None) == section.name
        }

    def rows(self, macro: str, items: Sequence[object]) -> Rows:
        """As many items as fit the budget of that name, each by the macro of that name."""
        shown = self._budgets[macro].take(self._macros[macro](item, self.listings.link) for item in items)
        return Rows(shown, len(items) - len(shown))

    def results(self) -> Rows:
        """Each result with its figures and its table."""
        beside = {section.name: section for section in self._findings.sections if section.keyword == "result"}
        places = {section.name: at for at, section in self.shown.model.items()}
        budgets, shown = self._budgets, list[Markup]()
        for at, entry in enumerate(self._findings.results):
            if budgets["result"].spent:
                break
            own = beside.get(entry.result.name, Section("result", "", entry.origin, ()))
            figures = budgets["beside"].take(figure(exhibit, self._anchors, brief=True) for exhibit in own.exhibits)
            table = budgets["tables"].take(map(tables.result_table, filter(tables.needs_table, [entry.result])))
            subjects = {name: places[name] for name in own.subjects[:_MOST_SUBJECTS] if name in places}
            words = budgets["result"].charge(self._macros["answer"](entry, subjects, self.listings.link))
            shown.append(self._macros["result"](at, entry.result, words, figures, table))
        return Rows(shown, len(self._findings.results) - len(shown))

    def sections(self, sections: dict[int, Section], most_open: int) -> list[Markup]:
        """In the model's order. All but the `most_open` first are folded."""
        budget, made = self._budgets["sections"], {}
        for order, (at, section) in enumerate(sections.items()):
            doc = budget.take(self._macros["doc"](text, 8000) for text in [section.origin.doc])
            figures = budget.take(figure(exhibit, self._anchors) for exhibit in section.exhibits)
            self.drawn.update(zip(section.exhibits, figures, strict=False))
            made[at] = self._macros["section"](at, section, order < most_open, doc, figures, self.listings.link)
        return [made[at] for at in sorted(made)]


def render(findings: Findings) -> str:
    """The report. The same findings give the same text."""
    page = _Page(findings)
    # Failures come first, so that they are the last to be left out.
    requirements = sorted(findings.requirements, key=lambda entry: entry.requirement.passed)
    methods = [entry.result.method for entry in findings.results] + [entry.requirement.method for entry in requirements]
    answers = page.sections(page.shown.answers, _MOST_SECTIONS_OPEN)
    model = page.sections(page.shown.model, _MOST_SECTIONS_OPEN)
    pictured, picture = arrangement.leading_picture(findings, page.shown) or (0, None)
    template = _environment().get_template("page.html")
    return template.render(
        findings=findings,
        file_name=page.listings.name(findings.source),
        style=Markup((_TEMPLATES / "style.css").read_text(encoding="utf-8")),
        failed=sum(not entry.requirement.passed for entry in requirements),
        caveats=sorted({word for method in methods for word in CAVEAT.findall(method.lower())}),
        requirements=page.rows("requirement", requirements),
        headlines=arrangement.headlines(findings),
        picture=picture and page.drawn.get(picture),
        pictured=pictured,
        warnings=page.rows("warning", findings.warnings),
        results=page.results(),
        answers=answers,
        model=Rows(model, page.shown.omitted),
        params=page.rows("param", findings.inputs),
        inputs=page.sections(page.shown.inputs, len(page.shown.inputs)),
        hashes=page.rows("hash", list(findings.hashes.items())),
        listings=page.listings.render(Budget(_BYTES["listings"])),
        version=VERSION,
    )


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
        bound=as_bound,
        cut=shortened,
        counted=counted,
        flagged=flagged,
        plan_text=lambda plans: "\n".join(plan_lines(plans, timed=False)),
        has_floats=tables.has_floats,
        needs_table=tables.needs_table,
        extent=tables.extent,
    )
    return environment
