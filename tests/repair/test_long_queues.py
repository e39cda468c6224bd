"""A simulated line of more than a few unlike units is tended by an event of its own."""

import pytest

import relspec

UNITS = "component u[i in 1..5] {{ life = exponential(rate = {rate}); repair = {repair} }}\n"
UNLIKE = UNITS.format(rate="0.05 * i", repair="exponential(mean = 3 / i)")
CASES = {
    "one crew": UNLIKE + "system s = repairable(atleast(3, u) and (u[1] or u[5]), crews = 1)",
    "two crews": UNLIKE + "system s = repairable(atleast(3, u) and (u[1] or u[5]), crews = 2)",
    "fixed repairs": UNITS.format(rate="0.05 * i", repair="fixed(1)") + "system s = repairable(atleast(4, u))",
    "a shock": UNITS.format(rate="0.1", repair="exponential(mean = 3 / i)")
    + "common c { members = [u[1], u[3], u[4]]; beta = 0.5 }; system s = repairable(atleast(3, u), crews = 2)",
    "failed switch-overs": UNLIKE
    + "system s = repairable(standby([u[5], u[4], u[1]], switch = 0.5) and (u[2] or u[3]))",
}
MEASURES = "[unavailability(s), unavailability(s, 4), failure_frequency(s), mttf(s)]"


@pytest.mark.parametrize("case", CASES)
def test_simulation_agrees_with_the_exact_graph(case):
    text = f"{CASES[case]}\nresult exact = {MEASURES}\nresult rough = simulate({MEASURES}, precision = 3 %)"
    found = relspec.loads(text).run()
    assert ("simulated" in found["exact"].method, "simulated" in found["rough"].method) == (False, True)
    assert found["rough"].value == pytest.approx(found["exact"].value, rel=0.05)
