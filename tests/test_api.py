import pickle

import numpy as np
import pytest

import relspec
from tests.support import close, command, refusal, value

MODEL = """title "Pump"
param mission = 1 yr
result life = mttf(fixed(mission)) as yr
result double = 2 * life
require "long": life > 1.5 yr
"""


def test_a_loaded_model_runs_again_and_again(tmp_path):
    (tmp_path / "m.rel").write_text(MODEL)
    model = relspec.load(tmp_path / "m.rel")
    changed, plain = model.run(set={"mission": "2 yr"}), model.run()
    assert (changed["life"].value, changed["life"].unit, changed.passed) == (2, "yr", True)
    assert (plain["life"].value, plain.passed, plain.title, list(plain)) == (1, False, "Pump", ["life", "double"])
    assert plain.to_json() == command("run", tmp_path / "m.rel", "--json", "-").out
    assert repr(plain) == command("run", tmp_path / "m.rel").out


@pytest.mark.parametrize("given", [3, -0.25, 1e-30, True, [1, 2], [], np.float64(0.5), np.arange(3)], ids=str)
def test_python_values_as_settings(given):
    assert value("p", "param p = 1", p=given) == np.asarray(given).tolist()


def test_a_setting_may_be_a_law():
    assert value("mttf(law)", "param law = fixed(1 h)", law="uniform(0 h, 6 h)") == close(3)


@pytest.mark.parametrize("given", [None, float("nan"), {"a": 1}, ""], ids=repr)
def test_other_values_are_refused(given):
    assert refusal("param p = 1; result x = p", p=given).exit_status == 2


@pytest.mark.parametrize("only", ["double", ["double"]])
def test_only(only):
    assert list(relspec.loads(MODEL).run(only=only)) == ["double"]


def test_loading_finds_mistakes_of_names_and_checking_the_rest():
    with pytest.raises(relspec.ModelError, match="<text>:1:12: error: nothing is named `y`"):
        relspec.loads("result x = y")
    model = relspec.loads("result x = 1 h + 1 km")
    with pytest.raises(relspec.ModelError, match="cannot add a time and a length"):
        model.check()


def test_warnings_are_returned_and_not_printed(capsys):
    model = relspec.loads("component idle { reliability = 0.9 }")
    expected = ["<text>:1: component `idle` is never used (put it in a system, or remove it)"]
    assert model.check() == model.run().warnings == expected
    assert capsys.readouterr() == ("", "")


def test_an_error_can_cross_to_another_process():
    error = refusal("result x = y")
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_a_result_is_found_by_either_spelling_of_its_name():
    found = relspec.loads("result r\u03bc = 2; result other = 3").run(only=["r\u00b5"])
    assert (len(found), found["r\u00b5"].value) == (1, 2)
