"""Repair, spares and tests with times that are not exponential, against closed forms and second methods."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import relspec
from tests.support import close, codes, value, values


def result(text):
    return relspec.loads(text).run()["x"]


def test_fifty_like_pumps_are_a_small_chain():
    found = result("""
    component pump[i in 1..50] { life = exponential(rate = 0.001 /h); repair = exponential(rate = 0.05 /h) }
    result x = unavailability(repairable(atleast(45, pump), crews = 3))""")
    weights = np.cumprod([1, *((50 - n) * 0.001 / (min(n + 1, 3) * 0.05) for n in range(50))])
    assert found.value == close(weights[6:].sum() / weights.sum())
    assert "51 states" in found.method


def test_one_unit_with_any_laws():
    unit = """component u { life = weibull(shape = 2, scale = 100 h); wait = fixed(3 h)
                            repair = lognormal(median = 5 h, sigma = 0.5) }"""
    up, down = 100 * math.gamma(1.5), 3 + 5 * math.exp(0.125)
    assert value("[availability(u), mdt(u) / 1 h, mtbf(u) / 1 h]", unit) == close([up / (up + down), down, up + down])
    assert value("availability(u, [2.5, 1e6] h)", unit) == close([math.exp(-(0.025**2)), up / (up + down)], 1e-6)


def test_one_crew_with_any_repair_law():
    """Takács's formula for the busy period of the machine-repair queue."""
    n, rate, mean = 5, 0.02, 7.0
    transform = [math.exp(-j * rate * mean) for j in range(n)]
    terms = [math.comb(n - 1, k) * math.prod((1 - g) / g for g in transform[1 : k + 1]) for k in range(n)]
    text = f"component u[i in 1..{n}] {{ life = exponential(rate = {rate}); repair = fixed({mean}) }}"
    assert value("availability(repairable(all(u), crews = 1))", text) == close(1 / (1 + n * rate * mean * sum(terms)))


def test_erlang_repairs_by_several_crews_are_exact():
    text = """component u[i in 1..3] { life = exponential(rate = 0.1); repair = erlang(stages = 3, mean = 2) }
              component v[i in 1..3] { life = exponential(rate = 0.1); repair = exponential(mean = 2) }"""
    # With a crew for each, the long run depends on the repair law through its mean alone.
    both = "[unavailability(repairable(atleast(2, x), crews = 3, stop_when_down = true)) for x in [u, v]]"
    found = result(f"{text}\nresult x = {both}")
    assert found.value[0] == close(found.value[1])
    assert "simulated" not in found.method


def test_a_clock_keeps_its_age_and_its_law():
    text = """states g {
      var mode in 0..1 = 0
      var done = false
      event flip when mode == 0 at 2 do mode = 1
      event finish when not done after if mode == 0 then LAW else fixed(50) do done = true
    }"""
    for law, expected in (
        ("weibull(shape = 2, scale = 1)", 1 - math.exp(-1.44)),
        ("erlang(2, rate = 1)", 0.337372733793),
    ):
        assert value("probability(g.done, 1.2)", text.replace("LAW", law)) == close(expected, 1e-6)


@pytest.mark.parametrize("law", ["fixed(2)", "erlang(2, rate = 1)"])
def test_an_arrow_to_its_own_state_restarts_the_clock(law):
    text = f"states g {{ start a; a -> a at 0.5; a -> b after {law}; down b }}"
    undisturbed = math.exp(-1) if law == "fixed(2)" else (1 / 1.5) ** 2
    assert value("mttf(g)", text) == close((1 - undisturbed) / (0.5 * undisturbed))


def test_proof_tests_with_repair():
    text = "component u { life = exponential(rate = 0.01); repair = exponential(rate = 0.5); proof_test = 10 }"
    hidden = 1 - math.exp(-0.1)
    back = 0.5 * (math.exp(-0.01 * 2) - math.exp(-0.5 * 2)) / 0.49
    assert value("unavailability(u, 10)", text) == close(hidden, 1e-6)
    assert value("availability(u, 12)", text) == close((1 - hidden) * math.exp(-0.02) + hidden * back, 1e-6)


def test_first_failure_of_tested_channels():
    text = "component u[i in 1..2] { life = weibull(shape = 2, scale = 30); proof_test = 10 }"

    def once(t):
        return 1 - (1 - math.exp(-((t / 30) ** 2))) ** 2

    assert value("reliability(any(u), 25)", text) == close(once(10) ** 2 * once(5))
    assert value("mttf(any(u))", text) == close(integrate.quad(once, 0, 10)[0] / (1 - once(10)))


def test_tests_at_two_intervals_agree_with_simulation():
    text = """component a { life = exponential(rate = 0.05); proof_test = 4 }
              component b { life = exponential(rate = 0.08); proof_test = 6 }
              result exact = unreliability(a or b, 31)
              result x = simulate(exact, precision = 2 %)"""
    found = relspec.loads(text).run()
    assert "simulated" not in found["exact"].method
    assert abs(found["x"].value - found["exact"].value) < 2 * found["x"].error


def test_two_calendars_are_not_independent():
    text = """states a { start on; on -> off after fixed(10); off -> on after fixed(2); down off }
              states b { start on; on -> off after fixed(10); off -> on after fixed(2); down off }"""
    assert value("availability(a and b)", text) == pytest.approx(10 / 12, abs=0.01)


def test_warm_spare_with_an_imperfect_switch():
    text = "component u[i in 1..2] { life = weibull(shape = 2, scale = 10) }"
    life = stats.weibull_min(2, scale=10)
    spare = integrate.quad(lambda s: life.pdf(s) * life.sf(12 - 0.7 * s), 0, 12)[0]
    assert value("reliability(standby(u, dormancy = 0.3, switch = 0.9), 12)", text) == close(life.sf(12) + 0.9 * spare)


def test_standby_of_fixed_probabilities():
    assert value("reliability(standby([0.9, 0.8, 0.7], switch = 0.5))") == close(1 - 0.1 * 0.6 * 0.65)


def test_a_member_that_is_also_used_outside_its_group():
    text = "component u[i in 1..2] { life = exponential(rate = 1) }"
    # The spare must outlast the whole span, though it ages only once the first has failed.
    assert value("reliability(standby(u) and u[2], 2)", text) == close(3 * math.exp(-2))


def test_several_clocks_are_simulated_and_say_so():
    found = result("""states g { start a; a -> b after uniform(0, 2); a -> c after uniform(0, 4) }
                      result x = probability(g.c, 5)""")
    assert found.method.startswith("simulated")
    assert abs(found.value - 0.25) < 2 * found.error < 0.006


def test_age_density_of_a_renewal_cycle():
    text = "states g { start up; up -> repair at 0.5; repair -> up after fixed(4) }"
    assert value("age_density(g.repair, 3, 1)", text) == close(0.5 * math.exp(-1), 1e-6)


def test_first_failure_with_not():
    text = "component a { life = exponential(rate = 1) }; component b { life = exponential(rate = 3) }"
    # It fails only if b goes first, and a's failing later does not undo that.
    assert value("unreliability(b or not a, 50)", text) == close(0.75)


def test_a_shock_on_repaired_members_beside_other_parts():
    text = """component s[i in 1..2] { life = exponential(rate = 0.1); repair = exponential(rate = 1) }
              component t[i in 1..2] { reliability = 0.9 }
              common shock { members = s; beta = 0.3 }
              result all = availability((s[1] and t[1]) or (s[2] and t[2]))
              result both = availability(s[1] and s[2])"""
    found = values(text)
    assert found["all"] == close(2 * 0.9 / 1.1 - 0.81 * found["both"])
    assert found["both"] > (1 / 1.1) ** 2 + 0.005


def test_a_state_space_past_the_limit_is_refused_but_a_structure_is_simulated():
    graph = "states g { var n in 0..99 = 0; event e when n < 99 at 1 do n += 1 }\nresult x = expected(g.n, 3)"
    with pytest.raises(relspec.ModelError) as caught:
        relspec.loads(graph).run(max_states=20)
    assert caught.value.exit_status == 3
    plant = """component u[i in 1..4] { life = exponential(rate = 0.1 * i); repair = exponential(rate = 1) }
               result x = unavailability(repairable(atleast(3, u)), 5)"""
    rough, exact = (relspec.loads(plant).run(max_states=most)["x"] for most in (20, 1000))
    assert rough.method.startswith("simulated")
    assert abs(rough.value - exact.value) < 2 * rough.error


def test_a_law_that_can_be_negative_is_no_duration():
    assert codes("states g { start a; a -> b after normal(5, 1) }") == ["negative-duration"]


@pytest.mark.parametrize(("rate", "repair", "t"), [(0.3, 1.5, 6.725), (1, 0.8, 4.882), (0.3, 1.13, 6.298)])
def test_the_error_covers_a_kink_that_both_grids_step_over(rate, repair, t):
    text = f"component a {{ life = exponential(rate = {rate}); repair = fixed({repair}) }}"
    found = relspec.loads(f"{text}\nresult x = availability(a, {t})").run()["x"]
    exact = sum(stats.poisson.pmf(n, rate * (t - n * repair)) for n in range(int(t / repair) + 1))
    assert abs(found.value - exact) <= found.error < 1e-8


def test_a_normal_life_far_from_zero_serves_as_a_duration():
    unit = "component a[i in 1..2] {{ life = normal(mean = 1000, sd = {}) }}\n"
    assert value("reliability(standby(a), 2100)", unit.format(100)) == close(stats.norm.sf(0.5**0.5))
    assert codes(unit.format(300) + "result x = mttf(standby(a))") == ["negative-duration"]


def test_chains_in_steps_take_each_step_together():
    text = "states p(q) { start u; u -> d chance q; d -> u chance 0.5; down d }\nsystem s = p(0.1) or p(0.2)"
    lasting = np.kron([[0.9, 0.1], [0.5, 0.5]], [[0.8, 0.2], [0.5, 0.5]])[:3, :3]
    assert value("[mttf(s), mdt(s)]", text) == close([np.linalg.inv(np.eye(3) - lasting)[0].sum(), 4 / 3])
