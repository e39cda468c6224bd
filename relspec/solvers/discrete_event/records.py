"""The records on which the event loop works.

Whatever has a time at which it next acts is a *clock*: a switch-over, a unit, a shock, a part on order, or the
calendar of proof tests and overhauls. They are numbered in that order, in which they also fire at one instant.

The model, a state and a thread's scratch are each one record with arrays of a fixed capacity. A step then takes three
pointers, and one compilation serves every plant. Memory that a plant leaves unused is never touched.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

Record: TypeAlias = Any
"""An item of a numpy record array, whose fields are known only from its layout."""
Records = np.recarray

NONE = -1
SWITCH, UNIT, SHOCK, DELIVERY, CALENDAR = range(5)
UP, HIDDEN, WAITING, WITHOUT_PART, CALLED = range(5)
EXPONENTIAL, WEIBULL, LOGNORMAL, FIXED, TABLE = range(5)
AT_TIMES, DOWNTIME, OUTAGES = range(3)

MOST_CLOCKS, MOST_NODES, MOST_BRANCHES, MOST_TIMES, DEEPEST = 4_100, 250_100, 20_100, 4_100, 24
"""The last is the number of failures that one path can be forced to have."""


def _layout(floats: str, whole: str, **arrays: tuple[DTypeLike, int]) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in whole.split()]
    return np.dtype([*fields, *((name, *array) for name, array in arrays.items())], align=True)


LAW = _layout("scale shape", "family first end")
"""A table has the points from `first` to before `end`, and the time `scale` beyond them."""
PART = _layout(
    "share chance interval first_test overhaul_age overhaul_every kept outage unavailability rate opens",
    "kind leaf life wait repair overhaul settled_life pool stock group member first end has_atoms",
)
"""What a clock stands for. Its life has `share` of the hazard of that law; with none it fails at once with `chance`.

A shock strikes the `members` from `first` to before `end`. A unit is the `member` of a standby `group`. `outage`,
`unavailability` and `rate` are rough means that only guide the splitting, which is open to it from the time `opens`.
"""
GROUP = _layout("dormancy switch", "clock first end first_unit end_unit")
"""A standby group. Its `members` from `first` are nodes of the logic, and from `first_unit` the clocks of its units."""
STOCK = _layout("", "size lead_time first end gauge owed")
"""Its parts on order are the clocks from `first`. The leaf `gauge` is down while they are `owed` more than its size."""
POOL = _layout("", "crews by_priority first end")
FREEZE = _layout("", "node first end")
EDGE = _layout("", "gate sign")
BRANCH = _layout("", "clock low high")
"""A node of the decision diagram that guides the splitting. Nodes 0 and 1 are down and up, and the last is the root."""
MODEL = _layout(
    "",
    "top width clock_count group_count pool_count freeze_count stock_count node_count branch_count",
    parts=(PART, MOST_CLOCKS),
    laws=(LAW, 4 * MOST_CLOCKS),
    log_times=("f8", MOST_NODES),
    log_hazards=("f8", MOST_NODES),
    groups=(GROUP, MOST_CLOCKS),
    pools=(POOL, MOST_CLOCKS),
    freezes=(FREEZE, MOST_CLOCKS),
    stocks=(STOCK, MOST_CLOCKS),
    members=("i4", MOST_NODES),
    edges=(EDGE, 2 * MOST_NODES),
    first_edge=("i4", MOST_NODES),
    surplus=("i4", MOST_NODES),
    diagram=(BRANCH, MOST_BRANCHES),
)
"""A plant. A node of its logic works while its surplus of working inputs is 0 or more; here, with every unit up."""

CLOCK = _layout("length age since pace next_test next_overhaul failed_at worn", "condition behind stops is_overhauled")
"""At the time `since` it had `age` of its `length`. `stops` counts the groups that freeze it.

`worn` is the age at which it last failed. `is_overhauled` tells that its life ends, or has ended, in an overhaul.
"""
QUEUE = _layout("", "head tail busy")
SHELF = _layout("", "head tail free on_order")
STATE = _layout(
    "now weight born muted_at worth place events",
    "is_down by_overhaul is_planned cursor",
    clocks=(CLOCK, MOST_CLOCKS),
    due=("f8", 2 * MOST_CLOCKS),
    soonest=("i4", 4 * MOST_CLOCKS),
    surplus=("i4", MOST_NODES),
    queues=(QUEUE, MOST_CLOCKS),
    shelves=(SHELF, MOST_CLOCKS),
    running=("i4", MOST_CLOCKS),
    is_frozen=("i4", MOST_CLOCKS),
    boosts=("f8", MOST_CLOCKS),
)
"""Where one path of a history stands. `born` and `muted_at` count its `events`, as does a clock's `failed_at`.

`soonest` is a tournament of the model's `width`, whose entry 1 is the clock that is due first. `running` is the member
that each standby group runs. `boosts` tells how many times too often each clock is made to fail, or 0.
"""
TASK = _layout(
    "scale shortest most_events", "measure stops counts_overhauls is_settled time_count", times=("f8", MOST_TIMES)
)
"""Every measure is scored at each of the `times`, and the splitting favours one. With `stops`, down stays down.

`scale` is the weight of a path whose importance is 1, and with 0 nothing is split. `shortest` is, for a measure that
counts outages, the shortest mean outage of a unit. If `is_settled`, units start at the ages of the long run.
"""
SCRATCH = _layout(
    "own_events copied_events",
    "",
    random=("u8", 1),
    pending=("i4", 4 * MOST_NODES),
    down=("f8", MOST_BRANCHES),
    reached=("f8", MOST_BRANCHES),
    added=("f8", MOST_CLOCKS),
    added_at_once=("f8", MOST_CLOCKS),
    totals=("f8", 3 * MOST_TIMES),
)
"""The working memory of one thread, and the scores that it has summed: three for each time."""


def zeros(count: int, layout: np.dtype[np.void]) -> Records:
    """So many records."""
    return np.zeros(count, layout).view(np.recarray)
