"""The independent parts that a value depends on. Each gives the probabilities of one source or more."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from relspec import methods, terms
from relspec.methods import NO_METHOD, Method
from relspec.solvers.availability.interface import Availability, When
from relspec.solvers.availability.modules import Modules
from relspec.solvers.availability.processes import read
from relspec.solvers.bdd.systems import stacked
from relspec.solvers.numerics.accuracy import Declined, Estimate, Floats
from relspec.solvers.outcomes.convolution import BINARY, Convolution
from relspec.solvers.outcomes.formulas import levels_of
from relspec.solvers.state_space.process import Process
from relspec.terms import Term

_MOST_OUTCOMES = 4096


class Part(Protocol):
    """Sources that are independent of each other at every instant."""

    tables: list[Floats]
    """For each source, the values of its columns at each outcome."""

    @property
    def courses(self) -> Sequence[Availability | Process]:
        """What its probabilities follow in time."""

    def probabilities(self, when: When) -> list[Estimate]:
        """For each source, as (outcomes, cases)."""


class Lone:
    """One block."""

    def __init__(self, solver: Availability) -> None:
        self.tables, self.courses = [BINARY], [solver]

    def probabilities(self, when: When) -> list[Estimate]:
        """Of its being down and up."""
        (works, fails), errors = stacked([self.courses[0].probabilities(when)])
        return [Estimate(np.vstack([fails, works]), errors, self.courses[0].method)]


class Opened:
    """The independent inputs of the logic of some blocks that share units or causes."""

    def __init__(self, modules: Modules) -> None:
        self.tables, self.courses = [BINARY] * modules.function.logic.leaves, [modules]

    def probabilities(self, when: When) -> list[Estimate]:
        """Of each input's being false and true."""
        (works, fails), errors = self.courses[0].inputs(when)
        method = methods.joined(module.method for module in self.courses[0].modules)
        return [Estimate(np.array(sides), error, method) for *sides, error in zip(fails, works, errors, strict=True)]


class Enumerated:
    """A few blocks, with a structure for each of their joint outcomes that works in that one alone."""

    def __init__(self, table: Floats, solvers: Sequence[Availability]) -> None:
        self.tables, self.courses = [table], solvers

    def probabilities(self, when: When) -> list[Estimate]:
        """Of each joint outcome."""
        found = [solver.probabilities(when) for solver in self.courses]
        value, error = ([np.broadcast_to(tails[side], when.times.size) for tails in found] for side in (0, 2))
        method: Method = sum((solver.method for solver in self.courses), NO_METHOD)
        return [Estimate(np.array(value), np.array(error), method)]


class Joint:
    """Some values of the members of a process. In them, variable i tells whether the i-th member works."""

    def __init__(self, process: Process, columns: Sequence[Term], members: int) -> None:
        free = terms.rekeyed(columns, lambda at: (at, 0))
        table = Convolution([free[column] for column in columns], [BINARY] * members).table
        if len(table) > _MOST_OUTCOMES or not np.isfinite(table).all():
            message = f"blocks that depend on each other give this over {_MOST_OUTCOMES:,} values, or an undefined one"
            raise Declined(message, "round their parts to a common step, or ask for the mean with `expected`")
        tests = [_tests(column, values) for column, values in zip(columns, table.T, strict=True)]
        rows = {terms.joined("and", own): row for row, own in enumerate(zip(*tests, strict=True))}
        self.tables, self.courses, self._outcomes = [table[list(rows.values())]], [process], list(rows)

    def probabilities(self, when: When) -> list[Estimate]:
        """Of each combination of the values."""
        return [read(self.courses[0], self._outcomes, when)]


def _tests(column: Term, values: Floats) -> list[Term]:
    """The condition that a term has each value, whatever the order in which it is summed."""
    levels = levels_of(values)
    above = [terms.TRUE, *(terms.term("<", terms.constant(level), column) for level in levels), terms.FALSE]
    return [terms.joined("and", [above[at], terms.negation(above[at + 1])]) for at in np.searchsorted(levels, values)]
