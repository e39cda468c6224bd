"""What the editor shows is what `relspec run` gives, whatever it has kept from earlier versions."""

import asyncio
import pickle
from pathlib import Path

import pytest

import relspec
from relspec.driver.compiler import deep_recursion
from relspec.lsp.evaluation import messages
from relspec.lsp.messages import Answered, Described, Diagnosed, Job
from relspec.lsp.processes import Worker
from relspec.planning.planner import Planner
from tests.support import close

PATH = Path("model.rel").absolute()
PLANT = """param rate = 1e-3 /h
param mission = 100 h
let stretch(t) = 2 * t
component pump[i in 1..2] { life = exponential(rate = rate) }
component valve { life = weibull(shape = 2, scale = 900 h) }
common both { members = pump; beta = 0.1 }
let life = mttf(valve)
result pumps = reliability(parallel(pump), stretch(mission))
result valves = life / 2
result reach = 1 km / 2 + 1 m
require pumps > 0.5
"""


class Evaluated:
    """One job, whose messages pass through pickle as they do between processes."""

    def __init__(self, text, known, path=PATH, others=None):
        self.solved, self.answers = [], {}
        with deep_recursion():
            for message in messages(Job(path, {path: text, **(others or {})}, dict(known), solve=True)):
                match pickle.loads(pickle.dumps(message)):
                    case Diagnosed(diagnostics):
                        self.codes = [found.code for found in diagnostics]
                    case Described(values, answers):
                        self.values = {name: found.text for (_, name), found in values.items()}
                        self.answers = answers
                    case Answered(start, answer, fingerprint):
                        self.answers[start] = answer
                        self.solved.append(text[start:].split()[text.startswith(("result", "let"), start)])
                        known.update({fingerprint: answer} if fingerprint else {})
        self.texts = [self.answers[start].text for start in sorted(self.answers)]


@pytest.mark.parametrize(
    ("old", "new", "solved"),
    [
        ("param rate", "# A comment.\n\nparam rate", []),
        ("900 h", "800 h", ["valves", "life"]),
        ("1e-3", "2e-3", ["pumps", "require"]),
        ("2 * t", "3 * t", ["pumps", "require"]),
        ("beta = 0.1", "beta = 0.2", ["pumps", "require"]),
        ("common both", "# common both", ["pumps", "require"]),
        ("0.5", "0.99", ["require"]),
        ("let life", "let parallel(x) = series(x)\nlet life", ["pumps", "require"]),
        ("let life", "let gap = 1 mm\nlet life", ["pumps", "valves", "reach", "require", "life"]),
    ],
)
def test_an_edit_solves_what_it_touches_and_gives_what_a_new_start_would(old, new, solved):
    known, text = {}, PLANT.replace(old, new)
    Evaluated(PLANT, known)
    again, anew = Evaluated(text, known), Evaluated(text, {})
    assert again.solved == solved
    assert (again.texts, again.codes) == (anew.texts, anew.codes)


def test_a_number_that_is_kept_is_not_solved_again_for_what_rests_on_it(monkeypatch):
    known = {}
    Evaluated(PLANT, known)
    monkeypatch.setattr(Planner, "routes_for", None)
    again = Evaluated(PLANT.replace("0.5", "0.99").replace("life / 2", "life / 4"), known)
    assert (again.solved, again.codes) == (["valves", "require"], ["requirement-failed"])


@pytest.mark.parametrize(
    "use",
    [
        "r with (p = 0.5)",
        "mean(uncertainty(r, samples = 100))",
        "bounds(median, 0.9)",
        "rise as K",
        "simulate(life, precision = 0.05)",
        "1 - r",
    ],
)
def test_a_kept_number_behaves_as_a_new_one(use):
    text = """param p = 1e-14 ~ uniform(0.1, 0.2)
    component c { unreliability = p }
    component w { life = weibull(shape = 2, scale = 1 h) }
    result r = reliability(c)
    result life = mttf(w or exponential(mean = 1 h))
    result median = quantile(fit([1, 2, 4] h, weibull).law, 0.5)
    result rise = (30 degC - 20 degC) * 1
    """
    known = {}
    Evaluated(text, known)
    again, anew = Evaluated(f"{text}result x = {use}", known), Evaluated(f"{text}result x = {use}", {})
    assert (again.solved, again.codes) == (["x"], [])
    assert again.texts == anew.texts


def test_swapping_the_names_of_two_imports_is_an_edit():
    others = {PATH.with_name("a.rel"): "param x = 1", PATH.with_name("b.rel"): "param x = 3"}
    known, text = {}, 'import "a.rel" as {}\nimport "b.rel" as {}\nresult d = p.x - q.x'
    assert Evaluated(text.format("p", "q"), known, others=others).texts == ["= -2"]
    assert Evaluated(text.format("q", "p"), known, others=others).texts == ["= 2"]


def test_a_unit_that_only_a_data_file_names_is_part_of_the_result():
    others = {PATH.with_name("runs.csv"): "a (h),b (shift)\n1,1\n"}
    known, text = {}, 'param n = {}\nunit shift = n * 1 h\nresult b = sum(read("runs.csv").b)'
    assert [Evaluated(text.format(n), known, others=others).texts for n in (8, 12)] == [["= 8 h"], ["= 12 h"]]


def test_a_warning_from_solving_comes_back_with_its_result():
    known, text = {}, "let r = reliability(exponential(rate = 1), 1)\nrequire r < 90\n"
    text += (
        "let root = solve(t => t * (2 h - t) * reliability(exponential(rate = 1 /h), t), 0.1 h^2, between = [0, 2] h)\n"
    )
    first = Evaluated(text + "result a = root\nresult b = 2 * root", known)
    assert len(first.codes) == 2
    assert Evaluated(text + "result b = 2 * root", known).codes == first.codes


def test_a_model_with_a_mistake_has_no_answers():
    """A common cause that does not parse would otherwise just be left out."""
    found = Evaluated(PLANT.replace("beta = 0.1", "beta ="), {})
    assert (found.codes, found.texts) == (["syntax"], [])


def test_a_refused_result_shows_no_number_and_leaves_the_others():
    text = "let m = mttf(weibull(shape = 2, scale = 1) or exponential(rate = 1))\n"
    found = Evaluated(text + "result a = 1 / (if m > 0 then 0 else 1)\nresult b = 2", {})
    assert found.texts[1:] == ["refused", "= 2"]
    assert len(found.codes) == 1


def test_checking_shows_no_value_that_needs_solving():
    values = Evaluated(PLANT + "let both_lives = [life, 1 h]", {}).values
    assert [values[name] for name in ("mission", "life", "both_lives")] == [
        "= 100 h, a time",
        "a time",
        "a list",
    ]


@pytest.mark.parametrize(
    ("expression", "text"),
    [
        ('record(t = 2 h, d = 3 km, name = "x")', "= {t: 2 h, d: 3 km, name: x}"),
        ("[1 h, 2 km]", "= [1 h, 2 km]"),
        ("[1, 2] yr as month", "= [12, 24] month"),
        ("table(a = [1, 2])", "= a table of 2 rows"),
    ],
)
def test_no_number_is_shown_without_its_unit(expression, text):
    assert Evaluated(f"result x = {expression}", {}).texts == [text]


def test_a_simulated_result_says_so():
    text = "result x = simulate(mttf(weibull(shape = 2, scale = 1 h) or exponential(mean = 1 h)), precision = 0.05)"
    assert " h (simulated, ± " in Evaluated(text, {}).texts[0]


@pytest.mark.parametrize("name", ["systems/cooling_water", "states/storage_cluster", "industry/safety_loop"])
def test_the_numbers_are_those_of_a_run(name):
    path = Path(__file__).resolve().parents[2] / "models" / f"{name}.rel"
    text = path.read_text(encoding="utf-8")
    answers = {text[at:].split()[1]: answer for at, answer in Evaluated(text, {}, path).answers.items()}
    numbers = {name: result for name, result in relspec.load(path).run().items() if isinstance(result.value, float)}
    assert numbers
    for name, result in numbers.items():
        _, number, *unit = answers[name].text.split()
        assert (float(number), "".join(unit)) == (close(result.value, 1e-5), result.unit)


def test_a_worker_that_fails_or_dies_says_so_and_starts_again():
    async def codes():
        worker, found = Worker(patience=0), []

        def note(message):
            found.extend(diagnostic.code for diagnostic in getattr(message, "diagnostics", ()))

        await worker.run(Job(PATH, {PATH: None}, {}, solve=False), note)
        worker._process.kill()
        for _ in range(2):
            await worker.run(Job(PATH, {PATH: "component c { reliability = 1 }"}, {}, solve=False), note)
        await worker.close()
        return list(dict.fromkeys(found))

    assert asyncio.run(codes()) == ["internal-error", "worker-died", "unused-component"]
