"""Repairs and overhauls as counts, and stocks of spare parts."""

from typing import Annotated

from relspec import units
from relspec.diagnostics import Limit, Mistake
from relspec.language.arithmetic import arithmetic, compare
from relspec.language.blocks import as_block, gate
from relspec.language.builtins import builtin
from relspec.language.components import as_duration
from relspec.language.frames import Call
from relspec.language.kinds import Amount, Count, Kind, Placed, Probability, instance
from relspec.language.stocks import users_of, with_all_users
from relspec.language.values import Value
from relspec.library.answers import Block, answer, planner_of, unsolved
from relspec.library.systems.measures import checked_times
from relspec.lowering.structures import check_has_time, check_long_run, units_of, with_units
from relspec.model.structures import Component, Stock, Structure
from relspec.planning import upkeep

_LARGEST_STOCK = 200
Stocked = Annotated[Stock, Kind(instance(Stock, "a stock", "make one with `stock(size = 2, lead_time = ...)`"))]
Counted = Annotated[Structure, Kind(lambda given: as_block(given.value, given.call.frame, given.span))]


def _work(call: Call, x: Structure, t: Amount | None, within: Structure | None, overhauls: bool) -> Value:
    check_has_time(x)
    root = within or with_all_users(x, call.frame, call.node)
    if not {unit.identity for unit in units_of([x])} <= {unit.identity for unit in units_of([root])}:
        raise Mistake("not-a-part", "this is not part of the block after `within`", "name one of its components")
    times = checked_times(call, root, t)
    dimension = units.per(x.dimension or ()) if times is None else units.NONE
    if call.session.checking:
        return unsolved(call, dimension)
    return answer(call, upkeep.work_done(planner_of(call.session), root, x, times, overhauls), dimension)


@builtin()
def repairs(call: Call, x: Counted, t: Amount | None = None, *, within: Block | None = None) -> Value:
    """`repairs(x, t)`, `repairs(x)`, `repairs(x, within = s)`

    The expected number of repairs that are called for by `t`, of a component or of all in a block; without `t`, their
    rate in the long run. A hidden failure counts when a test finds it. `within` names the system whose crews and
    standby groups bind `x`.
    """
    return _work(call, x, t, within, overhauls=False)


@builtin()
def overhauls(call: Call, x: Counted, t: Amount | None = None, *, within: Block | None = None) -> Value:
    """`overhauls(x, t)`, `overhauls(x)`, `overhauls(x, within = s)`

    As `repairs`, for overhauls.
    """
    return _work(call, x, t, within, overhauls=True)


@builtin()
def stock(call: Call, size: Count, lead_time: Placed) -> Value:
    """`stock(size = 2, lead_time = fixed(60 day))`

    Spare parts, for the field `spare` of components. It starts full, orders one part at each failure, and serves in
    turn. All the components that name it draw on it, also those that a question does not.
    """
    law = as_duration(lead_time.value, call.frame, lead_time.span, "`lead_time`")
    name = getattr(call.frame.path[0], "name", "the stock")
    found = Stock(identity=(*call.frame.path, call.node), name=name, size=size, lead_time=law, span=call.span)
    call.session.stocks[found] = call.frame.scenario
    return found


def _users(call: Call, held: Stock, within: Structure | None) -> Structure:
    users = within or gate(0, users_of(held, call.frame, call.node))
    if not any(unit.spare and unit.spare.identity == held.identity for unit in units_of([users])):
        hint = "give a component `spare = ...`, or name its system with `within`"
        raise Mistake("unused-stock", f"no component here draws on `{held.name}`", hint)
    check_long_run(users)
    return users


def _stock_out(call: Call, held: Stock, users: Structure) -> Value:
    return (
        unsolved(call)
        if call.session.checking
        else answer(call, upkeep.owing(planner_of(call.session), held, users, 0))
    )


@builtin()
def stock_out(call: Call, s: Stocked, *, within: Block | None = None) -> Value:
    """`stock_out(s)`, `stock_out(s, within = system)`

    The share of time in which no part of the stock is free, in the long run. `within` names the system whose crews and
    standby groups bind its users.
    """
    return _stock_out(call, s, _users(call, s, within))


@builtin()
def stock_wait(call: Call, s: Stocked, *, within: Block | None = None) -> Value:
    """`stock_wait(s)`, `stock_wait(s, within = system)`

    The mean time from a failure until a part is there for it, over all failures, in the long run.
    """
    users, dimension = _users(call, s, within), s.lead_time.dimension
    if call.session.checking:
        return unsolved(call, dimension)
    planner = planner_of(call.session)
    drawing = gate(0, [unit for unit in units_of([users]) if unit.spare and unit.spare.identity == s.identity])
    demand = answer(call, upkeep.work_done(planner, users, drawing, None, overhauls=False), units.per(dimension))
    return arithmetic("/", answer(call, upkeep.backorders(planner, s, users)), demand)


@builtin()
def least_stock(call: Call, s: Stocked, risk: Probability, *, within: Block | None = None) -> Value:
    """`least_stock(s, risk)`, `least_stock(s, risk, within = system)`

    The least size at which `stock_out` is `risk` or less.
    """
    users = _users(call, s, within)
    if call.session.checking:
        return unsolved(call)
    for size in range(1, _LARGEST_STOCK + 1) if risk else ():
        resized = s.model_copy(update={"size": size})

        def restocked(unit: Component, new: Stock = resized) -> Component:
            return unit.model_copy(update={"spare": new}) if unit.spare and unit.spare.identity == s.identity else unit

        if compare("<=", _stock_out(call, resized, with_units([users], restocked)[0]), risk):
            return size
    raise Limit("no-stock-suffices", f"no stock of up to {_LARGEST_STOCK} parts is empty so seldom", "raise `risk`")
