"""The section of a fit in the report."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from relspec import units
from relspec.language.frames import Call
from relspec.language.values import Quantity, show
from relspec.library.fitting.analysis import Analysis
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.estimates import Parameter, effects, parameters
from relspec.model.exhibits import Axis, Chart, Exhibit, Formulas, Listing, Note, Series
from relspec.solvers.fitting.confidence_bounds import wald_band
from relspec.solvers.fitting.kaplan_meier import Steps, plotting_positions
from relspec.solvers.fitting.probability_paper import height, median_ranks
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.confidence import Z_95

Level = tuple[Floats, NDArray[np.bool_]]
"""Some loads, and which points have them."""

_MOST_LEVELS = 8
_MOST_ROWS = 60
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9, 99.99)


def fit_exhibits(
    call: Call, analysis: Analysis, own: dict[str, Parameter], parts: dict[str, Analysis]
) -> list[Exhibit]:
    """The figures of a fit: its probability plot, and life against each stress.

    `own` has the parameters of the whole, and `parts` each law under the prefix of its parameters.
    """
    data, line = analysis.data, analysis.line
    summary = f"by maximum likelihood: log-likelihood {analysis.likelihood.top:.7g}, AIC {analysis.aic:.7g}."
    if line:
        summary = f"by median-rank regression: R² {line.r_squared:.4f}."
    found: list[Exhibit] = [Note(caption=f"The {title(analysis)} {summary} {counted(data)}"), _estimates(own, parts)]
    levels = _levels(analysis)
    if analysis.relations:
        life = "life" if analysis.laws[1:] else "mean" if analysis.law.location == "rate" else analysis.law.location
        life += f" / 1 {data.unit.text}" if data.unit.text else ""
        found.append(Formulas(lines=(f"ln({life}) = intercept {' '.join(r.formula() for r in analysis.relations)}",)))
    if analysis.relations and levels:
        found.append(_level_counts(analysis, levels))
    with np.errstate(all="ignore"):
        found.append(_probability_plot(call, analysis, levels))
        stresses = () if analysis.compound or line else range(len(analysis.relations))
        return found + [_life_against_stress(call, analysis, at) for at in stresses]


def title(analysis: Analysis) -> str:
    """What was fitted."""
    names, form = " and ".join(law.name for law in analysis.laws), analysis.form
    whole = (
        f"{names} law"
        if not analysis.laws[1:]
        else f"competing {names} modes"
        if form.competing
        else f"mixture of {names} laws"
    )
    extras = ["a threshold"] * ("threshold" in form.asked) + ["a limited failing share"] * form.limited
    return whole + f" of the mode {form.mode}" * bool(form.mode) + f", with {' and '.join(extras)}," * bool(extras)


def counted(data: LifeData) -> str:
    """What was read, and how."""
    low, high, count = data.lives
    inspected = int(count @ ((low < high) & (high < np.inf)))
    source = f" in {data.table.file}" if data.table.file else ""
    sentences = [
        f"Units{source}: {data.failures + data.suspensions:,}; failures: {data.failures:,}"
        + f" ({inspected:,} found at an inspection)" * bool(inspected)
        + f"; suspensions: {data.suspensions:,}.",
        *(f"The column `{title}` is read as `{role}`." for role, title in data.columns.items() if role != title),
        *(f"{message[0].upper()}{message[1:]}." for _, message, _ in data.remarks),
    ]
    return " ".join(sentences)


def _estimates(own: dict[str, Parameter], parts: dict[str, Analysis]) -> Listing:
    found, rows = dict(own), []
    for prefix, part in parts.items():
        natural = part.line.natural if part.line else part.fit.natural(part.fit.estimate)
        found |= {prefix + name: x for name, x in parameters(part, natural).items()}
        found |= {f"{prefix}effect.{name}": x for name, x in effects(part, natural).items()}
    for name, (value, error, is_held) in found.items():
        unit = value.unit or units.display_unit(value.dimension, {part.data.unit.dimension: part.data.unit})
        spread = "held fixed" if is_held else None if part.line else error.value / float(unit.factor)
        rows.append([name, unit.from_base(value.value), spread, unit.text])
    return Listing(header=("parameter", "estimate", "standard error", "unit"), rows=rows)


def _levels(analysis: Analysis) -> list[Level]:
    """The loads of each level and which points have them. None if the loads vary in time, or from unit to unit."""
    if not analysis.relations:
        return [(np.empty(0), np.ones(len(analysis.rows), bool))]
    if any(found.profiles for found in analysis.relations):
        return []
    if any(len(np.unique(loads)) > _MOST_ROWS for loads in analysis.loads):
        return []
    distinct, which = np.unique(analysis.loads, axis=1, return_inverse=True)
    return (
        [(loads, which.ravel() == at) for at, loads in enumerate(distinct.T)] if len(distinct.T) <= _MOST_ROWS else []
    )


def _label(analysis: Analysis, loads: Floats) -> str:
    pairs = zip(analysis.relations, loads, strict=True)
    return ", ".join(f"{found.name} = " * (len(loads) > 1) + _rounded(found.load(x)) for found, x in pairs)


def _rounded(amount: Quantity) -> str:
    assert amount.unit
    return show(Quantity(amount.unit.to_base(float(f"{amount.unit.from_base(amount.value):.5g}")), unit=amount.unit))


def _level_counts(analysis: Analysis, levels: list[Level]) -> Listing:
    rows = []
    for loads, points in levels:
        _, high, count = analysis.data.lives.only(np.unique(analysis.rows[points]))
        failures = int(count @ (high < np.inf))
        rows.append([_label(analysis, loads), failures, int(count.sum()) - failures])
    return Listing(header=(", ".join(found.name for found in analysis.relations), "failures", "suspensions"), rows=rows)


def _typical(analysis: Analysis) -> Floats:
    """The loads at the middle failure."""
    return np.array([np.sort(own)[len(own) // 2] for own in map(analysis.fit.sample.failed, analysis.loads)])


def _covariates(call: Call, analysis: Analysis, loads: Iterable[float | Floats]) -> list[Floats]:
    pairs = zip(analysis.relations, loads, strict=True)
    return [x for found, load in pairs for x in found.covariates(call, np.asarray(load))]


def _location(call: Call, analysis: Analysis, loads: Iterable[float | Floats]) -> Callable[[Floats], Floats]:
    """As a function of the coordinates."""
    covariates = _covariates(call, analysis, loads)
    return lambda point: analysis.fit.location(analysis.fit.natural(point), covariates)


def _probability_plot(call: Call, analysis: Analysis, levels: list[Level]) -> Chart:
    data, family, sample = analysis.data, analysis.law.family, analysis.fit.sample
    paper = analysis.law.name if analysis.law.name.endswith(("normal", "logistic")) else "Weibull"
    caption = f"Probability plot on {paper} paper, with pointwise 95 % Wald bounds."
    caption += " The dashed line and its bounds are by maximum likelihood." * bool(analysis.line)
    times, is_drawn = sample.times, True
    if not 0 < len(levels) <= _MOST_LEVELS:
        first, levels = analysis.parts[0].fit, [(_typical(analysis), np.ones(len(times), bool))]
        times = np.exp(first.residuals() + _location(call, analysis, levels[0][0])(first.estimate))
        # Only where a load stretches the whole law alike can ages be converted.
        is_drawn = not (analysis.laws[1:] or "threshold" in analysis.form.asked)
        words = "Each age is converted to the one that does the same damage" if is_drawn else "The law is drawn"
        caption += f" {words} at {_label(analysis, levels[0][0])}."
    marks = [(median_ranks if analysis.line else plotting_positions)(sample.lives(times, own)) for _, own in levels]
    shares = np.concatenate([*(failed for _, failed in marks), [0.02, 0.3]])
    ends, series = np.array([shares.min() / 2, 1 - (1 - shares.max()) / 2]), []
    for colour, ((loads, points), (x, failed)) in enumerate(zip(levels, marks, strict=True)):
        series += [
            line.model_copy(update={"colour": colour}) for line in _lines(call, analysis, loads, times[points], ends)
        ]
        y = height(family, -np.log1p(-failed))
        series += [Series(label="", x=_shown(data, x), y=y, style="points", colour=colour)] * bool(len(x) and is_drawn)
    ticks = tuple((float(height(family, -np.log1p(-np.array(p / 100)))), f"{p:g}") for p in _PERCENTS)
    across = Axis(
        label=data.columns.get("time", "time"), unit=data.unit.text, scale="linear" if paper == "normal" else "log"
    )
    up = Axis(label="failed", unit="%", scale="linear", ticks=ticks)
    return Chart(caption=caption, x=across, y=up, series=tuple(series))


def _lines(call: Call, analysis: Analysis, loads: Floats, times: Floats, ends: Floats) -> list[Series]:
    """The law at one level with its band, between the shares `ends`. A compound law spans the level's `times`."""
    fit, family, covariates = analysis.fit, analysis.law.family, np.array(_covariates(call, analysis, loads))
    natural = fit.natural(fit.estimate)
    first, last = (family.quantile(natural[0], share) for share in ends)
    ages = fit.location(natural, covariates) + np.linspace(first, last, 60)
    if analysis.compound and family.in_logs:
        ages = np.linspace(np.log(times.min() / 2), np.log(times.max() * 1.5), 200)
    ages = np.exp(ages) if family.in_logs else ages
    model, (bottom, top) = analysis.likelihood, height(family, -np.log1p(-ends))
    curve, low, high = wald_band(model, lambda point: height(family, model.cumulative_hazard(point, ages, covariates)))
    if analysis.compound:
        curve = np.where((bottom <= curve) & (curve <= top), curve, np.nan)
    low, high = (np.where(np.isnan(curve), np.nan, np.clip(edge, bottom, top)) for edge in (low, high))
    x, label = _shown(analysis.data, ages), _label(analysis, loads)
    if not analysis.line:
        return [Series(label=label, x=x, y=curve, low=low, high=high)]
    ranked = height(family, fit.hazard_by(analysis.line.natural, ages, covariates))
    return [Series(label=label, x=x, y=ranked), Series(label="", x=x, y=curve, low=low, high=high, style="dashed")]


def _shown(data: LifeData, ages: Floats) -> Floats:
    return np.asarray(data.unit.from_base(data.amount(ages).value))


def _life_against_stress(call: Call, analysis: Analysis, at: int) -> Chart:
    fit, found, typical = analysis.fit, analysis.relations[at], _typical(analysis)
    least, most = analysis.ranges[at]
    grid = np.geomspace(max(least, most / 30), most, 40) if found.idles else np.linspace(least, most, 40)
    location = _location(call, analysis, [*typical[:at], grid, *typical[at + 1 :]])
    x, series = found.unit.from_base(grid), []
    for share in (0.1, 0.5, 0.9):

        def curve(point: Floats, share: float = share) -> Floats:
            return location(point) + fit.family.quantile(fit.natural(point)[0], share)

        line, low, high = map(np.exp, wald_band(fit, curve))
        band = {"low": low, "high": high} if share == 0.5 else {"style": "dashed"}
        series.append(Series(label=f"{100 * share:g} % failed", x=x, y=line, **band))
    caption = f"Life against `{found.name}`, with pointwise 95 % Wald bounds on the median."
    if others := [
        f"{r.name} = {_rounded(r.load(x))}" for r, x in zip(analysis.relations, typical, strict=True) if r is not found
    ]:
        caption += f" Lines and ages are converted to {', '.join(others)}."
    if not found.profiles:
        moved = _location(call, analysis, [*typical[:at], analysis.loads[at], *typical[at + 1 :]])
        ages, loads = (
            np.exp(fit.residuals() + moved(fit.estimate)),
            found.unit.from_base(analysis.loads[at]),
        )
        failed = np.r_[fit.sample.exact, fit.sample.left, fit.sample.close]
        for label, points in (
            ("failed by then", failed),
            ("suspended", np.r_[fit.sample.right][fit.sample.counts[fit.sample.right] > 0]),
        ):
            series += [Series(label=label, x=loads[points], y=ages[points], style="points")] * bool(len(points))
    across = Axis(label=found.name, unit=found.unit.text, scale="log" if found.idles else "linear")
    up = Axis(label="life", unit=analysis.data.unit.text, scale="log")
    return Chart(caption=caption, x=across, y=up, series=tuple(series))


def steps_exhibits(data: LifeData, steps: Steps) -> list[Exhibit]:
    """The section of a Kaplan-Meier estimate."""
    survival = np.exp(steps.log_survival)
    times = _shown(data, np.concatenate([[0.0], steps.times, [data.lives.low.max()]]))
    with np.errstate(all="ignore"):
        stretch = np.exp(-Z_95 * steps.standard_error / (survival * steps.log_survival))
        low, high = survival**stretch, survival ** (1 / stretch)
    y, low, high = (np.append(1.0, x)[[*range(len(x) + 1), -1]] for x in (survival, low, high))
    chart = Chart(
        caption="The Kaplan-Meier estimate, with pointwise 95 % bounds from Greenwood's error on the log-log scale.",
        x=Axis(label=data.columns.get("time", "time"), unit=data.unit.text, scale="linear"),
        y=Axis(label="reliability", scale="linear"),
        series=(Series(label="", x=times, y=y, low=low, high=high, style="steps"),),
    )
    columns = times[1:-1], steps.at_risk.astype(int), steps.failures.astype(int), survival, steps.standard_error
    rows = [list(row) for row in zip(*(column[:_MOST_ROWS].tolist() for column in columns), strict=True)]
    header = (f"time ({data.unit.text})" if data.unit.text else "time", "at risk", "failures", "reliability")
    listing = Listing(header=(*header, "standard error"), rows=rows, omitted=len(survival) - len(rows))
    return [Note(caption=counted(data)), chart, listing]
