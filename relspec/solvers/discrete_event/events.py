"""The rules of the language for units, crews, spares, shocks and proof tests, as steps of the event loop."""

from math import ceil, cos, exp, inf, log, pi, sqrt

import numpy as np

from relspec.solvers.discrete_event.records import (
    CALENDAR,
    CALLED,
    DELIVERY,
    EXPONENTIAL,
    FIXED,
    HIDDEN,
    LOGNORMAL,
    NONE,
    SHOCK,
    SWITCH,
    UNIT,
    UP,
    WAITING,
    WEIBULL,
    WITHOUT_PART,
    Record,
)
from relspec.solvers.numerics.accuracy import Floats
from relspec.solvers.numerics.compiling import step

_TINY = 1e-300
_LATE = 1 + 1e-12
"""Tests that are this close fall together."""


@step
def uniform(scratch: Record) -> float:
    """A draw from the open interval (0, 1), by SplitMix64."""
    scratch.random[0] += np.uint64(0x9E3779B97F4A7C15)
    z = scratch.random[0]
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return (np.int64((z ^ z >> np.uint64(31)) >> np.uint64(12)) + 0.5) * 2.0**-52


@step
def _looked_up(known: Floats, wanted: Floats, first: int, end: int, value: float) -> float:
    """Interpolate between logarithms. Beyond the table, the value at its end."""
    x = min(max(log(max(value, _TINY)), known[first]), known[end - 1])
    low, high = first, end - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if known[middle] < x else (low, middle)
    share = (x - known[low]) / max(known[high] - known[low], _TINY)
    return exp(wanted[low] + share * (wanted[high] - wanted[low]))


@step
def cumulative_hazard(model: Record, number: int, age: float) -> float:
    """Of a law of life."""
    law = model.laws[number]
    if law.family == EXPONENTIAL:
        return age / law.scale
    if law.family == WEIBULL:
        return (age / law.scale) ** law.shape
    return _looked_up(model.log_times, model.log_hazards, law.first, law.end, age)


@step
def age_at_hazard(model: Record, number: int, level: float) -> float:
    """The inverse of `cumulative_hazard`."""
    law = model.laws[number]
    if law.family == EXPONENTIAL:
        return law.scale * level
    if law.family == WEIBULL:
        return law.scale * exp(log(level) / law.shape)
    if law.family == FIXED or log(level) > model.log_hazards[law.end - 1]:
        return law.scale
    return _looked_up(model.log_hazards, model.log_times, law.first, law.end, level)


@step
def _drawn(model: Record, scratch: Record, number: int, share: float) -> float:
    level, law = -log(uniform(scratch)), model.laws[number]
    if law.family == LOGNORMAL:
        return law.scale * exp(law.shape * sqrt(2 * level) * cos(2 * pi * uniform(scratch)))
    return age_at_hazard(model, number, level / share) if share else inf


@step
def _schedule(model: Record, state: Record, clock: int, time: float) -> None:
    due, soonest = state.due, state.soonest
    due[clock] = time
    at = (clock + model.width) >> 1
    while at:
        left, right = soonest[2 * at], soonest[2 * at + 1]
        soonest[at] = right if due[right] < due[left] else left
        at >>= 1


@step
def _begin(model: Record, state: Record, clock: int, now: float, length: float, pace: float) -> None:
    own = state.clocks[clock]
    own.length, own.age, own.since, own.pace = length, 0.0, now, pace
    _schedule(model, state, clock, now + length / pace if pace else inf)


@step
def _set_pace(model: Record, state: Record, clock: int, now: float, pace: float) -> None:
    own = state.clocks[clock]
    if pace != own.pace:
        own.age += (now - own.since) * own.pace
        own.since, own.pace = now, pace
        _schedule(model, state, clock, now + max(own.length - own.age, 0.0) / pace if pace else inf)


@step
def _ageing_pace(model: Record, state: Record, clock: int) -> float:
    part = model.parts[clock]
    if part.life == NONE:
        return 1.0
    if state.clocks[clock].stops:
        return 0.0
    is_idle = part.group != NONE and state.running[part.group] != part.member
    return model.groups[part.group].dormancy if is_idle else 1.0


@step
def _renew(model: Record, state: Record, scratch: Record, clock: int, now: float, age: float) -> None:
    """Begin a life at some age. It ends in a failure, or in an overhaul if that comes first."""
    part, own = model.parts[clock], state.clocks[clock]
    if age and part.share:
        level = cumulative_hazard(model, part.life, age) - log(uniform(scratch)) / part.share
        end = max(age_at_hazard(model, part.life, level), age)
    else:
        end = _drawn(model, scratch, part.life, part.share)
    own.is_overhauled = part.overhaul_age < end
    _begin(model, state, clock, now, min(end, part.overhaul_age) - age, _ageing_pace(model, state, clock))
    own.length, own.age = own.length + age, age


@step
def _propagate(model: Record, state: Record, scratch: Record, leaf: int, change: int) -> None:
    """Only the gates whose inputs change are touched."""
    pending, size = scratch.pending, 2
    pending[0], pending[1] = leaf, change
    while size:
        size -= 2
        node, change = pending[size], pending[size + 1]
        before = state.surplus[node]
        state.surplus[node] = before + change
        if 2 * before + change == -1:
            for at in range(model.first_edge[node], model.first_edge[node + 1]):
                pending[size], pending[size + 1] = model.edges[at].gate, change * model.edges[at].sign
                size += 2


@step
def _dispatch(model: Record, state: Record, number: int, now: float) -> None:
    """Give the crews of a pool to the units that are first in line."""
    pool, queue = model.pools[number], state.queues[number]
    if pool.by_priority:
        free = pool.crews
        for at in range(pool.first, pool.end):
            unit = model.members[at]
            if state.clocks[unit].condition == CALLED:
                _set_pace(model, state, unit, now, 1.0 if free > 0 else 0.0)
                free -= 1
    while queue.head != NONE and queue.busy < pool.crews:
        _set_pace(model, state, queue.head, now, 1.0)
        queue.head = state.clocks[queue.head].behind
        queue.busy += 1


@step
def _call_crew(model: Record, state: Record, scratch: Record, unit: int, now: float) -> None:
    part = model.parts[unit]
    state.clocks[unit].condition = CALLED
    law, is_served = part.overhaul if state.clocks[unit].is_overhauled else part.repair, part.pool == NONE
    if not (is_served or model.pools[part.pool].by_priority):
        queue = state.queues[part.pool]
        is_served = queue.head == NONE and queue.busy < model.pools[part.pool].crews
        if is_served:
            queue.busy += 1
        elif queue.head == NONE:
            queue.head = queue.tail = unit
        else:
            state.clocks[queue.tail].behind = unit
            queue.tail = unit
        state.clocks[unit].behind = NONE
    _begin(model, state, unit, now, _drawn(model, scratch, law, 1.0), 1.0 if is_served else 0.0)
    if not is_served:
        _dispatch(model, state, part.pool, now)


@step
def _count_order(model: Record, state: Record, scratch: Record, number: int, change: int) -> None:
    stock, shelf = model.stocks[number], state.shelves[number]
    shelf.on_order += change
    if stock.gauge != NONE and 2 * (shelf.on_order - stock.size - stock.owed) - change == -1:
        _propagate(model, state, scratch, stock.gauge, -change)


@step
def _order(model: Record, state: Record, scratch: Record, number: int, now: float) -> None:
    stock = model.stocks[number]
    clock = stock.first
    while clock < stock.end - 1 and state.due[clock] < inf:
        clock += 1
    _begin(model, state, clock, now, _drawn(model, scratch, stock.lead_time, 1.0), 1.0)
    _count_order(model, state, scratch, number, 1)


@step
def _fetch_part(model: Record, state: Record, scratch: Record, unit: int, now: float) -> None:
    number = model.parts[unit].stock
    if number != NONE:
        shelf = state.shelves[number]
        if not shelf.free:
            if shelf.head == NONE:
                shelf.head = unit
            else:
                state.clocks[shelf.tail].behind = unit
            shelf.tail, state.clocks[unit].behind, state.clocks[unit].condition = unit, NONE, WITHOUT_PART
            _schedule(model, state, unit, inf)
            return
        shelf.free -= 1
    _call_crew(model, state, scratch, unit, now)


@step
def _deliver(model: Record, state: Record, scratch: Record, number: int, now: float) -> None:
    shelf = state.shelves[number]
    _count_order(model, state, scratch, number, -1)
    shelf.free += 1
    if shelf.head != NONE:
        unit = shelf.head
        shelf.head = state.clocks[unit].behind
        _fetch_part(model, state, scratch, unit, now)


@step
def _overhaul(model: Record, state: Record, scratch: Record, unit: int, now: float, event: float) -> None:
    own = state.clocks[unit]
    own.failed_at, own.worn, own.is_overhauled, state.by_overhaul = event, 0.0, True, True
    _propagate(model, state, scratch, model.parts[unit].leaf, -1)
    _call_crew(model, state, scratch, unit, now)


@step
def _report(model: Record, state: Record, scratch: Record, unit: int, now: float) -> None:
    wait, stock = model.parts[unit].wait, model.parts[unit].stock
    if stock != NONE:
        _order(model, state, scratch, stock, now)
    if wait == NONE:
        _fetch_part(model, state, scratch, unit, now)
    else:
        state.clocks[unit].condition = WAITING
        _begin(model, state, unit, now, _drawn(model, scratch, wait, 1.0), 1.0)


@step
def _fail(model: Record, state: Record, scratch: Record, unit: int, now: float, event: float) -> None:
    part, own = model.parts[unit], state.clocks[unit]
    own.failed_at, own.worn, own.is_overhauled = event, own.age + (now - own.since) * own.pace, False
    _propagate(model, state, scratch, part.leaf, -1)
    if part.interval or part.repair == NONE:
        state.clocks[unit].condition = HIDDEN
        _schedule(model, state, unit, inf)
        if part.interval and state.clocks[unit].next_test == inf:
            tests = max(ceil((now / _LATE - part.first_test) / part.interval), 0)
            test = state.clocks[unit].next_test = max(part.first_test + tests * part.interval, now)
            _schedule(model, state, model.clock_count - 1, min(state.due[model.clock_count - 1], test))
    else:
        _report(model, state, scratch, unit, now)


@step
def _restore(model: Record, state: Record, scratch: Record, unit: int, now: float) -> None:
    part = model.parts[unit]
    state.clocks[unit].condition = UP
    _propagate(model, state, scratch, part.leaf, 1)
    _renew(model, state, scratch, unit, now, part.kept * state.clocks[unit].worn)
    if part.pool != NONE:
        state.queues[part.pool].busy -= 1
        _dispatch(model, state, part.pool, now)


@step
def first_spare(model: Record, state: Record, number: int) -> int:
    """The position of the first working member of a standby group."""
    group = model.groups[number]
    for member in range(group.end - group.first):
        if state.surplus[model.members[group.first + member]] >= 0:
            return member
    return NONE


@step
def _repace(model: Record, state: Record, first: int, end: int, now: float) -> None:
    for at in range(first, end):
        unit = model.members[at]
        if state.clocks[unit].condition == UP:
            _set_pace(model, state, unit, now, _ageing_pace(model, state, unit))


@step
def _take_over(model: Record, state: Record, number: int, now: float, has_switched: bool) -> None:
    """A switch-over that can fail is an event of its own, at the same instant."""
    group, running = model.groups[number], state.running[number]
    if running != NONE and state.surplus[model.members[group.first + running]] >= 0:
        return
    spare = first_spare(model, state, number)
    if spare == NONE or running == NONE or group.switch == 1 or has_switched:
        state.running[number] = spare
        _repace(model, state, group.first_unit, group.end_unit, now)
    else:
        _schedule(model, state, group.clock, now)


@step
def _freeze(model: Record, state: Record, now: float) -> None:
    for number in range(model.freeze_count):
        freeze = model.freezes[number]
        change = (state.surplus[freeze.node] < 0) - state.is_frozen[number]
        if change:
            state.is_frozen[number] += change
            for at in range(freeze.first, freeze.end):
                unit = model.members[at]
                state.clocks[unit].stops += change
            _repace(model, state, freeze.first, freeze.end, now)


@step
def _ages(model: Record, clock: int) -> bool:
    """If not, a test matters to it only after a failure, and is not scheduled before."""
    life = model.parts[clock].life
    return bool(life != NONE and (model.laws[life].family != EXPONENTIAL or model.parts[clock].overhaul_age < inf))


@step
def _test(model: Record, state: Record, scratch: Record, calendar: int, now: float, event: float) -> None:
    following = inf
    for clock in range(calendar):
        part, own = model.parts[clock], state.clocks[clock]
        if own.next_test <= now * _LATE:
            tests = round((now - part.first_test) / part.interval) + 1
            own.next_test = part.first_test + tests * part.interval if _ages(model, clock) else inf
            if own.condition == HIDDEN and part.repair != NONE:
                _report(model, state, scratch, clock, now)
            elif own.condition == HIDDEN:
                own.worn = 0.0
                _restore(model, state, scratch, clock, now)
            elif own.condition == UP:
                _renew(model, state, scratch, clock, now, 0.0)
        if own.next_overhaul <= now * _LATE:
            own.next_overhaul = (round(now / part.overhaul_every) + 1) * part.overhaul_every
            if own.condition == UP:
                _overhaul(model, state, scratch, clock, now, event)
                if part.group != NONE:
                    _take_over(model, state, part.group, now, False)
        following = min(following, own.next_test, own.next_overhaul)
    _schedule(model, state, calendar, following)


@step
def _strike(model: Record, state: Record, scratch: Record, shock: int, now: float, event: float) -> None:
    part = model.parts[shock]
    for at in range(part.first, part.end):
        unit = model.members[at]
        if state.clocks[unit].condition == UP and not (state.clocks[unit].stops and part.life != NONE):
            _fail(model, state, scratch, unit, now, event)
    for at in range(part.first, part.end):
        unit = model.members[at]
        if model.parts[unit].group != NONE:
            _take_over(model, state, model.parts[unit].group, now, False)
    if part.life != NONE:
        _renew(model, state, scratch, shock, now, 0.0)


@step
def struck_by_switch(model: Record, state: Record, switch: int) -> int:
    """The unit that this switch-over would fail."""
    number = model.parts[switch].group
    spare = first_spare(model, state, number)
    return NONE if spare == NONE else model.members[model.groups[number].first_unit + spare]


@step
def is_failure(model: Record, state: Record, scratch: Record, clock: int) -> bool:
    """Whether the clock that is due fails something. One that has only a chance tosses for it here."""
    part = model.parts[clock]
    if part.life == NONE:
        return part.kind != CALENDAR and uniform(scratch) < part.chance
    return bool(state.clocks[clock].condition == UP and not state.clocks[clock].is_overhauled)


@step
def fire(model: Record, state: Record, scratch: Record, clock: int, now: float, fails: bool, event: float) -> None:
    """One event, with all that follows from it at once. `event` is its number in the history."""
    part = model.parts[clock]
    if part.life == NONE:
        _schedule(model, state, clock, inf)
    if fails or part.kind != SWITCH:
        state.by_overhaul = False
    if part.kind == UNIT:
        if fails:
            _fail(model, state, scratch, clock, now, event)
        elif state.clocks[clock].condition == CALLED:
            _restore(model, state, scratch, clock, now)
        elif state.clocks[clock].condition == WAITING:
            _fetch_part(model, state, scratch, clock, now)
        elif part.life != NONE:
            _overhaul(model, state, scratch, clock, now, event)
    elif part.kind == DELIVERY:
        _deliver(model, state, scratch, part.stock, now)
    elif part.kind == CALENDAR:
        _test(model, state, scratch, clock, now, event)
    elif fails and part.kind == SHOCK:
        _strike(model, state, scratch, clock, now, event)
    elif fails:
        spare = struck_by_switch(model, state, clock)
        if spare != NONE:
            _fail(model, state, scratch, spare, now, event)
    if part.group != NONE:
        _take_over(model, state, part.group, now, part.kind == SWITCH and not fails)
    if model.freeze_count:
        _freeze(model, state, now)


@step
def start(model: Record, state: Record, scratch: Record, is_settled: bool) -> None:
    """Make every unit work. If `is_settled`, those with a `settled_life` are met at a random instant of it."""
    width, first_test = model.width, inf
    for clock in range(width):
        state.due[clock], state.soonest[width + clock] = inf, clock
    for at in range(width - 1, 0, -1):
        state.soonest[at] = state.soonest[2 * at]
    for node in range(model.node_count):
        state.surplus[node] = model.surplus[node]
    for number in range(max(model.group_count, model.freeze_count, model.pool_count)):
        state.running[number], state.is_frozen[number] = 0, 0
        state.queues[number].head, state.queues[number].busy = NONE, 0
    for clock in range(model.clock_count):
        part, own = model.parts[clock], state.clocks[clock]
        own.condition, own.stops, own.next_test = UP, 0, part.first_test if _ages(model, clock) else inf
        own.next_overhaul, own.is_overhauled = part.overhaul_every, False
        first_test = min(first_test, own.next_test, own.next_overhaul)
        if is_settled and part.settled_life != NONE:
            length = _drawn(model, scratch, part.settled_life, 1.0)
            _begin(model, state, clock, -length * uniform(scratch), length, 1.0)
        elif part.life != NONE:
            _renew(model, state, scratch, clock, 0.0, 0.0)
        elif part.kind not in (SWITCH, DELIVERY):
            _begin(model, state, clock, 0.0, first_test if part.kind == CALENDAR else 0.0, 1.0)
    for number in range(model.stock_count):
        stock, shelf = model.stocks[number], state.shelves[number]
        shelf.head, shelf.free, shelf.on_order = NONE, stock.size, 0
        if stock.gauge != NONE and not stock.size + stock.owed:
            _propagate(model, state, scratch, stock.gauge, -1)
    state.by_overhaul = False
    for number in range(model.group_count):
        _take_over(model, state, number, 0.0, True)
    _freeze(model, state, 0.0)
