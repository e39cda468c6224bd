"""The algorithms of `std.small_samples`. Its estimators are formulas, in std/small_samples.rel."""

import math
from functools import partial
from typing import Annotated, get_args

import numpy as np

from relspec import methods, units
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import ROUNDING, shared_dimension
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import (
    Amount,
    Amounts,
    Argument,
    Count,
    Kind,
    PositiveCount,
    Probability,
    Spread,
    finite,
    in_dimension,
    instance,
    list_of,
    one_of,
)
from relspec.language.literals import written_units
from relspec.language.members import column_of
from relspec.language.values import Quantity, Record, Value, show
from relspec.library.answers import answer, lifetime_of, needs_solving, unsolved
from relspec.methods import Method
from relspec.model.exhibits import Axis, Chart, Exhibit, Listing, Note, Series
from relspec.model.laws import ComputedLaw, Law
from relspec.model.signatures import signature
from relspec.model.tables import Table
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.confidence import Z_95

_WIDTHS = (0.0005, 0.001, 0.002, 0.005, 0.01, *(step / 40 for step in range(1, 40)))
"""As shares of the range. The narrow ones are for laws with a long tail."""
_WEIGHTS = tuple(step / 20 for step in range(1, 17))
_ESTIMATORS = ("classical", "rectangular_contributions", "uncertainty_reduction", "prior_empirical")


def _ends(argument: Argument) -> list[Quantity]:
    ends: list[Quantity] = list_of(finite).convert(argument)
    shared_dimension(ends, "make a range of")
    if len(ends) != 2 or ends[0].value >= ends[1].value:
        raise argument.wrong("a low and a high end", "write it as in `[0, 5000] h`", f"[{', '.join(map(show, ends))}]")
    return ends


def _one_or_more(kind: object) -> Kind:
    def convert(argument: Argument) -> object:
        if argument.value == []:
            raise argument.wrong("one value or a list of values", "check the list's range or its `if`", "empty")
        each = get_args(kind)[1].convert
        return list_of(each).convert(argument) if isinstance(argument.value, list) else [each(argument)]

    return Kind(convert, single=False)


Range = Annotated[list[Quantity], Kind(_ends, single=False)]
AnyLaw = Annotated[Law, Kind(instance(Law, "a law", "give one such as `exponential(mean = 1000 h)`"))]


@builtin("small_samples.sample_range")
def sample_range(call: Call, sample: Amounts) -> Value:
    """`sample_range(sample)`

    The mean less and plus three standard deviations (with the divisor n), for a range that is not known beforehand.
    """
    dimension = shared_dimension(sample, "make a sample of")
    values, hint = np.array([x.value for x in sample], float), "give the range, as in `between = [0, 5000] h`"
    if not sample or np.ptp(values) <= ROUNDING * np.abs(values).max():
        raise Mistake("no-scatter", "a range cannot be found from fewer than two different values", hint)
    unit = next((x.unit for x in sample if x.unit), None)
    ends = [Quantity(float(values.mean() + side * 3 * values.std()), dimension, unit=unit) for side in (-1, 1)]
    _check_inside(sample, ends, hint)
    if ends[0].value < 0 <= values.min():
        call.warn("negative-life", f"the range found from the sample starts below 0, at {show(ends[0])}", hint)
    return ends


def _check_inside(sample: list[Quantity], ends: list[Quantity], hint: str) -> None:
    low, high = ends
    slack = ROUNDING * max(abs(low.value), abs(high.value))
    for x in sample:
        if not low.value - slack <= x.value <= high.value + slack:
            raise Mistake("outside-range", f"{show(x)} is outside the range from {show(low)} to {show(high)}", hint)


@builtin("small_samples._around")
def _around(call: Call, sample: Amounts, between: Range) -> Value:
    """`_around(sample, between)`

    The range, once it is known to hold the sample.
    """
    shared_dimension([*between, *sample], "compare")
    _check_inside(sample, between, "widen `between`")
    return between


@builtin("small_samples._length")
def _length(call: Call, between: Range, **lengths: Spread) -> Value:
    """`_length(between, name = value)`

    The value, once it is known to be a positive difference of the same kind as the range.
    """
    ((name, length),) = lengths.items()
    in_dimension(length, shared_dimension(between, "compare"), f"`{name}`")
    return length


@builtin("small_samples._suits")
def _suits(call: Call, between: Range, reference: AnyLaw) -> Value:
    """`_suits(between, reference)`"""
    shared_dimension([*between, Quantity(1, reference.dimension)], "compare")
    return True


@builtin("small_samples._truncated")
def _truncated(call: Call, prior: AnyLaw, low: Amount, high: Amount) -> Value:
    """`_truncated(prior, low, high)`"""
    from relspec.solvers.small_samples.estimators import Truncated

    in_dimension(Quantity(1, prior.dimension), shared_dimension([low, high], "compare"), "the value of `prior`")
    lifetime = Truncated(lifetime_of(call.session, prior), low.value, high.value)
    content = signature([prior, low.value, high.value])
    return ComputedLaw(
        name="prior", content=content, lifetime=lifetime, dimension=prior.dimension, temperature_scale=high.scale
    )


@builtin("small_samples.distance")
def distance(call: Call, law: AnyLaw, reference: AnyLaw, *, points: Amounts | None = None) -> Value:
    """`distance(law, reference)`, `distance(law, reference, points = sample)`

    The largest difference between two distribution functions: anywhere, or at the `points` alone. For
    `empirical(sample)` the first is Kolmogorov's statistic.
    """
    shared_dimension([Quantity(1, law.dimension), Quantity(1, reference.dimension), *(points or ())], "compare")
    if points == []:
        raise Mistake("empty-list", "`points` is empty", "leave it out for the largest difference anywhere")
    if call.session.checking:
        return unsolved(call)
    from relspec.solvers.small_samples.estimators import point_distance, sup_distance

    first, second = lifetime_of(call.session, law), lifetime_of(call.session, reference)
    if points is None:
        return answer(call, sup_distance(first, second))
    return answer(call, point_distance(first, second, np.array([x.value for x in points], float)))


@builtin("small_samples.study")
def study(
    call: Call,
    law: AnyLaw,
    between: Range,
    sizes: Annotated[list[int], _one_or_more(PositiveCount)],
    *,
    width: Annotated[list[Quantity], _one_or_more(Spread)] | None = None,
    weight: Annotated[list[float], _one_or_more(Probability)] | None = None,
    resolution: Spread | None = None,
    distance: Annotated[str, one_of("sup", "point")] = "sup",
    trials: PositiveCount = 1000,
    seed: Count = 1,
) -> Value:
    """`study(law, between, sizes, width = ..., weight = ..., resolution = ..., distance = "sup",
    trials = 1000, seed = 1)`

    Draws samples of each size from `law`, clips them to the range, and measures each estimate's distance from the
    law: anywhere ("sup"), or at the observations ("point"). `width` and `weight` are one value or a list to choose
    from, and a wide choice if left out; the `resolution` is by default a fiftieth of the range.

    `.classical`, `.rectangular_contributions`, `.uncertainty_reduction` and `.prior_empirical` are tables with the
    `size`, and the `mean` and `sd` of the distance at the best `width` or `weight`. `.by_width` and `.by_weight` have
    every value that was tried. All are simulated.
    """
    shared_dimension([Quantity(1, law.dimension), *between], "compare")
    low, high = (float(end.value) for end in between)
    widths = [in_dimension(x, law.dimension, "`width`", call.span_of("width")) for x in width or ()]
    widths, weights = sorted(widths) or [share * (high - low) for share in _WIDTHS], sorted(weight or _WEIGHTS)
    cell = in_dimension(resolution, law.dimension, "`resolution`") if resolution else (high - low) / 50
    if trials < 2:
        raise Mistake("too-few-trials", "one trial has no scatter", "ask for 50 trials or more", call.span_of("trials"))
    needs_solving(call)
    from relspec.solvers.small_samples.estimators import Study, simulate

    plan = Study(lifetime_of(call.session, law), low, high, widths, weights, cell, distance == "sup")
    mean, sd = simulate(plan, sizes, trials, seed)
    method = methods.simulated("95 % interval", f"{trials:,} samples of each size, seed {seed}")
    settings = [
        {},
        {},
        *({"width": Quantity(x, law.dimension)} for x in widths),
        *({"weight": Quantity(x)} for x in weights),
    ]

    def table(cases: list[tuple[int, int]]) -> Table:
        def simulated(value: float, spread: float) -> Quantity:
            return answer(call, Estimate(np.array(value), Z_95 * spread / math.sqrt(trials), method))

        rows: list[dict[str, Value]] = [
            {"size": sizes[i], **settings[j], "mean": simulated(mean[i, j], sd[i, j]), "sd": simulated(*[sd[i, j]] * 2)}
            for i, j in cases
        ]
        return Table(columns={name: column_of([row[name] for row in rows]) for name in rows[0]})

    tried = [range(1), range(2, 2 + len(widths)), range(1, 2), range(2 + len(widths), len(settings))]
    best = [[min(own, key=row.__getitem__) for row in mean] for own in tried]
    members: dict[str, Value] = {name: table(list(enumerate(own))) for name, own in zip(_ESTIMATORS, best, strict=True)}
    for name, own in (("by_width", tried[1]), ("by_weight", tried[3])):
        members[name] = table([(i, j) for i in range(len(sizes)) for j in own])
    shown = units.display_unit(law.dimension, call.session.caches.get("data units", {}) | written_units(call.frame))
    unit = units.parse_unit("K") if shown.offset else shown
    values = np.array([0, 0, *unit.from_base(np.array(widths)), *weights])
    figures = partial(_figures, sizes, values, mean, sd, tried, best, unit.text, distance == "sup", method)
    return Record(members, figures, ("by_width", "by_weight"))


def _figures(
    sizes: list[int],
    values: Floats,
    mean: Floats,
    sd: Floats,
    tried: list[range],
    best: list[list[int]],
    unit: str,
    everywhere: bool,
    method: Method,
) -> list[Exhibit]:
    names, rows = [name.replace("_", " ") for name in _ESTIMATORS], range(len(sizes))
    where = "anywhere" if everywhere else "at the observations, which flatters all but the classical estimate"
    up = Axis(label="mean distance", scale="linear")
    figures: list[Exhibit] = [
        Note(caption=f"The distance is the largest difference from the true law {where} ({method.steps[0].size})."),
        Listing(
            caption="Mean ± standard deviation of the distance, at the best width and weight.",
            header=("size", *names, f"best width ({unit})" if unit else "best width", "best weight"),
            rows=[
                [
                    sizes[i],
                    *(f"{mean[i, own[i]]:.3f} ± {sd[i, own[i]]:.3f}" for own in best),
                    *(float(values[own[i]]) for own in best[1::2]),
                ]
                for i in rows
            ],
        ),
        Chart(
            caption="The lower, the nearer to the true law.",
            x=Axis(label="sample size"),
            y=up,
            series=tuple(
                Series(label=name, x=sizes, y=mean[rows, own], style="line" if sizes[1:] else "points")
                for name, own in zip(names, best, strict=True)
            ),
        ),
    ]
    for across, own in ((Axis(label="width", unit=unit, scale="linear"), tried[1]), (Axis(label="weight"), tried[3])):
        if len(own) > 1:
            some = rows[:: -(-len(rows) // 6)]
            series = tuple(Series(label=f"size {sizes[i]}", x=values[own], y=mean[i, own]) for i in some)
            figures.append(Chart(caption=f"The choice of the {across.label}.", x=across, y=up, series=series))
    return figures
