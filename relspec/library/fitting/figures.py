"""The section of a fit in the report."""

from collections.abc import Callable
from typing import Any

import numpy as np

from relspec import units
from relspec.language.frames import Call
from relspec.language.values import Quantity, show
from relspec.library.fitting.analysis import Analysis
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.estimates import Parameter, effects, parameters
from relspec.model.exhibits import Axis, Chart, Exhibit, Formulas, Listing, Note, Series
from relspec.solvers.fitting.kaplan_meier import Steps, plotting_positions
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.confidence import Z_95
from relspec.solvers.numerics.roots import find_root

_MOST_LEVELS = 8
_MOST_ROWS = 60
_PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9, 99.99)


def fit_exhibits(call: Call, analysis: Analysis) -> list[Exhibit]:
    """The figures of a fit: its probability plot, and life against each stress."""
    data, fit = analysis.data, analysis.fit
    summary = (
        f"The {analysis.law.name} law by maximum likelihood: log-likelihood {fit.top:.7g}, AIC {analysis.aic:.7g}."
    )
    found: list[Exhibit] = [Note(caption=f"{summary} {counted(data)}"), _estimates(analysis)]
    levels = _levels(analysis)
    if analysis.relations:
        life = "mean" if analysis.law.location == "rate" else analysis.law.location
        life += f" / 1 {data.unit.text}" if data.unit.text else ""
        found.append(Formulas(lines=(f"ln({life}) = intercept {' '.join(r.formula() for r in analysis.relations)}",)))
    if analysis.relations and levels:
        found.append(_level_counts(analysis, levels))
    with np.errstate(all="ignore"):
        found.append(_probability_plot(call, analysis, levels))
        return found + [_life_against_stress(call, analysis, at) for at in range(len(analysis.relations))]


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


def _estimates(analysis: Analysis) -> Listing:
    def row(name: str, parameter: Parameter) -> list[Any]:
        value, error, is_held = parameter
        unit = value.unit or units.display_unit(value.dimension, {analysis.data.unit.dimension: analysis.data.unit})
        spread = "held fixed" if is_held else error.value / float(unit.factor)
        return [name, unit.from_base(value.value), spread, unit.text]

    natural = analysis.fit.natural(analysis.fit.estimate)
    found = parameters(analysis, natural) | {f"effect.{k}": x for k, x in effects(analysis, natural).items()}
    return Listing(header=("parameter", "estimate", "standard error", "unit"), rows=[row(*x) for x in found.items()])


def _levels(analysis: Analysis) -> list[tuple[Floats, Any]]:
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


def _level_counts(analysis: Analysis, levels: list[tuple[Floats, Any]]) -> Listing:
    rows = []
    for loads, points in levels:
        _, high, count = analysis.data.lives.only(np.unique(analysis.rows[points]))
        failures = int(count @ (high < np.inf))
        rows.append([_label(analysis, loads), failures, int(count.sum()) - failures])
    return Listing(header=(", ".join(found.name for found in analysis.relations), "failures", "suspensions"), rows=rows)


def _typical(analysis: Analysis) -> Floats:
    """The loads at the middle failure."""
    return np.array([np.sort(own)[len(own) // 2] for own in map(analysis.fit.sample.failed, analysis.loads)])


def _location(call: Call, analysis: Analysis, loads: Any) -> Callable[[Floats], Any]:
    """As a function of the natural parameters."""
    pairs = zip(analysis.relations, loads, strict=True)
    covariates = [x for found, load in pairs for x in found.covariates(call, np.asarray(load))]
    shift = analysis.law.family.shift
    return lambda natural: natural[1] + shift(natural[0]) + sum(map(np.multiply, natural[2:], covariates))


def _band(analysis: Analysis, curve: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Floats]:
    """A function of the natural parameters, with its Wald bounds."""
    fit = analysis.fit
    middle = curve(fit.natural(fit.estimate))
    steps = 1e-4 * np.linalg.cholesky(fit.covariance).T
    slopes = [(curve(fit.natural(fit.estimate + x)) - curve(fit.natural(fit.estimate - x))) / 2e-4 for x in steps]
    margin = Z_95 * np.linalg.norm(slopes, axis=0)
    return middle, middle - margin, middle + margin


def _paper(name: str) -> tuple[str, Callable[[Floats], Floats]]:
    """The ruling that suits a law, and the height on it of a cumulative hazard."""
    from scipy.special import ndtri_exp

    if name.endswith("normal"):
        return name, lambda hazard: -ndtri_exp(-hazard)
    return (name, lambda hazard: np.log(np.expm1(hazard))) if name == "loglogistic" else ("Weibull", np.log)


def _probability_plot(call: Call, analysis: Analysis, levels: list[tuple[Floats, Any]]) -> Chart:
    fit, data, family = analysis.fit, analysis.data, analysis.law.family
    paper, height = _paper(analysis.law.name)
    caption = f"Probability plot on {paper} paper, with pointwise 95 % Wald bounds."
    times = fit.sample.times
    if not 0 < len(levels) <= _MOST_LEVELS:
        levels = [(_typical(analysis), np.ones(len(times), bool))]
        times = np.exp(fit.residuals() + _location(call, analysis, levels[0][0])(fit.natural(fit.estimate)))
        caption += f" Each age is converted to the one that does the same damage at {_label(analysis, levels[0][0])}."
    lives = [fit.sample.lives(times, points) for _, points in levels]
    marks = list(map(plotting_positions, lives))
    shares = np.concatenate([*(failed for _, failed in marks), [0.02, 0.3]])
    ends = np.array([shares.min() / 2, 1 - (1 - shares.max()) / 2])
    (bottom, top), natural, series = height(-np.log1p(-ends)), fit.natural(fit.estimate), []
    offsets = np.linspace(_quantile(analysis, natural[0], ends[0]), _quantile(analysis, natural[0], ends[1]), 60)
    for colour, ((loads, _), (x, failed)) in enumerate(zip(levels, marks, strict=True)):
        location = _location(call, analysis, loads)

        positions = location(natural) + offsets

        def curve(trial: Floats, positions: Floats = positions, location: Any = location) -> Floats:
            return height(-family.shaped(trial[0]).log_survival(positions - location(trial)))

        line, low, high = _band(analysis, curve)
        ages = _shown(data, np.exp(positions) if family.in_logs else positions)
        low, high = (np.clip(edge, bottom, top) for edge in (low, high))
        series.append(Series(label=_label(analysis, loads), x=ages, y=line, low=low, high=high, colour=colour))
        y = height(-np.log1p(-failed))
        series += [Series(label="", x=_shown(data, x), y=y, style="points", colour=colour)] * bool(len(x))
    ticks = tuple((float(height(-np.log1p(-np.array(p / 100)))), f"{p:g}") for p in _PERCENTS)
    across = Axis(
        label=data.columns.get("time", "time"), unit=data.unit.text, scale="linear" if paper == "normal" else "log"
    )
    up = Axis(label="failed", unit="%", scale="linear", ticks=ticks)
    return Chart(caption=caption, x=across, y=up, series=tuple(series))


def _shown(data: LifeData, ages: Floats) -> Any:
    return data.unit.from_base(data.amount(ages).value)


def _quantile(analysis: Analysis, shape: float, share: float) -> float:
    """Of position - location. A normal law under stress is cut off where its life comes near 0."""
    law = analysis.law.family.shaped(shape)

    def gap(position: float) -> float:
        return float(np.clip(law.log_failure(np.array([position]))[0] - np.log(share), -1e3, 1e3))

    reach = 5.0 if analysis.law.shape == "cv" else 50 / shape + 10 * analysis.law.family.in_logs
    return -reach if gap(-reach) >= 0 else find_root(gap, -reach, reach)[0]


def _life_against_stress(call: Call, analysis: Analysis, at: int) -> Chart:
    fit, found, typical = analysis.fit, analysis.relations[at], _typical(analysis)
    least, most = analysis.ranges[at]
    grid = np.geomspace(max(least, most / 30), most, 40) if found.idles else np.linspace(least, most, 40)
    location = _location(call, analysis, [*typical[:at], grid, *typical[at + 1 :]])
    x, series = found.unit.from_base(grid), []
    for share in (0.1, 0.5, 0.9):

        def curve(natural: Floats, share: float = share) -> Floats:
            return np.asarray(location(natural) + _quantile(analysis, natural[0], share))

        line, low, high = map(np.exp, _band(analysis, curve))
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
            np.exp(fit.residuals() + moved(fit.natural(fit.estimate))),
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
