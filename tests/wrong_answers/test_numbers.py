"""Late entry, the library's edges, and units in Open-PSA files."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import relspec
from tests.support import close, codes, value

ENTRY, TIME = np.array([0, 0, 5, 5, 9, 9, 12, 12.0]), np.array([7, 14, 11, 20, 13, 25, 18, 30.0])
FAILED = np.array([1, 0, 1, 1, 1, 0, 1, 0], bool)
LATE = f"let d = table(entry = {ENTRY.tolist()}, time = {TIME.tolist()}, status = {str(FAILED.tolist()).lower()})"


@pytest.mark.parametrize(
    ("family", "law"), [("weibull", stats.weibull_min), ("lognormal", stats.lognorm), ("gamma", stats.gamma)]
)
def test_late_entry_is_conditioned_on(family, law):
    def loss(logs):
        own = law(math.exp(logs[0]), scale=math.exp(logs[1]))
        return own.logsf(ENTRY).sum() - np.where(FAILED, own.logpdf(TIME), own.logsf(TIME)).sum()

    best = optimize.minimize(loss, [0.5, 2.5], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13})
    assert value(f"fit(d, {family}).loglik", LATE) == close(-best.fun, 1e-8)


def test_kaplan_meier_counts_only_the_units_under_observation():
    factors = [1 - 1 / ((t > ENTRY) & (t <= TIME)).sum() for t in TIME[FAILED] if t <= 19]
    assert value("reliability(kaplan_meier(d).law, 19)", LATE) == close(math.prod(factors))


def test_the_library_does_not_cancel():
    with mpmath.workdps(50):
        start, target = mpmath.mpf(0.5), mpmath.mpf(0.5) - mpmath.mpf(2) ** -40
        wanted = float(mpmath.log(start / target) / mpmath.mpf("0.1"))
    assert value("crew.time_to_reach(0.5, 0.5 - 2^-40, forgetting = 0.1)", "import std.crew") == close(wanted)
    found = value("forced.moment(normal(1e9, 1), 4, central = true)", "import std.forced")
    assert found == close(3, 1e-5)


@pytest.mark.parametrize(
    "call",
    [
        "gas.loop_gain(tied = [200 mm], loop = 150 mm, fraction = 0.5)",
        "crew.time_to_reach(0.2, 0.5, training = 3 h)",
        "crew.index_factor(mean = 2 m, sd = 1 kg, at_most = 3 m)",
    ],
)
def test_an_argument_of_another_dimension_is_refused(call):
    found = codes(f"import std.gas\nimport std.crew\nresult x = {call}")
    assert found in (["wrong-argument"], ["wrong-dimension"], ["mixed-dimensions"])


def tree(tmp_path, rate):
    (tmp_path / "t.xml").write_text(f"""<opsa-mef><define-fault-tree name="f">
<define-gate name="top"><or><basic-event name="a"/></or></define-gate></define-fault-tree><model-data>
<define-basic-event name="a"><exponential>{rate}<system-mission-time/></exponential></define-basic-event>
<define-parameter name="r" unit="years-1"><float value="0.876"/></define-parameter>
</model-data></opsa-mef>""")
    return relspec.loads('import "t.xml" as t\nresult p = probability(t.top, 100 h)', folder=tmp_path)


@pytest.mark.parametrize("rate", ["{}", '<mul><float value="2"/>{}</mul>', '<add>{}<float value="0"/></add>'])
def test_a_rate_per_year_is_not_taken_per_hour(tmp_path, rate):
    with pytest.raises(relspec.ModelError) as caught:
        tree(tmp_path, rate.format('<parameter name="r"/>')).run()
    assert [found.code for found in caught.value.diagnostics] == ["unit-mismatch"]


def test_a_rate_that_its_author_has_converted_is_read(tmp_path):
    results = tree(tmp_path, '<div><parameter name="r"/><int value="8760"/></div>').run()
    assert (results["p"].value, results.warnings) == (close(-math.expm1(-0.01)), [])
