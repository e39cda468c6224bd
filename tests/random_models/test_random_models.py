"""Random models against the oracle.

`python -m tests.random_models.test_random_models FIRST LAST [GENERAL]` runs the seeds between, and prints what differs.
GENERAL is the share of times that are neither exponential nor Erlang, or -1 for the models with order and upkeep.
"""

import ast
import sys
import time
from collections import Counter
from itertools import product
from pathlib import Path

import pytest

import relspec
from tests.random_models import dynamic_oracle, generate, generate_dynamic, oracle


def compared(case):
    """Each measure with its result and the oracle's value. A first result fills the caches under another `wear`."""
    lines = [f"result x{at} = {measure} with (wear = 1)" for at, measure in enumerate(case.values)]
    lines = lines if "mixture" in case.text else ["result other = unavailability(s, 10 h)", *lines]
    results = relspec.loads("\n".join([case.text, *lines])).run()
    return [(measure, results[f"x{at}"], wanted) for at, (measure, wanted) in enumerate(case.values.items())]


def excess(result, wanted):
    """The distance from the oracle's value, in units of the stated error and of the oracle's own rounding."""
    return abs(result.value - wanted) / ((result.error or 0.0) + 2e-9 * abs(wanted) + 1e-30)


def allowed(result):
    """A 95 % interval is missed by twice its half-width once in 10,000 times."""
    return 2.0 if result.kind == "simulated" else 1.0


def case_of(seed, general=0.3):
    if general < 0:
        return generate_dynamic.dynamic(seed)
    return generate.ageing(seed) if seed % 4 == 3 else generate.repaired(seed, general)


@pytest.mark.parametrize(
    ("seed", "general"),
    [*product(range(40), [0.0]), *product(range(100, 124), [0.4]), *product(range(40), [-1])],
)
def test_a_random_model_agrees_with_the_oracle(seed, general):
    case = case_of(seed, general)
    for measure, result, wanted in compared(case):
        assert excess(result, wanted) <= allowed(result), (case.text, measure, result, wanted)


@pytest.mark.parametrize("module", [oracle, dynamic_oracle])
def test_the_oracle_imports_nothing_from_relspec(module):
    imports = (node for node in ast.walk(ast.parse(Path(module.__file__).read_text("utf-8"))) if hasattr(node, "names"))
    names = {getattr(node, "module", None) or node.names[0].name for node in imports}
    assert "numpy" in names and names <= {"math", "dataclasses", "itertools", "typing", "numpy", oracle.__name__}


def long_run(first, last, general):
    tally, worst = Counter(), 0.0
    for seed in range(first, last):
        case, began = case_of(seed, general), time.process_time()
        try:
            found = compared(case)
        except relspec.ModelError as error:
            tally["refused"] += 1
            print(seed, "refused", error.diagnostics[0].message, flush=True)
            continue
        if (seconds := time.process_time() - began) > 20:
            print(seed, f"took {seconds:.0f} s", flush=True)
        for measure, result, wanted in found:
            is_within, is_rough = excess(result, wanted) <= 1, bool((result.error or 0) > 0.0101 * wanted > 0)
            tally.update([result.kind, *[f"{result.kind}, outside its error"] * (not is_within), *["rough"] * is_rough])
            worst = max(worst, abs(result.value / wanted - 1) if wanted else 0.0)
            if excess(result, wanted) > allowed(result) or is_rough:
                word = "rough" if is_within else "differs"
                print(seed, word, measure, result.value, result.error, wanted, result.method, flush=True)
        if seed % 100 == 99 or seed == last - 1:
            print(seed, dict(sorted(tally.items())), f"worst {100 * worst:.2g} %", flush=True)


if __name__ == "__main__":
    long_run(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]) if sys.argv[3:] else 0.3)
