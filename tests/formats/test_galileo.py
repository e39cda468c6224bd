"""Galileo files mean what they do in Storm. All the trees here are synthetic."""

import json
import os
import subprocess
from math import erf, exp, log, sqrt

import pytest

import relspec
from tests.formats import dynamic_trees
from tests.support import close, command
from tests.test_models import disagreements

EVENTS = "A lambda=1 dorm=0; B lambda=2 dorm=0.5; C lambda=0.5 dorm=0; D lambda=1.5 dorm=0.2;"
# The chance of `T` by 1 h, from stormpy 2.0.0.
STORM = {
    "T vot2 A B C F; F fdep D A;": 0.87049483,
    "T pand A B C;": 0.0399356004,
    "T por A B C;": 0.277086462,
    "T pand-excl A B;": 0.231189429,
    "T pand X Y; X or A B; Y or A C;": 0.638326609,
    "T pand A B; F fdep B A;": 0.231189429,
    "T pand A B; F fdep A B;": 0.316737644,
    "T por A B; F fdep B A;": 0.316737644,
    "T and A B; F fdep A B; G fdep B A;": 0.950212932,
    "T and A B; F pdep=0.3 C A B;": 0.600095308,
    "T pand A B; F pdep=0.3 A B;": 0.256853893,
    "T wsp A B C;": 0.0952197992,
    "T wsp A B; G wsp C B;": 0.52561999,
    "T pand G H; G wsp A B; H wsp C B;": 0.106972529,
    "T or G H; G wsp A B; H wsp B C;": 0.719088809,
    "T wsp A X; X and B C;": 0.125983408,
    "T wsp A G; G wsp B C D;": 0.0446896218,
    "T and G B; G wsp A B;": 0.546572344,
    "T and C D; G wsp A B; F fdep B C;": 0.64933112,
    "T wsp A E; E lambda=3 phases=2 dorm=0.5;": 0.479453351,
    "T and A B C; S seq A B C;": 0.0732320287,
    "T and X Y; X and A B; Y or C D; S seq X Y;": 0.300002264,
    "T or A D; M mutex A B C;": 0.838696186,
    "T or A D; M mutex A B; F fdep C A;": 0.86960936,
    "T pand E A; E prob=0.3;": 0.189636168,
    "T wsp A E; E lambda=0; F fdep C E;": 0.248720059,
}


def tree(tmp_path, text):
    path = tmp_path / "tree.dft"
    path.write_text(text, encoding="utf-8")
    return path


def top_by_one_hour(path):
    results = relspec.load(path).run(set={"mission_time": "1 h"})
    (result,) = results.values()
    return result.value, results.warnings


def asked(path, expression):
    model = path.with_name("model.rel")
    model.write_text(f'import "{path.name}" as t\nresult x = {expression}', encoding="utf-8")
    return relspec.load(model).run()["x"].value


@pytest.mark.parametrize("gates", STORM)
def test_run_and_convert_give_storms_value(tmp_path, gates):
    path, converted = tree(tmp_path, f"toplevel T; {gates} {EVENTS}"), tmp_path / "tree.rel"
    assert top_by_one_hour(path)[0] == close(STORM[gates], 1e-7)
    assert command("convert", path, "-o", converted).status == 0
    assert top_by_one_hour(converted)[0] == close(STORM[gates], 1e-7)


def test_an_inner_element_behaves_as_in_the_whole_tree(tmp_path):
    path = tree(tmp_path, "toplevel T; T or G H; G wsp A S; H wsp B S; A lambda=1; B lambda=1; S lambda=1 dorm=0;")
    assert asked(path, 'mttf(t["S"])') == close(1 / 2 + 1)
    assert asked(path, 'mttf(t["G"])') == close(1 / 2 + 1)  # Either it gets the spare, or its own unit lives on.
    assert asked(path, 'mttf(t["T"])') == close(1 / 2 + 1 / 2)
    assert asked(path, 'probability(t["A"], 1 h)') == close(exp(-1))


@pytest.mark.parametrize(
    ("law", "chance"),
    [
        ("shape=2 rate=3", 1 - exp(-1 / 9)),
        ("mean=0.5 stddev=2", (1 + erf((log(1) - 0.5) / 2 / sqrt(2))) / 2),
        ("lambda=2 phases=2", 1 - 3 * exp(-2)),
        ("lambda = 1/4 cov=1 res=0 repl=1", 1 - exp(-1 / 4)),
        ("prob=0.25", 0.25),
    ],
)
def test_laws(tmp_path, law, chance):
    assert top_by_one_hour(tree(tmp_path, f"toplevel A; A {law};"))[0] == close(chance)


def test_names_and_comments(tmp_path):
    text = """/* Two lines
    of comment; */ toplevel "the top"; // and "one; more
    "the top" and "h" "if" "a-b" "a_b" "time" "pand"; "up" seq "h" "if";
    """ + "".join(f'"{name}"\tlambda=1;\n' for name in ("h", "if", "a-b", "a_b", "time", "pand"))
    chance = (1 - 2 * exp(-1)) * (1 - exp(-1)) ** 4
    assert asked(tree(tmp_path, text), 'unreliability(t["the top"], 1 h)') == close(chance)


def test_published_trees(shared):
    path = shared / "acceptance" / "safety" / "galileo.rel"
    assert disagreements(path, relspec.load(path).run()) == []


@pytest.mark.skipif("RELSPEC_STORM" not in os.environ, reason="RELSPEC_STORM names no Python with stormpy")
def test_random_trees_against_storm(tmp_path):
    texts = [dynamic_trees.random_tree(seed) for seed in range(150)]
    questions, answers = tmp_path / "trees.json", tmp_path / "values.json"
    questions.write_text(json.dumps(texts))
    subprocess.run([os.environ["RELSPEC_STORM"], dynamic_trees.__file__, questions, answers], check=True)
    compared = 0
    for text, bounds in zip(texts, json.loads(answers.read_text()), strict=True):
        try:
            value, warnings = top_by_one_hour(tree(tmp_path, text))
        except relspec.ModelError as error:
            assert bounds is None or "can hold it back" in str(error), text
            continue
        if bounds and "value to differ" not in "".join(warnings):
            compared += 1
            assert bounds[0] - 2e-6 <= value <= bounds[1] + 2e-6, text
            assert bounds[1] - bounds[0] < 3e-6 or "at one instant" in "".join(warnings), text
    assert compared > 100
