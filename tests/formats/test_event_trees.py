"""Open-PSA's event trees, common-cause models, substitutions and alignments."""

import csv
import math
import random
import shutil
import subprocess
from itertools import product
from xml.etree import ElementTree

import pytest

import relspec
from tests.formats.exchange import TIME, asked, by_scram, define, event, needs_scram, results, tag, written
from tests.support import close, command

TRUE = tag("constant", value="true")


def model(*definitions):
    """The first definition is on line 2, and so on."""
    return "\n".join(["<opsa-mef>", *definitions, "</opsa-mef>"])


def data(*definitions, **chances):
    return tag("model-data", *definitions, *(define("basic-event", name, p) for name, p in chances.items()))


def start(name="I", tree="T"):
    return define("initiating-event", name, **{"event-tree": tree})


def event_tree(*branch, name="T", events="F", sequences="SU", more=""):
    declared = [define("functional-event", e) for e in events] + [define("sequence", s) for s in sequences]
    return define("event-tree", name, *declared, more, tag("initial-state", *branch))


def fork(name, **paths):
    return tag("fork", *(tag("path", *steps, state=s) for s, steps in paths.items()), **{"functional-event": name})


def collect(x):
    return tag("collect-formula", x)


def weigh(x):
    return tag("collect-expression", x)


def end(name):
    return tag("sequence", name=name)


def split(formula):
    return fork("F", yes=[collect(formula), end("S")], no=[collect(tag("not", formula)), end("U")])


def house(name, value):
    return tag("set-house-event", tag("constant", value=str(value).lower()), name=name)


def rows(table):
    return {row["sequence"]: row["probability"] for row in table}


def solved(folder, *definitions, **set):
    return results(written(folder / "tree.xml", model(*definitions)), **set)


def sequences_by_scram(path):
    arguments = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "-l", "1", str(path)]
    run = subprocess.run(arguments, capture_output=True, text=True, timeout=20, check=False)
    assert run.returncode == 0, run.stderr
    found = ElementTree.fromstring(run.stdout).iter("initiating-event")
    return {(e.get("name"), e.get("phase")): {s.get("name"): float(s.get("value")) for s in e} for e in found}


@pytest.mark.parametrize("name", ["ISL-RHR-CL", "LLOCA", "SGTR", "LOOPGR"])
def test_the_reactor_model(shared, name):
    folder = shared / "reference" / "pwr"
    published = csv.DictReader((folder / "sequences.csv").read_text().splitlines())
    expected = {row["sequence"]: float(row["probability"]) for row in published if row["file"] == name}
    (table,) = results(folder / f"{name}.xml").values()
    assert rows(table) == pytest.approx(expected, rel=5e-6, abs=0)


@pytest.mark.parametrize(
    ("name", "result", "expected"),
    [
        ("mgl_ccf", "p_TopEvent", 0.0162947705),
        ("alpha_factor_ccf", "p_TopEvent", 0.0529814107),
        ("phi_factor_ccf", "p_TopEvent", 0.0410393176),
        ("substitutions", "p_TopEvent", 0.329175),
        ("two_train_alignment", "p_TopEvent_Maintenance", [0.0622586788, 0.0333693952, 0.0333693952]),
        ("bcd", "I", [0.594, 0.406]),
        ("attack", "Attack", [0.772, 0.228]),
    ],
)
def test_reference_examples(shared, tmp_path, name, result, expected):
    path = shared / "reference" / "fault-trees" / "examples" / f"{name}.xml"
    found = results(path)
    value = [row["probability"] for row in found[result]] if isinstance(expected, list) else found[result]
    assert value == pytest.approx(expected, rel=1e-8)
    assert command("convert", path, "-o", tmp_path / "model.rel").status == 0
    assert results(tmp_path / "model.rel") == found


class _RandomPlant:
    """An event tree over shared fault trees, with a link, a named branch, a rule and a house event."""

    def __init__(self, seed, votes=(1, 2, 3)):
        self.rng = rng = random.Random(seed)
        self.chances = {f"e{at}": round(rng.uniform(0.01, 0.6), 3) for at in range(6)}
        self.gates = {f"g{at}": (rng.choice(votes), rng.sample([*self.chances, "h"], 3)) for at in range(5)}
        self.main, self.linked = self.grow([0, 1, 2], ["S", "U", "link", "branch"]), self.grow([3, 4], ["V", "W"])
        self.branch = (4, "S", "U", None)

    def grow(self, events, ends):
        if not events:
            return self.rng.choice(ends)
        later = [self.grow(events[self.rng.choice([1, 1, 2]) :], ends) for _ in range(2)]
        return events[0], *later, self.rng.choice([None, None, True, False])

    def steps(self, node):
        if isinstance(node, str):
            return [tag("branch", name="branch") if node == "branch" else end(node)]
        at, failed, worked, setting = node
        sets = [] if setting is None else [tag("rule", name="on") if setting else house("h", False)]
        gate = tag("gate", name=f"ft{at}.top")
        paths = {"no": [collect(gate), *self.steps(failed)], "yes": [collect(tag("not", gate)), *self.steps(worked)]}
        return [*sets, fork(f"F{at}", **paths)]

    def text(self):
        trees = []
        for at, (least, inputs) in enumerate(self.gates.values()):
            inputs = map(event, inputs)
            logic = tag("atleast", *inputs, min="2") if least == 2 else tag("or" if least == 1 else "and", *inputs)
            trees.append(define("fault-tree", f"ft{at}", define("gate", "top", logic, role="private")))
        more = define("sequence", "link", tag("event-tree", name="L"))
        more += define("branch", "branch", *self.steps(self.branch))
        return model(
            start("loss-of-grid"),
            define("rule", "on", house("h", True)),
            event_tree(*self.steps(self.main), events=["F0", "F1", "F2", "F4"], more=more),
            event_tree(*self.steps(self.linked), name="L", events=["F3", "F4"], sequences="VW"),
            *trees,
            data(define("house-event", "h"), **self.chances),
        )

    def enumerated(self):
        found = {}
        for state in product([False, True], repeat=len(self.chances)):
            node, down = self.main, dict(zip(self.chances, state, strict=True)) | {"h": False}
            while not isinstance(node := {"link": self.linked, "branch": self.branch}.get(node, node), str):
                at, failed, worked, setting = node
                down["h"] = down["h"] if setting is None else setting
                least, inputs = self.gates[f"g{at}"]
                node = failed if sum(down[name] for name in inputs) >= least else worked
            found[node] = found.get(node, 0) + math.prod(p if down[e] else 1 - p for e, p in self.chances.items())
        return found


def _possible(table):
    return {name: p for name, p in rows(table).items() if p}


@pytest.mark.parametrize("seed", range(25))
def test_random_event_trees_against_enumeration_and_back(tmp_path, seed):
    plant = _RandomPlant(seed)
    path, expected = written(tmp_path / "tree.xml", plant.text()), pytest.approx(plant.enumerated(), rel=1e-12)
    assert _possible(results(path)["loss-of-grid"]) == expected
    assert command("convert", path, "-o", tmp_path / "model.rel").status == 0
    assert _possible(results(tmp_path / "model.rel")["loss_of_grid"]) == expected
    assert command("export", tmp_path / "model.rel", "-o", tmp_path / "back.xml").status == 0
    assert _possible(results(tmp_path / "back.xml")["loss_of_grid"]) == expected


@needs_scram
@pytest.mark.parametrize("seed", range(25, 33))
def test_random_event_trees_agree_with_scram(tmp_path, seed):
    # SCRAM 0.16.2 crashes on an `atleast` under a `set-house-event`.
    path = written(tmp_path / "tree.xml", _RandomPlant(seed, votes=(1, 3)).text())
    expected = pytest.approx(rows(results(path)["loss-of-grid"]), rel=1e-5)
    assert sequences_by_scram(path)["loss-of-grid", None] == expected
    assert command("export", path, "loss-of-grid", "-o", tmp_path / "back.xml").status == 0
    assert sequences_by_scram(tmp_path / "back.xml")["loss-of-grid", None] == expected


def test_a_sequence_is_a_fault_of_the_import(tmp_path):
    unused = define("gate", "spare", event("b"))
    gates = define("fault-tree", "ft", define("gate", "g", tag("and", event("a"), event("b"))), unused)
    assert list(solved(tmp_path, start(), event_tree(split(event("g"))), gates, data(a=0.1, b=0.2))) == ["I"]
    assert asked(tmp_path, 'minimal_cuts(t["I.S"])') == [["a", "b"]]
    assert asked(tmp_path, "[probability(t.U), probability(t.spare)]") == close([0.98, 0.2])
    assert command("export", tmp_path / "tree.xml", "spare", "--to", "dot").status == 0


def test_an_initiating_event_may_share_its_name_with_an_event(tmp_path):
    found = solved(tmp_path, start("leak"), event_tree(split(event("leak"))), data(leak=0.1))
    assert rows(found["leak"]) == close({"S": 0.1, "U": 0.9})
    assert asked(tmp_path, '[unavailability(t.leak), unavailability(t["leak"])]') == close([0.1, 0.1])
    assert asked(tmp_path, "minimal_cuts(t.S)") == [["leak"]]


def test_an_unused_event_is_still_checked(tmp_path):
    with pytest.raises(relspec.ModelError, match="unreliability"):
        solved(tmp_path, start(), event_tree(split(event("a"))), data(a=0.1, unused=1.5))


def test_tests_of_the_path_and_of_parameters(tmp_path):
    is_yes = tag("test-functional-event", name="F", state="yes")
    factor = define("parameter", "factor", tag("ite", is_yes, 0.5, 0.25))
    steps = [
        tag("if", tag("test-initiating-event", name="J"), weigh(0.1)),
        tag("if", tag("gt", tag("parameter", name="load"), 1), weigh(0.3), tag("block", weigh(0.7))),
        weigh(tag("parameter", name="factor")),
    ]
    tree = event_tree(fork("F", yes=[*steps, end("S")], no=[*steps, end("U")]))
    parts = start(), start("J"), tree, data(factor, define("parameter", "load", 2))
    found = solved(tmp_path, *parts)
    assert (rows(found["I"]), rows(found["J"])) == (close({"S": 0.15, "U": 0.075}), close({"S": 0.015, "U": 0.0075}))
    assert rows(solved(tmp_path, *parts, load=0)["I"]) == close({"S": 0.35, "U": 0.175})


@pytest.mark.parametrize(("load", "expected"), [(2, 0.1), (0, 1)])
def test_a_parameter_chooses_what_is_collected(tmp_path, load, expected):
    choice = tag("if", tag("gt", tag("parameter", name="load"), 1), collect(event("a")))
    parts = start(), event_tree(choice, end("S")), data(define("parameter", "load", 2), a=0.1)
    assert rows(solved(tmp_path, *parts, load=load)["I"]) == close({"S": expected})


def test_formulas_and_expressions_multiply(tmp_path):
    steps = weigh(tag("exponential", 1e-4, TIME)), split(event("a"))
    found = solved(tmp_path, start(), event_tree(*steps), data(a=tag("exponential", 1e-5, TIME)), mission_time="100 h")
    first, second = -math.expm1(-0.01), -math.expm1(-0.001)
    assert rows(found["I"]) == close({"S": first * second, "U": first * (1 - second)})


def substitution(hypothesis, target, *source):
    return define("substitution", "rule", tag("hypothesis", hypothesis), *source, tag("target", target))


def alignment(*fractions):
    phases = [
        define("phase", f"P{at}", house("h", at == 0), **{"time-fraction": str(x)}) for at, x in enumerate(fractions)
    ]
    return define("alignment", "A", *phases)


@needs_scram
def test_phases_and_substitutions_in_an_event_tree_agree_with_scram(tmp_path):
    top = define("fault-tree", "ft", define("gate", "g", tag("or", event("a"), tag("and", event("b"), event("h")))))
    events = data(define("house-event", "h"), a=tag("exponential", 1e-4, TIME), b=0.2, c=0.7)
    rule = substitution(tag("basic-event", name="b"), tag("basic-event", name="c"))
    found = solved(tmp_path, start(), event_tree(split(event("g"))), top, events, rule, alignment(0.25, 0.75))
    for (_, phase), expected in sequences_by_scram(tmp_path / "tree.xml").items():
        assert rows(found.pop(f"I_A_{phase}")) == pytest.approx(expected, rel=1e-5)
    assert list(found) == ["I"]


def group(kind, chance, factors, members="abcd"):
    listed = tag("members", *(tag("basic-event", name=name) for name in members))
    levels = tag("factors", *(tag("factor", x, level=str(level)) for level, x in factors.items()))
    return define("CCF-group", "all", listed, tag("distribution", chance), levels, model=kind)


@needs_scram
@pytest.mark.parametrize("chance", [0.02, tag("exponential", 1e-5, TIME)], ids=["fixed", "timed"])
@pytest.mark.parametrize(
    ("kind", "factors"),
    [
        ("MGL", {2: 0.1, 3: 0.3, 4: 0.5}),
        ("MGL", {3: 0.3, 2: 0.1}),
        ("alpha-factor", {1: 0.9, 2: 0.05, 3: 0.03, 4: 0.02}),
        ("alpha-factor", {1: 0.9, 2: 0.1}),
        ("alpha-factor", {1: 0.8, 2: 0.1, 3: 0.05}),
        ("phi-factor", {1: 0.7, 2: 0.2, 3: 0.06, 4: 0.04}),
        ("phi-factor", {1: 0.9, 2: 0.1}),
    ],
    ids=str,
)
def test_common_cause_models_agree_with_scram(tmp_path, kind, factors, chance):
    top = define("fault-tree", "ft", define("gate", "top", tag("atleast", *map(event, "abcd"), min="3")))
    found = solved(tmp_path, top, group(kind, chance, factors))
    assert found["p_top"] == pytest.approx(by_scram(tmp_path / "tree.xml"), rel=1e-5)


def test_doubtful_paths_are_warned_of(tmp_path):
    typo = tag("if", tag("test-functional-event", name="F", state="Yes"), collect(event("a")))
    tree = event_tree(fork("F", yes=[typo, end("S")], no=[collect(event("a")), end("S")]))
    assert rows(solved(tmp_path, start(), tree, data(a=0.1))["I"]) == close({"S": 0.1})
    assert [text.partition(" (")[0] for text in relspec.load(tmp_path / "tree.xml").run().warnings] == [
        "tree.xml:3: a path to sequence `S` collects nothing, and is left out, as SCRAM leaves it out",
        "tree.xml:3: this test is never true, because the model has no such event or state",
    ]


def test_uncertain_factors_and_events_reach_the_sequences(tmp_path):
    alphas = {1: 0.9, 2: tag("uniform-deviate", 0.05, 0.15)}
    both = tag("and", event("a"), event("b"))
    solved(
        tmp_path, start(), event_tree(split(both)), group("alpha-factor", tag("uniform-deviate", 0, 0.1), alphas, "ab")
    )
    spread = "mean(uncertainty({}, samples = 100, seed = 1))"
    together, alone = (asked(tmp_path, spread.format(x)) for x in ("probabilities([t.S, t.U])[1]", "probability(t.S)"))
    assert together == close(alone) and 0.008 < alone < 0.014


def test_collected_numbers_are_exported(tmp_path):
    tree = event_tree(fork("F", yes=[weigh(0.25), end("S")], no=[weigh(0.75), end("U")]))
    found = solved(tmp_path, start(), tree)
    assert command("export", tmp_path / "tree.xml", "-o", tmp_path / "back.xml").status == 0
    assert results(tmp_path / "back.xml") == found
    solved(tmp_path, start(), event_tree(weigh(tag("exponential", 1e-4, TIME)), end("S")))
    assert "cannot express the sequences of `I`" in command("export", tmp_path / "tree.xml", "--to", "open-psa").err


def test_sequences_that_test_systems_in_different_orders_are_exported(tmp_path):
    text = """component a { unreliability = 0.1 }; component b { unreliability = 0.2 }
    component c { unreliability = 0.3 }
    fault x = a and b and c; fault y = not a and c and b; fault z = a; fault w = (b or c) and a or not b
    result I = table(sequence = ["x", "y", "z", "w"], probability = probabilities([x, y, z, w]))"""
    assert command("export", written(tmp_path / "model.rel", text), "-o", tmp_path / "back.xml").status == 0
    expected = {"x": 0.006, "y": 0.054, "z": 0.1, "w": 0.82}
    assert rows(results(tmp_path / "back.xml")["I"]) == close(expected)


_PLANT = """component bus { unreliability = 1e-4 }
component diesel[i in 1..2] { life = exponential(rate = 4e-6 /h) }
common both { members = diesel; beta = 0.1 }
component battery { unreliability = 1e-3 }
fault blackout = bus or all(diesel)
system turbine = battery and diesel[1]
let ending = {}
result ends = outcomes(ending, 1 yr)"""


@pytest.mark.parametrize(
    "ending",
    [
        'if blackout then (if turbine then "late" else "early") else "safe"',
        'if not turbine and not blackout then "weak" else if bus then "up" else "weak"',
        'if bus then (if turbine then "a" else if battery then "b" else "c")'
        ' else if battery then (if turbine then "c" else "b") else "a"',
        'if count(diesel) >= 1 then "supplied" else "dark"',
    ],
)
def test_a_nest_of_ifs_is_exported(tmp_path, ending):
    path, back = written(tmp_path / "model.rel", _PLANT.replace("{}", ending)), tmp_path / "back.xml"
    expected = {row["value"]: row["probability"] for row in results(path)["ends"]}
    assert command("export", path, "ending", "-o", back).status == 0
    assert _possible(results(back)["ending"]) == close(expected)
    if shutil.which("scram"):
        assert sequences_by_scram(back)["ending", None] == pytest.approx(expected, rel=1e-5)


_A, _B = tag("basic-event", name="a"), tag("basic-event", name="b")
_LINK = tag("event-tree", name="T")
_OTHER = event_tree(end("V"), name="L", sequences="V")
_AFTER_LINK = define("sequence", "X", tag("event-tree", name="L"), collect(_A))
_BACKWARD = tag("set-house-event", TRUE, name="h", direction="backward")
_REFUSALS = {
    "event tree `T` is not defined": [],
    "sequence `X` is not defined": [event_tree(end("X"))],
    "branch `X` is not defined": [event_tree(tag("branch", name="X"))],
    "rule `X` is not defined": [event_tree(tag("rule", name="X"), end("S"))],
    "functional event `G` is not defined": [event_tree(fork("G", yes=[end("S")]))],
    "house event `a` is not defined": [event_tree(house("a", True), end("S"))],
    "sequence `S` is already defined on line 2": [event_tree(end("S"), sequences="SS")],
    "event tree `T` has 0 initial states": [define("event-tree", "T")],
    "event tree `T` depends on itself: T -> X -> T": [event_tree(end("X"), more=define("sequence", "X", _LINK))],
    "`<initial-state>` must end in one `<fork>`, `<sequence>` or `<branch>`": [event_tree(end("S"), collect(_A))],
    "a path forks twice on functional event `F`": [event_tree(fork("F", yes=[split(_A)]))],
    "this fork has the state `yes` twice": [event_tree(split(_A).replace("'no'", "'yes'"))],
    "the link to `L` stands outside a sequence": [event_tree(tag("event-tree", name="L"), end("S")), _OTHER],
    "`<collect-formula>` follows a link": [event_tree(end("X"), more=_AFTER_LINK), _OTHER],
    "setting `h` in the direction `backward` is not supported": [event_tree(_BACKWARD, end("S"))],
    "`<set-parameter>` `p` is not supported in `<initial-state>`": [
        event_tree(tag("set-parameter", 1, name="p"), end("S"))
    ],
    "an `<if>` that depends on the mission time is not supported": [
        event_tree(tag("if", tag("gt", TIME, 1), collect(_A)), end("S"))
    ],
    "basic event `c` tests the path through an event tree, but it has one probability on all paths": [
        data(c=tag("test-initiating-event", name="I")) + event_tree(end("S"))
    ],
    "`<define-extern-library>` `lib` is not supported in `<opsa-mef>`": [define("extern-library", "lib")],
    "substitution `rule` has a `<source>`, so it edits cut sets, and has no exact probability": [
        substitution(_A, _B, tag("source", _A)) + event_tree(end("S"))
    ],
    "the time fractions of alignment `A` add up to 0.9": [alignment(0.5, 0.4) + event_tree(end("S"))],
    "phase `P1` has the time fraction 0": [alignment(1, 0) + event_tree(end("S"))],
    "this factor has level 4, but each level from 2 to 3 takes one factor": [
        group("MGL", 0.1, {2: 0.1, 4: 0.1}, "wxyz") + event_tree(end("S"))
    ],
    "the phi factors add up to 0.9": [group("phi-factor", 0.1, {1: 0.8, 2: 0.1}, "xy") + event_tree(end("S"))],
}


@pytest.mark.parametrize("message", _REFUSALS)
def test_refusals_name_the_line(tmp_path, message):
    with pytest.raises(relspec.ModelError) as caught:
        solved(tmp_path, *_REFUSALS[message], start(), data(define("house-event", "h"), a=0.1, b=0.2))
    (found,) = caught.value.diagnostics
    assert (found.span.line, found.message) == (2, message)
