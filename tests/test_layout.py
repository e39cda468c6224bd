"""Imports run one way, and nothing is public by accident."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx

import relspec

PACKAGE = Path(relspec.__file__).parent
BASE = {"diagnostics", "units", "terms", "limits", "methods", "version"}
MAY_IMPORT = {
    **dict.fromkeys(BASE, frozenset()),
    "syntax": BASE,
    "model": BASE,
    "solvers": {"terms", "methods"},
    "lowering": BASE | {"model", "solvers"},
    "planning": BASE | {"model", "solvers", "lowering"},
    "formats": BASE | {"syntax", "model", "solvers"},
    "language": BASE | {"syntax", "model", "solvers", "formats"},
    "library": BASE | {"syntax", "model", "solvers", "formats", "language", "lowering", "planning"},
    "report": BASE | {"syntax", "model"},
    "driver": BASE | {"syntax", "model", "solvers", "formats", "language", "lowering", "planning", "library", "report"},
}
MAY_IMPORT["lsp"] = MAY_IMPORT["driver"] | {"driver"}


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def imports(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("relspec"):
            for alias in node.names:
                yield f"{node.module}.{alias.name}" if f"{node.module}.{alias.name}" in MODULES else node.module


def test_each_layer_imports_only_those_below_it():
    wrong = []
    for name, tree in MODULES.items():
        layer = [*name.split("."), ""][1]
        for other in imports(ast.walk(tree)) if layer in MAY_IMPORT else ():
            if [*other.split("."), ""][1] not in {layer, *MAY_IMPORT[layer]}:
                wrong.append((name, other))
    assert wrong == []


def test_no_modules_import_each_other():
    """Late imports count too."""
    graph = nx.DiGraph((name, other) for name, tree in MODULES.items() for other in imports(ast.walk(tree)))
    assert graph.number_of_nodes() > 100
    assert [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1] == []


def test_each_solver_is_a_package_and_no_two_import_each_other():
    assert [path.name for path in (PACKAGE / "solvers").glob("*.py")] == ["__init__.py"]
    pairs = ((name, other) for name, tree in MODULES.items() for other in imports(ast.walk(tree)))
    within = [[name.split(".")[2] for name in pair] for pair in pairs if all(".solvers." in name for name in pair)]
    assert [sorted(group) for group in nx.strongly_connected_components(nx.DiGraph(within)) if len(group) > 1] == []


def test_the_public_names():
    assert dir(relspec) == ["Model", "ModelError", "Requirement", "Result", "Results", "__version__", "load", "loads"]


def test_a_block_diagram_loads_no_heavy_library():
    script = """import sys, relspec
relspec.loads("result x = mttf(weibull(shape = 2, scale = 1) or exponential(rate = 1))").run().to_json()
heavy = "scipy", "networkx", "jinja2", "rich", "joblib", "pygraphviz", "oxidd", "pygls"
print([name for name in heavy if name in sys.modules])"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"
