"""Laws from life data."""

from typing import TYPE_CHECKING, Annotated, Any

from relspec import methods
from relspec.diagnostics import Mistake, listed
from relspec.language.builtins import Builtin, builtin, refused
from relspec.language.frames import Call
from relspec.language.kinds import Argument, Kind, Placed
from relspec.language.members import column_of
from relspec.language.rows import as_table
from relspec.language.values import Record, Value
from relspec.library.answers import note
from relspec.model.exhibits import Listing, Note
from relspec.model.tables import Table
from relspec.solvers.numerics.accuracy import Refusal

if TYPE_CHECKING:
    from relspec.library.fitting.analysis import Analysis


def _life_table(argument: Argument) -> Table:
    if (table := as_table(argument.value, argument.call.session)) is not None:
        return table
    if not isinstance(argument.value, list):
        raise argument.wrong("a table or a list of failure times", 'write `read("file.csv")` or `[120, 340] h`')
    return Table(columns={"time": column_of(argument.value)})


def _family(argument: Argument) -> str:
    from relspec.library.fitting.families import FITTABLE

    law = argument.value
    if not (isinstance(law, Builtin) and law.name in FITTABLE):
        shown = f"`{law.name}`" if isinstance(law, Builtin) else None
        raise argument.wrong("a family that can be fitted", f"write {listed(FITTABLE, 'or')}, with no brackets", shown)
    return law.name


LifeTable = Annotated[Table, Kind(_life_table, single=False)]


@builtin(fits=True)
def fit(call: Call, /, data: LifeTable, law: Annotated[str, Kind(_family)], **options: Placed) -> Value:
    """`fit(data, weibull)`, `fit(data, weibull, shape = 2)`, `fit(data, lognormal, temp = arrhenius, ...)`

    The maximum-likelihood fit of `exponential`, `weibull`, `lognormal`, `normal`, `loglogistic` or `gamma`. `data` is a
    list of failure times, or a table with `time` (or `time_from` and `time_to`) and optionally `status`, `count`
    and `entry`, the age at which a unit came under observation.
    A parameter that is given is held fixed. The result has the law's parameters, `.law`, `.standard_error.NAME`,
    `.loglik`, `.aic`, `.failures` and `.suspensions`.

    `COLUMN = relation` makes a column a stress; its cells are loads or `stress` profiles. The relation is `arrhenius`,
    `eyring`, `inverse_power`, `log_linear`, or a function `f`, which adds effect × f(load) to ln(life).
    The result then has `.effect.COLUMN` and `.intercept`, and `.law` is a function of the loads.
    `effect = record(COLUMN = 0.7 eV)` holds an effect fixed.
    """
    from relspec.library.fitting import estimates
    from relspec.library.fitting.analysis import analysed
    from relspec.library.fitting.options import options_from

    analysis = analysed(call, data, law, options_from(options))
    solved = analysis.fit
    note(call, methods.statistical("maximum likelihood"))
    call.session.trace.fits[solved] = None
    natural = solved.natural(call.frame.scenario.changes.get(solved, solved.estimate))
    found, effects = estimates.parameters(analysis, natural), estimates.effects(analysis, natural)
    members, errors = estimates.values(found), estimates.standard_errors(found)
    if effects:
        _check_effects(call, analysis, effects)
        members["effect"] = Record(estimates.values(effects))
        errors["effect"] = Record(estimates.standard_errors(effects))
    members |= {
        "standard_error": Record(errors),
        "loglik": solved.top,
        "aic": analysis.aic,
        "failures": analysis.data.failures,
        "suspensions": analysis.data.suspensions,
        "law": estimates.LifeStressModel(analysis, natural)
        if effects
        else estimates.plain_law(call, analysis, *natural.tolist()),
    }
    return Record(members, lambda: _figures().fit_exhibits(call, analysis), unshown=("law",))


def _figures() -> Any:
    from relspec.library.fitting import figures

    return figures


def _check_effects(call: Call, analysis: "Analysis", effects: dict[str, Any]) -> None:
    for relation in analysis.relations:
        if relation.shortens_life and effects[relation.name].value.value < 0:
            message = f"by this fit, life grows with `{relation.name}`"
            call.warn("negative-effect", message, "check the column, and whether all levels fail in the same way")


@builtin()
def rank_laws(call: Call, /, data: LifeTable, **stresses: Placed) -> Value:
    """`rank_laws(data)`, `rank_laws(data, temp = arrhenius, ...)`

    Every law that `fit` knows, as a table from the lowest AIC up: `law`, `aic`, its `difference` from the best,
    `loglik` and `remark`. A law that cannot be fitted comes last, with the reason as its remark. The data hardly tell
    apart laws that differ by less than 2.
    """
    from relspec.library.fitting.analysis import analysed
    from relspec.library.fitting.families import FITTABLE
    from relspec.library.fitting.options import options_from

    options, fitted, failed = options_from(stresses), dict[str, "Analysis"](), dict[str, Mistake]()
    for given in options.parameters.values():
        raise given.wrong("a relation", "write one such as `arrhenius`; to hold a parameter fixed, use `fit`")
    for name in FITTABLE:
        try:
            fitted[name] = analysed(call, data, name, options)
        except Mistake as mistake:
            failed[name] = mistake
        except Refusal as refusal:
            failed[name] = refused(refusal)
    if not fitted:
        raise next(iter(failed.values()))
    note(call, methods.statistical("maximum likelihood"))
    best = min(found.aic for found in fitted.values())
    rows: list[list[Any]] = [[name, x.aic, x.aic - best, x.fit.top, ""] for name, x in fitted.items()]
    rows = sorted(rows, key=lambda row: row[1]) + [[name, None, None, None, x.message] for name, x in failed.items()]
    names = ("law", "aic", "difference", "loglik", "remark")
    listing = Listing(header=("law", "AIC", "difference", "log-likelihood", "remark"), rows=rows)
    read = next(iter(fitted.values())).data
    return Table(
        columns={name: column_of(list(cells)) for name, cells in zip(names, zip(*rows, strict=True), strict=True)},
        exhibits=lambda: [Note(caption=_figures().counted(read)), listing],
    )
