"""The table of what a value may be, with its event tree or duration curve."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from relspec import limits, terms, units
from relspec.diagnostics import Mistake
from relspec.language import conditions
from relspec.language.blocks import as_truth
from relspec.language.builtins import builtin
from relspec.language.expressions import evaluate
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Unevaluated
from relspec.language.literals import written_units
from relspec.language.members import column_of
from relspec.language.values import Cases, Quantity, Symbolic, Value, describe, is_number, quantity, show, simplest
from relspec.library.answers import answer, needs_solving
from relspec.library.systems.block_values import BlockValue, by_branches, holding, value_of
from relspec.model.exhibits import Axis, Chart, EventSequence, EventTree, Exhibit, Note, Series
from relspec.model.tables import Column, Table
from relspec.solvers.numerics.accuracy import Estimate, Floats, Refusal
from relspec.solvers.outcomes.formulas import core_of, evaluated, levels_of, undefined

_MOST_SEQUENCES = 128
_UNSEEN = 1e-6
"""The lower tail that a long duration curve leaves out, since it would flatten the rest."""


def _as_number(call: Call, x: Value) -> tuple[Symbolic, list[Value] | None]:
    """A number that depends on the state. Where `x` is none, it is a position in a list of the values of `x`."""
    x = as_truth(x, call.frame, call.span_of(0))
    if isinstance(x, Symbolic):
        return x, [False, True] if x.is_truth else None
    if is_number(x):
        return Symbolic(terms.constant(quantity(x).value), quantity(x).dimension), None
    selector, cases = x if isinstance(x, Cases) else (terms.ZERO, [x])
    known = [case for case in cases if case is not None]
    for case in known:
        if not isinstance(case, str | bool) or isinstance(case, str) != isinstance(known[0], str):
            message = f"the outcomes must be all numbers, all texts or all truth values, but one is {describe(case)}"
            raise Mistake(
                "not-an-outcome", message, "end every branch alike, and ask about one value at a time", call.span_of(0)
            )
    labels: list[Value] = sorted(set(known), key=str)
    places = (terms.UNDEFINED if case is None else terms.constant(labels.index(case)) for case in cases)
    return Symbolic(terms.term("pick", selector, *places)), labels


def _law(call: Call, term: terms.Term, times: Floats | None) -> tuple[Floats, Estimate]:
    """The values that can occur, in rising order, and their probabilities."""
    core, time = core_of(term), None if times is None else float(times[0])
    value = value_of(call, core)
    if value.tree is not None:
        ends, found = by_branches(call, value, value.tree, times)
    else:
        ends, found = value.law(call, times).ask(lambda law: (law.values, law.probabilities(time)))
    chances, errors = (np.broadcast_to(side, found.value.shape)[:, 0] for side in found[:2])
    is_possible = chances > 0
    values = np.broadcast_to(evaluated(term, {core: ends}), ends.shape)[is_possible] + 0.0
    if np.isnan(values).any():
        raise undefined()
    _, first, kinds = np.unique(np.searchsorted(levels_of(values), values), return_index=True, return_inverse=True)
    chances, errors = (np.bincount(kinds, side[is_possible]).astype(float) for side in (chances, errors))
    return values[first], Estimate(np.minimum(chances, 1.0), errors, found.method)


@builtin(lazy=True)
def outcomes(call: Call, x: Unevaluated, t: Amount | None = None) -> Value:
    """`outcomes(x, t)`, `outcomes(x)`

    A table of each `value` that `x` can have at `t`, in rising order, with its `probability`. Without `t` it is for
    the long run, or for fixed probabilities. `x` is a number, a text or a truth value that depends on blocks or graphs.
    The report draws a nest of `if`s as an event tree, and a number as a duration curve.
    """
    number, labels = _as_number(call, evaluate(x.expression, x.frame))
    times = value_of(call, core_of(number.term)).times(call, t)
    needs_solving(call)
    values, found = _law(call, number.term, times)
    unit = units.display_unit(number.dimension, written_units(call.frame))
    chances = answer(call, found)

    def label(end: float) -> Value:
        return labels[int(end)] if labels else simplest(Quantity(end, number.dimension, unit=unit))

    def exhibits() -> list[Exhibit]:
        tree = _event_tree(call, value_of(call, number.term), times, label)
        return tree if labels else [*tree, _duration_curve(values, found.value, unit, x.expression.span.text)]

    columns = {
        "value": Column(cells=list(map(label, values))) if labels else Column(cells=values, unit=unit),
        "probability": column_of([chances.case(at) for at in range(len(values))]),
    }
    return Table(columns=columns, exhibits=exhibits)


def _duration_curve(values: Floats, chances: Floats, unit: units.Unit, name: str) -> Chart:
    is_seen = (np.cumsum(chances) > _UNSEEN) | (len(values) <= _MOST_SEQUENCES)
    falling = values[is_seen][::-1] / float(unit.factor)
    reached = np.append(0.0, 100 * np.cumsum(chances[is_seen][::-1]))
    return Chart(
        caption=f"Duration curve of {name}"
        + f", without the lowest {_UNSEEN:g} of its probability" * (not is_seen.all()),
        x=Axis(label="probability of at least this value", unit="%", scale="linear"),
        y=Axis(label=name, unit=unit.text, scale="linear"),
        series=(Series(label=name, x=reached, y=np.append(falling, falling[-1]), style="steps"),),
    )


Path = tuple[tuple[terms.Term, bool], ...]


def _paths(tree: conditions.Tree, path: Path = ()) -> Iterator[tuple[Path, float]]:
    if not isinstance(tree, conditions.Fork):
        yield path, tree
        return
    yield from _paths(tree.then, (*path, (tree.test, True)))
    yield from _paths(tree.otherwise, (*path, (tree.test, False)))


def _event_tree(call: Call, value: BlockValue, times: Floats | None, label: Callable[[float], Value]) -> list[Exhibit]:
    """The tree as it was written, with the exact probability of each sequence."""
    written = conditions.tree_of(value.written)
    if not isinstance(written, conditions.Fork) or value.tree is None:
        return []
    paths, asked = list(_paths(value.tree)), list(_paths(written))
    if len(paths) > _MOST_SEQUENCES or len(paths) != len(asked):
        return [Note(caption=f"The event tree has {len(paths):,} sequences, and is not drawn.")]
    sequences = []
    for (path, end), (questions, _) in zip(paths, asked, strict=True):
        condition = terms.joined("and", (test if holds else terms.negation(test) for test, holds in path))
        try:
            found = holding(call, value.structure(condition), times)
        except Refusal as refusal:
            return [Note(caption=f"The event tree is not drawn: {refusal.message}.")]
        texts = (
            call.session.cached("questions", test, partial(str, value.name), limits.QUESTIONS) for test, _ in questions
        )
        ending = "undefined" if np.isnan(end) else label(end)
        shown = (
            str(ending).lower() if isinstance(ending, bool) else ending if isinstance(ending, str) else show(ending, 6)
        )
        answers = tuple(zip(texts, (holds for _, holds in path), strict=True))
        sequences.append(EventSequence(answers, shown, float(np.ravel(found.value)[0])))
    return [EventTree(caption=f"Event tree of {value.name}", sequences=tuple(sequences))]
