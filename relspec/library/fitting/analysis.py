"""Takes a table, a law and the relations of its stresses, and gives the solved fit, or says why there is none."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from relspec import units
from relspec.diagnostics import Mistake, listed
from relspec.language.frames import Call
from relspec.language.program import Declaration
from relspec.language.values import Function, show
from relspec.library.fitting.data import LifeData, bad_cell, life_data, refuse_rows
from relspec.library.fitting.families import FITTABLE, Fittable
from relspec.library.fitting.options import Options, held_parameters
from relspec.library.fitting.relations import Relation, column_named, relation
from relspec.model.stresses import Stress
from relspec.model.tables import Table
from relspec.solvers.fitting.existence import NoMaximum
from relspec.solvers.fitting.exposure import Path
from relspec.solvers.fitting.maximum_likelihood import Fit, maximise
from relspec.solvers.fitting.sample import Sample
from relspec.solvers.numerics.accuracy import Floats
from relspec.syntax import tree

_FAILED_IDLE = "this unit failed at a load of 0, where an inverse power lets nothing fail"


class Analysis(NamedTuple):
    """A fit, with the data and the relations that it was made from."""

    law: Fittable
    data: LifeData
    relations: list[Relation]
    fit: Fit
    rows: Any
    """The row of the table for each point of the fit's sample."""
    loads: Floats
    """(relations, points): the load at the time of each point."""
    ranges: list[tuple[float, float]]
    """The least and greatest load of each relation under which a unit aged."""

    @property
    def effect_positions(self) -> list[int]:
        """Where each relation has its effect among the covariates."""
        return _positions(self.relations)

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting only what was estimated."""
        return 2 * len(self.fit.estimate) - 2 * self.fit.top


def _positions(relations: list[Relation]) -> list[int]:
    return [at + sum(len(before.given) for before in relations[:at]) for at in range(len(relations))]


class _Content:
    """Arrays as the key of a cache. Comparing them is quicker than hashing them."""

    def __init__(self, label: Hashable, arrays: list[Floats]) -> None:
        self.label, self.arrays = (label, tuple(array.shape for array in arrays)), arrays

    def __hash__(self) -> int:
        return hash((self.label, self.arrays[0][:64].tobytes()))

    def __eq__(self, other: object) -> bool:
        is_like = isinstance(other, _Content) and self.label == other.label
        return is_like and all(map(np.array_equal, self.arrays, other.arrays))  # type: ignore[attr-defined]


def _evidence(call: Call) -> Hashable:
    """Equal numbers may come from two tests. Data is known by its declaration, or else by the place of its fit."""
    recipe: Any = call.recipes.get(0) or call.recipes.get("data")
    while recipe and isinstance(recipe.expression, tree.Name | tree.Member) and recipe.expression.meanings:
        meaning = recipe.expression.meanings[0]
        if isinstance(meaning, Declaration):
            return meaning
        bound = recipe.frame.find(meaning)
        recipe = bound.recipe if bound and bound.recipe and bound.recipe.position is None else None
    return (recipe.frame.path, recipe.expression) if recipe else (call.frame.path, call.node)


def share_data(call: Call, fits: Sequence[Any]) -> bool:
    """Whether two of these fits were made to the same times and counts."""
    data = call.session.cached("fits", "data", WeakKeyDictionary)
    return len({data[fit] for fit in fits}) < len(fits)


def analysed(call: Call, table: Table, name: str, options: Options) -> Analysis:
    """The same evidence and options always give the same `fit`, which is how `bounds` finds it again."""
    evidence = _evidence(call)
    key = table, name, options.key, evidence
    found: Analysis = call.session.cached("analyses", key, lambda: _analyse(call, table, name, options, evidence), 8)
    for remark in found.data.remarks:
        call.warn(*remark)
    return found


def _analyse(call: Call, table: Table, name: str, options: Options, evidence: Hashable) -> Analysis:
    law = FITTABLE[name].under_stress() if options.stresses else FITTABLE[name]
    relations = [_relation(call, table, stress, kind) for stress, kind in options.stresses.items()]
    data = life_data(table, [column_named(table, stress) for stress in options.stresses])
    held = held_parameters(law, data, relations, options)
    lives, kept = data.observed(_informative_rows(law, data, relations))
    sample = Sample(lives)
    rows = sample.rows if kept is None else kept[sample.rows]
    loads = np.array([found.steady[rows] for found in relations]).reshape(len(relations), len(rows))
    seen: list[list[Floats]] = [[] for _ in relations]
    paths = list(_paths(call, data, relations, sample, rows, loads, seen))
    columns = [x for found, own in zip(relations, loads, strict=True) for x in found.covariates(call, own)]
    covariates = np.array(columns).reshape(len(columns), len(rows))
    blocks = tuple(block.start for block in (sample.right, sample.left, sample.open))
    histories = [x for path in paths for x in (path.nodes, path.integrate(np.arctan(path.nodes)))]
    label = evidence, law, held, blocks, sample.log_widths
    content = _Content(label, [sample.times, sample.counts, covariates, *histories])
    # A fit lasts for as long as some value rests on it, so that a sweep over large data does not keep them all.
    fits = call.session.cached("fits", "in use", WeakValueDictionary)
    try:
        fit = fits.get(content) or fits.setdefault(content, maximise(law.family, sample, covariates, held, paths))
    except NoMaximum as reason:
        raise Mistake("no-maximum", *_explained(reason, law, data, relations, loads, sample)) from None
    call.session.cached("fits", "data", WeakKeyDictionary)[fit] = _Content(None, list(data.lives))
    spans = [np.concatenate([own, *more]) for own, more in zip(loads, seen, strict=True)]
    return Analysis(law, data, relations, fit, rows, loads, [(float(x.min()), float(x.max())) for x in spans])


def _relation(call: Call, table: Table, name: str, kind: str | Function) -> Relation:
    try:
        return relation(call, table, name, kind)
    except Mistake as mistake:
        mistake.locate(call.span_of(name))
        raise


def _informative_rows(law: Fittable, data: LifeData, relations: list[Relation]) -> Any:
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
    rows: Any,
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
            varying += range(_positions(relations)[at], _positions(relations)[at] + 1 + len(found.given))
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


def _check_ageing(data: LifeData, found: Relation, sample: Sample, rows: Any, unaged: Any, idle: Any) -> None:
    by_then = (unaged >= sample.close.start) | ((unaged >= sample.left.start) & (unaged < sample.left.stop))
    for point in (*idle[idle < sample.exact.stop], *unaged[by_then]):
        raise bad_cell(
            data.table, found.column, rows[point], _FAILED_IDLE, "give the interval in which it failed under load"
        )


def _explained(
    reason: NoMaximum, law: Fittable, data: LifeData, relations: list[Relation], loads: Floats, sample: Sample
) -> tuple[str, str]:
    """The message and the hint."""
    involved = [at for at, position in enumerate(_positions(relations)) if position in reason.covariates]
    names = listed(relations[at].name for at in involved)
    fixing = f"hold `{law.shape}` at a value known from experience" if law.shape else ""
    first = relations[involved[0] if involved else 0].name if relations else ""
    holding = f"hold an effect fixed with `effect = record({first} = ...)`"
    match reason.cause:
        case "no failures":
            hint = "`success_run` with a known `shape` bounds the reliability from below, and `mtbf_test` the MTBF"
            return "nothing failed, so the likelihood grows for ever with the life, and there is no estimate", hint
        case "no survivors":
            message = "every unit had failed when it was first inspected, so the life may be as short as any"
            return message, "inspect earlier, or give the failure times"
        case "confounded" if len(involved) == 1:
            return f"every unit had the same {names}, so its effect is unknown", f"test at another level, or {holding}"
        case "confounded":
            message = f"{names} change together from row to row, so their effects cannot be told apart"
            return message, f"vary one of them alone, or {holding}"
        case "separated" if len(involved) == 1 and np.ptp(levels := sample.failed(loads[involved[0]])) == 0:
            level = show(relations[involved[0]].load(levels[0]))
            message = f"all failures are at one level of {names}, {level}, so its effect has no finite estimate"
            return message, f"test until another level has failures, or {holding}"
        case "separated" if involved:
            message = f"{names} can part the failures from the survivors entirely, so an effect has no finite estimate"
            return message, f"test until more levels have both failures and survivors, or {holding}"
        case "no scatter":
            return _no_scatter(data, bool(relations)), f"{fixing}, or add failures"
        case "no ageing":
            message = "the share that had failed does not grow from one age of inspection to a later one"
            return f"{message}, so `{law.shape}` has no estimate", f"inspect at more ages, or {fixing}"
    remedies = filter(None, ["add failures at other ages or loads", fixing, holding if relations else ""])
    return "the likelihood has no single highest point, so these data do not fix every parameter", ", or ".join(
        remedies
    )


def _no_scatter(data: LifeData, stressed: bool) -> str:
    low, high, _ = data.lives
    if stressed:
        cause = "the relation can pass through every failure, and no unit outlived it"
    elif np.any((low < high) & (high < np.inf)):
        cause = "all units may have failed at one and the same age"
    else:
        cause = "the only failure is" if data.failures == 1 else "all failures are at one age,"
        cause += " the last observation of all" if data.failures == 1 else " and no unit outlived it"
    return f"{cause}, so the likelihood grows as the law narrows, and there is no estimate"
