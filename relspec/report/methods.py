"""Methods and plans as text."""

from collections.abc import Iterable, Iterator, Sequence

from relspec.methods import CLOSED_FORM, FEW_EVENTS, MERGED, MethodKind, Step
from relspec.model.plans import Plan
from relspec.model.results import Result
from relspec.report.numbers import show_number

_MOST_STEPS = 7
_MOST_MODULES = 12


def step_text(step: Step) -> str:
    """A step that is not held to four digits begins by saying so."""
    text = ", ".join(filter(None, (step.name, step.size, step.remark)))
    return f"{step.kind.word}: {text}" if step.kind.is_rough and step not in MERGED.steps else text


def method_text(steps: Iterable[Step]) -> str:
    """The steps in order, without the closed forms that feed a larger method. A long list keeps its rough steps."""
    steps = list(steps)
    shown = [step for step in steps if step not in CLOSED_FORM.steps] or steps
    if len(shown) <= _MOST_STEPS:
        return "; ".join(map(step_text, shown)) or "arithmetic"
    weak = {step.name: step for step in shown[4:] if step.kind > MethodKind.NUMERICAL}
    return "; ".join([*map(step_text, [*shown[:4], *weak.values()]), "and others"])


def as_bound(result: Result) -> str:
    """What to show in place of a number that rests on too few simulated events. Empty for any other."""
    if not (isinstance(result.value, float) and result.error and FEW_EVENTS.names in result.method):
        return ""
    low, high = result.value - result.error, result.value + result.error
    return f"< {high:.2g}" if low <= high / 3 and result.value >= 0 else f"{show_number(low)} to {show_number(high)}"


def plan_lines(plans: Sequence[Plan], timed: bool) -> Iterator[str]:
    """Each question with its route, the routes that were passed over, and its modules beneath it."""
    for plan in plans[:_MOST_MODULES]:
        yield f"{plan.question} of {plan.subject}"
        time = f" ({plan.seconds:.2g} s)" if timed and plan.seconds >= 1e-3 else " (under 1 ms)" if timed else ""
        yield f"  route: {plan.route}{time}"
        if plan.method.steps:
            yield f"  method: {method_text(plan.method.steps)}"
        yield from (f"  passed over {route}: {reason}" for route, reason in plan.passed)
        if plan.modules:
            yield "  modules:"
            yield from (f"    {line}" for line in plan_lines(list(plan.modules.values()), timed))
    if len(plans) > _MOST_MODULES:
        yield f"and {len(plans) - _MOST_MODULES:,} more"
