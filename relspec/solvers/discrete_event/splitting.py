"""The event loop, with importance splitting by forced failures.

A history runs at its true rates. Where a failure would bring the plant much nearer to an outage, copies of the history
are made in which that failure happens: r times as many as its hazard gives, each with 1/r of the weight. A copy lives
until all that has failed since its birth is restored, and is split in turn. If the same failure strikes the history
itself, the history scores nothing for just as long. The copies have the expected weight of what is thus left out, so
the estimate has no bias, whatever r is.

The *importance* of a failure is the probability of being down once it has happened, with the other units at their
rough unavailabilities, times how long it lasts. Each copy is born with a weight of `scale` over its importance, which
keeps the number of copies about equal from one failure to the next, and so the relative error bounded.

References: M. and J. Villén-Altamirano (1991), RESTART, 13th International Teletraffic Congress, 71-76.
    V. F. Nicola, P. Heidelberger and P. Shahabuddin (1992), 22nd Symposium on Fault-Tolerant Computing, 130-139.
"""

from math import inf

from relspec.solvers.discrete_event import events
from relspec.solvers.discrete_event.records import (
    AT_TIMES,
    DEEPEST,
    DOWNTIME,
    NONE,
    OUTAGES,
    SWITCH,
    UNIT,
    UP,
    Record,
    Records,
)
from relspec.solvers.numerics.compiling import kernel, step

LEAST_BOOST = 3.0
LEAST_GAIN = 2.0
"""How many times as likely a failure must make an outage, to be forced."""
MOST_COPIES = 1000.0
"""Of one failure between two events."""
ROULETTE = 8.0


@step
def _conditioned(model: Record, state: Record, scratch: Record, delay: float) -> float:
    """The rough probability of being down `delay` later, and in `added` what the failure of each clock adds to it."""
    down, reached, added, root = scratch.down, scratch.reached, scratch.added, model.branch_count - 1
    down[0], down[1] = 1.0, 0.0
    for clock in range(model.clock_count):
        part = model.parts[clock]
        if state.clocks[clock].condition != UP:
            added[clock] = 1.0
        elif part.life == NONE and state.due[clock] == inf:
            added[clock] = 0.0
        else:
            added[clock] = min(part.unavailability + delay * part.rate, 0.9)
    for at in range(2, root + 1):
        node = model.diagram[at]
        fails = added[node.clock]
        down[at] = fails * down[node.low] + (1 - fails) * down[node.high]
        reached[at] = 0.0
    reached[root] = 1.0
    for at in range(root, 1, -1):
        node = model.diagram[at]
        through = reached[at] * added[node.clock]
        reached[node.low] += through
        reached[node.high] += reached[at] - through
        reached[at] = (reached[at] - through) * (down[node.low] - down[node.high])
    for clock in range(model.clock_count):
        added[clock] = 0.0
    for at in range(2, root + 1):
        added[model.diagram[at].clock] += reached[at]
    return float(down[root])


@step
def _choose_boosts(model: Record, state: Record, scratch: Record, task: Record, depth: int) -> bool:
    """Decide which failures to force until the next event. False if the path has become unimportant, and is dropped."""
    down = later = _conditioned(model, state, scratch, 0.0)
    state.worth = state.worth or down
    if depth and down < state.worth / (2 * ROULETTE):
        if events.uniform(scratch) * ROULETTE > 1:
            return False
        state.weight, state.worth = state.weight * ROULETTE, state.worth / ROULETTE
    for clock in range(model.clock_count):
        scratch.added_at_once[clock] = scratch.added[clock]
    if task.shortest:  # Being down a little later tells how often outages begin.
        later = _conditioned(model, state, scratch, task.shortest)
    for clock in range(model.clock_count):
        part, struck = model.parts[clock], clock
        if part.kind == SWITCH:
            struck = events.struck_by_switch(model, state, clock) if state.soonest[1] == clock else NONE
        state.boosts[clock] = 0.0
        if struck == NONE or part.has_atoms or depth + 1 == DEEPEST:
            continue
        without, gain, outage = down, scratch.added_at_once[struck], model.parts[struck].outage
        if task.shortest:
            without += (later - down) * outage / task.shortest
            gain += (scratch.added[struck] - gain) * outage / task.shortest
        boost = state.weight * (without + gain) * (outage if task.measure == DOWNTIME else 1.0)
        if gain > (LEAST_GAIN - 1) * without and boost > LEAST_BOOST * task.scale:
            state.boosts[clock] = boost / task.scale
    return True


@step
def _next_copy(model: Record, state: Record, until: float) -> tuple[int, float, float]:
    """The clock, time and weight of the next forced failure before `until`, by systematic sampling of the hazards."""
    for clock in range(state.cursor, model.clock_count):
        if not state.boosts[clock]:
            continue
        part, own = model.parts[clock], state.clocks[clock]
        since, level, hazard = max(state.now, part.opens), 0.0, 0.0
        if part.life == NONE:
            hazard = part.chance if state.soonest[1] == clock and since <= state.due[clock] <= until else 0.0
        elif own.pace and since < until:
            level = events.cumulative_hazard(model, part.life, own.age + (since - own.since) * own.pace)
            reached = events.cumulative_hazard(model, part.life, own.age + (until - own.since) * own.pace)
            hazard = part.share * (reached - level)
        copies = min(state.boosts[clock] * hazard, MOST_COPIES)
        if state.place < copies:
            time = until
            if part.life != NONE:
                age = events.age_at_hazard(model, part.life, level + hazard / part.share * state.place / copies)
                time = min(max(own.since + (age - own.age) / own.pace, since), until)
            state.cursor, state.place = clock, state.place + 1
            return clock, time, state.weight * hazard / copies
        state.place -= copies
    return NONE, 0.0, 0.0


@step
def _copy(model: Record, old: Record, new: Record) -> None:
    for at in range(model.clock_count):
        new.clocks[at] = old.clocks[at]
    for at in range(model.width):
        new.due[at] = old.due[at]
    for at in range(2 * model.width):
        new.soonest[at] = old.soonest[at]
    for at in range(model.node_count):
        new.surplus[at] = old.surplus[at]
    for at in range(max(model.group_count, model.freeze_count, model.pool_count)):
        new.queues[at], new.running[at], new.is_frozen[at] = old.queues[at], old.running[at], old.is_frozen[at]
    for at in range(model.stock_count):
        new.shelves[at] = old.shelves[at]
    new.events, new.is_down = old.events, old.is_down


@step
def _latest_failure(model: Record, state: Record) -> float:
    """The number of the event at which the last of the units that are now down failed."""
    latest = -1.0
    for clock in range(model.clock_count):
        if state.clocks[clock].condition != UP and model.parts[clock].kind == UNIT:
            latest = max(latest, state.clocks[clock].failed_at)
    return latest


@step
def _begins(state: Record, task: Record) -> bool:
    """For a plant that is down: whether a stop of the kind that is counted has just begun."""
    return bool(not state.is_down and state.by_overhaul == task.counts_overhauls)


@step
def _score(state: Record, scratch: Record, task: Record, until: float) -> None:
    """Note that the plant is down from now `until` some time."""
    for at in range(task.time_count):
        time = task.times[at]
        if state.now <= time:
            scratch.totals[3 * at + AT_TIMES] += state.weight * (time < until)
            scratch.totals[3 * at + DOWNTIME] += state.weight * (min(until, time) - state.now)
            scratch.totals[3 * at + OUTAGES] += state.weight * (state.now > 0 and _begins(state, task))


@step
def _fire(model: Record, state: Record, scratch: Record, clock: int, now: float, fails: bool, depth: int) -> bool:
    """Gives whether the path lives on."""
    state.now, state.is_planned, state.events = now, False, state.events + 1
    events.fire(model, state, scratch, clock, now, fails, state.events)
    scratch.own_events += not depth
    scratch.copied_events += depth > 0
    if not depth and state.muted_at == inf:
        return True
    latest = _latest_failure(model, state)
    if latest < state.muted_at:
        state.muted_at = inf
    return bool(latest >= state.born)


@step
def _next_event(model: Record, state: Record, scratch: Record, task: Record, depth: int) -> tuple[int, float, float]:
    """Score a path up to its next event. Gives a copy to be made first, or that event with no weight, or no clock."""
    clock, horizon = int(state.soonest[1]), task.times[task.time_count - 1]
    until, is_scored, is_down = state.due[clock], state.muted_at == inf, state.surplus[model.top] < 0
    is_over = is_down and task.stops and _begins(state, task)
    if is_scored and not state.is_planned and (is_over if task.stops else is_down):
        _score(state, scratch, task, inf if task.stops else until)
    if is_over:
        return NONE, 0.0, 0.0
    state.is_down = is_down
    if is_scored and task.scale > 0:
        if not state.is_planned:
            if not _choose_boosts(model, state, scratch, task, depth):
                return NONE, 0.0, 0.0
            state.is_planned, state.cursor, state.place = True, 0, events.uniform(scratch)
        copy = _next_copy(model, state, min(until, horizon))
        if copy[0] != NONE:
            return copy
    return clock if until <= horizon else NONE, until, 0.0


@kernel
def simulate(models: Records, stack: Records, scratches: Records, tasks: Records, histories: int) -> None:
    """Add the scores and the events of some histories to the scratch. `stack` has a state for each depth."""
    model, scratch, task, depth = models[0], scratches[0], tasks[0], NONE
    while scratch.own_events + scratch.copied_events < task.most_events:
        if depth == NONE:
            if not histories:
                return
            histories, depth, state = histories - 1, 0, stack[0]
            events.start(model, state, scratch, task.is_settled)
            state.now, state.weight, state.events, state.born, state.muted_at = 0.0, 1.0, 0.0, -1.0, inf
            state.is_down, state.is_planned = False, False
            scratch.own_events += 1
        state = stack[depth]
        clock, time, weight = _next_event(model, state, scratch, task, depth)
        fails = True
        if weight:
            depth += 1
            state = stack[depth]
            _copy(model, stack[depth - 1], state)
            state.weight, state.born, state.muted_at, state.worth = weight, state.events + 1, inf, 0.0
        elif clock != NONE:
            fails = events.is_failure(model, state, scratch, clock)
            if fails and state.is_planned and state.boosts[clock] and time >= model.parts[clock].opens:
                state.muted_at = state.events + 1
        if clock == NONE or not _fire(model, state, scratch, clock, time, fails, depth):
            depth -= 1
