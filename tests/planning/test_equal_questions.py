"""Two spellings of one question get one answer, of one kind."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import relspec
from tests.support import close

YEARS, HOURS = st.floats(0.5, 50), st.floats(1, 200)
REPAIRS = st.sampled_from(["exponential(mean = {} h)", "fixed({} h)", "lognormal(mean = {} h, sigma = 0.5)"])
FEW = settings(max_examples=8)


def assert_equal(text, *spellings):
    lines = [f"result x{at} = {spelling}" for at, spelling in enumerate(spellings)]
    first, *others = relspec.loads("\n".join([text, *lines])).run().values()
    for other in others:
        assert other.value == close(first.value, 1e-9)
        assert other.kind == first.kind != "simulated"


def vote(life, repair, needed):
    return f"""
    component u[i in 1..3] {{ life = exponential(mean = i * {life} yr); repair = {repair} }}
    system s = atleast({needed}, u)
    fault f = s
    """


@FEW
@given(YEARS, REPAIRS, HOURS, st.integers(1, 3))
@pytest.mark.parametrize(
    "spellings",
    [
        ("failure_frequency(s)", "failure_frequency(f)", "frequency(f)", "frequency(not s)"),
        ("unavailability(s, 1 yr)", "unavailability(f, 1 yr)", "probability(f, 1 yr)"),
        ("mttf(s)", "mttf(f)", "mean(time_to(f))"),
    ],
)
def test_a_block_and_its_fault(spellings, life, repair, hours, needed):
    assert_equal(vote(life, repair.format(hours), needed), *spellings)


@FEW
@given(YEARS, st.floats(0.7, 4), st.sampled_from(["atleast(2, u)", "standby(u)", "u[1] and standby([u[2], u[3]])"]))
def test_where_nothing_recovers_unreliability_is_unavailability(life, shape, block):
    text = f"component u[i in 1..3] {{ life = weibull(shape = {shape}, scale = i * {life} yr) }}\nsystem s = {block}"
    assert_equal(text, "unreliability(s, 1 yr)", "unavailability(s, 1 yr)")


@FEW
@given(YEARS, REPAIRS, HOURS, st.sampled_from(["unavailability({})", "mttf({})", "unreliability({}, 1 yr)"]))
def test_a_graph_and_the_same_thing_as_components(life, repair, hours, measure):
    text = f"""
    component u[i in 1..2] {{ life = exponential(mean = {life} yr); repair = {repair.format(hours)} }}
    system s = repairable(parallel(u), crews = 1)
    states g {{
      var n in 0..2 = 0
      event fails when n < 2 at (2 - n) / {life} yr do n += 1
      event mended when n > 0 after {repair.format(hours)} do n -= 1
      down when n == 2
    }}
    """
    assert_equal(text, measure.format("s"), measure.format("g"))
