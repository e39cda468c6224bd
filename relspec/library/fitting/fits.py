"""Laws from life data."""

from typing import Annotated

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit, listed
from relspec.language.builtins import Builtin, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Argument, Confidence, Kind, Placed, PositiveReal
from relspec.language.members import column_of
from relspec.language.rows import as_table
from relspec.language.values import Record, Value, like, show
from relspec.library import laws
from relspec.library.answers import note
from relspec.model.tables import Table

_MOST_LAWS = 6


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


def _families(argument: Argument) -> tuple[str, ...]:
    """One family, or a list of them."""
    if not isinstance(argument.value, list):
        return (_family(argument),)
    if not 0 < len(argument.value) <= _MOST_LAWS:
        raise argument.wrong(
            f"a list of 1 to {_MOST_LAWS} families", "write `[weibull, weibull]`", f"one of {len(argument.value)}"
        )
    return tuple(_family(argument._replace(value=item)) for item in argument.value)


Family = Annotated[str, Kind(_family)]
LifeTable = Annotated[Table, Kind(_life_table, single=False)]


@builtin(fits=True)
def fit(call: Call, /, data: LifeTable, law: Placed, **options: Placed) -> Value:
    """`fit(data, weibull)`, `fit(data, weibull, shape = 2)`, `fit(data, lognormal, temp = arrhenius, ...)`,
    `fit(data, [weibull, weibull])`

    The maximum-likelihood fit of `exponential`, `weibull`, `lognormal`, `normal`, `loglogistic` or `gamma`. `data` is a
    list of failure times, or a table with `time` (or `time_from` and `time_to`) and optionally `status`, `count`
    and `entry`, the age at which a unit came under observation.
    A parameter that is given is held fixed. The result has the law's parameters, `.law`, `.standard_error.NAME`,
    `.loglik`, `.aic`, `.failures` and `.suspensions`.

    `COLUMN = relation` makes a column a stress; its cells are loads or `stress` profiles. The relation is `arrhenius`,
    `eyring`, `inverse_power`, `log_linear`, or a function `f`, which adds effect × f(load) to ln(life).
    The result then has `.effect.COLUMN` and `.intercept`, and `.law` is a function of the loads.
    `effect = record(COLUMN = 0.7 eV)` holds an effect fixed.

    `threshold = true` adds a failure-free period, `.threshold`; an age in place of `true` holds it fixed.
    `limited = true` lets only the share `.share` ever fail. `method = "rank"` is median-rank regression of time on
    rank, and `"rank_y"` the other way.

    A list in which a family repeats, or any list with `mixture = true`, is a mixture. It has `.shares`, the laws
    `.parts` and their `.parameters`, by rising median. `competing = true` fits the law to each failure mode of the
    data, as `.modes.NAME`, and `.law` is the life to the first of them; `record(NAME = weibull, ...)` gives each its
    own law, and a list stands for modes that were not recorded. `mode = "NAME"` fits one mode alone.
    """
    from relspec.library.fitting import results
    from relspec.library.fitting.analysis import analysed
    from relspec.library.fitting.options import options_from

    asked = options_from(options)
    if isinstance(law.value, Record):
        by_name = {name: _family(law._replace(value=item)) for name, item in law.value.members.items()}
        return results.of_modes(call, data, by_name, asked)
    if isinstance(law.value, list) and _is_a_fit_each(law.value, asked.form.mixture or asked.form.competing):
        if len(law.value) > 1:
            hint = "for a mixture of them, add `mixture = true`; to compare them, use `rank_laws`"
            call.warn("separate-fits", "each of these laws is fitted on its own, which gives a list of fits", hint)
        return like(law.value, [fit(call, data, law._replace(value=item), **options) for item in law.value])
    names = _families(law)
    if asked.form.competing and len(names) == 1:
        return results.of_modes(call, data, names[0], asked)
    return results.of_analysis(call, analysed(call, data, names, asked))


def _is_a_fit_each(items: list[Value], is_joint: bool) -> bool:
    """Like any function, `fit` applies to each item of a list, unless the list can only mean one model."""
    return not is_joint and (any(isinstance(item, list) for item in items) or len(set(map(id, items))) == len(items))


@builtin(fits=True)
def weibayes(call: Call, data: LifeTable, shape: PositiveReal, confidence: Confidence) -> Value:
    """`weibayes(data, shape, confidence)`

    The Weibull law of a known `shape` whose scale is the one-sided lower bound that the data show at this `confidence`.
    It needs no failures. `data` is as for `fit`, so suspensions need a table with a `status`.
    """
    from relspec.library.fitting.data import life_data, refuse_rows
    from relspec.library.fitting.modes import inspected
    from relspec.solvers.fitting.weibayes import least_scale

    found = life_data(data)
    for remark in found.remarks:
        call.warn(*remark)
    is_negative = np.minimum(np.nan_to_num(found.lives.low, neginf=0.0), found.lives.high) < 0
    refuse_rows(data, found.time_column, is_negative, "a life cannot be negative, but this is {}", "correct the row")
    if inspected(found).any():
        message = "a failure found at an inspection counts from when the unit was last seen working, on the safe side"
        call.warn("cautious-bound", message, "for a closer bound, give `fit` the `shape` and take `bounds`")
    call.session.trace.note_estimate("a Weibayes bound")
    note(call, methods.statistical("Weibayes lower bound"))
    scale = found.amount(least_scale(found.observed()[0], shape, confidence))
    if not 0 < scale.value < np.inf:
        raise Limit("no-number", "the bound on the scale is beyond the range of numbers", "check `shape`")
    return laws.weibull(call, shape=shape, scale=scale)


@builtin()
def rank_laws(call: Call, /, data: LifeTable, **stresses: Placed) -> Value:
    """`rank_laws(data)`, `rank_laws(data, temp = arrhenius, ...)`, `rank_laws(data, among = [weibull, ...])`

    Every law that `fit` knows, as a table from the lowest AIC up: `law`, `aic`, its `difference` from the best,
    `loglik`, `remark`, the number of `parameters` and `bic`. A law that cannot be fitted comes last, with the reason as
    its remark. The data hardly tell apart laws that differ by less than 2. `among` lists the candidates, with a list
    for a mixture. `threshold = true` and `limited = true` add that form of each law, and `mode` is as for `fit`.
    """
    from relspec.library.fitting.families import FITTABLE
    from relspec.library.fitting.options import options_from
    from relspec.library.fitting.ranking import ranking

    candidates: list[tuple[str, ...]] = [(name,) for name in FITTABLE]
    if (among := stresses.get("among")) and isinstance(among.value, list) and among.value:
        candidates = [_families(among._replace(value=item)) for item in among.value]
        del stresses["among"]
    options = options_from(stresses)
    for given in options.parameters.values():
        raise given.wrong("a relation", "write one such as `arrhenius`; to hold a parameter fixed, use `fit`")
    if "method" in options.form.asked:
        raise stresses["method"].wrong('"likelihood"', "laws are compared at their maxima", show(options.form.method))
    if options.form.competing and max(map(len, candidates)) == 1:
        raise stresses["competing"].wrong(
            "false for single laws", 'compare them for one mode, with `mode = "NAME"`', "true"
        )
    return ranking(call, data, candidates, options)
