"""`remaining`, `interference` and `updated`, against closed forms and SciPy's quadrature."""

import math

import pytest
from scipy import stats
from scipy.integrate import quad

from tests.support import close, value, values

WEAR = "let wear = weibull(shape = 2.5, scale = 10000 h)"


def test_remaining_life_is_a_ratio_of_reliabilities():
    assert value("reliability(remaining(wear, 8000 h), 1000 h)", WEAR) == close(math.exp(0.8**2.5 - 0.9**2.5))
    mean = quad(lambda t: math.exp(0.8**2.5 - t**2.5), 0.8, 10)[0] * 1e4
    assert value("mean(remaining(wear, 8000 h)) as h", WEAR) == close(mean)
    median = (0.8**2.5 + math.log(2)) ** 0.4 * 1e4 - 8000
    assert value("quantile(remaining(remaining(wear, 5000 h), 3000 h), 0.5) as h", WEAR) == close(median)


def test_remaining_life_keeps_its_digits_over_a_short_mission_and_beyond_underflow():
    assert value("unreliability(remaining(wear, 8000 h), 1e-9 h)", WEAR) == close(2.5e-4 * 0.8**1.5 * 1e-9)
    assert value("mean(remaining(weibull(shape = 2, scale = 1), 1000))") == close(1 / 2000 * (1 - 0.5e-6), 1e-8)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ("remaining(uniform(2, 10), 4)", 3),
        ("remaining(uniform(2, 10), 1)", 5),
        ("remaining(fixed(0.3), 0.1)", 0.2),
        ("remaining(empirical([1, 2, 4, 9]), 2)", 4.5),
        ("remaining(normal(0, 1), 0)", math.sqrt(2 / math.pi)),
        ("remaining(mixture([fixed(3), exponential(rate = 0)], [0.5, 0.5]), 1)", math.inf),
        ("remaining(exponential(rate = 1) or exponential(rate = 1), ln(2))", (1 - 1 / 8) / 0.75),
    ],
)
def test_mean_residual_life(law, mean):
    assert value(f"mean({law})") == close(mean)


def test_a_used_unit_in_a_system_under_uncertainty():
    found = values(f"""{WEAR}
param age = 8000 h ~ uniform(7999 h, 8001 h)
component old {{ life = remaining(wear, age) }}
result r = reliability(old and wear, 1000 h)
result varied = mean(uncertainty(r, samples = 20))
result new = r with (age = 0)""")
    assert found["r"] == close(math.exp(0.8**2.5 - 0.9**2.5 - 0.1**2.5))
    assert found["varied"] == close(found["r"], 1e-4)
    assert found["new"] == close(math.exp(-2 * 0.1**2.5))


@pytest.mark.parametrize("margin", [-30, -2, 0, 3, 12, 30])
def test_interference_of_normal_laws_keeps_both_tails(margin):
    call = f"interference(normal(100 MPa, 3 MPa), normal({100 + 5 * margin} MPa, 4 MPa))"
    assert value(f"[{call}, 1 - {call}]") == close([stats.norm.sf(margin), stats.norm.cdf(margin)], 1e-8)


@pytest.mark.parametrize(
    ("arguments", "chance"),
    [
        ("exponential(rate = 3), exponential(rate = 1)", 0.25),
        ("2, exponential(rate = 1)", 1 - math.exp(-2)),
        ("exponential(rate = 1), 50", math.exp(-50)),
        ("2, 2", 0),
        ("uniform(0, 1), uniform(1, 2)", 0),
        ("uniform(0, 2), uniform(1, 3)", 0.125),
        ("empirical([1, 2, 3, 4]), empirical([2, 3])", 3 / 8),
        ("mixture([fixed(1), exponential(rate = 1)], [0.5, 0.5]), 1", math.exp(-1) / 2),
        ("normal(0, 100), normal(1, 1e-4)", stats.norm.sf(0.01)),
    ],
)
def test_interference(arguments, chance):
    assert value(f"interference({arguments})") == close(chance, 1e-8)


@pytest.mark.parametrize(("failures", "size"), [(0, 10), (3, 2000), (40, 40), (5000, 1_000_000)])
@pytest.mark.parametrize("evidence", ["exposure", "demands"])
def test_quadrature_agrees_with_the_conjugate_posterior(failures, size, evidence):
    prior = "beta(0.5, 0.5)" if evidence == "demands" else "gamma(0.5, scale = 0.01)"
    law = stats.gamma(0.5 + failures, scale=1 / (100 + size))
    if evidence == "demands":
        law = stats.beta(0.5 + failures, 0.5 + size - failures)
    for written in (prior, f"mixture([{prior}], [1])"):
        declared = f"let x = updated({written}, {failures}, {evidence} = {size})"
        found = value("[mean(x), variance(x), quantile(x, 1e-6), quantile(x, 0.95)]", declared)
        assert found == close([law.mean(), law.var(), *law.ppf([1e-6, 0.95])], 1e-7)


def test_a_discrete_prior_is_reweighted():
    low, high = 0.9 * 0.01 * 0.99**9, 0.1 * 0.2 * 0.8**9
    law = "updated(mixture([fixed(0.01), fixed(0.2)], [0.9, 0.1]), 1, demands = 10)"
    assert value(f"[reliability({law}, 0.1), quantile({law}, 0.99)]") == close([high / (low + high), 0.2])


def test_a_posterior_follows_a_tilde_and_can_be_updated_again():
    found = values("""let prior = lognormal(median = 1e-5 /h, error_factor = 10)
let posterior = updated(prior, 2, exposure = 60000 h)
param other = 1 ~ uniform(0.999, 1.001)
param rate = 1e-5 /h ~ updated(prior, 2, exposure = 60000 h)
result mean_rate = mean(posterior) as /h
result twice = mean(updated(updated(prior, 2, exposure = 1e4 h), 0, exposure = 5e4 h)) as /h
result sampled = mean(uncertainty(other * rate, samples = 2000)) as /h""")
    prior = stats.lognorm(math.log(10) / stats.norm.ppf(0.95), scale=0.6)
    total, first = (quad(lambda x, k=k: x**k * math.exp(-x) * prior.pdf(x), 0, 80)[0] for k in (2, 3))
    assert [found["mean_rate"], found["twice"]] == close([first / total / 60000] * 2, 1e-7)
    assert found["sampled"] == close(found["mean_rate"], 0.05)
