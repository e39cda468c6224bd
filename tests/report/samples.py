"""Synthetic findings, built by hand."""

import numpy as np

from relspec import terms
from relspec.diagnostics import Diagnostic, Source
from relspec.model import exhibits as ex
from relspec.model import structures as st
from relspec.model.results import Findings, Input, Origin, Requirement, RequirementEntry, Result, ResultEntry, Section

SOURCE = Source("plant.rel", 'title "Plant"\nparam mission = 1 yr  # so far\nresult r = reliability(plant, mission)\n')
ORIGIN = Origin(SOURCE.line_span(3), "")


def awkward(text):
    """With markup, template and Graphviz syntax, controls, other scripts and a word too long for a line."""
    return f'<i data-injected="1">{text}</svg>&amp; $x$ \\N {{{{7}}}} \x00\x1b\u202e\ud800 משאבה 泵 ტუმბო {"W" * 70}'


def unit(name, fails=0.1):
    return st.Component(identity=(name,), name=name, span=ORIGIN.span, works=1 - fails, fails=fails, dimension=None)


def units(name, count):
    return [unit(f"{name}[{at + 1}]") for at in range(count)]


def vote(k, *inputs):
    return st.Gate(k=k, inputs=inputs, dimension=None)


def series(*inputs):
    return vote(len(inputs), *inputs)


def parallel(*inputs):
    return vote(1, *inputs)


def named(name, inner, is_fault=False):
    return st.Named(name=name, inner=inner, is_fault=is_fault, dimension=None)


def network(names, pairs, one_way=(), perfect=(), failing=()):
    block = unit("pipe")
    links = tuple(
        st.Link(tail=a, head=b, one_way=at in one_way, block=None if at in perfect else block, name=names[a] + names[b])
        for at, (a, b) in enumerate(pairs)
    )
    blocks = dict.fromkeys(failing, block)
    return st.Network(name=names[0], nodes=tuple(names), links=links, node_blocks=blocks, blocks=(), dimension=None)


def pipes(count):
    """A tree with a few loops."""
    random = np.random.default_rng(1)
    pairs = [(int(random.integers(at // 2 if at % 25 == 0 else max(0, at - 3), at)), at) for at in range(1, count)]
    pairs += [(at, at - 20) for at in range(30, count, 90)]
    grid = network([f"n{at}" for at in range(count)], pairs)
    weights = tuple(10 ** random.uniform(-8, -2, len(pairs)))
    return ex.NetworkDrawing(network=grid, sources=(0,), link_weights=weights, weight_label="importance")


def section(name, *exhibits, keyword="system", origin=ORIGIN):
    return Section(keyword, name, origin, exhibits)


def with_result(value, unit="", units=None, method="exact"):
    return Findings("Plant", "", SOURCE, [ResultEntry(Result("r", value, unit, method, None, units), ORIGIN)])


def structures(word):
    ring = network([word(n) for n in "sabt"], [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (2, 3)], [2], [0], [1])
    power = unit(word("power"), 1e-7)
    condition = st.Condition(name=word("tank.level > 2"), graphs=(), holds=terms.constant(1), dimension=None)
    spares = st.Standby(members=tuple(units(word("diesel"), 2)), dormancies=(0, 0), switch=0.98, dimension=None)
    inner = series(
        named(word("cooling"), parallel(series(power, unit(word("fan"))), unit(word("vent")))),
        vote(2, *units(word("pump"), 4)),
        st.Repairable(inner=spares, crews=1, queue="fifo", stop_when_down=False, dimension=None),
        parallel(power, st.Negation(inner=unit(word("bypass")), dimension=None)),
        st.Connection(network=ring, sources=(0,), targets=(3,), dimension=None),
        condition,
    )
    return [
        ex.StructureDrawing(structure=named(word("plant"), inner), caption=word("Block diagram")),
        ex.StructureDrawing(structure=named(word("trip"), inner, is_fault=True)),
        ex.NetworkDrawing(
            network=ring,
            sources=(0,),
            targets=(3,),
            link_weights=(None, 0.1, 0.02, 0.3, 0.2, 0.05),
            weight_label=word("Birnbaum importance"),
        ),
        ex.StateDrawing(
            states=(word("up"), word("waiting"), word("repair")),
            starts=(0,),
            down=(1, 2),
            arcs=((0, 1, word("0.04 /h")), (1, 2, word("after fixed(2 h)")), (2, 0, "0.3 /h"), (2, 2, ""), (0, 1, "λ")),
        ),
    ]


def charts(word):
    t = np.linspace(0, 5, 101)
    time, chance = ex.Axis(label=word("time"), unit=word("yr")), ex.Axis(label=word("probability"))
    survival = np.exp(-((t / 2) ** 1.8))
    fitted = (
        ex.Series(label=word("fit"), x=t, y=survival, low=survival**1.3, high=survival**0.7),
        ex.Series(label=word("estimate"), x=t[::10], y=survival[::10], style="steps"),
        ex.Series(label=word("data"), x=t[5::10], y=survival[5::10], style="points"),
    )
    nines = tuple(ex.Series(label=word(f"{n} units"), x=t, y=1 - (1e-3 * (1 - np.exp(-t))) ** n) for n in (1, 2, 3))
    labels = (word("valve"), word("pump[1]"), word("controller"))
    paper = ex.Axis(label="failed", ticks=((0.1, word("10 %")), (0.5, "50 %"), (0.9, "90 %")))
    return [
        ex.Chart(x=time, y=chance, series=fitted, caption=word("Survival")),
        ex.Chart(x=time, y=chance, series=nines),
        ex.Chart(x=time, y=chance, series=nines[1:2]),
        ex.Chart(x=time, y=chance, series=(ex.Series(label="", x=10**t, y=10 ** (2 * t - 12), style="dashed"),)),
        ex.Bars(axis=chance, labels=labels, ends=(0.89, 0.31, 0.002)),
        ex.Bars(axis=time, labels=labels, ends=(1, 3, 6), other_ends=(9, 7, 5.5), origin=5, legend=labels[:2]),
        ex.HeatMap(x=time, y=paper, colour=chance, xs=t[::5], ys=t[:21:2], values=np.add.outer(t[:21:2], t[::5])),
        ex.Listing(header=(word("cut"), "share", "single"), rows=[[word("valve"), 0.5, True], ["b", None, False]]),
        ex.Formulas(lines=(word("dp(up)/dt = -0.04 p(up) + 0.3 p(repair)"),)),
        ex.Note(caption=word("Units are independent.")),
    ]


def everything(word=str):
    """One of each thing that a report shows. Every text that a user could write passes through `word`."""
    source = Source(word("plant.rel"), f'{SOURCE.text}## {word("Note")}\nlet name = "{word("x")}"\n{word("y")}')
    origin = Origin(source.line_span(3), word("Over one mission."))
    hours = word("h")
    results = [
        Result(word("available"), 0.99999781234, "", word("Markov chain"), 1e-14),
        Result("life", 16651.535, hours, "simulated, 10000 runs", 40.0, kind="simulated"),
        Result("verdict", word("good"), "", "", None),
        Result("interval", [1.5, 2.5], hours, "likelihood ratio", None),
        Result("cuts", [[word("valve")], ["pump[1]", "pump[2]"]], "", "decision diagram", None),
        Result("ranking", [{word("unit"): word("valve"), "mttf": 5e5}], "", "exact", None, {"mttf": hours}),
        Result("matrix", [[0.1 * a * b for a in range(12)] for b in range(3)], "", "exact", None),
        Result("fit", {word("shape"): 1.8, "scale": 2e4}, "", "exact", None, {"scale": hours}),
    ]
    requirements = [
        Requirement(word("REQ-1"), True, 0.028, "", 0.878, ">=", 0.85, None, word("decision diagram")),
        Requirement("REQ-2", False, -3348.5, hours, 16651.5, ">=", 20000.0, 40.0, "simulated"),
        Requirement("REQ-3", True),
    ]
    return Findings(
        word("Cooling plant"),
        word("A synthetic plant."),
        source,
        [ResultEntry(result, origin) for result in results],
        [RequirementEntry(requirement, origin, word("r >= 0.85")) for requirement in requirements],
        [Diagnostic("unused", word("`spare` is never used"), word("remove it"), origin.span, "warning")],
        [Input(word("mission"), word("1 yr"), word("uniform(1 yr, 2 yr)"), True, origin)],
        [
            section(word("plant"), *structures(word), origin=origin),
            section(word("curves"), *charts(word), keyword="plot", origin=origin),
            section(word("available"), charts(word)[0], keyword="result"),
            section("ranking", charts(word)[4], keyword="result"),
        ],
        [Source(word("parts.rel"), "component valve { reliability = 0.9 }\n")],
        {word("plant.rel"): "0123456789abcdef" * 4},
    )
