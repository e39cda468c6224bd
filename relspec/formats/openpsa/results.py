"""Writes what a run of an Open-PSA model gives: its sequences and top gates, as they stand and in each phase."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from relspec.diagnostics import Mistake
from relspec.formats.openpsa.definitions import Definition
from relspec.formats.openpsa.paths import Path, Walk, house_setting
from relspec.formats.openpsa.schema import number_in
from relspec.formats.openpsa.script import Script, description
from relspec.formats.spelling import numeral, one_line, quoted


class _Row(NamedTuple):
    """A sequence as it was declared."""

    shown: str
    name: str
    is_fault: bool
    """Otherwise it is a number, or a function of time."""
    timed: bool


class _Phase(NamedTuple):
    name: str
    fraction: float
    houses: dict[Definition, str]


class Results:
    """Writes the `result` statements, and the sequences that they ask about."""

    def __init__(self, script: Script) -> None:
        self._script, self._model = script, script.model
        self._substitutions = self._model.all_of("substitution")
        self._are_timed = any(found.timed for found in self._substitutions)
        self._alignments = {alignment: self._phases(alignment) for alignment in self._model.all_of("alignment")}

    def substituted(self, text: str) -> str:
        """A formula, in only those states that the model's substitutions allow."""
        allowed = [self._script.names[found] for found in self._substitutions]
        return " and ".join([f"({text})" if " or " in text else text, *allowed]) if allowed else text

    def write_top(self, top: Definition, name: str) -> None:
        """The probability of a top gate that is declared under this name."""
        script, row = self._script, _Row(top.name, name, True, top.timed or self._are_timed)
        script.write(f"result {script.namer.new(f'p_{name}')} = {self._chance(row, 1)}", top.element, [])
        uses = [top, *self._substitutions]
        for alignment, phases in self._alignments.items():
            table = _table(
                phase=_listed(quoted(phase.name) for phase in phases),
                fraction=_listed(numeral(phase.fraction) for phase in phases),
                probability=_listed(script.changed(self._chance(row, p.fraction), p.houses, uses) for p in phases),
            )
            script.write(f"result {script.namer.new(f'p_{name}_{alignment.name}')} = {table}", alignment.element)

    def write_initiating_events(self) -> None:
        """A table of sequences for each, and a further one for each phase."""
        walks = {}
        for initiator in self._model.all_of("initiating-event"):
            self._script.current = self._script.names[initiator]
            with self._model.attempt():
                walks[initiator] = Walk(self._script, initiator).paths
        counts = Counter(sequence for paths in walks.values() for sequence in paths)
        sequences = self._model.all_of("sequence")
        for initiator, paths in walks.items():
            rows = [self._sequence(initiator, s, paths[s], counts[s] > 1) for s in sequences if s in paths]
            uses = {used for own in paths.values() for path in own for used in path.uses}
            self._write_tables(initiator, rows, uses)

    def _write_tables(self, initiator: Definition, rows: list[_Row], uses: set[Definition]) -> None:
        script, shown = self._script, _listed(quoted(row.shown) for row in rows)
        table = _table(sequence=shown, probability=self._chances(rows, 1))
        script.write(f"result {script.names[initiator]} = {table}", initiator.element)
        for alignment, phases in self._alignments.items():
            for phase in phases:
                table = _table(sequence=shown, probability=self._chances(rows, phase.fraction))
                name = script.namer.new(f"{initiator.name}_{alignment.name}_{phase.name}")
                script.write(f"result {name} = {script.changed(table, phase.houses, uses)}", alignment.element)

    def _sequence(self, initiator: Definition, sequence: Definition, paths: list[Path], is_shared: bool) -> _Row:
        """A fault if its paths collect only formulas, and otherwise the sum of their probabilities."""
        script, full = self._script, f"{initiator.name}.{sequence.name}"
        shown = full if is_shared or sequence.name in script.aliases else sequence.name
        name = script.namer.new(script.harmless(shown))
        script.aliases |= {text: name for text in (shown, full) if text not in script.aliases}
        paths = self._that_collect(sequence, paths)
        timed, is_fault = self._are_timed or any(p.timed for p in paths), not any(p.weights for p in paths)
        if is_fault:
            terms = list(dict.fromkeys(" and ".join([*path.guards, *path.formulas]) or "true" for path in paths))
            either = " or ".join(f"({term})" if " and " in term and len(terms) > 1 else term for term in terms)
            statement = f"fault {name} = {self.substituted(either)}"
        else:
            total = " + ".join(self._product(path, name, sequence) for path in paths)
            statement = f"let {name}{'(t)' * timed} = {total}"
        about = [*description(sequence.element), *(_route(path) for path in paths if len(paths) == 1 and path.states)]
        script.write(statement, sequence.element, about)
        return _Row(sequence.name, name, is_fault, timed)

    def _that_collect(self, sequence: Definition, paths: list[Path]) -> list[Path]:
        collecting = [path for path in paths if path.formulas or path.weights]
        if not collecting or len(collecting) == len(paths):
            return paths
        bare = [path for path in paths if not (path.formulas or path.weights)]
        if all(path.guards for path in bare) and len({str(path.states) for path in paths}) == 1:
            return paths  # They are one path under different parameters.
        message = f"a path to {sequence} collects nothing, and is left out, as SCRAM leaves it out"
        hint = 'if that path is certain, let it collect `<constant value="true"/>`'
        self._script.warn("two-readings", message, hint, sequence.element)
        return collecting

    def _product(self, path: Path, stem: str, sequence: Definition) -> str:
        factors = list(path.weights)
        if path.formulas or self._substitutions:
            name = self._script.namer.new(f"{stem}_path")
            logic = self.substituted(" and ".join(path.formulas) or "true")
            self._script.write(f"fault {name} = {logic}", sequence.element, [])
            factors.append(f"probability({name}{', t' * (path.timed or self._are_timed)})")
        product = " * ".join(factors) or "1"
        return f"(if {' and '.join(path.guards)} then {product} else 0)" if path.guards else product

    def _chances(self, rows: list[_Row], fraction: float) -> str:
        if not rows or not all(row.is_fault for row in rows):
            return _listed(self._chance(row, fraction) for row in rows)
        time = f", {self._time(fraction)}" if any(row.timed for row in rows) else ""
        return f"probabilities({_listed(row.name for row in rows)}{time})"

    def _chance(self, row: _Row, fraction: float) -> str:
        if row.is_fault:
            return f"probability({row.name}, {self._time(fraction)})" if row.timed else f"probability({row.name})"
        return f"{row.name}({self._time(fraction)})" if row.timed else row.name

    def _time(self, fraction: float) -> str:
        """A phase lasts its fraction of the mission."""
        return self._mission_time if fraction == 1 else f"{numeral(fraction)} * {self._mission_time}"

    @cached_property
    def _mission_time(self) -> str:
        name = self._script.namer.new("mission_time")
        self._script.write(f"param {name} = 8760 h", self._model.roots[0], [])
        return name

    def _phases(self, alignment: Definition) -> list[_Phase]:
        phases = []
        for phase in self._model.members[alignment]:
            if not 0 < (fraction := number_in(phase.element, "time-fraction")) <= 1:
                message = f"{phase} has the time fraction {numeral(fraction)}"
                raise Mistake("bad-number", message, "give one above 0 and up to 1", phase.element.span)
            phases.append(_Phase(phase.name, fraction, {self._model.targets[e]: house_setting(e) for e in phase.body}))
        if not math.isclose(total := sum(phase.fraction for phase in phases), 1, abs_tol=1e-4):
            message = f"the time fractions of {alignment} add up to {total:.6g}"
            raise Mistake("bad-number", message, "make them add up to 1", alignment.element.span)
        return phases


def _listed(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"


def _table(**columns: str) -> str:
    return f"table({', '.join(f'{name} = {cells}' for name, cells in columns.items())})"


def _route(path: Path) -> str:
    return one_line(", ".join(f"{event}: {state}" for event, state in path.states.items()))
