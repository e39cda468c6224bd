"""Redundancy and reliability allocation: one option for each subsystem, under a budget or for a target."""

import math
from itertools import islice
from typing import Annotated

import numpy as np

from relspec import methods
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import complement_of, shared_dimension
from relspec.language.builtins import BUILTINS, builtin
from relspec.language.frames import Call
from relspec.language.kinds import Argument, Formula, Placed, list_of, not_negative, probability_of
from relspec.language.values import Function, Quantity, Record, Value, show, simplest
from relspec.library.answers import needs_solving, note
from relspec.library.what_if.design import candidates, number_from, on_trial
from relspec.solvers.numerics.accuracy import Floats

_MOST_DESIGNS = 20_000
_SURE_LOSS = 800.0
"""Stands for -ln 0: no float is as small as its exponential."""

Options = Annotated[list[list[Value]], list_of(candidates)]


def _amounts(argument: Argument) -> list[Quantity]:
    """One for each resource."""
    return list_of(not_negative).convert(argument) if isinstance(argument.value, list) else [not_negative(argument)]


def _loss(works: Quantity) -> float:
    """-ln p, with all its digits near 1."""
    if works.value > 0.5:
        return -math.log1p(-complement_of(works).value)
    return -math.log(works.value) if works.value else _SURE_LOSS


class _Options:
    """Every option of every subsystem in one row, with its probability of working and its use of each resource."""

    def __init__(self, call: Call, options: list[list[Value]], value: Function, cost: Function) -> None:
        self.call, self._value = call, value
        self.cases = [(number, option) for number, own in enumerate(options, 1) for option in own]
        self.groups = np.array([number - 1 for number, _ in self.cases])
        self.works: list[Quantity] = []
        self.costs: list[list[Quantity]] = []
        for at, case in enumerate(self.cases):
            with on_trial(call, case[1]):
                given = call.apply(cost, *case)
                self.costs.append(_amounts(Argument(given, "cost", call, call.span_of("cost"))))
                self.works.append(self.probability(at))
        self.is_listed = isinstance(given, list)

    def probability(self, at: int) -> Quantity:
        """That an option works."""
        return _probability(self.call, self._value, "value", *self.cases[at])

    def uses(self, budget: list[Quantity] | None) -> Floats:
        """A row for each resource."""
        amounts = [*self.costs, budget] if budget is not None else self.costs
        if {len(own) for own in amounts} != {len(budget) if budget else 1}:
            hint = "give one number in each, or with a `budget`, lists of one length"
            raise Mistake(
                "unequal-lists", "`cost` must give one number for each limit", hint, self.call.span_of("cost")
            )
        for resource in zip(*amounts, strict=True):
            shared_dimension(resource, "compare")
        return np.array([[amount.value for amount in own] for own in self.costs], float).T

    def total_cost(self, chosen: list[int]) -> Value:
        """In the form in which `cost` gives it."""
        columns = zip(*(self.costs[at] for at in chosen), strict=True)
        totals = [self.call.apply(BUILTINS["sum"], list(column)) for column in columns]
        return totals if self.is_listed else totals[0]


def _probability(call: Call, function: Function, name: str, *arguments: Value) -> Quantity:
    found = number_from(call, function, name, *arguments)
    probability_of(Quantity(found.value, found.dimension), f"what `{name}` gives", call.session, call.span_of(name))
    return found


def _in_series(parts: list[Quantity]) -> Quantity:
    loss = math.fsum(map(_loss, parts))
    errors = ((complement_of(part) if part.value > 0.5 else part).error / (part.value or 1.0) for part in parts)
    error = math.exp(-loss) * sum(errors)
    return Quantity(math.exp(-loss), error=error, complement=Quantity(-math.expm1(-loss), error=error))


def _by_trial(
    found: _Options, uses: Floats, limits: Floats | None, most_loss: float, structure: Function
) -> list[int] | None:
    """For a target, the designs are tried from the cheapest up."""
    from relspec.solvers.optimization.knapsack import choices_within

    within = choices_within(found.groups, uses, np.array([np.inf]) if limits is None else limits)
    designs = sorted(islice(within, _MOST_DESIGNS + 1), key=lambda design: uses[0, design].sum())
    if len(designs) > _MOST_DESIGNS:
        message = f"with a `structure` each design is tried, and there are more than {_MOST_DESIGNS:,}"
        hint = "offer fewer options; or make each part that is not in series one subsystem, and drop `structure`"
        raise Limit("too-many-designs", message, hint)
    note(found.call, methods.exact("trial of each", methods.counted(len(designs), "design")))

    def loss(design: list[int]) -> float:
        with on_trial(found.call, None):
            return _loss(_probability(found.call, structure, "structure", [found.works[at] for at in design]))

    if limits is None:
        return next((design for design in designs if loss(design) <= most_loss * (1 + 1e-13)), None)
    return min(designs, key=loss, default=None)


def _by_programming(found: _Options, uses: Floats, limits: Floats | None, most_loss: float) -> list[int] | None:
    from relspec.solvers.optimization.knapsack import best_choice

    losses = np.array([_loss(works) for works in found.works])
    problem = (uses[0], losses[None], np.array([most_loss])) if limits is None else (losses, uses, limits)
    chosen = best_choice(found.groups, *problem)
    note(found.call, methods.numerical("integer programming", methods.counted(len(losses), "option")))
    return None if chosen is None else chosen.tolist()


@builtin(exact=True)
def allocate(
    call: Call,
    options: Options,
    *,
    value: Formula,
    cost: Formula,
    budget: Placed | None = None,
    target: Placed | None = None,
    structure: Formula | None = None,
) -> Value:
    """`allocate(options, value = (i, x) => p, cost = (i, x) => c, budget = b)`, `allocate(..., target = p)`

    One option `x` from each list `options[i]`, for independent subsystems in series that each work with the probability
    `value`. It gives the most reliable design within the `budget`, or the cheapest that meets the `target`: the options
    `.at`, with their `.value` and `.cost`. `cost` and `budget` may be lists, as for price and weight. For subsystems
    that are not in series, `structure = ps => p` gives the whole from the list of their probabilities.
    """
    if (budget is None) == (target is None) or not options:
        hint = "give `options` a list for each subsystem, and write `budget = ...` or `target = 99 %`"
        raise Mistake("missing-argument", "`allocate` needs options, and either `budget` or `target`", hint)
    limit = budget or target
    assert limit is not None
    call.session.trace.studies |= {"design"}
    amounts = _amounts(budget) if budget else None
    most_loss = _loss(probability_of(target.value, "`target`", call.session, target.span)) if target else math.inf
    needs_solving(call)
    found = _Options(call, options, value, cost)
    limits = None if amounts is None else np.array([amount.value for amount in amounts], float)
    problem = found, found.uses(amounts), limits, most_loss
    chosen = _by_trial(*problem, structure) if structure else _by_programming(*problem)
    if chosen is None:
        message = f"no design {'keeps within the budget' if budget else 'reaches the target'} of {show(limit.value)}"
        raise Mistake("nothing-feasible", message, "loosen it, or offer more options", limit.span)
    parts = [found.probability(at) for at in chosen]  # Now for their methods and warnings.
    whole = _probability(call, structure, "structure", list(parts)) if structure else _in_series(parts)
    if call.session.trace.kind.is_rough:
        message = "some values are simulated or approximate, so a design that is within their errors may be better"
        call.warn("close-choice", message, "to tell them apart, raise the `precision` of `simulate`")
    at: list[Value] = [found.cases[own][1] for own in chosen]
    return Record({"at": at, "value": simplest(whole), "cost": found.total_cost(chosen)})
