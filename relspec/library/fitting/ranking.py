"""Takes life data and candidate laws, and gives the table that compares them."""

import math
from itertools import product

from relspec import methods
from relspec.diagnostics import Mistake
from relspec.language.builtins import refused
from relspec.language.frames import Call
from relspec.language.members import column_of
from relspec.language.values import Value
from relspec.library.answers import note
from relspec.library.fitting.analysis import Analysis, analysed
from relspec.library.fitting.figures import counted
from relspec.library.fitting.options import Options
from relspec.model.exhibits import Listing, Note
from relspec.model.tables import Table
from relspec.solvers.numerics.accuracy import Refusal

_COLUMNS = ("law", "aic", "difference", "loglik", "remark", "parameters", "bic")
_HEADER = ("law", "AIC", "difference", "log-likelihood", "remark", "parameters", "BIC")


def ranking(call: Call, table: Table, candidates: list[tuple[str, ...]], options: Options) -> Table:
    """Each candidate plain, and in every form that the options allow it."""
    fitted, failed, form = dict[str, Analysis](), dict[str, Mistake](), options.form
    for names, threshold, limited in product(candidates, {False, form.threshold}, {False, form.limited}):
        if threshold and (names[1:] or names == ("normal",)):
            continue
        competing = form.competing and len(names) > 1
        label = (" or " if competing else " + ").join(names) + ", threshold" * threshold + ", limited" * limited
        try:
            own = options.but(threshold=threshold, limited=limited, competing=competing)
            fitted[label] = analysed(call, table, names, own)
        except Mistake as mistake:
            failed[label] = mistake
        except Refusal as refusal:
            failed[label] = refused(refusal)
    if not fitted:
        raise next(iter(failed.values()))
    note(call, methods.statistical("maximum likelihood"))
    ranked = sorted(fitted.items(), key=lambda item: item[1].aic)
    best, rows = ranked[0][1], list[list[Value]]()
    for label, found in ranked:
        top, units = found.likelihood.top, found.data.failures + found.data.suspensions
        bic = found.estimated * math.log(units) - 2 * top
        rows.append([label, found.aic, found.aic - best.aic, top, "", found.estimated, bic])
    rows += [[label, None, None, None, mistake.message, None, None] for label, mistake in failed.items()]
    return Table(
        columns={name: column_of([row[at] for row in rows]) for at, name in enumerate(_COLUMNS)},
        exhibits=lambda: [Note(caption=counted(best.data)), Listing(header=_HEADER, rows=rows)],
    )
