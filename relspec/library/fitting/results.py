"""Takes a solved fit, and gives the record that a model sees."""

from collections.abc import Callable
from functools import partial

from relspec import methods
from relspec.diagnostics import Mistake
from relspec.language.arithmetic import spread
from relspec.language.frames import Call
from relspec.language.values import Cases, Function, Quantity, Record, Value, known
from relspec.library.answers import lifetime_of, note
from relspec.library.fitting import estimates, figures
from relspec.library.fitting.analysis import Analysis, analysed
from relspec.library.fitting.data import life_data
from relspec.library.fitting.estimates import Parameter
from relspec.library.fitting.modes import entangled, laws_by_mode, modes_of
from relspec.library.fitting.options import Options
from relspec.library.fitting.relations import column_named
from relspec.model.base import NotBatchable
from relspec.model.exhibits import Exhibit, Note
from relspec.model.laws import ComputedLaw, Law, MixedLaw, PlainLaw, constant_rate, stretched
from relspec.model.signatures import signature
from relspec.model.tables import Table
from relspec.solvers.fitting.compound import Compound, Mixture, Parameters
from relspec.solvers.laws import Earliest
from relspec.solvers.numerics.accuracy import Floats

Members = dict[str, Value]
_UNSHOWN = ("law", "parts")


def of_analysis(call: Call, analysis: Analysis, modes: list[str] | None = None) -> Record:
    """`modes` names its parts, if they are recorded failure modes. Within `bounds`, it is that of other parameters."""
    solved, changes = analysis.region or analysis.fit, call.frame.scenario.changes
    call.session.trace.fits[solved] = None
    point = changes.get(solved, solved.estimate)
    counts: Members = {"failures": analysis.data.failures, "suspensions": analysis.data.suspensions}
    if analysis.line:
        note(call, methods.statistical("median-rank regression"))
        members = _of_law(call, analysis, analysis.fit.natural(point) if solved in changes else analysis.line.natural)
        del members["standard_error"]
        members["r_squared"] = analysis.line.r_squared
    else:
        note(call, methods.statistical("maximum likelihood"))
        if region := analysis.region:
            members = _of_compound(call, analysis, region.model, region.point(point), modes)
        else:
            members = _of_law(call, analysis, analysis.fit.natural(point))
        members |= {"loglik": analysis.likelihood.top, "aic": analysis.aic}
    return Record(members | counts, partial(_exhibits, call, analysis, modes), unshown=_UNSHOWN)


def _of_law(call: Call, analysis: Analysis, natural: Floats) -> Members:
    found, effects = estimates.parameters(analysis, natural), estimates.effects(analysis, natural)
    members, errors = estimates.values(found), estimates.standard_errors(found)
    if not effects:
        return members | {
            "standard_error": Record(errors),
            "law": estimates.plain_law(call, analysis, *natural.tolist()),
        }
    for relation in analysis.relations:
        if relation.shortens_life and effects[relation.name].value.value < 0:
            message = f"by this fit, life grows with `{relation.name}`"
            call.warn("negative-effect", message, "check the column, and whether all levels fail in the same way")
    members["effect"], errors["effect"] = Record(estimates.values(effects)), Record(estimates.standard_errors(effects))
    return members | {"standard_error": Record(errors), "law": estimates.LifeStressModel(analysis, natural)}


def _of_compound(call: Call, analysis: Analysis, model: Compound, point: Floats, modes: list[str] | None) -> Members:
    found = model.parameters(point)
    parts = [_of_law(call, part, part.fit.natural(own)) for part, own in zip(analysis.parts, found.parts, strict=True)]
    if model.spike > model.top:
        message = "a higher maximum was set aside as spurious, because one of its laws narrows on a few failures"
        call.warn("spurious-maximum", message, "look at the probability plot; if that cluster is real, fit it apart")
    if analysis.starts_at_first_failure:
        call.session.trace.note_estimate("the threshold of an exponential law")
    own = _own_parameters(analysis, model, found)
    members, errors = estimates.values(own), estimates.standard_errors(own)
    records = [Record(part, unshown=_UNSHOWN) for part in parts]
    if modes:
        members["modes"] = Record(dict(zip(modes, records, strict=True)))
    elif len(parts) == 1:
        members, errors = parts[0] | members, known(parts[0]["standard_error"], Record).members | errors
    else:
        order = model.by_median
        members |= {"parts": [parts[at]["law"] for at in order], "parameters": [records[at] for at in order]}
        if isinstance(model, Mixture):
            members["shares"], errors["shares"] = found.shares[order].tolist(), model.errors.shares[order].tolist()
    combine = partial(_mixed, found, analysis) if isinstance(model, Mixture) else partial(_earliest, call)
    if errors:
        members["standard_error"] = Record(errors)
    return members | {"law": _combined([part["law"] for part in parts], combine)}


def _own_parameters(analysis: Analysis, model: Compound, found: Parameters) -> dict[str, Parameter]:
    own, form, amount = {}, analysis.form, analysis.data.amount
    if "threshold" in form.asked:
        own["threshold"] = Parameter(amount(found.threshold), amount(model.errors.threshold), not form.threshold)
    if form.limited:
        share = Quantity(found.share, complement=Quantity(1 - found.share))
        own["share"] = Parameter(share, Quantity(model.errors.share), False)
    return own


def _mixed(found: Parameters, analysis: Analysis, laws: list[Law]) -> Law:
    dimension, weights = laws[0].dimension, (found.share * found.shares).tolist()
    if found.threshold:
        laws = [stretched(law, 1.0, analysis.data.amount(found.threshold).value, dimension) for law in laws]
    if found.share < 1:
        laws = [*laws, PlainLaw(family="exponential", parameters={"rate": 0.0}, dimension=dimension)]
        weights.append(1 - found.share)
    return MixedLaw(parts=tuple(laws), weights=tuple(weights), dimension=dimension) if laws[1:] else laws[0]


def _earliest(call: Call, laws: list[Law]) -> Law:
    rates, dimension = [constant_rate(law) for law in laws], laws[0].dimension
    if len(laws) == 1:
        return laws[0]
    if all(rate is not None for rate in rates):
        return PlainLaw(family="exponential", parameters={"rate": sum(rates)}, dimension=dimension)
    lifetime = Earliest([lifetime_of(call.session, law) for law in laws])
    return ComputedLaw(name="first of competing modes", content=signature(laws), lifetime=lifetime, dimension=dimension)


class _CombinedModel(Function):
    """A law that is made of others, as a function of their loads."""

    name = "law"

    def __init__(self, models: list[Function], combine: Callable[[list[Law]], Law]) -> None:
        self._models, self._combine = models, combine

    @property
    def parameter_names(self) -> list[str]:
        return self._models[0].parameter_names

    def __call__(self, call: Call, arguments: list[Value], named: dict[str, Value]) -> Value:
        if any(isinstance(load, Quantity) and load.is_batch for load in (*arguments, *named.values())):
            raise NotBatchable
        return _combined([model(call, arguments, named) for model in self._models], self._combine)


def _combined(parts: list[Value], combine: Callable[[list[Law]], Law]) -> Value:
    """Of laws, of lists of them, or of functions that give them."""
    if isinstance(parts[0], Function):
        return _CombinedModel([part for part in parts if isinstance(part, Function)], combine)
    if isinstance(parts[0], list):
        return spread(lambda *row: _combined(list(row), combine), parts)
    if isinstance(parts[0], Cases):
        return parts[0]._replace(
            values=spread(
                lambda *row: row[0] and _combined(list(row), combine), [known(x, Cases).values for x in parts]
            )
        )
    return combine([known(part, Law) for part in parts])


def _exhibits(call: Call, analysis: Analysis, modes: list[str] | None) -> list[Exhibit]:
    model, parts = analysis.compound, analysis.parts
    own = _own_parameters(analysis, model, model.parameters(model.estimate)) if model else {}
    if model is None or len(parts) == 1:
        return figures.fit_exhibits(call, analysis, own, {"": parts[0]})
    order = range(len(parts)) if modes else model.by_median
    if isinstance(model, Mixture):
        shares = model.parameters(model.estimate).shares
        for place, at in enumerate(order, 1):
            own[f"shares[{place}]"] = Parameter(Quantity(shares[at]), Quantity(model.errors.shares[at]), False)
    prefixes = [f"modes.{name}." for name in modes] if modes else [f"parameters[{at + 1}]." for at in range(len(parts))]
    return figures.fit_exhibits(call, analysis, own, {x: parts[at] for x, at in zip(prefixes, order, strict=True)})


def of_modes(call: Call, table: Table, laws: str | dict[str, str], options: Options) -> Record:
    """A law for each recorded failure mode. Where the likelihood is a product over them, each is a fit of its own."""
    if options.form.mode is not None or options.form.mixture:
        raise Mistake("fit-options", "a fit of all the modes takes no `mode` or `mixture`", "choose between the two")
    stresses = tuple(column_named(table, stress) for stress in options.stresses)
    data = call.session.cached("modes", (table, stresses), lambda: life_data(table, stresses, by_mode=True), 4)
    modes = modes_of(data)
    names = laws_by_mode(modes, laws)
    if entangled(data).any():
        return of_analysis(call, analysed(call, table, names, options.but(competing=True), by_mode=True), modes.names)
    fits: dict[str, Record] = {}
    for mode, name in zip(modes.names, names, strict=True):
        try:
            fits[mode] = of_analysis(call, analysed(call, table, (name,), options.but(competing=False, mode=mode)))
        except Mistake as mistake:
            if mistake.code == "no-maximum":
                mistake.message = f"for the mode `{mode}`, {mistake.message}"
            raise
    totals = () if "method" in options.form.asked else ("loglik", "aic")
    members: Members = {"modes": Record(dict(fits))}
    members |= {key: sum(known(fit.members[key], float) for fit in fits.values()) for key in totals}
    members |= {"failures": data.failures, "suspensions": data.suspensions}
    members["law"] = _combined([fit.members["law"] for fit in fits.values()], partial(_earliest, call))

    def exhibits() -> list[Exhibit]:
        words = "Each failure mode has its own law, for which the failures by the others are suspensions."
        return [Note(caption=words), *(x for fit in fits.values() if fit.exhibits for x in fit.exhibits())]

    return Record(members, exhibits, unshown=_UNSHOWN)
