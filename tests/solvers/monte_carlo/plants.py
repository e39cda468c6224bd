"""Synthetic models for the simulator."""

from relspec.solvers.laws import Lognormal, Weibull
from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.monte_carlo import Activity, Outcome
from relspec.solvers.state_space import Variable
from relspec.terms import ONE, ZERO, Term, constant, joined, term, variable


def equals(position, value):
    return term("==", variable(position), constant(value))


def as_term(value):
    return value if isinstance(value, Term) else constant(value)


def activity(guard, timing, updates, event=0, pace=ONE):
    """`timing` is a law or a rate."""
    outcomes = (Outcome(event, ONE, tuple((position, as_term(new)) for position, new in updates.items())),)
    if isinstance(timing, Lifetime):
        return Activity(guard, ZERO, (timing,), pace, outcomes)
    return Activity(guard, as_term(timing), (), pace, outcomes)


def variables(*highs):
    return [Variable(i, f"x{i}", 0, high) for i, high in enumerate(highs)]


def arrows(*moves):
    """Variables, activities and start of a graph given as (from, to, timing). Events are numbered in order."""
    activities = [activity(equals(0, a), timing, {0: b}, i) for i, (a, b, timing) in enumerate(moves)]
    return variables(max(max(a, b) for a, b, _ in moves)), activities, [((0,), 1.0)]


def crewed(units, life=None, repair=None):
    """Units that are 0 while up, and one crew that repairs the first that is down."""
    life, repair = life or Weibull(1.5, 1000.0), repair or Lognormal(20.0, 0.6)
    activities = []
    for i in range(units):
        served = joined("and", [equals(j, 0) for j in range(i)])
        activities.append(activity(equals(i, 0), life, {i: 1}, 2 * i))
        activities.append(activity(joined("and", [served, equals(i, 1)]), repair, {i: 0}, 2 * i + 1))
    return variables(*[1] * units), activities, [((0,) * units, 1.0)]


def down(units, least):
    return term("<=", constant(least), joined("add", map(variable, range(units))))
