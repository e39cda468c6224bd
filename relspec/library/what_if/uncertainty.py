"""How results respond to params: to their uncertainty, and one at a time."""

from collections.abc import Iterator
from zlib import crc32

import numpy as np

from relspec import limits, methods, units
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import arithmetic, shared_dimension, whole
from relspec.language.builtins import BUILTINS, builtin
from relspec.language.changes import check_change, inputs_of
from relspec.language.components import flattened
from relspec.language.expressions import evaluate, evaluate_changed
from relspec.language.frames import Call, Changes, Recipe
from relspec.language.kinds import Confidence, Count, PositiveCount, Unevaluated
from relspec.language.program import Declaration
from relspec.language.values import Quantity, Value, describe, is_number, known, like, quantity, show, simplest
from relspec.library.answers import lifetime_of, needs_solving, note
from relspec.model.base import NotBatchable
from relspec.model.exhibits import Axis, Bars, Exhibit
from relspec.model.laws import ComputedLaw, Law
from relspec.model.signatures import signature
from relspec.model.tables import Column, Table
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.progress import working
from relspec.syntax import tree

_PIECE = 50
"""Samples that go to a worker at a time."""


def _params(e: Recipe) -> list[Declaration]:
    """Those that `e` can depend on, each after those that it depends on itself."""
    inputs = inputs_of(e.expression, e.frame)
    declarations = (declaration for module in e.frame.session.program.modules for declaration in module.own.values())
    found = [declaration for declaration in declarations if declaration.keyword == "param" and declaration.bit & inputs]
    return sorted(found, key=lambda param: param.inputs.bit_count())


def law_of(param: Declaration, e: Recipe, changes: Changes) -> Law:
    """The law after a param's `~`, with some other params changed."""
    node = param.node.uncertainty
    assert node is not None
    law = evaluate_changed(node, e.frame.session.frame(param.module, e.frame.scenario, param), changes)
    if not isinstance(law, Law):
        message = f"the uncertainty of `{param.name}` must be a law, but is {describe(law)}"
        raise Mistake(
            "not-a-law", message, "write one such as `~ lognormal(median = ..., error_factor = 3)`", node.span
        )
    value = e.frame.session.force(param, e.frame.scenario)
    if not is_number(value) or not (quantity(value).is_zero or quantity(value).dimension == law.dimension):
        message = f"`{param.name}` is {describe(value)}, but this is the law of {units.describe(law.dimension)}"
        raise Mistake("wrong-dimension", message, "give the law the unit of the param", node.span)
    return law


def _is_uncertain(call: Call, param: Declaration) -> bool:
    """A param that has been given a value keeps it, unless its law is centred on the param itself."""
    node = param.node.uncertainty
    if node and param in call.frame.scenario.changes and param not in call.session.mentions(node).declarations:
        hint = f"to keep it uncertain, centre its law on the param: `~ lognormal(median = {param.name}, ...)`"
        call.warn("held-param", f"`{param.name}` has been given a value, so it does not vary here", hint)
        return False
    return node is not None


class Sampler:
    """`e` as a function of one probability level for each uncertain param."""

    def __init__(self, call: Call, e: Recipe) -> None:
        self.call, self.e = call, e
        self.params = [param for param in _params(e) if _is_uncertain(call, param)]

    def _quantile(self, law: Law, level: Value) -> Quantity:
        if isinstance(law, ComputedLaw) and quantity(level).is_batch:  # It is one law for the whole batch.
            found = lifetime_of(self.call.session, law).quantile(quantity(level).value)
            return Quantity(found.value, law.dimension, unit=law.temperature_scale)
        return quantity(self.call.apply(BUILTINS["quantile"], law, level))

    def numbers(self, levels: list[Value]) -> list[Quantity]:
        """The numbers in `e`, with each param at the quantile of its level."""
        changes: Changes = {}
        for param, level in zip(self.params, levels, strict=True):
            drawn = self._quantile(law_of(param, self.e, dict(changes)), level)
            changes[param] = simplest(Quantity(drawn.value, drawn.dimension, unit=drawn.unit))
        try:
            values = flattened([evaluate_changed(self.e.expression, self.e.frame, changes)])
        except Mistake as mistake:
            if not self.call.session.batching:
                drawn_text = ", ".join(f"{param.name} = {show(value)}" for param, value in list(changes.items())[:4])
                mistake.message += f", in the sample with {drawn_text}"
            raise
        return [Quantity(int(value)) if isinstance(value, bool) else quantity(value) for value in values]

    def together(self, levels: Floats) -> Floats | None:
        """Values and errors, (2, numbers, samples), if all the samples can go as one batch."""
        session = self.call.session
        if session.batching:
            return None
        session.batching = True
        try:
            found = self.numbers([Quantity(row) for row in levels])
        except (NotBatchable, Mistake):
            return None
        finally:
            session.batching = session.batch_in_objects = False
        return np.array(
            [[np.broadcast_to(getattr(x, side), levels.shape[1]) for x in found] for side in ("value", "error")], float
        )

    def apart(self, levels: Floats) -> Floats:
        """As `together`, one sample at a time."""
        steps, rows = self.call.session.steps, []
        for column in levels.T.tolist():
            rows.append([(amount.value, amount.error) for amount in self.numbers(column)])
            self.call.session.steps = steps
        if len(set(map(len, rows))) > 1:
            raise Mistake("varying-length", "the length of this list differs between samples", "ask about one item")
        return np.array(rows, float).transpose(2, 1, 0)


def _sampled(sampler: Sampler, levels: Floats) -> Floats:
    session = sampler.call.session
    with session.quietly():
        found = sampler.together(levels)
        if found is not None:
            return found
        pieces = np.array_split(levels, range(_PIECE, levels.shape[1], _PIECE), axis=1)
        done = []
        with working("sampling", len(pieces)) as update:
            for piece in session.map_samples(sampler.call, pieces) or map(sampler.apart, pieces):
                done.append(piece)
                update(len(done))
    return np.concatenate(done, axis=2)


def _check_numbers(value: Value, name: str) -> None:
    for item in flattened([value]):
        if not (is_number(item) or isinstance(item, bool)):
            raise Mistake(
                "not-a-number", f"`{name}` needs a number, but this is {describe(item)}", "ask about one measure"
            )


@builtin(lazy=True, exact=True)
def uncertainty(call: Call, e: Unevaluated, samples: PositiveCount = 10_000, seed: Count = 1) -> Value:
    """`uncertainty(e, samples = 10000, seed = 1)`

    The law of `e` when each param with `~` follows its law, from a seeded random sample. Take its `mean`, a `quantile`,
    or `unreliability(law, x)` for the chance that `e` is at most x; as a result it shows a summary. Params vary
    independently, unless the law of one names another.
    """
    from relspec.solvers.laws.sampled import Sampled

    centre, sampler = evaluate(e.expression, e.frame), Sampler(call, e)
    _check_numbers(centre, "uncertainty")
    if not any(param.node.uncertainty for param in _params(e)):
        hint = "give one a law, as in `param rate = 1e-4 /h ~ lognormal(median = rate, error_factor = 3)`"
        raise Mistake("no-uncertainty", "this depends on no param with `~`", hint, e.expression.span)
    if not 2 <= samples <= limits.SAMPLES:
        raise Limit("samples", f"the number of samples must be from 2 to {limits.SAMPLES:,}", "10000 is usual")
    for param in sampler.params:
        law_of(param, e, {})
    needs_solving(call)
    # Each param has its own stream, so that results which share params and a seed share their samples too.
    keys = [crc32(f"{p.module.source.name.rpartition('/')[2]} {p.name}".encode()) for p in sampler.params]
    streams = (np.random.default_rng([seed, key, keys[:at].count(key)]) for at, key in enumerate(keys))
    levels = np.array([(stream.integers(2**52, size=samples) + 0.5) / 2**52 for stream in streams]).reshape(-1, samples)
    rows = iter(zip(*_sampled(sampler, levels), strict=True))
    method = methods.simulated("sampling of the params", f"{samples:,} samples, seed {seed}")
    call.session.trace.studies |= {"uncertainty"}
    note(call, method)

    def law(value: Value) -> Value:
        if isinstance(value, list):
            return like(value, [law(item) for item in value])
        values, errors = next(rows)
        amount = quantity(int(value) if isinstance(value, bool) else value)
        lifetime = Sampled(values, float(errors.mean()), method)
        return ComputedLaw(
            name="uncertainty",
            content=signature([values, errors]),
            lifetime=lifetime,
            dimension=amount.dimension,
            temperature_scale=amount.scale,
        )

    return law(centre)


def _moves(call: Call, param: Declaration, e: Recipe, change: float) -> Iterator[list[Value]]:
    """Pairs of a low and a high value, to be tried in turn."""
    value = call.session.force(param, e.frame.scenario)
    if param.node.uncertainty:
        yield known(call.apply(BUILTINS["quantile"], law_of(param, e, {}), [0.05, 0.95]), list)
    if not is_number(value):
        return
    amount = quantity(value)
    step = 100 * change if amount.scale else change * abs(amount.value)
    steps = [step]
    if not amount.dimension and 0.5 < amount.value < 1:
        steps = [change * (1 - amount.value)] if amount.value >= 0.9 else [step, change * (1 - amount.value)]
    if whole(value) is not None:
        steps.append(max(1, round(step)))
    for size in filter(None, steps):
        yield [simplest(Quantity(amount.value + sign * size, amount.dimension, unit=amount.unit)) for sign in (-1, 1)]


def _response(call: Call, param: Declaration, e: Recipe, change: float) -> list[Value] | None:
    """The low and high value of a param, and those of `e` there. An end that the model refuses is None."""
    best = None
    for ends in _moves(call, param, e, change):
        found = []
        for end in ends:
            try:
                check_change(param, end, e.frame)
                found.append(evaluate_changed(e.expression, e.frame, {param: end}))
            except Limit:
                raise
            except Mistake:
                found.append(None)
        if None not in found:
            return [*ends, *found]
        best = best or ([*ends, *found] if found != [None, None] else None)
    return best


@builtin(lazy=True, exact=True)
def sensitivity(call: Call, e: Unevaluated, change: Confidence = 0.1) -> Value:
    """`sensitivity(e, change = 10 %)`

    A table of how `e` moves with each param on its own, ranked by the `swing` between its two values, and drawn as a
    tornado. A param with `~` goes to its 5th and 95th percentiles, and any other down and up by `change`: a whole
    number by at least 1 if it must stay whole, a number from 0.9 to 1 by that share of its distance from 1, and a
    temperature by that share of 100 K. An end that the model refuses is left empty.
    """
    centre = evaluate(e.expression, e.frame)
    if not is_number(centre):
        raise Mistake(
            "not-a-number", f"`sensitivity` needs a number, but this is {describe(centre)}", "ask about one measure"
        )
    if not (params := _params(e)):
        raise Mistake("no-params", "this depends on no param", "declare its inputs with `param`", e.expression.span)
    needs_solving(call)
    rows: list[list[Value]] = []
    for param in params:
        with call.session.quietly():
            found = _response(call, param, e, change)
        if found is None:
            hint = "only single numbers other than 0 are moved; give it a range with `~`"
            call.session.warn(f"unmoved {param.name}", f"`{param.name}` is left out of this ranking", hint, call.span)
            continue
        low, high = (centre if value is None else value for value in found[2:])
        swing = quantity(call.apply(BUILTINS["abs"], arithmetic("-", high, low)))
        # A swing of 0 within its error is a finding, not a failure to compute.
        swing = Quantity(swing.value, swing.dimension) if swing.value <= 1e4 * swing.error else swing
        rows.append([param.name, show(found[0], 6), show(found[1], 6), *found[2:], simplest(swing)])
    rows.sort(key=lambda row: -quantity(row[-1]).value)
    names = ("param", "low", "high", "at_low", "at_high", "swing")
    columns = {name: Column(cells=[row[at] for row in rows]) for at, name in enumerate(names)}
    return Table(columns=columns, exhibits=lambda: _tornado(e.expression, quantity(centre), rows))


def _tornado(node: tree.Expression, centre: Quantity, rows: list[list[Value]]) -> list[Exhibit]:
    unit = centre.scale or units.display_unit(shared_dimension([centre], "plot"), {})
    low, high = (
        tuple(unit.from_base(quantity(centre if row[at] is None else row[at]).value) for row in rows) for at in (3, 4)
    )
    return [
        Bars(
            axis=Axis(label=node.span.text, unit=unit.text, scale="linear"),
            labels=tuple(f"{name}: {first} to {last}" for name, first, last, *_ in rows),
            ends=low,
            other_ends=high,
            origin=unit.from_base(centre.value),
            legend=("param low", "param high"),
            caption="Sensitivity to each param on its own",
        )
    ]
