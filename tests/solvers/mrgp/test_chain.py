from math import factorial, gamma, pi

import mpmath
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import gammainc

from relspec.solvers.laws import Chance, Exponential, Fixed, Gamma, LogLogistic, Lognormal, Mixture, Uniform, Weibull
from relspec.solvers.markov import Chain
from relspec.solvers.mrgp import RegenerativeProcess, instants, renewal_equation
from relspec.solvers.numerics.accuracy import IllPosed, LimitReached
from tests.solvers.mrgp.graphs import chain, clock, cycle, matrix, spares

NONE, ONE = np.zeros((1, 1)), np.ones((1, 1))


def agrees(found, exact):
    """The tolerance is met, and the reported error covers the true one."""
    exact = np.broadcast_to(np.asarray(exact, float), found.value.shape)
    assert (np.abs(found.value - exact) <= found.error + 1e-13 * np.abs(exact) + 1e-25).all(), (found, exact)
    assert (found.error <= np.minimum(2e-8 * np.maximum(np.abs(exact), 1), 2e-6 * np.abs(exact) + 1e-19)).all(), found


def inverted(transform, times):
    with mpmath.workdps(30):
        return [float(mpmath.invertlaplace(transform, t)) for t in times]


def as_markov(rates, clocks, start, stages, rate):
    """The same graph with an Erlang clock in phases; phase k of state i is state k·n + i."""
    runs, first = np.diag(clocks[0].runs * 1.0), np.eye(stages)[0]
    kept = runs @ rates.toarray() @ runs
    whole = np.kron(np.eye(stages), kept) + np.kron(np.tile(first, (stages, 1)), rates.toarray() - kept)
    whole += rate * np.kron(np.eye(stages, k=1), runs) + rate * np.kron(
        np.eye(stages, k=1 - stages), clocks[0].fires.toarray()
    )
    np.fill_diagonal(whole, 0)
    return Chain(csr_array(whole), np.kron(first, start))


@pytest.mark.parametrize(
    ("law", "rates", "time", "then", "finally_"),
    [
        (Exponential(1), (1, 1), 1, [0.16210851, 0.14791500, 1.51360202], [0.03931146, 0.43890347, 0.79088612]),
        (Exponential(1 / 8), (), 50, [0.76259234, 0.00280337, 2.72266819], [0.70439863, 0.00946477, 2.62578596]),
        (Gamma(3, 8 / 3), (), 50, [0.76187065, 0.00156668, 2.73151508], [0.70353287, 0.00802215, 2.63447765]),
        (Weibull(2, 9), (), 50, [0.76243280, 0.00144158, 2.73313400], [0.70390663, 0.00789000, 2.63582138]),
        (Fixed(8), (), 50, [0.76182372, 0.00107124, 2.73679714], [0.70288350, 0.00746787, 2.63882469]),
    ],
)
def test_spares_that_take_time_to_fit(law, rates, time, then, finally_):
    parts, states = spares(law, 3, 2, *rates)
    plant, held = RegenerativeProcess(*parts), np.array([states[:, 0] == 0, states[:, 0] == 3, 3 - states[:, 0]], float)
    assert plant.at([time], held).value[:, 0] == pytest.approx(then, abs=6e-9)
    assert plant.long_run(held).value == pytest.approx(finally_, abs=6e-9)


@pytest.mark.parametrize(("m", "n", "alpha", "times"), [(3, 1, 1e-5, [0, 50, 1e7]), (9, 4, 0.003, [8])])
def test_erlang_clock_against_its_phases(m, n, alpha, times):
    parts, states = spares(Gamma(2, 4), m, n, alpha)
    held, times = np.array([states[:, 0] == 0, states[:, 0] == 3], float), np.array(times, float)
    plant, phases = RegenerativeProcess(*parts), as_markov(*parts, 2, 1 / 4)
    agrees(plant.at(times, held), phases.at(times, np.tile(held, 2)).value)
    agrees(plant.accumulated(times, held), phases.accumulated(times, np.tile(held, 2)).value)
    agrees(plant.long_run(held), np.tile(held, 2) @ phases.long_run().value)


@pytest.mark.parametrize("seed", [3, 6])
def test_random_graph_against_its_phases(seed):
    random, n = np.random.default_rng(seed), 6
    rates = 10 ** random.uniform(-4, 2, (n, n)) * (random.random((n, n)) < 0.3) * (1 - np.eye(n))
    moves = {int(i): int(random.integers(n)) for i in random.choice(n, 4, replace=False)}
    parts, times = (csr_array(rates), [clock(n, Gamma(3, 1), moves)], np.eye(n)[0]), np.array([0.01, 3, 40, 1e6])
    graph, phases, held = RegenerativeProcess(*parts), as_markov(*parts, 3, 1), np.tile(np.eye(n), 3)
    agrees(graph.at(times, np.eye(n)), phases.at(times, held).value)
    agrees(graph.long_run(np.eye(n)), held @ phases.long_run().value)


def test_renewal_flow_of_two_stages():
    flow, times = cycle(Gamma(2, 100)), np.array([0, 1, 100, 1e3, 1e9])
    rate, count = flow.at(times, NONE, ONE), flow.accumulated(times, NONE, ONE)
    agrees(rate, -0.005 * np.expm1(-times / 50))
    agrees(count, times / 200 + np.expm1(-times / 50) / 4)
    assert (round(rate.value[0, 2], 8), round(count.value[0, 2], 6)) == (0.00432332, 0.283834)
    agrees(flow.long_run(NONE, ONE), 0.005)


def test_renewal_flow_with_a_pole_at_age_zero():
    flow, times = cycle(Gamma(0.5, 1)), np.array([1e-9, 0.3, 20])
    agrees(flow.accumulated(times, NONE, ONE), gammainc(np.arange(1, 400)[:, None] / 2, times).sum(axis=0))
    assert flow.at([0], NONE, ONE).value == np.inf


def test_renewal_flow_with_kinks():
    flow = cycle(Uniform(0, 1))
    agrees(flow.at([0.5, 1, 1.5], NONE, ONE), [np.exp(0.5), np.e - 1, np.exp(1.5) - 1.5 * np.exp(0.5)])
    agrees(flow.at([1], NONE, ONE, before=True), np.e)
    assert flow.jumps(3.5) == pytest.approx([1, 2, 3])


def test_renewals_at_atoms():
    flow = cycle(Mixture([Fixed(0), Fixed(0.1)], [0.25, 0.75]))
    agrees(flow.accumulated([0, 0.25, 0.3], NONE, ONE), [1 / 3, 3, 13 / 3])
    agrees(flow.accumulated([0, 0.3], NONE, ONE, before=True), [0, 3])
    assert flow.at([0, 0.25, 0.3], NONE, ONE).value.tolist() == [[np.inf, 0, np.inf]]


def test_unit_with_scales_far_apart_against_laplace_inversion():
    def down(s):
        life, repair = (1 + 3e4 * s) ** -0.7, (1 + 2 * s) ** -4
        return life * (1 - repair) / (s * (1 - life * repair))

    unit, times = cycle(Gamma(0.7, 3e4), Gamma(4, 2)), [5, 8760, 175_200]
    agrees(unit.at(times, np.eye(2)[1:]), inverted(down, times))
    agrees(unit.accumulated(times, np.eye(2)[1:]), inverted(lambda s: down(s) / s, times))


def test_heavy_tail_against_laplace_inversion():
    def up(s):
        life = 1 - s * mpmath.exp(s) * mpmath.e1(s)
        return (1 - life) / (s * (1 - life / (1 + s)))

    unit, times = cycle(LogLogistic(1, 1), Exponential(1)), [2, 1e5]
    agrees(unit.at(times, np.eye(2)[:1]), inverted(up, times))
    agrees(unit.long_run(np.eye(2)), [1, 0])


def test_fixed_durations_without_a_common_step():
    unit = chain(3, {(0, 1): 0.2}, (Fixed(pi), {1: 2}), (Fixed(2**0.5), {2: 0}))
    times = np.array([3, pi + 2**0.5, 7, 31])
    left = np.maximum(times - np.arange(9)[:, None] * (pi + 2**0.5), -1) * 0.2
    exact = sum((x >= 0) * x**k * np.exp(-x) / factorial(k) for k, x in enumerate(left))
    agrees(unit.at(times, np.eye(3)[:1]), exact)


def test_deterministic_cycle_jumps():
    unit, down = cycle(Fixed(0.7), Fixed(0.1)), np.eye(2)[1:]
    agrees(unit.at([0.7, 0.75, 80, 79.9], down), [1, 1, 0, 1])
    agrees(unit.at([0, 0.7, 80], down, before=True), [0, 0, 1])
    agrees(unit.long_run(down, down), 1 / 8 + 1 / 0.8)
    assert unit.jumps(1.55) == pytest.approx(np.unique(np.round(unit.jumps(1.55), 9)))
    assert {0.7, 0.8, 1.5} <= set(np.round(unit.jumps(1.55), 9))


def test_proof_tests():
    rate, period, failed = 2e-6, 876.1, np.eye(2)[1:]
    unit, once = chain(2, {(0, 1): rate}, (Fixed(period), {0: 0, 1: 0})), -np.expm1(-rate * period)
    agrees(
        unit.at(period * np.array([0, 0.5, 300, 300.5]), failed), -np.expm1(-rate * period / 2) * np.array([0, 1, 0, 1])
    )
    agrees(unit.at([300 * period], failed, before=True), once)
    agrees(unit.accumulated([1e6 * period], 0 * failed, failed), 1e6 * once)
    mean = float(1 + mpmath.expm1(-rate * period) / mpmath.mpf(rate * period))
    assert unit.accumulated([300 * period], failed).value == pytest.approx(300 * period * mean, rel=1e-12)
    assert unit.long_run(failed).value == pytest.approx(mean, rel=1e-12)
    assert unit.at([period, 1.5 * period], 0 * failed, failed).value.tolist() == [[np.inf, 0]]


@pytest.mark.parametrize("rate", [1e-2, 1e-7])
def test_pair_with_a_fixed_repair(rate):
    pair = chain(3, {(0, 1): 2 * rate, (1, 2): rate}, (Fixed(10), {1: 0}))
    passage, lost = pair.passage(np.arange(3) == 2), -np.expm1(-10 * rate)
    mean = 1 / (2 * rate * lost) + 1 / rate
    agrees(passage.mean(), mean)
    agrees(passage.missed(), 0)

    def transform(s):
        mended = mpmath.exp(-10 * (s + rate))
        return 2 * rate * rate * (1 - mended) / (s + rate) / (s + 2 * rate * (1 - mended))

    with mpmath.workdps(60):
        agrees(passage.variance(), float(mpmath.diff(lambda s: mpmath.log(transform(s)), 0, 2)))
    times = mean * np.array([1, 20])
    agrees(pair.at(times, np.array([[1.0, 1, 0]])), inverted(lambda s: (1 - transform(s)) / s, times))


def test_drift_too_slow_to_see_in_one_memory():
    rates, law = matrix(4, {(0, 2): 1e-11, (2, 0): 3e-11}), Gamma(2, 0.5)
    both = RegenerativeProcess(rates, [clock(4, law, {0: 1, 1: 0, 2: 3, 3: 2})], np.array([0.5, 0, 0.5, 0]))
    found = both.at([5e9], np.array([[1.0, 1, 0, 0]]))
    assert abs(found.value - (0.75 - 0.25 * np.exp(-0.1))) <= found.error < 1e-4


@pytest.mark.parametrize(
    ("law", "mean", "variance"),
    [
        (Weibull(0.5, 3), 6, 9 * (gamma(5) - 4)),
        (Lognormal(1, 2), np.exp(2), np.exp(8) - np.exp(4)),
        (LogLogistic(1.05, 1), pi / 1.05 / np.sin(pi / 1.05), np.inf),
        (LogLogistic(0.5, 1), np.inf, np.inf),
    ],
)
def test_moments_of_long_tails(law, mean, variance):
    passage = chain(2, {}, (law, {0: 1})).passage(np.array([False, True]))
    assert [passage.mean().value, passage.variance().value] == pytest.approx([mean, variance], rel=1e-9)
    assert passage.missed().value == 0


def test_clock_that_may_never_fire():
    unit = chain(3, {(0, 1): 1, (1, 0): 3}, (Mixture([Chance(1.0, 0.0), Fixed(2)], [0.4, 0.6]), {0: 2, 1: 2}))
    agrees(unit.long_run(np.eye(3)), [0.3, 0.1, 0.6])
    agrees(unit.at([1e6], np.eye(3)), [[0.3], [0.1], [0.6]])
    passage = unit.passage(np.arange(3) == 2)
    agrees(passage.missed(), 0.4)
    assert passage.mean().value == np.inf


def test_several_closed_classes():
    graph = chain(5, {(0, 1): 1, (0, 3): 3}, (Fixed(1), {1: 2, 3: 4, 4: 3}), (Uniform(0, 8), {2: 1}))
    agrees(graph.long_run(np.eye(5)), [0, 0.05, 0.2, 0.375, 0.375])


def test_start_that_absorbs():
    graph = chain(2, {}, (Weibull(2, 1), {1: 0}))
    agrees(graph.accumulated([0, 5], np.eye(2)), [[0, 5], [0, 0]])
    agrees(graph.passage(np.array([True, False])).mean(), 0)
    assert graph.at([], np.eye(2)).value.shape == (2, 0)


def test_age_density_of_a_renewal_process():
    times, ages = np.array([[1.0], [5.0]]), np.array([0.0, 0.5, 3.0])
    exact = -np.expm1(-2 * (times - ages)) / 2 * (1 + ages) * np.exp(-ages) * (ages < times)
    agrees(cycle(Gamma(2, 1)).age_density(times[:, 0], ages, ONE), exact)


def test_answers_do_not_depend_on_earlier_questions():
    fresh, used = cycle(Weibull(2, 1)), cycle(Weibull(2, 1))
    used.at([1e5], NONE, ONE)
    assert fresh.at([2], NONE, ONE).value == pytest.approx(used.at([2], NONE, ONE).value, rel=1e-14)


def refusal(kind, ask):
    with pytest.raises(kind) as caught:
        ask()
    return f"{caught.value.message}; {caught.value.hint}"


def test_refusals(monkeypatch):
    timeless = "events can follow one another for ever without time passing; give one of them a duration"
    assert refusal(IllPosed, lambda: cycle(Fixed(0)).at([1], ONE)) == timeless
    assert refusal(IllPosed, lambda: cycle(Fixed(0)).long_run(ONE)) == timeless
    assert refusal(LimitReached, lambda: RegenerativeProcess(csr_array((6000, 6000)), [], np.ones(6000))) == (
        "6,000 states with times that are not exponential are too many for a grid; "
        "merge states that behave alike, or use exponential or Erlang times"
    )
    assert refusal(LimitReached, lambda: cycle(LogLogistic(0.5, 1), LogLogistic(0.5, 2)).long_run(np.eye(2))) == (
        "the long run is shared between durations whose means are both infinite; "
        "ask about a finite time, or use laws with a mean"
    )
    monkeypatch.setattr(instants, "MOST_EVENTS", 100)
    assert refusal(LimitReached, lambda: cycle(Fixed(1), Fixed(2)).at([1e6], np.eye(2))) == (
        "the fixed durations end at more than 101 different instants by this time; "
        "ask about an earlier time or the long run"
    )
    monkeypatch.setattr(renewal_equation, "MOST_WORK", 0)
    assert refusal(LimitReached, lambda: cycle(Weibull(2, 1)).at([5], ONE)) == (
        "the grid has used up its budget short of this time; "
        "ask about an earlier time or the long run, or give the fixed durations some spread"
    )


def test_rate_at_a_pole_that_a_fixed_duration_has_moved_is_refused():
    assert refusal(LimitReached, lambda: cycle(Gamma(0.5, 1), Fixed(1)).at([1], np.zeros((1, 2)), np.eye(2)[1:])) == (
        "the grid cannot reach four digits at this time; "
        "ask about a time away from the end of a fixed duration, an earlier time, or the long run"
    )
