"""Values of blocks in time, with groups, graphs and studies."""

import math
from itertools import combinations, permutations, product

import numpy as np
import pytest

import relspec
from tests.support import close, codes, command, value, values

SIZES = [30, 50, 70, 110]
RATES = [1e-3, 2e-3, 3e-3, 5e-3]
PLANT = f"""
param repair = 20 h
let sizes = {SIZES} MW
component u[i in 1..4] {{ life = exponential(rate = {RATES}[i] / 1 h); repair = exponential(mean = repair) }}
let capacity = sum(if u[i] then sizes[i] else 0 MW for i in 1..4)
states g {{
  for i in 1..4 {{
    var works[i] in 0..1 = 1
    event fail[i] when works[i] == 1 at {RATES}[i] / 1 h do works[i] = 0
    event mend[i] when works[i] == 0 at 1 / repair do works[i] = 1
  }}
}}
let of_graph = sum(g.works[i] * sizes[i] for i in 1..4)
let mixed = sum((if i < 3 then g.works[i] else u[i]) * sizes[i] for i in 1..4)
"""
TREE = """
param q = 0.03 ~ uniform(0.01, 0.05)
component bus { unreliability = 1e-4 }
component diesel[i in 1..2] { unreliability = q }
component turbine { unreliability = 0.02 }
fault blackout = bus or all(diesel)
fault turbine_lost = turbine or bus
let ending = if blackout then (if turbine_lost then "early" else "late") else "safe"
"""


@pytest.mark.parametrize(
    "measure",
    [
        "expected(X)",
        "expected(min(X, 200 MW), 30 h)",
        "[expected(max(0 MW, 200 MW - X), t) for t in [0, 5, 50, 500] h]",
        "accumulated(X, 100 h)",
        "accumulated(min(X, 200 MW), 100 h)",
        "accumulated(X, until = X < 150 MW)",
        "probability(X < 150 MW, 30 h)",
        "frequency(X < 150 MW)",
        "frequency(X == 150 MW)",
        "frequency(X > 200 MW, 10 h)",
        "occurrences(X < 150 MW, 100 h)",
        "mean(time_to(X < 150 MW))",
        "reliability(X >= 150 MW, 200 h)",
        "mdt(X >= 150 MW)",
        "outcomes(X, 30 h).probability",
        "outcomes(X).value",
        "expected(min(X, 200 MW)) with (repair = 50 h)",
    ],
)
def test_blocks_agree_with_the_same_plant_as_a_graph(measure):
    ours, mixed, theirs = value(
        f"[{', '.join(f'({measure})'.replace('X', x) for x in ('capacity', 'mixed', 'of_graph'))}]", PLANT
    )
    assert ours == close(theirs, 1e-7)
    assert mixed == close(theirs, 1e-7)


def test_a_limit_has_cuts_and_importance():
    found = values(f"""{PLANT}
        system enough = capacity >= 150 MW
        system by_hand = (u[4] and (u[2] or u[3])) or all(u[1..3])
        result cuts = [minimal_cuts(enough), minimal_cuts(capacity < 150 MW), minimal_cuts(by_hand)]
        result ranks = [[importance(x).birnbaum, importance(x).raw, importance(x).rrw] for x in [enough, by_hand]]
        result crewed = [unavailability(repairable(x, crews = 1)) for x in [enough, by_hand]]
    """)
    assert found["cuts"][0] == found["cuts"][1] == found["cuts"][2]
    assert np.array(found["ranks"][0]) == close(np.array(found["ranks"][1]))
    assert found["crewed"][0] == close(found["crewed"][1])


def test_a_limit_is_simulated_and_verified(tmp_path):
    exact, simulated = value(
        "[p, simulate(probability(capacity < 150 MW), precision = 2 %)] where (p = probability(capacity < 150 MW))",
        PLANT,
    )
    assert simulated == close(exact, 0.06)
    model = tmp_path / "plant.rel"
    model.write_text(f"{PLANT}\nresult p = probability(capacity < 150 MW)\nresult e = expected(min(capacity, 200 MW))")
    outcome = command("run", model, "--verify")
    assert outcome.status == 0


def test_a_sequence_is_analysed_as_a_fault():
    found = values(f"""{TREE}
        fault late = blackout and not turbine_lost
        result cuts = [minimal_cuts(ending == "early"), minimal_cuts(ending == "late")]
        result ranks = [importance(ending == "late").birnbaum, importance(late).birnbaum]
        result top = top_cuts(ending != "safe", 1).probability
        result means = [mean(uncertainty(probability(x), samples = 2000)) for x in [ending == "late", late]]
        result tabled = mean(uncertainty(outcomes(ending).probability[2], samples = 50))
    """)
    assert found["cuts"] == [[["bus"], ["diesel[1]", "diesel[2]", "turbine"]], [["diesel[1]", "diesel[2]"]]]
    assert found["ranks"][0] == close(found["ranks"][1])
    assert found["top"] == close([9e-4])
    mean = 0.9999 * 0.98 * (0.03**2 + 0.04**2 / 12)
    assert found["means"] == close([mean, mean], 0.03)
    assert found["tabled"] == close(mean, 0.3)


def test_logic_is_plain_only_in_the_text_of_a_condition():
    found = values(f"""{TREE}
        fault inside = if all(diesel) then turbine else bus
        fault counted = count(not d for d in diesel) >= 2
        result plain = expected(if blackout and not turbine_lost then 1 else 0)
        result measured = if probability(bus and turbine) > 0.9 then 1 else 0
        result chosen = probability(inside)
        result both = probability(counted)
        result bare = probability(count(blackout) == 0)
    """)
    assert found == close(
        {
            "plain": 0.9999 * 0.98 * 9e-4,
            "measured": 1,
            "chosen": 0.97**2 * 0.02 + (1 - 0.97**2) * 1e-4,
            "both": 9e-4,
            "bare": 0.9999 * (1 - 9e-4),
        }
    )


@pytest.mark.parametrize("count", [3, 8])
def test_a_crew_binds_its_units_wherever_the_value_names_it(count):
    """The machine-repair queue, beside 30 independent units that a product of state spaces could not hold."""
    found = values(f"""
        component m[i in 1..{count}] {{ life = exponential(rate = 0.01 /h); repair = exponential(rate = 0.1 /h) }}
        component other[i in 1..30] {{ life = exponential(rate = i * 1e-9 /h); repair = exponential(rate = 1 /h) }}
        system shop = repairable(any(m), crews = 1, queue = "priority")
        let running = if shop then count(m) else 0
        let both = running + sum(if other[i] then 100 * i else 0 for i in 1..30)
        result chances = outcomes(running).probability
        result mean = expected(count(m) + 0 * shop)
        result short = probability(both < 46500 + {count})
        system full = both >= 46500 + {count}
        result down = unavailability(full)
    """)
    weights = [math.perm(count, down) * 0.1**down for down in range(count, -1, -1)]
    chances = np.array(weights) / sum(weights)
    assert found["chances"] == close(list(chances), 1e-7)
    assert found["mean"] == close(chances @ np.arange(count + 1), 1e-7)
    short = 1 - chances[-1] * math.prod(1 / (1 + at * 1e-9) for at in range(1, 31))
    assert [found["short"], found["down"]] == close([short, short], 1e-7)


def test_units_on_one_calendar_are_down_together():
    found = values("""
        component c[i in 1..2] { life = exponential(rate = 1e-5 /h); proof_test = i * 1000 h }
        let x = c[1] + 2 * c[2]
        result table = outcomes(x).probability
        let shared = sum(loss_shares(x, 1).shortfall)
        result asked = [probability(x < 1), expected(max(0, 1 - x)), adequacy(x, 1).lolp, shared]
        result both = unavailability(c[1] or c[2])
    """)
    assert [found["table"][0], *found["asked"]] == close([found["both"]] * 5, 1e-8)
    assert found["both"] > 1.1 * 0.005 * 0.01


def test_small_losses_and_decimal_sums_keep_their_digits():
    found = values("""
        component u[i in 1..100] { unreliability = 1e-18 }
        result lost = expected(100 - count(u))
        result two = probability(sum(if u[i] then i else 0 for i in 1..100) < 4950)
        result tenths = probability(sum(if u[i] then 0.1 + mod(i, 2) * 0.2 else 0 for i in 1..100) < 20)
    """)
    pairs = sum(a + b > 100 for a, b in combinations(range(1, 101), 2))
    assert found == close({"lost": 1e-16, "two": pairs * 1e-36, "tenths": 1e-16})


def test_standby_groups_and_repaired_common_causes():
    found = values("""
        component p[i in 1..4] { life = exponential(rate = 0.01 /h); repair = exponential(rate = 0.1 /h) }
        common cause { members = p[3..4]; beta = 0.2 }
        system pumps = standby(p[1..2])
        result table = outcomes(4 * pumps + 2 * p[3] + p[4], 20 h).probability
        result worst = unavailability(pumps or p[3] or p[4], 20 h)
        result best = availability(pumps and p[3] and p[4], 20 h)
    """)
    assert [found["table"][0], found["table"][-1]] == close([found["worst"], found["best"]], 1e-8)


def test_a_stock_serves_the_units_that_the_value_does_not_name():
    found = values("""
        let seals = stock(size = 1, lead_time = exponential(mean = 200 h))
        component p[i in 1..3] { life = exponential(mean = 300 h); repair = exponential(mean = 10 h); spare = seals }
        result ours = [expected(p[1]), expected(count(p[1..2])) / 2, outcomes(p[1] + 2 * p[2]).probability[4]]
        result theirs = [availability(p[1]), availability(p[1]), availability(p[1] and p[2])]
    """)
    assert found["ours"] == close(found["theirs"], 1e-8)


def test_adequacy_and_shares_against_enumeration():
    demands, fails = [100, 150, 150, 230, 270], [rate / (rate + 0.05) for rate in RATES]

    def shortfall(down):
        return np.maximum(0, np.array(demands) - sum(SIZES) + sum(SIZES[at] for at in down))

    lolp, mean, shares = 0, 0, np.zeros(4)
    for state in product((0, 1), repeat=4):
        chance = math.prod(q if is_down else 1 - q for q, is_down in zip(fails, state, strict=True))
        down = np.flatnonzero(state)
        lolp, mean = lolp + chance * (shortfall(down) > 0).mean(), mean + chance * shortfall(down).mean()
        for order in permutations(down):
            steps = np.diff([shortfall(order[:count]).mean() for count in range(len(order) + 1)])
            shares[list(order)] += chance * steps / math.factorial(len(order))
    found = values(f"""{PLANT}
        let a = adequacy(capacity, {demands} MW)
        let table = loss_shares(capacity, {demands} MW)
        result figures = [a.lolp, a.lole / 1 h, a.eens / 1 MWh, 1 - a.production_availability]
        result names = table.component
        result shares = table.share
    """)
    assert found["figures"] == close([lolp, 8760 * lolp, 8760 * mean, mean / np.mean(demands)])
    exact = {f"u[{at + 1}]": share / mean for at, share in enumerate(shares)} | {"(none down)": 2 / mean}
    assert dict(zip(found["names"], found["shares"], strict=True)) == close(exact)


@pytest.mark.parametrize(
    "measure",
    [
        "probability(capacity < D)",
        "1 - probability(capacity + 0.1 * D >= D, 20 h)",
        "probability(capacity == D)",
        "probability(D / 2 < capacity <= D)",
        "expected(max(0 MW, D - capacity))",
        "expected(D - min(D, capacity))",
        "expected(if capacity < D then abs(capacity - D / 2) else D)",
        "expected(max(0 MW, D - capacity)^2)",
        "expected(max(0 MW, D - capacity - (if u[1] then D else 0 MW)))",
    ],
)
@pytest.mark.parametrize("repair", ["20 h", "1e-9 h"])
def test_a_table_of_demands_as_one_batch_agrees_with_its_rows(measure, repair):
    of_rows, of_numbers = measure.replace("D", "row.load"), measure.replace("D", "d")
    found = values(
        f"""{PLANT}
        let loads = [5 MW * i for i in 1..55]
        result rows = [{of_rows} for row in table(Load = loads)]
        result numbers = [{of_numbers} for d in loads]
        result apart = [{of_numbers} for d in loads if true]
        """,
        repair=repair,
    )
    assert found["rows"] == found["numbers"] == close(found["apart"])


def test_the_time_to_a_limit_that_takes_several_failures():
    """The units are all but alike, so a birth and death chain gives it."""
    found = value(
        "mean(time_to(count(u) < 22)) as h",
        "component u[i in 1..25] { life = exponential(mean = 1e4 h + i * 1 s); repair = exponential(mean = 10 h) }",
    )
    step = total = 0
    for down in range(4):
        step = (1 + down * 0.1 * step) / ((25 - down) * 1e-4)
        total += step
    assert found == close(total, 0.01)


def test_a_chain_in_steps_sums_its_steps():
    found = values("""
        states g { start a; a -> b chance 0.1; down b }
        component c { reliability = 0.5 }
        result total = accumulated(min(3, 2 * g.a + 2 * c), 3)
    """)
    assert found["total"] == close(sum(1.5 * 0.9**step + 1 for step in range(3)))


def test_large_blocks_that_share_parts_go_by_diagrams(monkeypatch):
    text = f"{TREE}\nresult table = outcomes(blackout + 2 * turbine_lost).probability"
    direct = values(text)
    monkeypatch.setattr("relspec.solvers.outcomes.convolution._MOST_MOVES", 6)
    assert values(text)["table"] == close(direct["table"])
    assert "decision diagram" in relspec.loads(text).run()["table"].method


def test_one_unit_has_one_law():
    assert codes(f"{PLANT}\nresult x = expected(u[1] + (u[1] with (repair = 1 h)))") == ["two-versions"]


def test_the_report_draws_event_trees_and_duration_curves(tmp_path):
    model, page = tmp_path / "plant.rel", tmp_path / "plant.html"
    hostile = 'if bus then "<b>" else "x"'
    model.write_text(
        f"{TREE}{PLANT}\nresult a = outcomes(ending)\nresult b = outcomes(capacity)\nresult c = outcomes({hostile})"
    )
    assert command("run", model, "--html", page).status == 0
    text = page.read_text(encoding="utf-8")
    assert text.count('aria-label="Event tree"') == 2
    assert ">turbine_lost</text>" in text and ">0.00088191" in text and ">&lt;b&gt;</text>" in text
    assert text.index(">late</text>") < text.index(">early</text>")
    assert "Duration curve of capacity" in text
