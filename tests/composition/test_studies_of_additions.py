"""Order, spares, phases, coverages, upkeep and capacity give under every study what they give on their own."""

import csv
import io

import pytest

from tests.support import close, command, value

LIFE = "life = exponential(mean = 3 yr / k)"
UNITS = f"component u[i in 1..3] {{ {LIFE} }}"
MENDED = f"{LIFE}; repair = exponential(mean = 20 h)"
CASES = {
    "priority AND": (UNITS, "unreliability(pand(u), 1 yr)"),
    "shared spare": (UNITS, "unreliability(standby([u[1], u[3]]) and standby([u[2], u[3]]), 1 yr)"),
    "phases": (UNITS, "unreliability(phased([all(u), any(u)], [k * 0.2 yr]), 1 yr)"),
    "trigger": (f"{UNITS}\ncomponent v {{ {MENDED}; fails_with = u[1] }}", "unavailability(v, 1 yr)"),
    "MGL": (f"{UNITS}\ncommon c {{ members = u; mgl = [0.1 * k, 0.3] }}", "unreliability(any(u), 1 yr)"),
    "coverages": (
        f"component v {{ {MENDED}; diagnostic_coverage = 0.3 * k; proof_test = 1 yr; first_test = k * 0.2 yr }}",
        "unavailability(v, 1.1 yr)",
    ),
    "overhaul": (
        "component v { life = weibull(shape = 2, scale = 3 yr / k); repair = fixed(k * 90 h)\n"
        "overhaul_age = k * 1 yr; overhaul = fixed(9 h) }",
        "unavailability(v)",
    ),
    "stock": (
        f"let s = stock(size = 1, lead_time = exponential(mean = k * 30 day))\n"
        f"component v[i in 1..2] {{ {MENDED}; spare = s }}",
        "unavailability(v[1]) + stock_out(s)",
    ),
    "capacity": (f"component v[i in 1..3] {{ {MENDED} }}", "expected(max(0, 1.4 * k - count(v)))"),
}


@pytest.mark.parametrize(("text", "measure"), CASES.values(), ids=CASES)
def test_each_study_agrees_with_separate_runs(text, measure, tmp_path):
    model = f"param k = 1 ~ mixture([fixed(1), fixed(2)], [0.5, 0.5])\n{text}\nresult x = {measure}"
    low, high = alone = [value(measure, f"let k = {k}\n{text}") for k in (1, 2)]
    assert low != close(high, 0.01)
    assert value("[x, x with (k = 2)]", model) == close(alone)

    extremes = value("quantile(uncertainty(x, samples = 40), [0.01, 0.99])", model)
    assert extremes == close(sorted(alone))

    path = tmp_path / "m.rel"
    path.write_text(model)
    rows = csv.DictReader(io.StringIO(command("sweep", path, "--vary", "k=[1, 2]", "--csv", "-").out))
    assert [float(row["x"]) for row in rows] == close(alone)
