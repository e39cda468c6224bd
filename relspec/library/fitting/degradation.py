"""Laws from measured degradation."""

from typing import Annotated

from relspec import methods
from relspec.language.builtins import builtin
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Placed, Text, one_of
from relspec.language.values import Record, Value, content_of
from relspec.library.answers import note
from relspec.library.fitting.fits import Family, LifeTable

_PATHS = ("linear", "proportional", "exponential", "power", "logarithmic", "square_root")


@builtin(fits=True)
def degradation(
    call: Call,
    /,
    data: LifeTable,
    law: Family = "lognormal",
    *,
    threshold: Amount,
    path: Annotated[str, one_of(*_PATHS)] | None = None,
    unit: Text | None = None,
    reading: Text | None = None,
    **options: Placed,
) -> Value:
    """`degradation(data, lognormal, threshold = ...)`, `degradation(data, weibull, threshold = ..., temp = arrhenius)`

    The law of the age at which a measured quantity reaches `threshold`. `data` has a row for each reading, with the
    `unit`, its `time` and the `reading`; `unit = "title"` and `reading = "title"` name other columns. Each unit has
    a least-squares `path`: "linear", "proportional", "exponential", "power", "logarithmic" or "square_root". The
    default is "proportional" if every unit reads 0 at age 0, and otherwise "linear". The ages at which the paths cross
    the threshold, `.lives`, are then fitted as by `fit`, with the same stresses, options and members.
    """
    from relspec.library.fitting import readings, results
    from relspec.library.fitting.analysis import analysed
    from relspec.library.fitting.options import options_from

    asked = options_from(options)
    stresses = tuple(asked.stresses)
    key = data, content_of(threshold), path, unit, reading, stresses
    found: readings.Crossings = call.session.cached(
        "degradation", key, lambda: readings.crossings(readings.read(data, unit, reading, stresses), threshold, path), 8
    )
    for remark in found.remarks:
        call.warn(*remark)
    note(call, methods.statistical(f"least-squares {found.path} paths"))
    fit = results.of_analysis(call, analysed(call, found.lives, (law,), asked))
    return Record(
        fit.members | {"path": found.path, "lives": found.named},
        lambda: [readings.chart(found), *(fit.exhibits() if fit.exhibits else ())],
        unshown=(*fit.unshown, "lives"),
    )
