import shutil
import subprocess

import networkx
import pytest

from tests.formats.exchange import by_scram, needs_scram, results, written
from tests.support import close, command

PLANT = """
param rate = 1e-4 /h
component pump[i in 1..3] { life = exponential(rate = rate) }
component seal[i in 1..2] { life = weibull(shape = 1.8, scale = 20000 h) }
component relay[i in 1..2] { unreliability = 0.02 }
component trip[i in 1..2] { life = exponential(rate = 2e-4 /h); proof_test = 730 h }
component µ { life = exponential(rate = 1e-3 /h); repair = exponential(mean = 50 h) }
component slow { life = exponential(rate = 1e-3 /h); repair = exponential(mean = 500 h); proof_test = 1000 h }
common pumps { members = pump; beta = 0.1 }
common pair { members = [pump[1], pump[2]]; beta = 0.05 }
common seals { members = seal; beta = 0.2 }
common relays { members = relay; beta = 0.3 }
common trips { members = trip; beta = 0.1 }
system duty = atleast(2, pump) and any(seal) and any(relay) and true
fault top = duty or all(trip) or atleast(2, [µ, µ, relay[1]]) or (slow and not µ and slow)
result p = probability(top, 8760 h)
"""
QUEUE = """
states g {
  var n = 0
  var busy[i in 1..2] = false
  var rate in -2..2 = -2
  event arrive when n < 3 at [0.3, 0.2, 0.15, 0.1][n + 1] UNIT do n += 1, rate = -rate
  event serve at n / 20 UNIT do n -= 1
  event halve when mod(rate - n, 3) == 1 at 0.1 * 2^(-n) * exp(-abs(rate) / 3) UNIT do n = floor(n / 2)
  event flip[i in 1..2] when not busy[i] or n > 1 at 0.05 * (1 + count(busy)) UNIT do busy[i] = not busy[i]
  event never at 0 UNIT do n = 7
  down when n >= 2 and any(busy)
}
"""
ARROWS = """
states g {
  start up
  up -> init at 0.04 /h
  init -> repair after exponential(mean = 2 h)
  repair -> up at 0.3 /h
  down init, repair
}
"""


def exported(folder, model, ending, *options):
    outcome = command("export", written(folder / "model.rel", model), *options, "-o", folder / f"out.{ending}")
    assert outcome.status == 0, outcome.err
    return folder / f"out.{ending}"


def test_a_fault_tree_comes_back_the_same(tmp_path):
    path = exported(tmp_path, PLANT, "xml", "--set", "rate=2e-5 /h")
    assert results(path) == {"p_top": close(results(tmp_path / "model.rel", rate="2e-5 /h")["p"], 1e-6)}


@needs_scram
@pytest.mark.parametrize("name", ["top", "duty", "pump[2]", "slow"])
def test_scram_agrees(tmp_path, name):
    path = exported(tmp_path, f"{PLANT}result q = unavailability({name}, 8760 h)", "xml", name)
    assert by_scram(path) == close(results(tmp_path / "model.rel")["q"], 1e-5)


def by_storm(path, query):
    stormpy = pytest.importorskip("stormpy", minversion="2")
    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    (formula,) = stormpy.parse_properties(query, program)
    model = stormpy.build_model(program)
    return [stormpy.model_checking(model, formula)[state] for state in model.initial_states], model.nr_states


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (ARROWS, "9 h"),
        (QUEUE.replace("UNIT", "* 1 /h"), "9 h"),
        (QUEUE.replace("UNIT", "").replace(" at ", " chance "), 9),
    ],
    ids=["arrows", "rates", "chances"],
)
def test_storm_agrees(tmp_path, model, time):
    path = exported(tmp_path, f"{model}result q = unreliability(g, {time})\nresult n = size(g)", "prism")
    expected = results(tmp_path / "model.rel")
    assert by_storm(path, 'P=? [F<=9 "down"]') == (close([expected["q"]], 1e-5), expected["n"])


BRANCHING = """
states g {
  var n in 0..3 = 0
  event come when n < 3 at 0.4 /h do n += 1 chance (3 + n) / 8 else do n = 0 chance 10 % else do n = n
  event leave when n > 0 after exponential(mean = 5 h) do n -= 1 chance 0.5 else do n = 0
  up when n < 3
}
"""
IMMEDIATE = BRANCHING.replace(
    "  up", "  event skip when n == 1 after fixed(0 h) do n = 2 chance 0.7 else do n = 0\n  up"
)


@pytest.mark.parametrize("model", [BRANCHING, IMMEDIATE], ids=["branches", "immediate steps"])
def test_storm_agrees_on_branches(tmp_path, model):
    questions = "result q = unreliability(g, 9 h)\nresult life = mttf(g) as h\nresult u = unavailability(g)"
    path = exported(tmp_path, model + questions, "prism")
    queries = {"q": 'P=? [F<=9 "down"]', "life": 'T=? [F "down"]', "u": 'LRA=? ["down"]'}
    found = {name: by_storm(path, query)[0][0] for name, query in queries.items()}
    assert found == close(results(tmp_path / "model.rel"), 1e-5)


def test_immediate_steps_are_eliminated_for_prism(tmp_path):
    model = "states g { start a; a -> b at 2; b -> c after fixed(0); c -> a at 1; down b }"
    outcome = command("export", written(tmp_path / "model.rel", model), "--to", "prism")
    assert "  [a_to_b] state = a -> 2 : (state' = c);\n  [c_to_a] state = c -> 1 : (state' = a);\n" in outcome.out
    assert "it will not see the failures of `g` that take no time" in outcome.err, "hidden-failures"


def test_starting_shares_are_listed_with_a_warning(tmp_path):
    model = ARROWS.replace("start up", "start up = 0.75, repair = 0.25")
    outcome = command("export", written(tmp_path / "model.rel", model), "--to", "prism")
    assert "warning: PRISM has no starting shares, so it gives a result for each start of `g`" in outcome.err
    assert "//   0.75 for state = up\n//   0.25 for state = repair\n" in outcome.out
    chances, _ = by_storm(written(tmp_path / "out.prism", outcome.out), 'P=? [F<=0 "down"]')
    assert sorted(chances) == [0, 1]


def test_prism_text(tmp_path):
    assert exported(tmp_path, ARROWS, "sm").read_text().split("\n\n")[2:] == [
        "module g\n"
        "  state : [0..2] init up;\n"
        "  [up_to_init] state = up -> 0.04 : (state' = init_2);\n"
        "  [init_to_repair] state = init_2 -> 0.5 : (state' = repair);\n"
        "  [repair_to_up] state = repair -> 0.3 : (state' = up);\n"
        "endmodule",
        'label "up" = !(state = init_2 | state = repair);\n'
        'label "down" = state = init_2 | state = repair;\n'
        'label "state_up" = state = up;\n'
        'label "init_2" = state = init_2;\n'
        'label "repair" = state = repair;\n',
    ]


def test_a_state_graph_as_graphml(tmp_path):
    graph = networkx.read_graphml(exported(tmp_path, ARROWS, "graphml"))
    assert dict(graph.nodes(data="up")) == {"up": True, "init": False, "repair": False}
    assert graph["repair"]["up"]["rate"] == 0.3 and graph.number_of_edges() == 3


def test_a_fault_as_graphml_shares_its_units(tmp_path):
    model = "component a { reliability = 0.9 }\nsystem s = a and 0.8\nfault f = s and a"
    graph = networkx.read_graphml(exported(tmp_path, model, "graphml"))
    expected = {("f", "and"), ("and", "not s"), ("and", "a"), ("not s", "or"), ("or", "a"), ("or", "0.8")}
    assert set(graph.edges) == expected


def test_dot_escapes_names(tmp_path):
    path = exported(tmp_path, r'network g { n["a\"]<&\\"] -> b; b -- c : 0.5 }', "dot")
    assert '  "b" -> "c" [label="b--c", relspec_unit="b--c", reliability="0.5", ' in path.read_text()
    assert r"""  "n[a\"]<&\\]" -> "b";""" in path.read_text()
    if shutil.which("dot"):
        assert subprocess.run(["dot", "-Tplain", path], capture_output=True, check=True).stdout.count(b"\nnode ") == 3


_LIFE = "life = exponential(rate = 1 /h)"
_REFUSALS = [
    (
        "system s = lognormal(median = 1 h, sigma = 1)",
        "open-psa",
        "Open-PSA cannot express how `lognormal(median = 1 h, sigma = 1)` fails and is restored",
    ),
    (
        "system s = standby([exponential(rate = 1 /h) for i in 1..2])",
        "open-psa",
        "Open-PSA cannot express the standby group in `s`",
    ),
    (
        "system s = exponential(rate = 1 /km)",
        "open-psa",
        "Open-PSA cannot express the life of `s`, which is measured as a length",
    ),
    (f"{ARROWS}system s = g", "open-psa", "Open-PSA cannot express the state graph `g` in `s`"),
    (
        "network n { a -- b : 0.5 }\nsystem s = connected(n)",
        "open-psa",
        "Open-PSA cannot express the network `n` in `s`",
    ),
    (
        f"component c[i in 1..2] {{ {_LIFE}; repair = fixed(1 h) }}\n"
        "common k { members = c; beta = 0.1 }\nsystem s = any(c)",
        "open-psa",
        "Open-PSA cannot express the common cause `k`, whose members are restored separately",
    ),
    (
        ARROWS.replace("exponential(mean = 2 h)", "fixed(2 h)"),
        "prism",
        "PRISM cannot express the clock of `init -> repair`",
    ),
    (ARROWS.replace("0.3 /h", "time / 1 h^2"), "prism", "PRISM cannot express `repair -> up`, which depends on time"),
    (ARROWS, "open-psa", "the model declares no `fault` or `system` to write as open-psa"),
    (f"{ARROWS}system s = 0.5", "dot", "several declarations could be exported"),
]


@pytest.mark.parametrize(("model", "form", "message"), _REFUSALS, ids=range(len(_REFUSALS)))
def test_refusals(tmp_path, model, form, message):
    outcome = command("export", written(tmp_path / "model.rel", model), "--to", form)
    assert (outcome.status, outcome.out) == (2, "") and f"error: {message}\n" in outcome.err


def test_wrong_commands(tmp_path):
    path = written(tmp_path / "model.rel", PLANT)
    for arguments, message in [
        ([], "the format is not given"),
        (["tpo", "--to", "dot"], "the model declares no `tpo`"),
        (["pump", "--to", "dot"], "`pump` is a whole family"),
        (["top", "--to", "prism"], "`top` is a fault, which cannot be written as prism"),
        (["--to", "dot", "-o", path], f"`{path}` is an input of this run"),
    ]:
        outcome = command("export", path, *arguments)
        assert outcome.status == 2 and f"error: {message}\n" in outcome.err
    assert path.read_text(encoding="utf-8") == PLANT
