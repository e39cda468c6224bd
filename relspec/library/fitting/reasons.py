"""Why some data have no estimate, in the words of their table."""

import numpy as np

from relspec.diagnostics import listed
from relspec.language.values import show
from relspec.library.fitting.data import LifeData
from relspec.library.fitting.families import Fittable
from relspec.library.fitting.relations import Relation, effect_positions
from relspec.solvers.fitting.existence import NoMaximum
from relspec.solvers.fitting.sample import Sample
from relspec.solvers.numerics.accuracy import Floats

_OF_COMPOUNDS = {
    "no threshold": (
        "the likelihood is highest with a threshold of 0, so these data show no failure-free period",
        "leave out `threshold`",
    ),
    "first failure": (
        "the likelihood rises all the way as the threshold nears the first failure, so it has no maximum",
        "this is usual when the shape is near 1 or below; leave out `threshold`, or give it a value",
    ),
    "all can fail": (
        "the likelihood is highest when every unit can fail, so these data show no limited share",
        "leave out `limited`, or observe until the failures die down",
    ),
    "idle part": (
        "the likelihood is highest when one of the laws accounts for no failure, so that law has no estimate",
        "fit fewer laws; if some units never fail, add `limited = true`",
    ),
    "only spikes": (
        "the only maxima found have a law that narrows on a few failures, so these data do not show so many laws",
        "fit fewer laws, or add failures",
    ),
    "parts not fixed": (
        "the likelihood has no single highest point, so these data do not fix every parameter of this model",
        "fit a simpler model, or add failures",
    ),
}


def explained(
    reason: NoMaximum, law: Fittable, data: LifeData, relations: list[Relation], loads: Floats, sample: Sample
) -> tuple[str, str]:
    """The message and the hint."""
    if reason.cause in _OF_COMPOUNDS:
        return _OF_COMPOUNDS[reason.cause]
    involved = [at for at, position in enumerate(effect_positions(relations)) if position in reason.covariates]
    names = listed(relations[at].name for at in involved)
    fixing = f"hold `{law.shape}` at a value known from experience" if law.shape else ""
    first = relations[involved[0] if involved else 0].name if relations else ""
    holding = f"hold an effect fixed with `effect = record({first} = ...)`"
    match reason.cause:
        case "no failures":
            hint = "`weibayes` with a known `shape` bounds the life from below, and `mtbf_test` the MTBF"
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
