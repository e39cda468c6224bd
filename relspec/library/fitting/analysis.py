"""Takes a table, a law and the relations of its stresses, and gives the solved fit, or says why there is none."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from relspec import units
from relspec.diagnostics import Mistake
from relspec.language.frames import Call
from relspec.language.program import Declaration
from relspec.language.values import Function, show
from relspec.library.fitting.data import LifeData, bad_cell, life_data, refuse_rows
from relspec.library.fitting.families import FITTABLE, Fittable
from relspec.library.fitting.modes import inspected, one_mode
from relspec.library.fitting.options import Form, Options, check_form, held_parameters, threshold_of
from relspec.library.fitting.reasons import explained
from relspec.library.fitting.relations import Relation, column_named, effect_positions, relation
from relspec.model.stresses import Stress
from relspec.model.tables import Table
from relspec.solvers.fitting.compound import CompetingModes, Compound, Mixture
from relspec.solvers.fitting.confidence_bounds import Likelihood
from relspec.solvers.fitting.existence import NoMaximum
from relspec.solvers.fitting.exposure import Path
from relspec.solvers.fitting.maximum_likelihood import Fit, maximise
from relspec.solvers.fitting.probability_paper import Line, rank_regression
from relspec.solvers.fitting.sample import Sample
from relspec.solvers.fitting.search import maximised
from relspec.solvers.fitting.straightening import Straightened
from relspec.solvers.numerics.accuracy import Floats
from relspec.syntax import tree

Indices = NDArray[np.intp]
Solved = TypeVar("Solved")

_FAILED_IDLE = "this unit failed at a load of 0, where an inverse power lets nothing fail"


class Analysis(NamedTuple):
    """A fit, with the data and the relations that it was made from."""

    laws: list[Fittable]
    data: LifeData
    relations: list[Relation]
    fit: Fit
    """That of the first law on its own, by maximum likelihood."""
    rows: Indices
    """The row of the table for each point of the fit's sample."""
    loads: Floats
    """(relations, points): the load at the time of each point."""
    ranges: list[tuple[float, float]]
    """The least and greatest load of each relation under which a unit aged."""
    form: Form
    region: Straightened | None
    """The whole model as `bounds` varies it, if it is more than one plain law."""
    line: Line | None
    """The estimate by rank regression, if that was asked for."""

    @property
    def law(self) -> Fittable:
        """The first or only one."""
        return self.laws[0]

    @property
    def compound(self) -> Compound | None:
        """That model itself."""
        return self.region.model if self.region else None

    @property
    def likelihood(self) -> Fit | Compound:
        """That of the whole model."""
        return self.compound or self.fit

    @property
    def parts(self) -> list["Analysis"]:
        """Each law of the model, as if it had been fitted alone."""
        fits = self.compound.fitted_parts() if self.compound else [self.fit]
        return [self._replace(laws=[law], fit=fit, region=None) for law, fit in zip(self.laws, fits, strict=True)]

    @property
    def estimated(self) -> int:
        """The number of parameters that were not held."""
        return len(self.likelihood.estimate) + self.starts_at_first_failure

    @property
    def starts_at_first_failure(self) -> bool:
        """Whether the threshold was estimated as the first failure, as that of an exponential law is."""
        return self.form.threshold and isinstance(self.compound, Mixture) and self.compound.threshold is not None

    @property
    def effect_positions(self) -> list[int]:
        """Where each relation has its effect among the covariates."""
        return effect_positions(self.relations)

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting only what was estimated."""
        return 2 * self.estimated - 2 * self.likelihood.top


class Content:
    """Arrays as the key of a cache. Comparing them is quicker than hashing them."""

    def __init__(self, label: Hashable, arrays: list[Floats]) -> None:
        self.label, self.arrays = (label, tuple(array.shape for array in arrays)), arrays

    def __hash__(self) -> int:
        return hash((self.label, self.arrays[0][:64].tobytes()))

    def __eq__(self, other: object) -> bool:
        is_like = isinstance(other, Content) and self.label == other.label
        return is_like and all(map(np.array_equal, self.arrays, other.arrays))  # type: ignore[attr-defined]


def evidence_of(call: Call) -> Hashable:
    """Equal numbers may come from two tests. Data is known by its declaration, or else by the place of its fit."""
    recipe = call.recipes.get(0) or call.recipes.get("data")
    while recipe and isinstance(recipe.expression, tree.Name | tree.Member) and recipe.expression.meanings:
        meaning = recipe.expression.meanings[0]
        if isinstance(meaning, Declaration):
            return meaning
        bound = recipe.frame.find(meaning)
        recipe = bound.recipe if bound and bound.recipe and bound.recipe.position is None else None
    return (recipe.frame.path, recipe.expression) if recipe else (call.frame.path, call.node)


def share_data(call: Call, fits: Sequence[Likelihood]) -> bool:
    """Whether two of these fits were made to the same times and counts."""
    data = _data_of_fits(call)
    return len({data[fit] for fit in fits}) < len(fits)


def analysed(call: Call, table: Table, names: tuple[str, ...], options: Options, by_mode: bool = False) -> Analysis:
    """The same evidence and options always give the same `fit` and `region`, which is how `bounds` finds it again.

    `by_mode` says that `names` has a law for each failure mode of the table.
    """
    evidence = evidence_of(call)
    key = table, names, options.key, evidence, by_mode
    found: Analysis = call.session.cached(
        "analyses", key, lambda: _analyse(call, table, names, options, evidence, by_mode), 8
    )
    for remark in found.data.remarks:
        call.warn(*remark)
    return found


def _analyse(
    call: Call, table: Table, names: tuple[str, ...], options: Options, evidence: Hashable, by_mode: bool
) -> Analysis:
    form = options.form
    laws = [FITTABLE[name].under_stress() if options.stresses else FITTABLE[name] for name in names]
    check_form(laws, options)
    relations = [_relation(call, table, stress, kind) for stress, kind in options.stresses.items()]
    data = life_data(table, [column_named(table, x) for x in options.stresses], by_mode or form.mode is not None)
    if form.mode is not None:
        data = one_mode(data, form.mode)
    held = [held_parameters(law, data, relations, options) for law in laws]
    lives, kept = data.observed(_informative_rows(max(laws, key=lambda law: law.family.in_logs), data, relations))
    sample = Sample(lives)
    rows = sample.rows if kept is None else kept[sample.rows]
    loads = np.array([found.steady[rows] for found in relations]).reshape(len(relations), len(rows))
    seen: list[list[Floats]] = [[] for _ in relations]
    paths = list(_paths(call, data, relations, sample, rows, loads, seen))
    columns = [x for found, own in zip(relations, loads, strict=True) for x in found.covariates(call, own)]
    covariates = np.array(columns).reshape(len(columns), len(rows))
    modes = data.modes.rows[rows] if by_mode and data.modes else np.full(len(rows) * form.competing, -1)
    _check_data(form, data, bool(paths), by_mode)
    blocks = tuple(block.start for block in (sample.right, sample.left, sample.open))
    histories = [x for path in paths for x in (path.nodes, path.integrate(np.arctan(path.nodes)))]
    arrays = [sample.times, sample.counts, covariates, *histories]
    labels = [(evidence, form.mode, law, own, blocks, sample.log_widths) for law, own in zip(laws, held, strict=True)]
    threshold, region = threshold_of(form, data), None
    try:
        fits = [
            kept_fit(
                call, data.lives, Content(label, arrays), partial(maximise, law.family, sample, covariates, own, paths)
            )
            for label, law, own in zip(labels, laws, held, strict=True)
        ]
        if len(fits) > 1 or form.limited or threshold != 0:
            content = Content((*labels, form.limited, form.competing, threshold), [*arrays, modes.astype(float)])
            model = (
                partial(CompetingModes, fits, modes)
                if form.competing
                else partial(Mixture, fits, form.limited, threshold)
            )
            region = kept_fit(call, data.lives, content, lambda: Straightened(maximised(model())))
    except NoMaximum as reason:
        raise Mistake("no-maximum", *explained(reason, laws[0], data, relations, loads, sample)) from None
    line = None
    if form.method != "likelihood":
        line = rank_regression(
            fits[0], form.method == "rank", through_origin=names == ("exponential",) and not relations
        )
    spans = [np.concatenate([own, *more]) for own, more in zip(loads, seen, strict=True)]
    ranges = [(float(x.min()), float(x.max())) for x in spans]
    return Analysis(laws, data, relations, fits[0], rows, loads, ranges, form, region, line)


def kept_fit(call: Call, data: Iterable[Floats], content: Content, solve: Callable[[], Solved]) -> Solved:
    """A fit lasts for as long as some value rests on it, so that a sweep over large data does not keep them all."""
    fits = call.session.cached("fits", "in use", WeakValueDictionary[Content, Solved])
    found = fits.get(content) or fits.setdefault(content, solve())
    _data_of_fits(call)[found] = Content(None, list(data))
    return found


def _data_of_fits(call: Call) -> WeakKeyDictionary[object, Content]:
    return call.session.cached("fits", "data", WeakKeyDictionary[object, Content])


def _check_data(form: Form, data: LifeData, has_profiles: bool, by_mode: bool) -> None:
    """Refuse the data that a form cannot take."""
    if "method" in form.asked:
        problem = "a rank needs the age at each failure, but this one was found at an inspection"
        refuse_rows(data.table, data.time_column, inspected(data), problem, "leave out `method`")
    if has_profiles and (names := [name for name in form.asked if name in ("method", "threshold")]):
        message = f"`{names[0]}` needs steady loads, but some here follow a stress"
        raise Mistake("fit-options", message, f"leave out `{names[0]}`")
    if has_profiles and by_mode:
        problem = "under a load that varies, competing modes need the age at each failure, but this was inspected"
        refuse_rows(data.table, data.time_column, inspected(data), problem, "fit the modes pooled")


def _relation(call: Call, table: Table, name: str, kind: str | Function) -> Relation:
    try:
        return relation(call, table, name, kind)
    except Mistake as mistake:
        mistake.locate(call.span_of(name))
        raise


def _informative_rows(law: Fittable, data: LifeData, relations: list[Relation]) -> Indices | None:
    """The rows that tell something, or None for all. A unit that has not aged cannot have failed."""
    (low, high, count), table = data.lives, data.table
    silent = count == 0
    if law.family.in_logs:
        wrong = (low < 0) & (low > -np.inf) & ~silent
        refuse_rows(table, data.time_column, wrong, "a life cannot be negative, but this is {}", "correct the row")
        problem = f"the {law.name} law allows no failure at {{}}"
        hint = "leave out units that were dead on arrival, or give the interval in which they failed"
        if (early := (high <= 0) & ~silent).any():
            name = data.columns.get("time") or data.columns["time_to"]
            refuse_rows(table, name, early, problem, hint)
        silent |= (low == 0) & (high == np.inf)
    for found in relations:
        if found.idles:
            wrong = (found.steady == 0) & (high < np.inf) & ~silent
            refuse_rows(table, found.column, wrong, _FAILED_IDLE, "use `log_linear`, or remove the row")
            silent |= found.steady == 0
    return np.flatnonzero(~silent) if silent.any() else None


def _paths(
    call: Call,
    data: LifeData,
    relations: list[Relation],
    sample: Sample,
    rows: Indices,
    loads: Floats,
    seen: list[list[Floats]],
) -> Iterator[Path]:
    """One for each set of profiles. It fills in their `loads`, and notes all that were `seen` on the way."""
    if not any(found.profiles for found in relations):
        return
    from relspec.library.loading.exposure import exposure_rule

    groups: dict[tuple[tuple[int, Stress], ...], list[int]] = {}
    for point, row in enumerate(rows.tolist()):
        key = tuple((at, own) for at, found in enumerate(relations) if found.profiles and (own := found.profiles[row]))
        groups.setdefault(key, []).append(point)
    groups.pop((), None)
    factor = float(data.unit.factor)
    for key, members in groups.items():
        points, nodes, varying = np.array(members), list[Floats](), list[int]()
        for _, profile in key:
            _check_time(data, profile)
        rule = exposure_rule(call.session, [profile for _, profile in key], sample.times[points] * factor)
        for (at, profile), along, last in zip(key, rule.loads, rule.at, strict=True):
            found = relations[at]
            _check_loads(found, profile, np.concatenate([along, last]))
            if found.idles:
                unaged = rule.integrate((along > 0).astype(float)) <= 0
                _check_ageing(data, found, sample, rows, points[unaged], points[last == 0])
            seen[at].append(along[along > 0] if found.idles else along)
            # Only an exact failure's last load counts, so any will do for a unit that was idle at the end.
            loads[at, points] = np.where(last == 0, along.max() or 1.0, last) if found.idles else last
            nodes += found.covariates(call, along)
            varying += range(effect_positions(relations)[at], effect_positions(relations)[at] + 1 + len(found.given))
        yield Path(points, varying, np.array(nodes), lambda x, rule=rule: rule.integrate(x) / factor)  # type: ignore[misc]


def _check_time(data: LifeData, profile: Stress) -> None:
    if profile.time is not None and profile.time != data.unit.dimension:
        kinds = units.describe(profile.time), units.describe(data.unit.dimension)
        message = f"each line of `{profile.name}` lasts {kinds[0]}, but `{data.time_column}` is {kinds[1]}"
        raise Mistake("mixed-dimensions", message, "give the column its unit, or write the stress in the same kind")


def _check_loads(found: Relation, profile: Stress, loads: Floats) -> None:
    if (wrong := found.refuses(loads)).any():
        worst = show(found.load(np.min(loads[wrong])))
        message = f"the load `{found.name}` must be {found.needs}, but `{profile.name}` reaches {worst}"
        raise Mistake("bad-load", message, "correct the stress, or choose another relation")


def _check_ageing(
    data: LifeData, found: Relation, sample: Sample, rows: Indices, unaged: Indices, idle: Indices
) -> None:
    by_then = (unaged >= sample.close.start) | ((unaged >= sample.left.start) & (unaged < sample.left.stop))
    for point in (*idle[idle < sample.exact.stop], *unaged[by_then]):
        raise bad_cell(
            data.table, found.column, rows[point], _FAILED_IDLE, "give the interval in which it failed under load"
        )
