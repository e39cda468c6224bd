"""Published fault trees, networks and Markov chains. Both the models and their answers are read where they lie."""

import itertools
import re

import pytest

from tests.solvers.mrgp.manufactured import CASES, largest_error, marched
from tests.support import close, values


def rows(path, first):
    """The rows of the tables in a Markdown file whose first cell is `first`."""
    lines = (line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith(f"| {first} |"))
    return [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]


QUICK_TREES = "chinese baobab2 das9201 das9209 isp9602 baobab1 das9601 jbd9601 edf9202 edfpa14p edf9203"


@pytest.mark.parametrize("name", QUICK_TREES.split())
def test_fault_tree(shared, name):
    folder = shared / "reference" / "fault-trees"
    ((probability, cuts),) = (row[4:6] for row in rows(folder / "README.md", name))
    found = values(f"""
        import "{folder.as_posix()}/aralia/{name}.xml" as tree
        result p = probability(tree.r1)
        result cuts = size(minimal_cuts(tree.r1))
    """)
    assert found == {"p": close(float(probability), 1e-10), "cuts": int(cuts.split()[0])}


@pytest.mark.parametrize("n", [3, 6, 8, 10, 11])
def test_grid(shared, n):
    row = rows(shared / "reference" / "networks.md", n)[0]
    found = values(f"""
        network mesh {{
          for i in 1..{n} {{ for j in 2..{n} {{ v[i, j - 1] -- v[i, j] : 0.9; v[j - 1, i] -- v[j, i] : 0.9 }} }}
        }}
        result r = reliability([connected(mesh.v[1, 1], mesh.v[{n}, {n}]), connected(mesh)])
    """)
    assert found["r"] == pytest.approx([float(row[2]), float(row[4])], abs=1e-11)


def test_backbone(shared):
    (row,) = rows(shared / "reference" / "networks.md", "sndlib/germany50")
    found = values(f"""
        let links = read("{shared.as_posix()}/reference/germany50.csv")
        network net {{ for link in links {{ n[link.from] -- n[link.to] : 0.9 }} }}
        result r = reliability([connected(net.n["Bremerhaven"], net.n["Kempten"]), connected(net)])
    """)
    assert found["r"] == pytest.approx([float(row[4]), float(row[6])], abs=1e-11)


def modules(text):
    """The text of each PRISM module, with the copies under other names written out."""
    found = {}
    for name, body in re.findall(r"\bmodule (\w+)(.*?)endmodule", text, re.DOTALL):
        if copy := re.match(r" = (\w+)", body):
            renamed = dict(re.findall(r"(\w+)=(\w+)", body))
            body = "".join(renamed.get(word, word) for word in re.split(r"(\w+)", found[copy[1]]))
        found[name] = body
    return list(found.values())


def commands(bodies):
    """The label, guard, rate and changes of each command. Those of one label fire together, one from each module."""
    labelled = {}
    for at, body in enumerate(bodies):
        for label, *parts in re.findall(r"\[(\w*)\](.*?)->(.*?):(.*?);", body):
            labelled.setdefault(label, {}).setdefault(at if label else 0, []).append(parts)
    for label, sides in labelled.items():
        for together in itertools.product(*sides.values()):
            guards, rates, changes = zip(*together, strict=True)
            changes = re.sub(r"\)\s*&\s*\((\w+)'=", r", \1 := ", " & ".join(changes)).strip()[1:-1].replace("'=", ":=")
            yield label, " & ".join(f"({x})" for x in guards), " * ".join(f"({x})" for x in rates), changes


def from_prism(path, parameters):
    """As much of PRISM as these models use. In the graph `halted`, nothing fires once `until` holds."""
    text = " ".join(re.sub(r"//.*", "", path.read_text(encoding="utf-8")).split())
    constants = [*re.findall(r"const \w+ (\w+) ?=(.*?);", text), *re.findall(r"(\w+)=([\d.]+)", parameters)]
    bodies = modules(text)
    lines = [f"let {name} := {value}" for name, value in re.findall(r"formula (\w+) =(.*?);", text)]
    lines += [f"let {name} := {value}" for name, value in re.findall(r'label "(\w+_\w+|premium)" =(.*?);', text)]
    for name, span, start in re.findall(r"(\w+) : (bool|\[.*?\])(?: init (\w+))?;", " ".join(bodies)):
        start = start or ("false" if span == "bool" else span[1])
        lines.append(f"var {name} {'' if span == 'bool' else 'in ' + span[1:-1]} := {start}")
    for at, (label, guard, rate, changes) in enumerate(commands(bodies)):
        lines.append(f"event {label}_{at} when {guard} & !(HALT) at {rate} do {changes}")
    graph = "states g {\n" + "\n".join(lines) + "\n}\n"
    graphs = graph.replace("HALT", "false")
    if "formula down" in text:
        graphs += graph.replace("HALT", "down").replace("states g", "states halted")
    model = "".join(f"let {name} := {value}\n" for name, value in constants) + graphs
    model = re.sub(r"(?<![<>!:])=", " == ", model).replace(":=", "=").replace("&", " and ").replace("|", " or ")
    return re.sub(r"!(?!=)", " not ", model).replace(",", ", ")


def fired(model, label):
    return "[" + ", ".join(f"g.{name}" for name in re.findall(rf"event ({label}_\d+)", model)) + "]"


def questions(name, model):
    """Each published property as an expression. The embedded system has rates per second and answers in hours."""
    causes = ("actuators", "io", "main", "sensors")
    products = {"t1": 400, "t2": 600, "t3": 100, "t12": 1100}
    return {
        "cluster": {
            "premium_steady": "probability(g.premium)",
            "below_min": "accumulated(not g.minimum, T)",
            "operational": "expected(100 * (g.left_n + g.right_n) / (2 * N), t)",
            "qos1": "unreliability(time_to(not g.minimum), T)",
            "qos2": "probability(not g.minimum, t)",
            "repairs": f"sum(occurrences({fired(model, 'repair[A-Za-z]+')}, T))",
        },
        "embedded": {
            **{cause: f"probability(halted.fail_{cause})" for cause in causes},
            **{f"{cause}_T": f"probability(halted.fail_{cause}, T * 3600)" for cause in causes},
            **{f"{state}_T": f"accumulated(g.{state}, T * 3600) / 3600" for state in ("up", "danger", "down")},
            **{f"{state}_time": f"accumulated(halted.{state}, 1e9) / 3600" for state in ("up", "danger")},
            "failure_T": "unreliability(time_to(g.down), T * 3600)",
        },
        "tandem": {
            "customers": "expected(g.sc + g.sm)",
            "customers_T": "expected(g.sc + g.sm, t)",
            "first_queue": "unreliability(time_to(g.sc == c), t)",
            "network": "unreliability(time_to(g.sc == c and g.sm == c and g.ph == 2), T)",
        },
        "kanban": {"throughput": f"sum(frequency({fired(model, 'in')}))"},
        "fms": {"productivity": " + ".join(f"{v} * sum(frequency({fired(model, k)}))" for k, v in products.items())},
    }[name]


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("cluster", "N=2"),
        ("embedded", "MAX_COUNT=2"),
        ("embedded", "MAX_COUNT=8"),
        ("tandem", "c=5"),
        ("tandem", "c=31"),
        ("kanban", "t=1"),
        ("fms", "n=1"),
        ("fms", "n=2"),
    ],
)
def test_markov_chain(shared, name, size):
    folder = shared / "reference" / "ctmc"
    published = [row for row in rows(folder / "README.md", name) if row[1].split(",")[0] == size]
    model = from_prism(folder / f"{name}.prism", published[0][1])
    asked = questions(name, model)
    results = "".join(f"result found_{row[3]} = {asked[row[3]]}\n" for row in published)
    found = values(f"{model}{results}result states = size(g)")
    assert found["states"] == int(published[0][2])
    for *_, question, answer, kind, _ in published:
        assert found[f"found_{question}"] == close(float(answer), 1e-10 if kind == "exact" else 1e-8), question


@pytest.mark.parametrize(("case", "first_order_error"), list(zip(CASES, [0.005215, 0.0003025], strict=True)))
def test_age_grid_of_60_steps_is_100_times_closer_than_a_first_order_one_of_3000(case, first_order_error):
    a, _, side, watched = case
    assert largest_error(marched(a, side, 60, 4), a, side, watched) < first_order_error / 100
