import pickle

import numpy as np
import pytest
from scipy.linalg import expm

from relspec.report.methods import method_text
from relspec.solvers.convolution import StandbyLifetime
from relspec.solvers.laws import Chance, Exponential, Fixed, Gamma, LogLogistic, Lognormal, Uniform, Weibull
from relspec.solvers.monte_carlo import Activity, Outcome, Simulation, runs
from relspec.solvers.numerics import proof_tests, workers
from relspec.solvers.numerics.accuracy import Refusal
from relspec.solvers.state_space import BadWeight, OutOfRange, Undefined
from relspec.solvers.state_space.process import Firings
from relspec.terms import ONE, TIME, TRUE, UNDEFINED, ZERO, choose, constant, negation, term, variable
from tests.solvers.monte_carlo.plants import activity, arrows, crewed, down, equals, variables

UP, DOWN = equals(0, 0), equals(0, 1)
X = variable(0)


@pytest.fixture(autouse=True)
def _small_budget(monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 6e8)


def times(*values):
    return np.array(values, float)


def agrees(found, exact, precision=0.06):
    """Within twice the half-width, which must not be so wide that this says nothing."""
    value, error = found[:2]
    assert (np.abs(value - exact) <= 2 * error).all(), found
    assert (error <= precision * np.abs(value).max()).all(), found


def refusal(question):
    with pytest.raises(Refusal) as caught:
        question()
    return caught.value.args


def test_intervals_cover_markov_and_renewal_values():
    graph = arrows((0, 1, 0.2), (1, 0, Exponential(1.0)))
    renewing = arrows((0, 1, Gamma(3.0, 2.0)), (1, 0, Uniform(0.0, 4.0)))
    now, total = (1 - np.exp(-3.6)) / 6, 0.5 - (1 - np.exp(-3.6)) / 7.2
    hits = []
    for seed in range(20):
        markov, renewal = (Simulation(*model, seed=seed, precision=0.15) for model in (graph, renewing))
        life = markov.first_passage(DOWN)
        answers = [
            (markov.at([DOWN], times(3)), now),
            (markov.accumulated([DOWN], times(3)), total),
            (markov.accumulated([Firings((0,))], times(3)), 0.2 * (3 - total)),
            (renewal.long_run([DOWN]), 0.25),
            (life.mean(), 5),
            (life.variance(), 25),
            (life.quantile(times(0.3)), -5 * np.log(0.7)),
            (life.density(times(4)), 0.2 * np.exp(-0.8)),
            (life.tails(times(4))[::2], np.exp(-0.8)),
        ]
        hits.append([(np.abs(found[0] - exact) <= found[1]).all() for found, exact in answers])
    assert np.mean(hits) >= 0.93
    assert np.mean(hits, axis=0).min() >= 0.8


def test_intervals_cover_when_only_a_few_failures_are_seen(monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 1e6)
    hits = []
    for seed in range(60):
        process = Simulation(*arrows((0, 1, 2e-3)), seed=seed)
        found = process.at([DOWN], times(1)), process.accumulated([DOWN], times(1))
        hits.append([abs(f.value - exact) <= f.error for f, exact in zip(found, (1.998e-3, 0.9993e-3), strict=True)])
    assert np.mean(hits, axis=0).min() >= 0.95


def test_a_crew_matches_its_markov_chain(monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 6e9)
    rates = np.array([[-0.3, 0.3, 0, 0], [1, -1.2, 0.2, 0], [0, 1, -1.1, 0.1], [0, 0, 1, -1]])
    process = Simulation(*crewed(3, Weibull(1.0, 10.0), Exponential(1.0)), precision=0.05)
    failed, failures = down(3, 2), Firings(None, negation(down(3, 2)), down(3, 2))
    agrees(process.at([failed], times(2, 9)), [expm(rates * t)[0, 2:].sum() for t in (2, 9)])
    shares = expm(rates * 1e3)[0]
    agrees(process.long_run([failed, failures]), [[shares[2:].sum()], [0.2 * shares[1]]])
    agrees(process.first_passage(failed).mean(), -np.linalg.inv(rates[:2, :2])[0].sum())


def test_a_dormant_spare_with_an_imperfect_switch_matches_the_convolution():
    first, spare = Weibull(2.0, 10.0), Lognormal(6.0, 0.8)
    handover = Outcome(0, constant(0.9), ((0, ONE),)), Outcome(1, constant(0.1), ((0, ONE), (1, ONE)))
    activities = [
        Activity(UP, ZERO, (first,), ONE, handover),
        activity(equals(1, 0), spare, {1: 1}, pace=choose(UP, constant(0.3), ONE)),
    ]
    life = Simulation(variables(1, 1), activities, [((0, 0), 1.0)], precision=0.02).first_passage(down(2, 2))
    exact, t = StandbyLifetime([first, spare], 0.3, 0.9), times(6, 12, 20)
    agrees(life.tails(t)[1::2], exact.tails(t).failure)
    agrees(life.hazard(t), exact.hazard(t).value)
    agrees(life.quantile(times(0.1, 0.9)), exact.quantile(times(0.1, 0.9)).value)


def fired(activities, highs, t, **options):
    """The values of the variables in a model without chance."""
    process = Simulation(variables(*highs), activities, [((0,) * len(highs), 1.0)], **options)
    found = process.at([term("add", variable(i), ONE) for i in range(len(highs))], times(t))
    return (np.rint(found.value[:, 0]) - 1).tolist()


def test_clocks_keep_freeze_and_drop_their_ages():
    phases = arrows((0, 1, Fixed(2.0)), (1, 2, Fixed(5.0)))[1]
    kept = activity(equals(1, 0), Fixed(3.0), {1: 1})
    frozen = activity(equals(2, 0), Fixed(3.0), {2: 1}, pace=negation(DOWN))
    dropped = activity(term("and", equals(3, 0), negation(DOWN)), Fixed(3.0), {3: 1})
    states = [fired([*phases, kept, frozen, dropped], (2, 1, 1, 1), t)[1:] for t in (2.9, 3, 7.9, 8, 9.9, 10)]
    assert states == [[0, 0, 0], [1, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 0], [1, 1, 1]]


def test_a_clock_reads_its_law_when_it_starts_and_restarts_after_firing():
    count = (Outcome(0, ONE, ((1, term("min", term("add", variable(1), ONE), constant(9))),)),)
    activities = [activity(UP, Fixed(1.0), {0: 1}), Activity(TRUE, X, (Fixed(4.0), Fixed(0.5)), ONE, count)]
    assert [fired(activities, (1, 9), t)[1] for t in (3.9, 4, 5)] == [0, 1, 3]
    assert fired(activities, (1, 9), 5, tests=[proof_tests.Tests(5.0, 5.0)])[1] == 2


def test_ties_fire_in_order_despite_rounding():
    first = activity(UP, Fixed(0.1), {0: 1})
    summed = activity(term("and", DOWN, equals(1, 0)), Fixed(0.2), {1: 1})
    whole = activity(equals(1, 0), Fixed(0.3), {1: 2})
    assert fired([first, summed, whole], (1, 2), 0.3) == [1, 1]
    assert fired([first, whole, summed], (1, 2), 0.3) == [1, 2]


def test_starts_coins_and_draws_of_zero_or_infinity():
    activities = [activity(equals(2, 0), Chance(0.6, 0.4), {2: 1})]
    starts = [((0, 0, 0), 0.75), ((1, 0, 0), 0.25)]
    process = Simulation(variables(1, 1, 1), activities, starts, precision=0.03, initial_choices=[(1, 0.5)])
    agrees(process.at([X, variable(1), down(3, 3)], times(0)), [[0.25], [0.5], [0.05]])
    life = process.first_passage(equals(2, 1))
    assert life.mean().value == np.inf
    assert life.quantile(times(0.2, 0.6)).value.tolist() == [0, np.inf]


@pytest.mark.parametrize(
    ("rate", "cumulative"),
    [
        (term("power", TIME, constant(-0.5)), 2 * 0.8**0.5),
        (term("add", ONE, term("sin", term("multiply", constant(9), TIME))), 0.8 + (1 - np.cos(7.2)) / 9),
        (choose(term("<", term("abs", term("subtract", TIME, constant(0.5))), constant(1e-4)), constant(5e3), ZERO), 1),
        (term("subtract", constant(0.8), TIME), 0.32),
    ],
    ids=["infinite at 0", "swinging", "a spike", "negative only later"],
)
def test_rates_that_depend_on_time(rate, cumulative, monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 6e9)
    process = Simulation(*arrows((0, 1, rate)), precision=0.04)
    agrees(process.at([UP], times(0.8)), np.exp(-cumulative), 0.1)


def test_the_rate_of_firings_at_a_time():
    t = times(0.5, 1)
    agrees(Simulation(*arrows((0, 1, TIME)), precision=0.03).at([Firings()], t), t * np.exp(-(t**2) / 2))


@pytest.mark.parametrize("chance", [constant(0.3), term("add", constant(0.3), term("multiply", ZERO, TIME))])
def test_steps(chance):
    process = Simulation(*arrows((0, 1, chance), (1, 0, 1.0)), discrete=True, precision=0.03)
    agrees(process.at([DOWN], times(1, 2, 3)), [0.3, 0.21, 0.237])
    agrees(process.accumulated([DOWN], times(3)), 0.51)
    life = process.first_passage(DOWN)
    agrees(life.hazard(times(1, 3)), 0.3)
    agrees(life.mean(), 1 / 0.3)


@pytest.mark.parametrize(
    ("moves", "exact"),
    [
        ([(0, 1, Fixed(3.0)), (1, 0, Fixed(1.0))], 0.25),
        ([(0, 1, Fixed(9.3)), (1, 0, Fixed(0.7))], 0.07),
        ([(0, 1, Weibull(3.0, 1e5)), (1, 0, Fixed(1.0))], 1 / 89_299),
        ([(0, 1, 1.0), (0, 2, 3.0)], 0.25),
        ([(0, 2, Fixed(1.0)), (2, 3, 1e-6), (3, 1, Fixed(1e8))], 1),
    ],
    ids=["periodic", "periodic off the grid", "long lives", "two ends", "slow start"],
)
def test_long_run(moves, exact):
    agrees(Simulation(*arrows(*moves), precision=0.02).long_run([DOWN]), exact)


def beside_a_fast_cycle(life):
    activities = [*arrows((0, 1, 1.0), (1, 0, 1.0))[1], activity(equals(1, 0), life, {1: 1})]
    return Simulation(variables(1, 1), activities, [((0, 0), 1.0)])


def test_long_run_waits_for_a_slow_event(monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 4e9)
    agrees(beside_a_fast_cycle(Weibull(8.0, 100.0)).long_run([equals(1, 1)]), 1)


@pytest.mark.parametrize("life", [1e-9, Fixed(1e9)])
def test_long_run_refuses_to_guess_at_a_slow_event(life, monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 2e8)
    message, hint = refusal(lambda: beside_a_fast_cycle(life).long_run([equals(1, 1)]))
    assert message.rpartition(" ")[0] == "the simulation has not settled into a long run by time"
    assert hint == "ask about a given time, or leave out events that are far faster or far rarer than the rest"


def test_long_run_asks_whether_a_rare_event_is_repaired():
    moves = (0, 2, 1.0), (2, 0, 100.0), (2, 1, 1e-9)
    found = Simulation(*arrows(*moves, (1, 0, 1.0)), precision=0.05).long_run([UP])
    agrees(found, 100 / 101)
    assert method_text(found.method.steps).endswith("seed 1, leaving out events too rare to have fired")
    assert refusal(lambda: Simulation(*arrows(*moves)).long_run([UP])) == (
        "the long run is decided by an event too rare to simulate, from which the model does not recover",
        "ask about a given time, or add a repair after that event",
    )


def test_what_is_never_seen_gets_an_upper_bound(monkeypatch):
    monkeypatch.setattr(runs, "BUDGET", 5e7)
    process = Simulation(*arrows((0, 2, 1.0), (2, 0, 1.0), (2, 1, 1e-14)))
    life = process.first_passage(DOWN)
    tails = life.tails(times(5))
    answers = [
        process.at([DOWN], times(5)),
        process.accumulated([DOWN, Firings((2,))], times(5)),
        Simulation(*arrows((0, 2, 1.0))).long_run([DOWN, Firings((7,))]),
        (tails.failure, tails.failure_error, life.method),
    ]
    for value, error, method in answers:
        assert (value > 0).all() and (value == error).all() and (value < 0.01).all()
        assert method_text(method.steps).startswith("simulated: 95 % interval, ")
        assert method_text(method.steps).endswith(" histories, seed 1, upper bound on what was never seen")
    message, hint = refusal(life.mean)
    start, _, bound = message.rpartition(" ")
    assert (
        start == "only 0 of 512 simulated histories failed within the budget, so the mean time is only known to exceed"
    )
    assert float(bound) > 100
    assert hint == (
        "ask for the reliability at a time; or make the times exponential and the states fewer, for an exact answer"
    )


def test_answers_depend_neither_on_earlier_questions_nor_on_the_workers():
    def ask(process, life):
        found = process.at([down(2, 1)], times(900)), life.quantile(times(0.2))
        return repr((found, life.tails(times(2e3)), life.method))

    def fresh():
        process = Simulation(*crewed(2, repair=Lognormal(200.0, 0.6)), precision=0.1)
        return process, process.first_passage(down(2, 2))

    process, life = fresh()
    process.at([down(2, 1)], times(700, 5e3))
    life.mean()
    token = workers.mapper.set(lambda f, pieces: [pickle.loads(pickle.dumps(f))(p) for p in pieces[::-1]][::-1])
    try:
        elsewhere = ask(*fresh())
    finally:
        workers.mapper.reset(token)
    assert ask(process, life) == ask(*fresh()) == elsewhere


def test_tails_rise_from_call_to_call():
    life = Simulation(*arrows((0, 1, Weibull(2.0, 1.0))), precision=0.05).first_passage(DOWN)
    failures = [life.tails(np.array(t)).failure for t in np.linspace(0.5, 1.2, 200)]
    assert (np.diff(failures) >= 0).all()


@pytest.mark.parametrize(
    ("broken", "fault"),
    [
        (activity(DOWN, 1.0, {0: 2}), "OutOfRange(rule=1, variable=0, value=2.0, state=(1,))"),
        (activity(DOWN, -1.0, {}), "BadWeight(rule=1, value=-1.0, state=(1,), time=1.0)"),
        (activity(DOWN, 1.0, {}, pace=constant(-2)), "BadWeight(rule=1, value=-2.0, state=(1,), time=1.0)"),
        (
            activity(DOWN, 1.0, {})._replace(weight=X, laws=(Fixed(1.0), None)),
            "BadWeight(rule=1, value=nan, state=(1,), time=1.0)",
        ),
        (activity(term("and", DOWN, UNDEFINED), 1.0, {}), "Undefined(rule=1, state=(1,))"),
    ],
)
def test_faults_name_the_activity_and_the_state(broken, fault):
    process = Simulation(variables(1), [activity(UP, Fixed(1.0), {0: 1}), broken], [((0,), 1.0)])
    with pytest.raises((OutOfRange, BadWeight, Undefined)) as caught:
        process.at([UP], times(5))
    assert repr(caught.value) == fault


REFUSALS = [
    (
        lambda: Simulation(*arrows((0, 1, Fixed(0.0)), (1, 0, Fixed(0.0)))).at([UP], times(1)),
        "events fire more than 1,000 times in a row without any time passing",
        "give one of the events in the loop a duration above 0",
    ),
    (
        lambda: Simulation(*arrows((0, 1, Fixed(1.0)))).at([Firings()], times(1)),
        "the rate at one instant of an event with `after` cannot be simulated",
        "ask for its occurrences up to a time, or for its frequency in the long run",
    ),
    (
        lambda: Simulation(*arrows((0, 1, term("apply", TIME, payload=np.exp)))),
        "a rate that calls a built-in function of `time` cannot be simulated exactly",
        "write the function out as a formula, or give the event its law with `after`",
    ),
    (
        lambda: Simulation(variables(1), [activity(term("<", TIME, ONE), 1.0, {})], [((0,), 1.0)]),
        "a condition on `time` cannot be simulated as a guard",
        "move the condition into the rate, or set a variable by an event `after fixed(...)`",
    ),
    (
        lambda: Simulation(*arrows((0, 1, term("divide", ONE, TIME)))).at([UP], times(1)),
        "a rate grows without bound near time 0, so it cannot be simulated",
        "cap the rate with `min`, or give the event its law with `after`",
    ),
    (
        lambda: Simulation(*arrows((0, 1, TIME))).long_run([UP]),
        "a rate depends on `time`, so there is no long run",
        "give a time, as in `(x, 1000 h)`",
    ),
    (
        lambda: Simulation(*arrows((0, 1, 1.0))).accumulated([TIME], times(1)),
        "a value that depends on `time` can be simulated only at given times",
        "let it depend on the state alone, with a variable that an event sets `after fixed(...)`",
    ),
    (
        lambda: Simulation(*arrows((0, 1, 0.7), (0, 2, 0.6)), discrete=True).at([UP], times(1)),
        "the chances of the events in one state add up to 1.3",
        "make them add up to at most 1",
    ),
    (
        lambda: Simulation(*arrows((0, 1, LogLogistic(0.9, 1.0)))).first_passage(DOWN).mean(),
        "the simulated times have too long a tail for their mean to be settled",
        "ask for a quantile instead",
    ),
    (
        lambda: Simulation(*arrows((0, 1, 1.0))).first_passage(DOWN).sample(np.random.default_rng(0), 1),
        "a simulated lifetime cannot be drawn from, because its error would be lost",
        "use the structure itself in place of its lifetime, or a law fitted to it",
    ),
]


@pytest.mark.parametrize(("question", "message", "hint"), REFUSALS, ids=range(len(REFUSALS)))
def test_refusals(question, message, hint, monkeypatch):
    monkeypatch.setattr("relspec.solvers.monte_carlo.engine.MOST_AT_ONCE", 1000)
    assert refusal(question) == (message, hint)
