"""The sections of field records in the report."""

import numpy as np

from relspec.library.field.histories import Records
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.figures import counted
from relspec.model.exhibits import Axis, Chart, Exhibit, Listing, Note, Series
from relspec.model.tables import Table
from relspec.solvers.numerics.confidence import Z_95
from relspec.solvers.recurrence.histories import MeanCumulative, Trend
from relspec.solvers.recurrence.power_law import PowerLaw

_MOST_ROWS = 60


def _listing(table: Table) -> Listing:
    header, columns = [], []
    for name, column in table.columns.items():
        text, cells = column.unit.text if column.unit else "", column.cells[:_MOST_ROWS]
        header.append(name.replace("_", " ") + f" ({text})" * bool(text))
        if column.unit:
            numbers = column.unit.from_base(cells).tolist()
            cells = [None if np.isnan(x) else int(x) if x.is_integer() else x for x in numbers]
        columns.append(cells)
    rows = [list(row) for row in zip(*columns, strict=True)]
    return Listing(header=tuple(header), rows=rows, omitted=table.size - len(rows))


def _read(found: Records, *sentences: str) -> Note:
    counts = f"Units: {len(found.histories.ends):,}; failures: {int(found.histories.counts.sum()):,}."
    remarks = (f"{message[0].upper()}{message[1:]}." for _, message, _ in found.remarks)
    return Note(caption=" ".join([*sentences, counts, *remarks]))


def turnbull_exhibits(data: LifeData, table: Table) -> list[Exhibit]:
    """The estimate, with a box wherever the data leave it open."""
    starts, ends, shares, survival = (column.cells for column in table.columns.values())
    ages = data.unit.from_base(np.append(0.0, np.column_stack([starts, ends])))
    before = np.repeat(survival + shares, 2)
    after = np.repeat(survival, 2)
    high, low = np.append(1.0, before), np.append(1.0, after)
    high[2::2] = survival
    chart = Chart(
        caption="Turnbull's estimate. Within each shaded box the data do not say when the failures came.",
        x=Axis(label=data.columns.get("time", "time"), unit=data.unit.text, scale="linear"),
        y=Axis(label="reliability", scale="linear"),
        series=(Series(label="", x=ages, y=high, low=low, high=high, style="steps"),),
    )
    return [Note(caption=counted(data)), chart, _listing(table)]


def mean_cumulative_exhibits(found: Records, table: Table) -> list[Exhibit]:
    """The staircase with its bounds."""
    times, means, errors = (table.columns[name].cells for name in ("time", "mean", "standard_error"))
    ages = np.concatenate([[0.0], found.unit.from_base(times), [found.histories.ends.max()]])
    stretch = np.exp(Z_95 * errors / means)
    y, low, high = (np.append(0.0, x)[[*range(len(x) + 1), -1]] for x in (means, means / stretch, means * stretch))
    band = len(found.histories.ends) > 1
    chart = Chart(
        caption=f"The mean cumulative function{', with pointwise 95 % bounds on the log scale' * band}.",
        x=Axis(label=found.time_column, unit=found.unit.text, scale="linear"),
        y=Axis(label="failures per unit", scale="linear"),
        series=(Series(label="", x=ages, y=y, low=low if band else None, high=high if band else None, style="steps"),),
    )
    return [_read(found), chart, _listing(table)]


def trend_exhibits(found: Records, tests: Trend) -> list[Exhibit]:
    """The two tests, and which way each points."""
    ways = ["falling", "rising"]
    rows = [
        ["Laplace", tests.laplace, None, tests.laplace_p, ways[tests.laplace > 0]],
        ["MIL-HDBK-189", *tests[2:], ways[tests.chi_square < tests.degrees_of_freedom]],
    ]
    header = "test", "statistic", "degrees of freedom", "two-sided p", "intensity, if not constant"
    return [_read(found), Listing(header=header, rows=rows)]


def growth_exhibits(found: Records, fit: PowerLaw) -> list[Exhibit]:
    """The failures and the MTBF against age, on the log-log axes on which a power law is straight."""
    curve, (shape, scale) = MeanCumulative(found.histories), fit.natural(fit.estimate)
    ages = np.geomspace(curve.times[0], found.histories.ends.max(), 60)
    line, stretch = (ages / scale) ** shape, np.exp(Z_95 * np.sqrt(fit.log_variance(ages)))
    # What came before the first unit was watched is known only from the fit.
    observed = curve.means + (found.histories.starts.min() / scale) ** shape
    across = Axis(label=found.time_column, unit=found.unit.text, scale="log")
    failures = Chart(
        caption="Cumulative failures, with pointwise 95 % Wald bounds on the fit.",
        x=across,
        y=Axis(label="failures per unit", scale="log"),
        series=(
            Series(label="power law", x=ages, y=line, low=line / stretch, high=line * stretch, colour=0),
            Series(label="observed", x=curve.times, y=observed, style="points", colour=0),
        ),
    )
    mtbf = Chart(
        caption="The mean time between failures (Duane plot).",
        x=across,
        y=Axis(label="MTBF", unit=found.unit.text, scale="log"),
        series=(
            Series(label="cumulative", x=ages, y=ages / line, colour=0),
            Series(label="observed", x=curve.times, y=curve.times / observed, style="points", colour=0),
            Series(label="instantaneous", x=ages, y=ages / line / shape, style="dashed", colour=1),
        ),
    )
    rows = [["shape", shape, fit.standard_errors[0], ""], ["scale", scale, fit.standard_errors[1], found.unit.text]]
    summary = f"The power-law process by maximum likelihood: log-likelihood {fit.loglik(fit.estimate):.7g}."
    estimates = Listing(header=("parameter", "estimate", "standard error", "unit"), rows=rows)
    return [_read(found, summary), estimates, failures, mtbf]


def warranty_exhibits(convention: str, table: Table) -> list[Exhibit]:
    """The life data, and how the months became ages."""
    return [Note(caption=convention), _listing(table)]
