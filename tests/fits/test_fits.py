"""`fit`, `rank_laws` and `kaplan_meier` as a model uses them."""

import math
import re

import numpy as np
import pytest

import relspec
from tests.support import close, command, refusal, value, values

LAWS = ("exponential", "weibull", "lognormal", "normal", "loglogistic", "gamma")
OVEN = """let oven = table(
  time = [900, 1500, 2100, 2500, 300, 520, 640, 1100, 2500] h, status = ["F", "F", "F", "S", "F", "F", "F", "F", "S"],
  temp = [100, 100, 100, 100, 130, 130, 130, 130, 70] degC, volts = [5, 5, 4, 3, 6, 5, 6, 4, 2] V,
)
"""
STEPS = "stress steps { hold 2 V for 100 h; ramp 2 V to 6 V for 100 h; hold 0 V for 50 h; hold 6 V }\n"


def from_file(tmp_path, text, model="fit(read(file), weibull)"):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    (tmp_path / "m.rel").write_text(f'let file = "data.csv"\nresult t = {model}')
    return command("run", tmp_path / "m.rel", "--json", "-")


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("stresses", ["", ", temp = eyring, volts = log_linear"])
def test_the_fitted_law_has_the_reported_likelihood(law, stresses):
    at = "(row.temp, volts = row.volts)" if stresses else ""
    found = values(f"""{OVEN}
        test t = fit(oven, {law}{stresses})
        let term(law, row) = if row.status == "F" then density(law, row.time) * 1 h else reliability(law, row.time)
        result both = [t.loglik, sum(ln(term(t.law{at}, row)) for row in oven)]
    """)["both"]
    assert found[0] == close(found[1])


@pytest.mark.parametrize(
    ("column", "relation", "use", "test"),
    [
        ("temp", "arrhenius", "40 degC", "400 K"),
        ("temp", "eyring", "40 degC", "250 degF"),
        ("temp", "log_linear", "40 degC", "90 degC"),
        ("volts", "log_linear", "1 V", "7000 mV"),
        ("volts", "inverse_power", "1 V", "7 V"),
        ("volts", "coffin_manson", "1 V", "7 V"),
    ],
)
def test_an_effect_is_the_argument_of_its_acceleration_factor(column, relation, use, test):
    found = values(f"""{OVEN}
        test t = fit(oven, weibull, {column} = {relation})
        result factors = [t.law({use}).scale / t.law({test}).scale, {relation}(t.effect.{column}, {use}, {test})]
        result held = fit(oven, weibull, {column} = {relation}, effect = t.effect).aic - t.aic
    """)
    assert found["factors"][0] == close(found["factors"][1])
    assert found["held"] == close(-2)


def test_a_function_of_the_load_is_a_relation():
    found = values(f"""{OVEN}
        let own = fit(oven, lognormal, temp = t => 1 / t)
        let usual = fit(oven, lognormal, temp = arrhenius)
        result energies = [own.effect.temp * 1.380649e-23 J/K, usual.effect.temp] as eV
        result lives = quantile([own.law(50 degC), usual.law(50 degC)], 0.1)
    """)
    assert [pair[0] for pair in found.values()] == close([pair[1] for pair in found.values()])


def test_a_function_of_the_model_is_not_mistaken_for_the_relation_of_its_name():
    own = value("fit(oven, weibull, volts = inverse_power).effect.volts", OVEN + "let inverse_power(v) = ln(v / 1 V)")
    assert own == close(-value("fit(oven, weibull, volts = inverse_power).effect.volts", OVEN))


def test_an_activation_energy_may_be_held_per_mole():
    model = "fit(oven, weibull, temp = arrhenius, effect = record(temp = 96.48533212 kJ/mol)).effect.temp as eV"
    assert value(model, OVEN) == close(1)


def test_the_law_takes_lists_and_states_and_rests_at_no_load():
    found = values(f"""{OVEN}
        test t = fit(oven, exponential, volts = inverse_power)
        result together = reliability(t.law(volts = [0, 1, 2, 3, 4] V), 900 h)
        result apart = [reliability(t.law(v), 900 h) for v in [0, 1, 2, 3, 4] V]
        states g {{
          var n in 1..3 = 1
          event wear when n < 3 at t.law(n * 1 V).rate do n += 1
          down when n == 3
        }}
        result lives = [mttf(g), mean(t.law(1 V)) + mean(t.law(2 V))]
    """)
    assert found["together"] == close(found["apart"])
    assert found["together"][0] == 1
    assert found["lives"][0] == close(found["lives"][1])


@pytest.mark.parametrize("law", LAWS)
def test_profiles_that_hold_still_are_steady_loads(law):
    found = values(f"""{OVEN}
        stress held(v) {{ hold v for 70 h; hold v for 30 h; repeat }}
        let mixed = table(oven, volts = [if v > 4 V then held(v) else v for v in oven.volts])
        result both = [fit(data, {law}, temp = eyring, volts = inverse_power) for data in [oven, mixed]]
    """)["both"]
    for name in ("loglik", "intercept", "effect"):
        assert found[1][name] == close(found[0][name], 1e-6)
    assert found[1]["standard_error"]["effect"] == close(found[0]["standard_error"]["effect"], 1e-5)


@pytest.mark.parametrize("law", ["weibull", "gamma"])
def test_a_fit_along_a_profile_agrees_with_under(law):
    found = values(f"""{STEPS}
        let data = table(
          time = [60, 130, 155, 170, 181, 195, 220, 262, 280] h, status = ["F", "F", "F", "F", "F", "F", "S", "F", "S"],
        )
        test t = fit(table(data, v = steps), {law}, v = inverse_power)
        let life = under(t.law, v = steps)
        let term(row) = if row.status == "F" then density(life, row.time) * 1 h else reliability(life, row.time)
        result both = [t.loglik, sum(ln(term(row)) for row in data)]
    """)["both"]
    assert found[0] == close(found[1], 1e-8)


@pytest.mark.parametrize("pace", [0.6, 0.95])
def test_ramps_at_two_speeds_are_a_power_law_in_the_speed(pace):
    """On a ramp from 0 the life is Weibull with the shape times n + 1, and goes as speed^(-n / (n + 1))."""
    found = values(f"""
        stress rising(speed) {{ ramp 0 V at speed * 1 V/h }}
        let speed = [1, 1, 1, 1, 8, 8, 8, 8]
        let data = table(time = [70, 85, 90, 104, 66, 88, 93, 99] h / speed^{pace}, speed = speed)
        result along = fit(table(data, v = [rising(x) for x in speed]), weibull, v = inverse_power)
        result steady = fit(data, weibull, speed = inverse_power)
    """)
    along, steady = found["along"], found["steady"]
    n = along["effect"]["v"]
    expected = steady["shape"], steady["effect"]["speed"], steady["loglik"]
    assert (along["shape"] * (n + 1), n / (n + 1), along["loglik"]) == close(expected, 1e-7)


def test_the_unit_of_the_times_changes_only_the_likelihood():
    hours, minutes = values("result t = [fit([1, 2, 4] h, gamma), fit([60, 120, 240] min, gamma)]")["t"]
    assert (minutes["shape"], minutes["scale"]) == close((hours["shape"], hours["scale"]))
    assert minutes["loglik"] == close(hours["loglik"] - 3 * math.log(60))


def test_a_normal_law_of_temperatures():
    found = value("fit([-10, 0, 16] degC, normal)")
    assert (found["mean"], found["sd"]) == close((2, np.std([-10, 0, 16])))


@pytest.mark.parametrize(
    "text",
    [
        "Time,Status,Count\n5,F,1\n8,f,2\n9,S,4",
        "AGE,State,Qty\n5,Failed,1\n8,FAILURE,2\n9,Right censored,4\n0,suspended,0",
        "hours,event,n\n5,1,1\n8,1,2\n9,0,4",
        "time,censored,frequency\n5,failed,1\n8,failed,2\n9,censored,4",
        "time,failed,count\n5,TRUE,1\n8,yes,2\n9,False,4",
        "Time From,Time To,count\n5,5,1\n8,8,2\n9,,4",
        "lower,upper,status,count\n5,5,F,1\n8,8,F,2\n9,9,S,4",
        "time,time_from,time_to,count\n5,,,1\n8,,,2\n,9,,4",
    ],
)
def test_data_as_people_save_it(tmp_path, text):
    expected = value("fit(table(time = [5, 8, 8, 9, 9, 9, 9], status = [i <= 3 for i in 1..7]), weibull)")
    found = from_file(tmp_path, text).json["results"]["t"]["value"]
    assert (found["failures"], found["suspensions"]) == (3, 4)
    assert (found["shape"], found["scale"]) == close((expected["shape"], expected["scale"]))


def test_three_ways_to_write_a_left_censored_row(tmp_path):
    texts = "time,status\n3,left\n5,F\n8,F", "time_from,time_to\n0,3\n5,5\n8,8", "time_from,time_to\n,3\n5,5\n8,8"
    found = [from_file(tmp_path, text).json["results"]["t"]["value"] for text in texts]
    shape, scale = found[0]["shape"], found[0]["scale"]
    exact = sum(math.log(shape / t) + shape * math.log(t / scale) - (t / scale) ** shape for t in (5, 8))
    assert [each["loglik"] for each in found] == close([exact + math.log(-math.expm1(-((3 / scale) ** shape)))] * 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,status\n5,F\n\n8,broke?n", 'row 4 of data.csv, column `status`: "broke?n" is no status'),
        ("time,status\n5,1\n8,2", "row 3 of data.csv, column `status`: 2 is no status"),
        ("time,status\n5,F\n8,-1", "row 3 of data.csv, column `status`: -1 is no status"),
        ("time,status\n5,F\n8,", "row 3 of data.csv, column `status`: an empty cell is no status"),
        ("time,status\n5,F\n>8,S", 'row 3 of data.csv, column `time`: expected a number, but found ">8"'),
        ("time,status\n5,F\n,S", "row 3 of data.csv, column `time`: the time is missing"),
    ],
)
def test_a_bad_cell_is_named_by_file_row_and_column(tmp_path, text, message):
    outcome = from_file(tmp_path, text)
    assert outcome.status == 2
    assert f"error: {message}\n" in outcome.err


def test_ranking_names_the_laws_that_cannot_be_fitted():
    rows = value("rank_laws([0, 3, 4, 9] h)")
    assert (rows[0]["law"], rows[0]["difference"]) == ("normal", 0)
    assert {row["law"] for row in rows[1:]} == set(LAWS) - {"normal"}
    assert all(row["aic"] is None and "allows no failure at 0 h" in row["remark"] for row in rows[1:])


def test_ranking_is_by_the_aic_of_each_fit():
    rows = value("rank_laws(oven, temp = arrhenius)", OVEN)
    alone = {law: value(f"fit(oven, {law}, temp = arrhenius).aic", OVEN) for law in LAWS}
    assert [(row["law"], row["aic"]) for row in rows] == sorted(alone.items(), key=lambda item: item[1])


@pytest.mark.parametrize("asked", ["reliability(k.law, 2501 h)", "mean(k.law)", "quantile(k.law, 0.9)"])
def test_kaplan_meier_does_not_extrapolate(asked):
    (found,) = refusal(
        f"{OVEN}let k = kaplan_meier(table(time = oven.time, status = oven.status))\nresult x = {asked}"
    ).diagnostics
    assert (
        found.message == "units were still working when the data end, so the Kaplan-Meier estimate says nothing beyond"
    )


@pytest.mark.parametrize(
    ("analysis", "charts"),
    [
        *((f"fit(oven, {law})", 1) for law in LAWS),
        *((f"fit(oven, {law}, temp = arrhenius, volts = inverse_power)", 3) for law in LAWS),
        ("fit(oven, weibull, temp = t => 1 / t, shape = 2)", 2),
        ("fit(table(time = [60, 130, 155, 170, 181, 262] h, v = steps), weibull, v = inverse_power)", 2),
        ("fit(table(time_from = [0, 1, 2, 4], time_to = [1, 2, 4, inf]), lognormal)", 1),
        ("kaplan_meier(oven)", 1),
        ('kaplan_meier(table(time = [5] h, status = "S"))', 1),
    ],
)
def test_the_section_of_the_report(tmp_path, analysis, charts):
    (tmp_path / "m.rel").write_text(f"{OVEN}{STEPS}test t = {analysis}\nresult n = t.failures")
    assert command("run", tmp_path / "m.rel", "--html", tmp_path / "m.html").status == 0
    page = (tmp_path / "m.html").read_text(encoding="utf-8").partition('id="model"')[2]
    assert len(re.findall(r'aria-label="(failed|life|reliability) against', page)) == charts
    assert "no value that can be drawn" not in page


def test_a_param_can_change_the_data():
    model = relspec.loads("param last = 9 h\nresult rate = fit([1 h, 2 h, last], exponential).rate")
    assert model.run(set={"last": "3 h"})["rate"].value == close(0.5)
