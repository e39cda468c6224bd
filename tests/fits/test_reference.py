"""Published data sets, against answers that were computed without relspec."""

import pytest

from tests.support import close, values

HEAT, HOURS = "temp_c = arrhenius", 'time = "h"'
OVEN = f'{HOURS}, temp_c = "degC"'
STEPS = """stress steps {
  hold 2 V for 250 h; hold 3 V for 100 h; hold 4 V for 20 h; hold 5 V for 10 h; hold 6 V for 10 h; hold 7 V
}"""
CASES = {
    "shock, Weibull": (
        ("shock_absorber", 'time = "km"', "weibull", "", "km"),
        (38, 11, -123.995361, {"shape": (3.160470, 0.73082), "scale": (27718.72, 3046.0)}),
        (13600.03, [10221.8, 18094.7], [9371.2, 17291.2]),
    ),
    "shock, lognormal": (
        ("shock_absorber", 'time = "km"', "lognormal", "", "km"),
        (38, 11, -124.608550, {"sigma": (0.5300680, 0.11268), "mu": (10.14477, 0.14418)}),
        (12906.18, [10020.2, 16623.4], [9401.67, 16281.4]),
    ),
    "bearing cage": (
        ("bearing_cage", HOURS, "weibull", "", "h"),
        (1703, 6, -76.436896, {"shape": (2.035319, 0.66567), "scale": (11792.18, 9848.1)}),
        (3903.127, [1488.54, 10234.4], [2094.28, 22144.4]),
    ),
    "Device-A, lognormal": (
        ("device_a", OVEN, f"lognormal, {HEAT}", "(10 degC)", "h"),
        (165, 33, -321.702778, {"sigma": (0.9778233, 0.13265), "intercept": (-13.46865, 2.8872)}, 0.6278790, 0.082842),
        (60535.71, [25583, 143242], [27854.5, 165721]),
    ),
    "Device-A, Weibull": (
        ("device_a", OVEN, f"weibull, {HEAT}", "(10 degC)", "h"),
        (165, 33, -323.618710, {"shape": (1.414460, 0.20584), "intercept": (-13.31683, 3.3131)}, 0.6338247, 0.096891),
        (64128.21, [22712.2, 181067], [26039.8, 221954]),
    ),
    "Class-B": (
        ("class_b_motorettes", OVEN, f"lognormal, {HEAT}", "(130 degC)", "h"),
        (40, 17, -148.537306, {"sigma": (0.5967875, 0.10902), "intercept": (-13.85750, 2.1798)}, 0.8552581, 0.086625),
        (21937.66, [11780.6, 40851.9], [11460.1, 43506.9]),
    ),
    "insulating fluid": (
        (
            "insulating_fluid",
            'time = "min", voltage_kv = "kV"',
            "weibull, voltage_kv = inverse_power",
            "(20 kV)",
            "min",
        ),
        (76, 76, -300.817641, {"shape": (0.7765538, 0.068345), "intercept": (64.84726, 5.6198)}, 17.72960, 1.6068),
        (6879.07, [1241.33, 38121.6], [1172.66, 38041.4]),
    ),
    "IC device": (
        ("ic_device", 'time_from = "h", time_to = "h", temp_c = "degC"', f"lognormal, {HEAT}", "(100 degC)", "h"),
        (250, 56, -88.357802, {"sigma": (0.5165083, 0.057474), "intercept": (-10.17184, 1.5270)}, 0.8265308, 0.073191),
        (2871506, [695088, 1.18626e7], [765423, 1.39284e7]),
    ),
}


def check_fit(found, units, failures, loglik, parameters, *effect):
    assert (found["failures"] + found["suspensions"], found["failures"]) == (units, failures)
    assert found["loglik"] == pytest.approx(loglik, abs=6e-7)
    assert found["aic"] == close(2 * (2 + bool(effect)) - 2 * loglik, 1e-7)
    for name, (estimate, error) in parameters.items():
        assert (found[name], found["standard_error"][name]) == (close(estimate, 5e-7), close(error, 5e-5))
    if effect:
        assert list(found["effect"].values()) == [close(effect[0], 5e-7)]
        assert list(found["standard_error"]["effect"].values()) == [close(effect[1], 5e-5)]


@pytest.mark.parametrize("case", CASES)
def test_estimates_errors_and_bounds(case, shared):
    (file, units, model, load, unit), fitted, (b10, wald, likelihood) = CASES[case]
    found = values(f"""
        test t = fit(read("{shared.as_posix()}/reference/life-data/{file}.csv", {units}), {model})
        result whole = t {"as eV" if HEAT in model else ""}
        result b10 = quantile(t.law{load}, 10 %) as {unit}
        result wald = bounds(b10, 95 %, method = "wald") as {unit}
        result likelihood = bounds(b10, 95 %) as {unit}
    """)
    check_fit(found["whole"], *fitted)
    assert (found["b10"], found["wald"], found["likelihood"]) == (
        close(b10, 1e-6),
        close(wald, 2e-5),
        close(likelihood, 6e-6),
    )


def test_step_stress(shared):
    found = values(f"""
        {STEPS}
        let data = read("{shared.as_posix()}/reference/life-data/step_voltage.csv", time = "h")
        result whole = fit(table(data, v = steps), weibull, v = inverse_power)
        result b10 = quantile(whole.law(2 V), 10 %)
    """)
    parameters = {"shape": (2.678288, 2.3582), "intercept": (9.842124, 2.5777)}
    check_fit(found["whole"], 11, 11, -48.888821, parameters, 3.998468, 2.2323)
    assert found["b10"] == close(507.9439, 2e-7)


def test_bounds_on_the_shape_of_the_step_stress_fit(shared):
    """Eleven failures leave a long, bent region. At each bound the profile is down by half of 3.841459."""
    found = values(f"""
        {STEPS}
        let data = table(read("{shared.as_posix()}/reference/life-data/step_voltage.csv", time = "h"), v = steps)
        test t = fit(data, weibull, v = inverse_power)
        let drop(k) = t.loglik - fit(data, weibull, v = inverse_power, shape = k).loglik
        result drops = [drop(k) for k in bounds(t.shape, 0.95)]
    """)
    assert found["drops"] == close([1.9207294] * 2, 1e-6)
