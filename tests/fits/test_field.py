"""Estimates from field records, against closed forms, direct computation, published values and peers."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import relspec
from relspec.solvers.fitting.sample import Lives
from relspec.solvers.fitting.turnbull import SETTLED, turnbull
from relspec.solvers.recurrence.histories import Histories, MeanCumulative
from relspec.solvers.recurrence.prediction import prediction_interval
from tests.support import close, codes, value, values

Z = stats.norm.ppf(0.95)
SEEDS = st.integers(0, 10**6)
COMPLETE = "let c = kaplan_meier([10 * i + i * i / 7 for i in 1..60])\n"
AGES = np.array([10 * i + i * i / 7 for i in range(1, 61)])


@pytest.fixture
def public(shared):
    return lambda name: f'read("{(shared / "reference" / "life-data" / name).as_posix()}.csv")'


def log_log(failed, units, z):
    """Of a complete sample, whose Greenwood variance is the binomial one."""
    survival = 1 - failed / units
    return survival ** np.exp(z * np.sqrt(failed / units / (units - failed)) / -np.log(survival))


def test_every_public_set_of_lives_reads_unchanged(public):
    units = {"at7987": 72, "fan": 70, "lfp1370": 4156, "lzbearing": 23, "shock_absorber": 38, "turbine": 432}
    for name, count in units.items():
        assert value("f.failures + f.suspensions", f"let f = fit({public(name)}, lognormal)") == count


def test_kaplan_meier_bounds_as_lifelines_gives_them(public):
    fan = f"let fan = kaplan_meier({public('fan')}).law"
    assert value("bounds(reliability(fan, 5000), 95 %)", fan) == close([0.698617, 0.904564], 1e-6)
    assert value("bounds(quantile(fan, 5 %), 90 %)", fan) == close([450, 2080])


def test_each_age_of_a_list_has_its_own_bounds():
    found = value("bounds(reliability(c.law, [150, 300, 600]), 90 %)", COMPLETE)
    failed = np.searchsorted(AGES, [150, 300, 600])
    assert np.array(found) == close(np.column_stack([log_log(failed, 60, Z), log_log(failed, 60, -Z)]), 1e-7)


def test_bounds_can_be_plotted():
    model = COMPLETE + "result x = 1\nplot bounds(reliability(c.law, age), 90 %)[1] for age in [150, 200, 300]"
    assert "<svg" in relspec.loads(model).run().to_html()


def test_a_ratio_of_reliabilities_rests_on_the_steps_between():
    before, after = np.searchsorted(AGES, [300, 600])
    expected = [log_log(after - before, 60 - before, z) for z in (Z, -Z)]
    assert value("bounds(reliability(c.law, 600) / reliability(c.law, 300), 90 %)", COMPLETE) == close(expected, 1e-6)


def test_a_quantile_inverts_the_bounds_of_the_reliability():
    expected = [AGES[np.argmax(log_log(np.arange(1, 60), 60, z) <= 0.5)] for z in (Z, -Z)]
    assert value("bounds(quantile(c.law, 50 %), 90 %)", COMPLETE) == close(expected)
    assert codes(COMPLETE + 'result x = bounds(quantile(c.law, 50 %), 90 %, method = "wald")') == ["no-slope"]


def test_the_median_life_left_rests_on_the_steps_after_the_age():
    later = AGES[AGES > 300]
    expected = [later[np.argmax(log_log(np.arange(1, len(later)), len(later), z) <= 0.5)] for z in (Z, -Z)]
    assert value("bounds(quantile(c.law, 1 - reliability(c.law, 300) / 2), 90 %)", COMPLETE) == close(expected)


def test_a_mean_has_about_the_bounds_of_the_central_limit_theorem():
    low, high = value("bounds(mean(c.law), 90 %)", COMPLETE)
    assert high - low == close(2 * Z * AGES.std() / math.sqrt(60), 0.08)


def test_a_system_shares_the_allowance_between_an_estimate_and_a_fit():
    def reliability(ratio, sign):
        """With the rate at `ratio` times its estimate, and what that leaves of the deviance for the staircase."""
        left = max(Z**2 - 2 * 4 * (ratio - 1 - math.log(ratio)), 0)
        return math.exp(-300 * ratio * 4 / 8000) * log_log(np.searchsorted(AGES, 300), 60, sign * math.sqrt(left))

    ratios = [x for x in np.linspace(0.2, 3, 20001) if 8 * (x - 1 - math.log(x)) <= Z**2]
    expected = [min(reliability(x, 1) for x in ratios), max(reliability(x, -1) for x in ratios)]
    model = COMPLETE + "let b = fit([500, 1500, 2500, 3500], exponential)\nparam t = 1"
    assert value("bounds(reliability(c.law and b.law, t), 90 %) with (t = 300)", model) == close(expected, 1e-6)


def test_turnbull_as_surpyval_gives_it(public):
    found = value("reliability(t.law, [10, 18, 22, 26, 34, 38, 46])", f"let t = turnbull({public('turbine')})")
    assert found == close([0.93023256, 0.90410959, 0.83333333, 0.77777778, 0.53846154, 0.41891892, 0.41666667], 1e-7)


def test_turnbull_is_kaplan_meier_without_inspections():
    data = 'let d = table(time = [3, 5, 5, 8, 9, 12] h, status = ["F", "F", "S", "F", "S", "F"])'
    found, expected = value("[turnbull(d).table.reliability, kaplan_meier(d).table.reliability]", data)
    assert found == close(expected)
    assert value("mean(turnbull(d).law) / mean(kaplan_meier(d).law)", data) == close(1)


@given(SEEDS, st.sampled_from([3, 30, 1000]))
def test_no_other_law_is_likelier_than_turnbulls(seed, size):
    random = np.random.default_rng(seed)
    lives = (100 * random.weibull(1.5, size)).round(1) + 1
    low = np.where(random.random(size) < 0.2, lives, (lives - random.exponential(30, size)).round() - 1)
    high = np.where(
        low == lives,
        lives,
        np.where(random.random(size) < 0.2, np.inf, (lives + random.exponential(30, size)).round() + 1),
    )
    masses = turnbull(Lives(low, high, np.ones(size)))

    def holds(ages):
        return ((low[:, None] < ages) | (low == high)[:, None] & (low[:, None] == ages)) & (ages <= high[:, None])

    chances = holds(masses.high) @ masses.shares
    assert masses.gap < SETTLED
    assert masses.loglik == pytest.approx(np.log(chances).sum(), abs=1e-5)
    assert ((1 / chances) @ holds(np.unique(high))).max() < size * (1 + 1e-6)


@given(SEEDS)
def test_the_variance_of_the_mean_cumulative_function_by_its_definition(seed):
    random = np.random.default_rng(seed)
    starts = random.integers(0, 6, 7) * (random.random(7) < 0.5)
    ends, units = starts + random.integers(1, 15, 7), random.integers(0, 7, 25)
    times, counts = random.integers(starts[units] + 1, ends[units] + 1), random.integers(1, 3, 25)
    curve = MeanCumulative(Histories(1.0 * starts, 1.0 * ends, np.zeros(7, bool), units, 1.0 * times, 1.0 * counts))
    watched = (starts[:, None] < curve.times) & (curve.times <= ends[:, None])
    own = np.array([[counts[(units == unit) & (times == age)].sum() for age in curve.times] for unit in range(7)])
    mean = own.sum(axis=0) / watched.sum(axis=0)
    influences = watched * (own - mean) / watched.sum(axis=0)
    assert curve.means == close(np.cumsum(mean))
    for start in (0, 2):
        assert curve.variances(start) == pytest.approx((np.cumsum(influences[:, start:], axis=1) ** 2).sum(axis=0))
    first, second = influences[:, :2].sum(axis=1), influences[:, 2:].sum(axis=1)
    product = curve.correlation([1, len(mean) - 1])[0, 1] * np.linalg.norm(first) * np.linalg.norm(second)
    assert product == pytest.approx(first @ second)


def test_valve_seats_as_surpyval_gives_them(public):
    found = values(f"""let d = {public("valveseat")}
        result means = mean_cumulative(d).expected([200, 400, 600])
        result ends = bounds(mean_cumulative(d).expected(400), 95 %)
        result growth = [crow_amsaa(d).scale, crow_amsaa(d).shape]
        result trend = [t.laplace, t.laplace_p, t.chi_square, t.chi_square_p] where (t = trend_test(d))""")
    assert found["means"] == close([0.268293, 0.658537, 1.014264], 2e-6)
    assert found["ends"] == close([0.44480122, 0.97497583], 1e-7)
    assert found["growth"] == close([553.64302, 1.3995793], 1e-6)
    assert found["trend"] == close([2.37869, 0.0173741, 66.1484, 0.0173048], 1e-5)


def test_halfbeak(public):
    found = value("[g.shape, g.scale, trend_test(d).laplace]", f"let d = {public('halfbeak')}; let g = crow_amsaa(d)")
    assert found == close([2.760310, 5.447256, 7.59595], 1e-6)


GROWTH = np.array([12.0, 40, 95, 210, 330, 620, 900])


@pytest.mark.parametrize(
    ("option", "end", "free"), [(", end = 1000 h", 1000, 7), ("", 900, 6), (", end = 900 h", 900, 6)]
)
def test_one_system_in_closed_form(option, end, free):
    found = values(f"""let g = crow_amsaa({GROWTH.tolist()} h{option})
        result fit = [g.shape, g.standard_error.shape, g.expected({end} h), g.mtbf({end} h), g.forecast({end} h)]
        result one = [g.intensity(5 h) * g.mtbf(5 h), cumulative_hazard(g.law, 5 h) / g.expected(5 h)]
        result shape = bounds(g.shape, 90 %)
        result trend = trend_test({GROWTH.tolist()} h{option})""")
    shape = 7 / np.log(end / GROWTH).sum()
    assert found["fit"] == close([shape, shape / math.sqrt(7), 7, end / 7 / shape, 7 * (2**shape - 1)])
    assert found["one"] == close([1, 1])
    assert [14 * (x / shape - 1 - math.log(x / shape)) for x in found["shape"]] == close([Z**2] * 2, 1e-6)
    assert found["trend"]["laplace"] == close((GROWTH[:free].mean() / end - 0.5) * math.sqrt(12 * free))
    assert found["trend"]["chi_square_p"] == close(2 * stats.chi2.sf(14 / shape, 2 * free))


FLEET = """let d = table(
  system = ["a", "a", "a", "b", "b", "b", "b", "c"], time = [30, 70, 80, 40, 55, 110, 120, 50] h,
  event = ["repair", "repair", "end", "start", "repair", "repair", "end", "end"], count = [1, 2, 1, 1, 1, 1, 1, 1],
)
"""


def test_systems_that_enter_late_against_a_direct_search():
    def loss(point):
        shape, scale = point
        watch = (np.array([80, 120, 50, 40]) / scale) ** shape @ [1, 1, 1, -1]
        return watch - np.log(shape / scale * (np.array([30, 70, 70, 55, 110]) / scale) ** (shape - 1)).sum()

    best = optimize.minimize(loss, [1.5, 50], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14})
    steps = np.diag(best.x) * 1e-4
    bends = [
        [loss(best.x + a + b) - loss(best.x + a - b) - loss(best.x - a + b) + loss(best.x - a - b) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(bends) / 4))) * np.diag(steps)
    found = value(
        "[g.shape, g.scale, -g.loglik, g.standard_error.shape, g.standard_error.scale]", FLEET + "let g = crow_amsaa(d)"
    )
    assert found == close([*best.x, best.fun, *errors], 1e-5)


def test_the_mean_cumulative_function_counts_only_the_units_under_observation():
    found = value("mean_cumulative(d).expected([29, 30, 55, 100, 120] h)", FLEET)
    assert found == close([0, 1 / 2, 1, 2, 3])


CHART = "Month,Shipped,Feb 2024,Mar 2024,Apr 2024\n2024-01,1000,3,5,9\n2024-02,1400,,2,8\n2024-03,1500,,,4\n"
LISTED = """warranty(
  table(month = [1, 2, 3], shipped = [1000, 1400, 1500]),
  table(month = [1, 1, 1, 2, 2, 3], returned = [2, 3, 4, 3, 4, 4], count = [3, 5, 9, 2, 8, 4]), end = 4{}
)"""


def test_a_nevada_chart_to_a_forecast(tmp_path):
    def chances(point, ages):
        return np.exp(-((np.array(ages) / math.exp(point[1])) ** point[0]))

    def loss(point):
        return [-9, -13, -9] @ np.log(-np.diff(chances(point, [0, 1, 2, 3]))) - [1496, 1390, 983] @ np.log(
            chances(point, [1, 2, 3])
        )

    best = optimize.minimize(loss, [1.5, 3], method="Nelder-Mead", options={"xatol": 1e-10, "fatol": 1e-13}).x
    expected = [
        [1496, 1390, 983] @ (1 - chances(best, ages) / chances(best, [1, 2, 3])) for ages in ([3, 4, 5], [3, 4, 4])
    ]
    (tmp_path / "chart.csv").write_text(CHART)
    for data in (f'warranty(read("{(tmp_path / "chart.csv").as_posix()}"))', LISTED.format("")):
        results = relspec.loads(f"""test w = {data}
            let law = fit(w, weibull).law
            result x = [expected_failures(law, w, 2 month, term = term) for term in [9, 4] month]""").run()
        assert results["x"].value == close(expected, 1e-6)
        assert not results.warnings
        assert "at the end of their month" in results.to_html()


def test_the_ages_follow_from_the_start_of_service_and_the_term():
    rows = value(
        "table(w, time_from = w.time_from / 1 month)",
        "let w = " + LISTED.format(', in_service = "middle", term = 3 month'),
    )
    assert [(row["time_from"], row["count"]) for row in rows] == [
        (0.5, 9),
        (1.5, 13),
        (2.5, 9),
        (1.5, 1496),
        (2.5, 1390),
        (3, 983),
    ]
    assert rows[2]["time_to"] == 3 * 730


def test_a_forecast_takes_a_system_and_uncertain_params():
    model = """param rate = 1e-3 /h ~ uniform(1e-3 /h, 1.000001e-3 /h)
        component a[i in 1..2] { life = exponential(rate = rate) }
        let d = table(time = [5, 100, 900] h, status = ["F", "S", "S"], count = [1, 10, 20])"""
    found = value("mean(uncertainty(expected_failures(all(a), d, 100 h), samples = 20))", model)
    assert found == close(30 * -math.expm1(-0.2), 1e-5)


def test_prediction_bounds_cover_the_count():
    random = np.random.default_rng(1)
    seen, coming = random.poisson(25, 2000), random.poisson(50, 2000)
    ends = {n: prediction_interval(*(2 * n * np.exp(np.array([-Z, 0, Z]) / math.sqrt(n))), 0.9) for n in set(seen)}
    assert 0.89 < np.mean([ends[n][0] <= count <= ends[n][1] for n, count in zip(seen, coming, strict=True)]) < 0.93
    assert prediction_interval(40, 40, 40, 0.9) == stats.poisson.interval(0.9, 40)


def test_the_plots():
    page = (
        relspec.loads(
            FLEET
            + """test m = mean_cumulative(d); test g = crow_amsaa(d); test t = trend_test(d)
        test i = turnbull(table(time_from = [0, 2, 4] h, time_to = [3, 3, inf] h))
        result x = m.failures"""
        )
        .run()
        .to_html()
    )
    assert all(
        words in page for words in ("mean cumulative function, with", "Duane plot", "MIL-HDBK-189", "shaded box")
    )
