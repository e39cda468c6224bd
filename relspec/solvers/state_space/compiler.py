"""Terms as straight-line programs, run on arrays or written out as Python for one state at a time.

Either way the values are those of double-precision arithmetic. Narrow integer types are used only where the bounds of
the operands prove that nothing can overflow.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property, partial
from math import inf, isfinite, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.state_space.operations import (
    ANYTHING,
    ARITHMETIC,
    LOGIC,
    ON_FLOATS,
    Bounds,
    Evaluated,
    Kernel,
    applied,
    bounds,
    look_up,
)
from relspec.terms import Term, in_order

TYPES = (np.bool_, np.int8, np.int16, np.int32, np.int64, np.float64)
FLOAT = len(TYPES) - 1
_LARGEST = (2**7 - 1, 2**15 - 1, 2**31 - 1, 2**53 - 1)
_FOLDED = {"add", "multiply", "min", "max", "and", "or"}
_KEEPS_WHOLE = {"add", "subtract", "multiply", "min", "max", "mod", "negate", "abs"}

Inputs = Mapping[Hashable, tuple[int, Bounds]]
"""The position and bounds of each variable, by its key."""


def rank(span: Bounds) -> int:
    """The position in `TYPES` of the narrowest type for whole numbers within `span`."""
    if span[0] >= 0 and span[1] <= 1:
        return 0
    size = max(-span[0], span[1])
    return next((i for i, largest in enumerate(_LARGEST, 1) if size <= largest), FLOAT)


class Step(NamedTuple):
    """One operation on the results of earlier steps."""

    op: str
    operands: tuple[int, ...]
    bounds: Bounds
    rank: int
    payload: Any = None
    """The value of a constant, the position of a variable, or the function to apply."""


class Program:
    """The steps that compute some terms, with shared parts computed once."""

    def __init__(self, terms: Sequence[Term], inputs: Inputs) -> None:
        self.steps: list[Step] = []
        self._known: dict[Hashable, int] = {}
        slots: dict[Term, int] = {}
        for node in in_order(terms):
            slots[node] = self._lower(node, [slots[operand] for operand in node.operands], inputs)
        self.outputs = {term: slots[term] for term in terms}

    def step(self, term: Term) -> Step:
        """The step that gives a term's value."""
        return self.steps[self.outputs[term]]

    def _lower(self, node: Term, operands: list[int], inputs: Inputs) -> int:
        if node.op == "constant":
            return self._constant(node.payload)
        if node.op == "variable":
            position, span = inputs[node.payload]
            return self._append(Step("variable", (), span, rank(span), position))
        if node.op == "time":
            return self._append(Step("time", (), ANYTHING, FLOAT))
        if node.op == "apply":
            return self._append(Step("apply", (*operands,), ANYTHING, FLOAT, partial(applied, node.payload)))
        if node.op not in _FOLDED:
            return self._operation(node.op, *operands)
        if len(operands) == 1 and node.op in LOGIC:
            operands *= 2
        # Folding from the left lets `any(x[j] for j in 0..i)` reuse the result for i - 1.
        slot = operands[0]
        for operand in operands[1:]:
            slot = self._operation(node.op, slot, operand)
        return slot

    def _append(self, step: Step) -> int:
        self.steps.append(step)
        return len(self.steps) - 1

    def _constant(self, value: float) -> int:
        span = (value, value) if isfinite(value) else ANYTHING
        return self._append(Step("constant", (), span, rank(span) if value.is_integer() else FLOAT, value))

    def _operation(self, op: str, *operands: int) -> int:
        key = (op, operands)
        if key not in self._known:
            self._known[key] = self._new_operation(op, operands)
        return self._known[key]

    def _new_operation(self, op: str, operands: tuple[int, ...]) -> int:
        parts = [self.steps[operand] for operand in operands]
        if all(part.op == "constant" for part in parts):
            with np.errstate(all="ignore"):
                return self._constant(float(ON_FLOATS[op](*(np.float64(part.payload) for part in parts))))
        span = bounds(op, [part.bounds for part in parts])
        if span == ANYTHING:
            width = FLOAT
        elif op in LOGIC:
            width = 0
        elif op == "if":
            width = max(parts[1].rank, parts[2].rank)
        else:
            width = max(1, rank(span), *(part.rank for part in parts)) if op in _KEEPS_WHOLE else FLOAT
        return self._append(Step(op, operands, span, width))

    def _kernel(self, step: Step) -> tuple[Kernel, tuple[int, ...]]:
        """The function for a step, and the slots that it reads."""
        if step.op == "apply":
            return step.payload, step.operands
        if step.op == "pick" and all(self.steps[i].op == "constant" for i in step.operands[1:]):
            table = np.array([self.steps[i].payload for i in step.operands[1:]])
            return lambda position: look_up(np.asarray(position, float), table), step.operands[:1]
        if step.bounds != ANYTHING and step.op in LOGIC:
            return LOGIC[step.op], step.operands
        if step.bounds != ANYTHING and step.op == "if":
            return np.where, step.operands
        if step.op in ARITHMETIC:
            return partial(ARITHMETIC[step.op], dtype=TYPES[step.rank]), step.operands
        kernel = ON_FLOATS[step.op]
        return lambda *operands: kernel(*(np.asarray(operand, float) for operand in operands)), step.operands

    @cached_property
    def _plan(self) -> list[tuple[int, Kernel, tuple[int, ...], set[int]]]:
        """Each operation's slot, function and operands, and the slots that nothing reads afterwards."""
        plan = []
        needed = set(self.outputs.values())
        for slot, step in reversed(list(enumerate(self.steps))):
            if step.operands:
                kernel, operands = self._kernel(step)
                plan.append((slot, kernel, operands, set(operands) - needed))
                needed.update(operands)
        return plan[::-1]

    @cached_property
    def _constants(self) -> list[Evaluated]:
        return [TYPES[step.rank](step.payload) if step.op == "constant" else None for step in self.steps]

    @cached_property
    def _inputs(self) -> list[tuple[int, Step]]:
        return [(slot, step) for slot, step in enumerate(self.steps) if step.op in ("variable", "time")]

    def run(self, column: Callable[[int], NDArray], time: ArrayLike = 0.0) -> dict[Term, Evaluated]:
        """The value of each term: an array, or a numpy scalar if it is the same everywhere.

        `column` gives the values of the variable at a position, in the type that `rank` names for its bounds.
        """
        slots = self._constants.copy()
        for slot, step in self._inputs:
            slots[slot] = np.asarray(time, float) if step.op == "time" else column(step.payload)
        with np.errstate(all="ignore"):
            for slot, kernel, operands, spent in self._plan:
                slots[slot] = kernel(*[slots[operand] for operand in operands])
                for operand in spent:
                    slots[operand] = None
        return {term: slots[slot] for term, slot in self.outputs.items()}

    def name(self, slot: int) -> str:
        """How `source` refers to the result of a step."""
        step = self.steps[slot]
        if step.op != "constant":
            return f"v{slot}"
        return f"({step.payload if step.rank == FLOAT else int(step.payload)!r})"

    def source(self, read: Callable[[int], str]) -> list[str]:
        """Python statements for one state, to be run among `names`. `read` gives the text of a variable."""
        return [
            f"v{slot} = {read(step.payload) if step.op == 'variable' else self._expression(slot, step)}"
            for slot, step in enumerate(self.steps)
            if step.op != "constant"
        ]

    def names(self) -> dict[str, Any]:
        """What its Python source refers to."""
        return _SCALAR_NAMES | {f"f{slot}": step.payload for slot, step in enumerate(self.steps) if step.op == "apply"}

    def _expression(self, slot: int, step: Step) -> str:
        names = [self.name(operand) for operand in step.operands]
        if step.op == "apply":
            return f"float(f{slot}({names[0]}))"
        if step.op == "pick":
            return f"pick({names[0]}, ({', '.join(names[1:])},))"
        if step.rank == FLOAT:  # Python's own integers would not round as the arrays do.
            names = [f"float({name})" for name in names]
        template = (_UNDEFINABLE if step.bounds == ANYTHING else _DEFINED).get(step.op)
        return template.format(*names) if template else f"float(kernels[{step.op!r}]({', '.join(names)}))"


_TOTAL = {"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "negate": "-{}", "abs": "abs({})"}
_DEFINED = {
    **_TOTAL,
    **{op: f"{{}} {op} {{}}" for op in ("<", "<=", "==", "!=")},
    "divide": "{} / {}",
    "mod": "{} % {}",
    "min": "min({}, {})",
    "max": "max({}, {})",
    "floor": "{} // 1",
    "ceil": "-(-{} // 1)",
    "and": "True if {} and {} else False",
    "or": "True if {} or {} else False",
    "not": "not {}",
    "if": "{1} if {0} else {2}",
}
_UNDEFINABLE = {
    **_TOTAL,
    **{op: f"{{0}} {op} {{1}} if {{0}} == {{0}} and {{1}} == {{1}} else nan" for op in ("<", "<=", "==", "!=")},
    "divide": "{0} / {1} if {1} else {0} * inf",
    "and": "nan if {0} != {0} else False if not {0} else nan if {1} != {1} else {1} != 0",
    "or": "nan if {0} != {0} else True if {0} else nan if {1} != {1} else {1} != 0",
    "not": "nan if {0} != {0} else not {0}",
    "if": "nan if {0} != {0} else {1} if {0} else {2}",
}
_SCALAR_NAMES: dict[str, object] = {
    "inf": inf,
    "nan": nan,
    "kernels": ON_FLOATS,
    "pick": lambda at, choices: choices[int(at)] if 0 <= at < len(choices) and at % 1 == 0 else nan,
}


def compile_arrays(
    terms: Sequence[Term], keys: Sequence[Hashable]
) -> Callable[[Sequence[ArrayLike], ArrayLike], list[Floats]]:
    """A function from the columns of the variables with `keys`, and a time or array of times, to the terms' values.

    The results are read-only floats in the common shape of the arguments, with NaN where a term is undefined. One may
    share memory with a column.
    """
    program = Program(terms, {key: (position, ANYTHING) for position, key in enumerate(keys)})

    def evaluate(columns: Sequence[ArrayLike], time: ArrayLike) -> list[Floats]:
        shape = np.broadcast_shapes(np.shape(time), *{np.shape(column) for column in columns})
        values = program.run(lambda position: np.asarray(columns[position], float), time)
        return [np.broadcast_to(np.asarray(values[term], float), shape) for term in terms]

    return evaluate
