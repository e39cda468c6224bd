import itertools
import math
import random

import pytest

import relspec
from tests.formats.exchange import TIME, asked, by_scram, define, event, needs_scram, results, tag, tree, written
from tests.support import close, command

TOP = define("gate", "top", event("a"))
A = define("basic-event", "a", 0.1)
XINCLUDE = '<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{}" xpointer="xpointer(/opsa-mef/*)"/>'


def parameter(name, **attributes):
    return tag("parameter", name=name, **attributes)


def one_event(folder, expression, *more):
    return written(folder / "tree.xml", tree(TOP, define("basic-event", "a", expression), *more))


def group(law, *names, model="beta-factor"):
    members = tag("members", *(tag("basic-event", name=name) for name in names))
    return define("CCF-group", "both", members, tag("distribution", law), tag("factor", 0.2), model=model)


@pytest.mark.parametrize(
    ("name", "top", "probability", "orders"),
    [
        ("theatre", "Theatre", 0.00207, [0, 2]),
        ("common_cause", "TopEvent", 0.0622587, [2, 4]),
        ("three_motor", "E1", 0.0211538, [1, 3, 0, 8]),
        ("BSCU", "LossOfBrakingCommands", 0.112409, [2, 8]),
        ("HIPPS", "top", 0.00162091, [6, 3]),
    ],
)
def test_reference_examples(shared, tmp_path, name, top, probability, orders):
    path = shared / "reference/fault-trees/examples" / f"{name}.xml"
    assert results(path) == {f"p_{top}": close(probability, 5e-6)}
    cuts = asked(tmp_path, f"minimal_cuts(t.{top})", path.as_posix())
    assert sorted(map(len, cuts)) == [order for order, count in enumerate(orders, 1) for _ in range(count)]
    assert command("convert", path, "-o", tmp_path / "tree.rel").status == 0
    assert results(tmp_path / "tree.rel") == results(path)


_CONNECTIVES = {
    "and": all,
    "or": any,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2 == 1,
    "iff": lambda x: x.count(False) % 2 == 0,
    "not": lambda x: not x[0],
    "imply": lambda x: not x[0] or x[1],
    "atleast": lambda x: sum(x) >= 2,
    "cardinality": lambda x: 1 <= sum(x) <= 2,
}


def random_formula(rng, depth):
    if not depth or rng.random() < 0.2:
        name = rng.choice("abcdeabcdeyn")
        return event(name), lambda state: state[name]
    word = rng.choice(list(_CONNECTIVES))
    parts = [random_formula(rng, depth - 1) for _ in range({"not": 1, "imply": 2}.get(word, rng.randint(2, 4)))]
    limits = {"atleast": {"min": "2"}, "cardinality": {"min": "1", "max": "2"}}.get(word, {})
    return tag(word, *(x for x, _ in parts), **limits), lambda state: _CONNECTIVES[word]([f(state) for _, f in parts])


@pytest.mark.parametrize("seed", range(12))
def test_random_formulas_against_enumeration_and_back(tmp_path, seed):
    formula, holds = random_formula(random.Random(seed), 3)
    chances = dict(zip("abcde", (0.1, 0.25, 0.4, 0.55, 0.8), strict=True))
    houses = define("house-event", "y", tag("constant", value="true")), define("house-event", "n")
    events = (define("basic-event", name, p) for name, p in chances.items())
    path = written(tmp_path / "tree.xml", tree(define("gate", "top", formula), *houses, *events))
    states = (dict(zip(chances, bits, strict=True)) for bits in itertools.product([False, True], repeat=5))
    expected = sum(
        math.prod(p if state[name] else 1 - p for name, p in chances.items())
        for state in states
        if holds(state | {"y": True, "n": False})
    )
    assert results(path) == {"p_top": close(expected)}
    assert command("export", path, "-o", tmp_path / "back.xml").status == 0
    assert results(tmp_path / "back.xml") == {"p_top": close(expected)}


_FULL = (1e-4, 3e-4, 0.02, 700, 100, 0.01, 10)
_TIMED = [
    tag("exponential", 1e-4, TIME),
    tag("exponential", 1e-4, 500),
    tag("GLM", 0, 1e-3, 0.01, TIME),
    tag("GLM", 0.05, 1e-3, 0.01, TIME),
    tag("Weibull", 9000, 1.7, 0, TIME),
    tag("Weibull", 9000, 0.7, 60, TIME),
    tag("periodic-test", 1e-4, 730, 0, TIME),
    tag("periodic-test", 1e-4, 700, 360, TIME),
    tag("periodic-test", 1e-4, 0.003, 700, 100, TIME),
    tag("periodic-test", 1e-3, 1e-3, 700, 100, TIME),
    tag("periodic-test", *_FULL, tag("bool", value="true"), 0.9, 0.02, TIME),
    tag("periodic-test", *_FULL, tag("bool", value="false"), 0.9, 0.02, TIME),
    tag("sub", 1, tag("exp", tag("mul", tag("neg", 1e-4), TIME))),
    tag("ite", tag("gt", TIME, 100), 0.3, 0.2),
]


@needs_scram
@pytest.mark.parametrize("expression", _TIMED, ids=range(len(_TIMED)))
def test_laws_agree_with_scram(tmp_path, expression):
    path = one_event(tmp_path, expression)
    times = [50, 805, 8760]
    assert asked(tmp_path, f"probability(t.top, {times} h)") == close([by_scram(path, t) for t in times], 1e-5)


@needs_scram
@pytest.mark.parametrize("at", [3, 5, 7, 12, 13])
def test_formulas_of_time_are_exported(tmp_path, at):
    path = one_event(tmp_path, _TIMED[at])
    assert command("export", path, "-o", tmp_path / "back.xml").status == 0
    assert results(tmp_path / "back.xml")["p_top"] == close(results(path)["p_top"])
    assert by_scram(tmp_path / "back.xml", 805) == close(by_scram(path, 805), 1e-5)


def test_a_value_at_a_test_is_taken_just_before_it(tmp_path):
    one_event(tmp_path, tag("periodic-test", 1e-12, 0.1, 0.3, TIME))
    assert asked(tmp_path, "probability(t.top, [0.3, 0.4, 0.6, 0.65] h)") == close([3e-13, 1e-13, 1e-13, 5e-14])


def test_downtime_under_periodic_tests(tmp_path):
    one_event(tmp_path, tag("periodic-test", 1e-3, 1e5, 700, 100, TIME))
    expected = sum(d + math.expm1(-1e-3 * d) / 1e-3 for d in (100, 50))
    assert asked(tmp_path, "downtime(t.top, 150 h)") == close(expected, 1e-6)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("div", tag("sub", 5, tag("sub", 3, 1), 1), 2, tag("mul", 2, 2)), 0.25),
        (tag("pow", -0.5, tag("add", 1, 1)), 0.25),
        (tag("neg", tag("neg", tag("mean", 0.1, 0.2, 0.6))), 0.3),
        (tag("min", tag("max", 0.1, 0.3), tag("mod", 7, 3)), 0.3),
        (tag("div", tag("log", 2), tag("pi")), math.log(2) / math.pi),
        (tag("div", tag("sinh", 0.3), tag("cosh", 0.3)), math.tanh(0.3)),
        (tag("switch", tag("case", tag("df", 1, 1), 0.1), tag("case", tag("and", 1, tag("not", 0)), 0.2), 0.3), 0.2),
        (tag("leq", 1, 2), 1),
        (tag("exponential", 1e-18, 2), 2e-18),
    ],
)
def test_arithmetic(tmp_path, expression, expected):
    assert results(one_event(tmp_path, expression))["p_top"] == close(expected)


@pytest.mark.parametrize(
    ("deviate", "mean", "median"),
    [
        (tag("uniform-deviate", 0.1, 0.3), 0.2, 0.2),
        (tag("normal-deviate", 0.2, 0.01), 0.2, 0.2),
        (tag("lognormal-deviate", 1e-3, 3, 0.95), 1e-3, 1e-3 * math.exp(-((math.log(3) / 1.644854) ** 2) / 2)),
        (tag("lognormal-deviate", 1e-3, 3, 0.9), 1e-3, 1e-3 * math.exp(-((math.log(3) / 1.281552) ** 2) / 2)),
        (tag("lognormal-deviate", -7, 0.5), math.exp(-7 + 0.125), math.exp(-7)),
        (tag("gamma-deviate", 1, 0.01), 0.01, 0.01 * math.log(2)),
        (tag("beta-deviate", 1, 2), 1 / 3, 1 - 0.5**0.5),
        (tag("histogram", 0, tag("bin", 0.1, 3), tag("bin", 0.5, 1)), 0.1125, 0.2 / 3),
    ],
)
def test_deviates_give_their_mean_and_their_law(tmp_path, deviate, mean, median):
    assert results(one_event(tmp_path, deviate))["p_top"] == close(mean)
    sampled = "quantile(uncertainty(probability(t.top), samples = 4000, seed = 1), 0.5)"
    assert asked(tmp_path, sampled) == close(median, 0.06)


def test_parameters_of_time_keep_the_life(tmp_path):
    definitions = {"q": tag("exponential", parameter("h"), parameter("t")), "t": TIME, "h": 1e-3}
    one_event(tmp_path, parameter("q"), *(define("parameter", *entry) for entry in definitions.items()))
    assert asked(tmp_path, "[mttf(t.top), mttf(t.top) with (t.h = 0.01)]") == close([1000, 100])


def test_a_beta_factor_splits_the_probability(tmp_path):
    top = define("gate", "top", tag("and", event("a"), event("b")))
    path = written(tmp_path / "tree.xml", tree(top, group(tag("exponential", 1e-4, TIME), "a", "b")))
    q = -math.expm1(-0.876)
    assert results(path)["p_top"] == close(0.2 * q + (1 - 0.2 * q) * (0.8 * q) ** 2)


def test_any_name_is_reached_and_does_no_harm(tmp_path):
    names = [
        "a-b",
        "a_b",
        "if",
        "series",
        "exponential",
        "atleast",
        "probability",
        "openpsa",
        "where",
        "t",
        "h",
        "fault",
    ]
    names += ["ტუმბო-1", "p_top", "mission_time"]
    events = (
        define("basic-event", name, tag("exponential", parameter("a-b"), tag("mul", at, TIME) if at > 1 else TIME))
        for at, name in enumerate(names, 1)
    )
    top = define("gate", "top", tag("atleast", *map(event, names), min="1"))
    path = written(tmp_path / "tree.xml", tree(top, define("parameter", "a-b", 1e-6), *events))
    assert list(results(path).values()) == close([-math.expm1(-8760e-6 * sum(range(len(names) + 1)))])
    each = ", ".join(f'unavailability(t["{name}"], 1 h)' for name in names)
    assert asked(tmp_path, f"[{each}]") == close([-math.expm1(-1e-6 * at) for at in range(1, len(names) + 1)])
    assert asked(tmp_path, "minimal_cuts(t.top)") == [[name] for name in sorted(names)]


def test_private_names_and_paths(tmp_path):
    def train(name, p):
        return define(
            "component", name, define("gate", "out", event("a")), define("basic-event", "a", p), role="private"
        )

    top = define("gate", "top", tag("and", event("left.out"), event("plant.right.out"), event("a")))
    path = written(tmp_path / "tree.xml", tree(top, A, train("left", 0.2), train("right", 0.3)))
    assert results(path) == {"p_top": close(0.006)}
    assert asked(tmp_path, 'probability(t["plant.right.out"])') == close(0.3)


def test_a_long_chain_of_gates(tmp_path):
    gates = [define("gate", f"g{at}", event(f"g{at + 1}" if at < 2000 else "a")) for at in range(2001)]
    assert results(written(tmp_path / "tree.xml", tree(*gates, A))) == {"p_g0": close(0.1)}


@pytest.mark.parametrize("include", ["", '<include file="data.xml"/>', XINCLUDE.format("data.xml")])
def test_several_files(tmp_path, include):
    main = written(tmp_path / "parts/tree.xml", tree(TOP).replace("</opsa-mef>", f"{include}</opsa-mef>"))
    data = written(tmp_path / "parts/data.xml", tag("opsa-mef", tag("model-data", A)))
    assert asked(tmp_path, "probability(t.top)", "parts/*.xml") == close(0.1)
    assert command("convert", main, *[data] * (not include), "-o", tmp_path / "all.rel").status == 0
    assert results(tmp_path / "all.rel") == {"p_top": close(0.1)}


def test_converted_text_has_the_one_layout(tmp_path):
    names = [f"a_long_name_for_event_{at}" for at in range(12)]
    top = define("gate", "top", tag("or", *(f'<basic-event name="{name}"/>' for name in names)))
    source = written(
        tmp_path / "tree.xml", tree(top, *(define("basic-event", n, '<float value="0.1"/>') for n in names))
    )
    assert command("convert", source, "-o", tmp_path / "tree.rel").status == 0
    assert command("fmt", "--check", tmp_path / "tree.rel").status == 0


def test_converted_text(tmp_path):
    label = tag("label", "Pump\n fails")
    event_a = define("basic-event", "a", label, tag("GLM", 0, parameter("pump-rate"), 0.1, TIME))
    text = tree(TOP, event_a, define("parameter", "pump-rate", tag("lognormal-deviate", 1e-3, 3, 0.95)))
    assert command("convert", written(tmp_path / "tree.xml", text)).out == (
        'title "plant"\n\n'
        "param pump_rate = 0.001 ~ lognormal(mean = 0.001, error_factor = 3)\n"
        "param mission_time = 8760 h\n\n"
        "fault top = a\n\n"
        "## Pump fails\n"
        "component a { life = exponential(rate = pump_rate / 1 h); repair = exponential(rate = 0.1 /h) }\n\n"
        "result p_top = probability(top, mission_time)\n"
    )


@pytest.mark.parametrize("encoding", ["utf-16", "windows-1251", "koi8-r"])
def test_declared_encodings(tmp_path, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>\r\n' + tree(define("gate", "отказ", event("a")), A)
    (tmp_path / "tree.xml").write_bytes(text.encode(encoding))
    assert results(tmp_path / "tree.xml") == {"p_отказ": close(0.1)}


def test_both_forms_of_an_accent_are_one_name(tmp_path):
    text = tree(define("gate", "top", event("e\u0301")), define("basic-event", "\u00e9", 0.1))
    assert results(written(tmp_path / "tree.xml", text)) == {"p_top": close(0.1)}


_IN_FIT = define("basic-event", "a", tag("exponential", parameter("r"), TIME)), define("parameter", "r", 5, unit="fit")
_REFUSALS = [
    (tree(TOP, "<or>"), 4, "this is not well-formed XML: mismatched tag"),
    ("", 1, "this is not well-formed XML: no element found"),
    ("<html/>", 1, "this is not an Open-PSA model: it begins with `<html>`"),
    ('<!DOCTYPE x [\n<!ENTITY e "1">]>' + tree(), 2, "declarations of entities and attributes are not read"),
    ('<!DOCTYPE x SYSTEM "x.dtd">' + tree(define("parameter", "p&e;", 1)), 2, "the entity `&e;` is not read"),
    (tree(A, define("gate", "top", tag("gate", name="g"))), 3, "gate `g` is not defined"),
    (tree(A, define("gate", "top", tag("gate", name="a"))), 3, "gate `a` is not defined"),
    (tree(TOP, define("gate", "a", event("top"))), 2, "gate `top` depends on itself: top -> a -> top"),
    (tree(define("parameter", "p", parameter("p"))), 2, "parameter `p` depends on itself: p -> p"),
    (tree(TOP, A, A), 4, "basic event `a` is already defined on line 3"),
    (tree(A, group(0.1, "a", "b")), 3, "basic event `a` is already defined on line 2"),
    (tree(TOP, define("basic-event", "a")), 3, "basic event `a` has no probability"),
    (tree(TOP, define("basic-event", "a", "0.1")), 3, "`<define-basic-event>` holds plain text"),
    (tree(TOP, define("basic-event", "a", tag("float", value="0,1"))), 3, "`0,1` is not a finite number"),
    (tree(TOP, define("basic-event", "a", tag("GLM", 1, 2))), 3, "`<GLM>` holds 2 elements, but takes 4"),
    (tree(A, define("gate", "g", tag("atleast", event("a")))), 3, "`<atleast>` has no `min`"),
    (tree(A, define("gate", "g", tag("atleast", event("a"), min="2"))), 3, "`<atleast>` needs 2 of only 1 arguments"),
    (tree(A, define("gate", "g", tag("pand", event("a")))), 3, "`<pand>` is not supported in `<define-gate>`"),
    (tree(define("event-tree", "e")), 2, "`<define-event-tree>` `e` is not supported in `<define-fault-tree>`"),
    (tree(define("parameter", "p", 1, scale="2")), 2, "the attribute `scale` of `<define-parameter>` is not supported"),
    (tree(group(0.1, "a", "b", model="shock")), 2, "there is no model `shock`"),
    (tree(TOP, *_IN_FIT), 3, "parameter `r` is in fit, but `<exponential>` works in hours"),
    (tree('<include file="tree.xml"/>'), 2, "these files include each other: tree.xml -> tree.xml"),
    (tree('<include file="gone.xml"/>'), 2, "there is no file `gone.xml`"),
    (tree(XINCLUDE.format("file:data.xml")), 2, "`file:data.xml` is not a local file"),
    (tree("<not>" * 300), 2, "elements nest more than 200 deep"),
]


@pytest.mark.parametrize(("text", "line", "message"), _REFUSALS, ids=[message for _, _, message in _REFUSALS])
def test_refusals_name_the_file_and_line(tmp_path, monkeypatch, text, line, message):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "tree.xml", text)
    with pytest.raises(relspec.ModelError) as caught:
        relspec.loads('import "tree.xml" as t').run()
    (found,) = caught.value.diagnostics
    assert (found.span.source.name, found.span.line, found.message) == ("tree.xml", line, message)
    assert command("convert", "tree.xml") == (2, "", f"{found}\n")


def test_a_bad_value_points_at_the_xml_and_nothing_is_written(tmp_path):
    path = one_event(tmp_path, 1.5)
    outcome = command("convert", path, "-o", tmp_path / "tree.rel")
    assert outcome.status == 2 and outcome.err.startswith(f"{path}:3:1: error:")
    assert not (tmp_path / "tree.rel").exists()
