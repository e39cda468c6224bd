"""The compiled simulator of plants, against closed forms and the routes that do not simulate."""

import pytest

import relspec
from relspec.solvers.discrete_event import experiment
from tests.support import command

PLANT = """
component u[i in 1..3] {{ life = {life}; repair = lognormal(mean = 10 h, sigma = 0.6) }}
system s = {block}
"""
TRIPLE = PLANT.format(life="exponential(mean = 10 yr)", block="parallel(u)")


def results(text, measure, precision="3 %", seed=1):
    lines = f"result solved = {measure}\nresult run = simulate({measure}, precision = {precision}, seed = {seed})"
    found = relspec.loads(f"{text}\n{lines}").run()
    return found["solved"], found["run"]


def test_an_unavailability_of_one_in_a_million_millions():
    run = results(TRIPLE, "unavailability(s)")[1]
    exact = (10 / 87610) ** 3
    assert run.kind == "simulated" and "importance splitting" in run.method
    assert abs(run.value - exact) <= 2 * run.error <= 0.07 * exact


@pytest.mark.parametrize("measure", ["unavailability(s)", "unreliability(s, 2 yr)", "mttf(s)", "downtime(s, 2 yr)"])
@pytest.mark.parametrize(
    ("life", "block"),
    [
        ("exponential(mean = 1 yr)", "repairable(atleast(2, u), crews = 1)"),
        ("exponential(mean = 1 yr)", "repairable(standby([u[1], u[2]], dormancy = 0.3), crews = 1)"),
        ("weibull(shape = 2, scale = 3 yr)", "u[1] or u[2]"),
    ],
)
def test_simulation_agrees_with_the_solved_value(measure, life, block):
    solved, run = results(PLANT.format(life=life, block=block), measure)
    assert solved.kind != "simulated"
    assert abs(run.value - solved.value) <= 2 * run.error + (solved.error or 0) < 0.08 * solved.value


def test_the_intervals_cover():
    text, exact = PLANT.format(life="exponential(mean = 1 yr)", block="u[1] or u[2]"), (10 / 8770) ** 2
    runs = [results(text, "unavailability(s)", "10 %", seed)[1] for seed in range(40)]
    assert sum(abs(run.value - exact) <= run.error for run in runs) >= 33
    assert len({run.value for run in runs}) == 40


def test_a_seed_gives_the_same_bytes_on_any_number_of_cores(monkeypatch):
    found = set()
    for cores in (1, 2, 5):
        monkeypatch.setattr(experiment, "cores", lambda cores=cores: cores)
        run = results(TRIPLE, "unreliability(s, 1 yr)", "10 %")[1]
        found.add((run.value, run.error))
    assert len(found) == 1


UNSEEN = """
states g { start a; a -> b at 1e-9 /h; b -> a after uniform(1 h, 2 h); down b }
result q = simulate(unreliability(g, 1 h), precision = 20 %)
"""


def test_too_few_events_give_a_bound_and_no_number(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text(UNSEEN)
    outcome = command("run", path, "--html", tmp_path / "m.html")
    assert outcome.out.splitlines()[2].split()[:2] == ["q", "<"]
    assert (
        "warning: the simulation saw too few events for an estimate, and tells only that this is below" in outcome.err
    )
    assert "&lt;" in (tmp_path / "m.html").read_text(encoding="utf-8").partition('class="value"')[2][:40]


def test_too_few_events_never_pass_a_requirement():
    with pytest.raises(relspec.ModelError) as caught:
        relspec.loads(f"{UNSEEN}\nrequire q < 0.5").run()
    found = caught.value.diagnostics[-1]
    assert (found.code, found.message) == (
        "few-events",
        "this rests on a simulation that saw too few events, so it cannot pass",
    )


def test_a_spent_budget_says_what_it_reached(monkeypatch):
    from relspec.library import answers

    monkeypatch.setattr(answers, "_NEAR_ENOUGH", 1e-3)
    run = relspec.loads(f"{TRIPLE}\nresult q = simulate(unavailability(s), precision = 10 %)").run()
    reached = f"{100 * run['q'].error / run['q'].value:.2g}"
    message = f"the simulation spent its budget, and reached only ±{reached} %"
    assert f"<text>:5: {message} (ask about a likelier event" in run.warnings[0], "rough-simulation"


def test_verify_does_not_check_the_simulator_by_routes_that_share_its_lowering(tmp_path):
    path = tmp_path / "m.rel"
    path.write_text(f"{TRIPLE}\nresult q = simulate(unavailability(s), precision = 10 %)")
    check = command("run", path, "--verify", "--json", "-").json["results"]["q"]["verification"]
    assert (check["agrees"], check["method"]) == (None, "no independent route")
