"""Weights that depend on time, prepared so that each further time costs little."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.state_space.compiler import Program
from relspec.solvers.state_space.firings import Numbers
from relspec.solvers.state_space.operations import ANYTHING
from relspec.solvers.state_space.packing import distinct_columns
from relspec.solvers.state_space.pulses import edges_of_formulas
from relspec.terms import Term, constant, in_order, rewritten, term, variable


def _split(weight: Term) -> tuple[Term, list[Term]]:
    """A formula in time and the parameters 0, 1, ..., and the untimed parts of `weight` that they stand for."""
    parts: list[Term] = []
    formulas: dict[Term, Term] = {}
    for node in in_order([weight]):
        if node.timed:
            operands = []
            for operand in node.operands:
                if not operand.timed:
                    parts.append(operand)
                operands.append(formulas[operand] if operand.timed else variable(len(parts) - 1))
            formulas[node] = term(node.op, *operands, payload=node.payload)
    return formulas[weight], parts


def _with_constants(formula: Term, table: Floats) -> Term:
    """`formula` with those parameters written in that have one value throughout."""
    alike = (table == table[:, :1]).all(axis=1)
    return rewritten(
        formula, lambda leaf: constant(table[leaf.payload, 0]) if not leaf.timed and alike[leaf.payload] else leaf
    )


class TimedWeights:
    """Timed terms, each in some states. Those of one form share a program, which runs once per set of parameters."""

    def __init__(
        self, weights: Sequence[tuple[Term, Numbers]], values: Callable[[Term, float, Numbers], Floats]
    ) -> None:
        tables: dict[Term, list[tuple[int, Floats]]] = defaultdict(list)
        rows = []
        for number, (weight, states) in enumerate(weights):
            formula, parts = _split(weight)
            varying = [i for i, part in enumerate(parts) if part.op != "constant"]
            found = np.array([values(parts[i], 0.0, states) for i in varying]).reshape(len(varying), len(states))
            found, inverse = distinct_columns(found)
            table = np.empty((len(parts), found.shape[1]))
            table.T[:] = [part.payload if part.op == "constant" else 0.0 for part in parts]
            table[varying] = found
            tables[formula].append((number, table))
            rows.append(inverse)
        self._formulas: list[tuple[Term, Floats]] = []
        self._size = 0
        for formula, members in tables.items():
            for number, table in members:
                rows[number] = rows[number] + self._size
                self._size += table.shape[1]
            table = np.concatenate([table for _, table in members], axis=1)
            self._formulas.append((_with_constants(formula, table), table))
        self._programs = [Program([f], {i: (i, ANYTHING) for i in range(len(table))}) for f, table in self._formulas]
        self.rows = np.concatenate([np.empty(0, np.intp), *rows])
        """For each term and state in turn, where `at` has its value."""

    def at(self, time: float) -> Floats:
        """Each distinct weight at one time."""
        values, start = np.empty(self._size), 0
        for program, (formula, table) in zip(self._programs, self._formulas, strict=True):
            values[start : start + table.shape[1]] = program.run(table.__getitem__, time)[formula]
            start += table.shape[1]
        return values

    def edges(self, start: float, end: float) -> Floats:
        """The times between which every weight is smooth and hides no pulse."""
        return edges_of_formulas(self._formulas, start, end)
