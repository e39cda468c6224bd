"""A number that is not sure is refused."""

import math

import relspec
from tests.support import close, refusal, value

NOISY = """
states g { start up; up -> down at 2 * time / 1 h^2; down down }
let life = mttf(g)
"""


def test_the_stated_error_covers_the_true_one():
    found = relspec.loads(f"{NOISY}result x = 3 * life as min").run()["x"]
    assert abs(found.value - 90 * math.sqrt(math.pi)) <= found.error < 1e-6 * found.value


def test_a_difference_that_is_all_noise_is_a_limit():
    error = refusal(f"{NOISY}result x = life - sqrt(pi) / 2 * 1 h")
    assert (error.diagnostics[0].code, error.exit_status) == ("unsure-digits", 3)
    assert error.diagnostics[0].message.startswith("fewer than four digits of this are sure")


def test_a_margin_smaller_than_its_error_is_a_limit():
    error = refusal(f"{NOISY}require life >= sqrt(pi) / 2 * 1 h")
    assert (error.diagnostics[0].code, error.exit_status) == ("undecided", 3)
    assert error.diagnostics[0].message.endswith("the margin is smaller than the error")


def test_an_error_follows_a_number_into_a_law():
    found = relspec.loads(f"{NOISY}result x = reliability(exponential(mean = life), 1 h)").run()["x"]
    assert abs(found.value - math.exp(-2 / math.sqrt(math.pi))) <= found.error


def test_one_minus_a_reliability_keeps_its_digits():
    assert value("1 - reliability(exponential(rate = 1e-20 /h), 1 h)") == close(1e-20)
    assert value("unreliability(0.999999999999 or 0.999999999999)") == close(1e-24)


def test_one_minus_a_written_number_keeps_its_digits():
    assert value("1 - 0.999999999999") == close(1e-12)
