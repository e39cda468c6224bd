"""Renewal on condition, against backward induction over every set of failed units, and against direct integration."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.integrate import quad

import relspec
from relspec.solvers.inspection.simulated import Group
from relspec.solvers.laws import Weibull
from tests.support import close, value, values

PRICES = "100 h, failure_cost = 10, renewal_cost = 1"
MEMBERS = ("cost_rate", "mean_cycle_rate", "cycle_cost", "cycle_length", "failure_share")


def least_expected(hazards, works, ending):
    """The least mean of ending(cost, inspections) over all ways to decide, from each cause's cumulative hazard."""

    def onward(n, alive):
        keeps = [math.exp(hazard(100 * n) - hazard(100 * (n + 1))) for hazard in hazards]
        outcomes = product(
            *[((True, p), (False, 1 - p)) if up else ((False, 1),) for up, p in zip(alive, keeps, strict=True)]
        )
        return sum(math.prod(p for _, p in each) * best(n + 1, tuple(up for up, _ in each)) for each in outcomes)

    @cache
    def best(n, alive):
        if not works(*alive):
            return ending(10, n)
        return ending(1, n) if n == 25 else min(ending(1, n), onward(n, alive))

    return onward(0, (True,) * len(hazards))


def weibull(shape, scale, share=1):
    return lambda t: share * (t / scale) ** shape


AGEING = {
    "bridge": (
        """component link[i in 1..5] { life = weibull(shape = 2, scale = 500 h + i * 100 h) }
        network net { s -- a : link[1]; s -- b : link[2]; a -- b : link[3]; a -- t : link[4]; b -- t : link[5] }
        system x = connected(net.s, net.t)""",
        [weibull(2, 500 + 100 * i) for i in range(1, 6)],
        lambda a, b, c, d, e: (a and (d or (c and e))) or (b and (e or (c and d))),
    ),
    "voting with a common cause": (
        """component pump[i in 1..3] { life = weibull(shape = 2.5, scale = 900 h) }
        component pipe { life = exponential(mean = 9000 h) }
        common dirt { members = pump; beta = 0.1 }
        system x = atleast(2, pump) and pipe""",
        [weibull(2.5, 900, 0.9)] * 3 + [weibull(2.5, 900, 0.1), weibull(1, 9000)],
        lambda a, b, c, dirt, pipe: a + b + c >= 2 and dirt and pipe,
    ),
    "like units in unlike places": (
        """component u[i in 1..4] { life = weibull(shape = 3, scale = 700 h) }
        system x = (u[1] or u[2] or u[3]) and (u[3] or u[4])""",
        [weibull(3, 700)] * 4,
        lambda a, b, c, d: (a or b or c) and (c or d),
    ),
}


@pytest.mark.parametrize("name", AGEING)
def test_no_way_to_decide_is_cheaper(name):
    model, hazards, works = AGEING[name]
    found = value(f"renewal_policy(x, {PRICES})", model)
    assert found["is_optimal"]
    per_cycle = least_expected(hazards, works, lambda cost, n: cost / (100 * n))
    assert found["per_cycle"]["mean_cycle_rate"] == close(per_cycle, 1e-8)
    rate = found["long_run"]["cost_rate"]
    assert least_expected(hazards, works, lambda cost, n: cost - rate * 100 * n) == pytest.approx(0, abs=1e-8)


UNITS = """component u[i in 1..3] { life = exponential(mean = i * 400 h) }
component like[i in 1..3] { life = exponential(mean = 500 h) }
component struck[i in 1..3] { life = exponential(mean = 500 h) }
common flood { members = struck; beta = 0.2 }
component old[i in 1..3] { life = weibull(shape = 2, scale = 600 h) }
component starter { reliability = 0.9 }
states mended { start a; a -> b at 0.002 /h; b -> a at 0.01 /h; down b }
"""


@pytest.mark.parametrize(
    ("system", "tolerance"),
    [
        ("standby(u, dormancy = 0.3, switch = 0.9) and old[1]", 1e-8),
        ("standby(like, dormancy = 0.5) and starter", 1e-8),
        ("standby([struck[1], struck[2]]) or struck[3]", 1e-8),
        ("standby([u[1] and u[2], u[3]])", 1e-8),
        ("mended or u[1]", 1e-8),
        ("u[1] and (u[2] or not u[3])", 1e-8),
        ("standby(old) and u[3]", 0.015),
    ],
)
def test_without_renewals_a_cycle_lasts_to_the_inspection_after_the_failure(system, tolerance):
    found = values(
        f"""{UNITS}system x = {system}
        result length = renewal_policy(x, {PRICES}).renewing_above(1).cycle_length
        result summed = 100 h * (1 + sum(reliability(x, (1..900) * 100 h)))"""
    )
    assert found["length"] == close(found["summed"], tolerance)


@pytest.mark.parametrize("spares", ["dormancy = 0", "dormancy = 0.4, switch = 0.9"])
def test_simulated_spares_agree_with_the_chain_within_their_error(spares):
    results = relspec.loads(
        f"""component a[i in 1..3] {{ life = exponential(mean = 1000 h - i * 100 h) }}
        component b[i in 1..3] {{ life = weibull(shape = 1, scale = 1000 h - i * 100 h) }}
        let exact = renewal_policy(standby(a, {spares}), {PRICES}).per_cycle
        let rough = renewal_policy(standby(b, {spares}), {PRICES}).per_cycle
        """
        + "".join(f"result exact_{name} = exact.{name}\nresult {name} = rough.{name}\n" for name in MEMBERS)
    ).run()
    for name in MEMBERS:
        exact, rough = results[f"exact_{name}"], results[name]
        assert "simulated" in rough.method and "simulated" not in exact.method
        assert abs(rough.value - exact.value) < 1.5 * rough.error < 0.05 * exact.value


def test_risk_of_an_ageing_warm_pair():
    group, first = Group([Weibull(2.0, 500.0), Weibull(3.0, 300.0)], 0.4, 0.95, 100.0), weibull(2, 500)
    group.draw(np.random.default_rng(1), 200)
    cycles, spare = np.arange(200), weibull(3, 300)
    risk, failed, ages = group.risk(3, cycles), group.failed(3, cycles), group.running(3, cycles)[1]

    def fails_after(s):
        lasts = 0.95 * math.exp(spare(0.4 * 300) - spare(0.4 * s + 400 - s))
        return 2 * s / 500**2 * math.exp(first(300) - first(s)) * (1 - lasts)

    assert set(risk[~failed.any(axis=0)].round(12)) == {risk[~failed.any(axis=0)][0].round(12)}
    assert risk[~failed.any(axis=0)][0] == close(quad(fails_after, 300, 400)[0], 1e-3)
    alone = failed[0] & ~failed[1]
    assert alone.any() and risk[alone] == close(-np.expm1(spare(ages[alone]) - spare(ages[alone] + 100)), 0.02)


def test_a_large_vote_is_counted_and_a_large_mixture_simulated():
    results = relspec.loads(
        f"""component a[i in 1..24] {{ life = weibull(shape = 2, scale = 1500 h) }}
        component b[i in 1..24] {{ life = weibull(shape = 2, scale = 1500 h + i * 1e-6 h) }}
        result exact = renewal_policy(atleast(20, a), {PRICES}).long_run.cost_rate
        result rough = renewal_policy(atleast(20, b), {PRICES}).long_run.cost_rate"""
    ).run()
    assert "simulated" not in results["exact"].method
    assert abs(results["rough"].value - results["exact"].value) < 1.5 * results["rough"].error


@pytest.mark.parametrize(
    "system",
    [
        "weibull(shape = 0.7, scale = 500 h)",
        "standby([exponential(mean = 200 h), exponential(mean = 9000 h)], switch = 0.5)",
    ],
)
def test_a_falling_risk_makes_the_rule_a_heuristic(system):
    results = relspec.loads(f"result x = renewal_policy({system}, {PRICES}).is_optimal").run()
    assert results["x"].value is False
    assert ["only heuristics" in warning for warning in results.warnings] == [True]


def test_a_shock_shows_only_as_its_failed_members():
    failed = value(f"renewal_policy(any(struck) or u[1], {PRICES}).long_run.decisions.failed", UNITS)
    assert len(failed) == len(set(failed)) == 7


def test_decisions_on_ageing_spares_give_the_age_from_which_to_renew():
    found = values(
        f"""{UNITS}let rule = renewal_policy(standby([old[1], old[2]]), {PRICES}).renewing_above(0.15)
        result ages = rule.decisions.running_age
        result failed = rule.decisions.failed"""
    )
    least = min(age for age, failed in zip(found["ages"], found["failed"], strict=True) if age and failed == "old[1]")
    # The last member's hazard over the next 100 h, ((age + 100)² - age²) / 600², reaches the limit.
    assert least == pytest.approx(-math.log1p(-0.15) * 600**2 / 200 - 50, abs=2)


def test_a_chain_in_steps():
    model = "states x { start new; new -> worn chance 0.1; worn -> broken chance 0.2; down broken }"
    assert value(
        "renewal_policy(x, 2, failure_cost = 10, renewal_cost = 1).long_run.decisions.first_risk", model
    ) == close([0.02, 0.36])
