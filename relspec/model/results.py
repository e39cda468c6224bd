"""What a run found. Numbers here are in the units that they are shown in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from relspec.diagnostics import Diagnostic, Source, Span
from relspec.model.plans import Plan

if TYPE_CHECKING:
    from relspec.model.exhibits import Exhibit

Data: TypeAlias = "float | bool | str | Sequence[Data] | Mapping[str, Data] | None"
"""A value as the results file holds it."""
Units: TypeAlias = "str | Sequence[Units] | Mapping[str, Units] | None"
"""One text for all the numbers of a value, None if it has none, and otherwise a dict or list like the value."""


@dataclass(frozen=True)
class Result:
    """One `result` of a model."""

    name: str
    value: Any
    """A number in `unit`, a truth value, a string, None, or a list or dict of these. A table is a list of dicts.

    It is `Data`, but left untyped, since the caller knows from the model which of these it is.
    """
    unit: str
    method: str
    error: float | None
    """The bound or estimate of the absolute error, the largest in a list. None where only rounding enters."""
    units: Units = None
    """Where the numbers in `value` differ in unit: the unit of each key (a dict) or of each item (a list)."""
    kind: str = "exact"
    """One of "exact", "numerical", "bounded", "simulated" or "statistical": the weakest that went into it."""
    kinds: dict[str, str] | None = None
    """Where the fields of a record or the columns of a table differ in kind, that of each."""


@dataclass(frozen=True)
class Requirement:
    """One `require` of a model."""

    label: str
    passed: bool
    margin: float | None = None
    """In `unit`, by how much the tightest comparison holds; negative if it fails. None if there is no comparison."""
    unit: str = ""
    value: float | None = None
    """The left side of that comparison."""
    operator: str = ""
    limit: float | None = None
    error: float | None = None
    """Of the margin."""
    method: str = ""


class Origin(NamedTuple):
    """The statement behind something, and its `##` lines."""

    span: Span
    doc: str


class ResultEntry(NamedTuple):
    """A result with its statement, and how it was planned."""

    result: Result
    origin: Origin
    complement: float | None = None
    """For a probability, 1 minus it, with all its digits."""
    plans: tuple[Plan, ...] = ()


class RequirementEntry(NamedTuple):
    """A requirement with its statement."""

    requirement: Requirement
    origin: Origin
    condition: str
    """As written."""


class Verification(NamedTuple):
    """A result by a second route. `agrees` is None where there is none."""

    agrees: bool | None
    method: str
    value: Data
    error: float | None


class Input(NamedTuple):
    """A `param`, with its value as text."""

    name: str
    shown: str
    uncertainty: str
    """The law after `~` as written, or ""."""
    changed: bool
    """By `--set`."""
    origin: Origin


class Section(NamedTuple):
    """A declaration or a `plot`, with its figures."""

    keyword: str
    name: str
    origin: Origin
    exhibits: tuple["Exhibit", ...]
    subjects: tuple[str, ...] = ()
    """Of a result, the names of the systems, graphs, networks and tests that it asks about."""


@dataclass
class Findings:
    """All that one run has to report."""

    title: str
    doc: str
    source: Source
    results: list[ResultEntry] = field(default_factory=list)
    requirements: list[RequirementEntry] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)
    inputs: list[Input] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    """In the model's order. Filled only for a report."""
    imports: list[Source] = field(default_factory=list)
    """The user's other .rel files."""
    hashes: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of the model and of each file that it read, by path relative to the model."""
    checks: dict[str, Verification] = field(default_factory=dict)
    """By result, with `--verify`."""
