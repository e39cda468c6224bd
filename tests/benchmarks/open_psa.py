"""Open-PSA files beside SCRAM: each file of the reactor model, and the Aralia trees in one run.

`apt-get install scram`, then `python -m tests.benchmarks.open_psa`.
"""

import json
import math
import sys
from pathlib import Path
from xml.etree import ElementTree

from tests.benchmarks.timing import SCRATCH, SHARED, need_shared, relspec, timed

SCRAM = "scram", "--bdd", "--probability", "true", "-l", "1"
REPEATS = 5


def with_house_events(path):
    """A copy whose events of probability 0 or 1 are house events. SCRAM does not finish the file as published."""
    document, certain = ElementTree.parse(path), set()
    for event in list(document.iter("define-basic-event")):
        value = event.find("float")
        if (chance := float(value.get("value"))) in (0, 1):
            certain.add(event.get("name"))
            event.tag, value.tag = "define-house-event", "constant"
            value.set("value", str(chance == 1).lower())
    for reference in list(document.iter("basic-event")):
        reference.tag = "house-event" if reference.get("name") in certain else reference.tag
    document.write(copy := Path(SCRATCH.name, path.name))
    return copy


def show(label, rounds):
    """Each round is our cost and SCRAM's costs. The least of each kind of time is taken."""
    for kind, word in ("cpu", "processor"), ("seconds", "elapsed"):
        ours = min(getattr(own, kind) for own, _ in rounds)
        theirs = min(sum(getattr(cost, kind) for cost in costs) for _, costs in rounds)
        print(f"{label}, {word}: {ours:.2f} s; SCRAM {theirs:.2f} s; ours / theirs {ours / theirs:.2f}", flush=True)


def reactor():
    for path in sorted((SHARED / "reference" / "pwr").glob("*.xml")):
        copy = with_house_events(path)
        rounds = [(timed(*relspec(path)), [timed(*SCRAM, copy)]) for _ in range(REPEATS)]
        ours, (theirs,) = rounds[0]
        expected = {
            s.get("name"): float(s.get("value")) for s in ElementTree.fromstring(theirs.output).iter("sequence")
        }
        (table,) = ours.values.values()
        assert len(table) == len(expected)
        assert all(math.isclose(row["probability"], expected[row["sequence"]], rel_tol=1e-5) for row in table)
        show(path.stem, rounds)


def aralia():
    """All but das9701, which SCRAM does not finish."""
    paths = [p for p in sorted((SHARED / "reference" / "fault-trees" / "aralia").glob("*.xml")) if p.stem != "das9701"]
    rounds = [(timed(*relspec(*paths)), [timed(*SCRAM, path) for path in paths]) for _ in range(REPEATS)]
    ours, theirs = rounds[0]
    for document, cost in zip(json.loads(ours.output)["models"].values(), theirs, strict=True):
        (top,) = ElementTree.fromstring(cost.output).iter("sum-of-products")
        assert math.isclose(document["results"]["p_r1"]["value"], float(top.get("probability")), rel_tol=1e-5)
    show(f"{len(paths)} Aralia trees", rounds)


if __name__ == "__main__":
    need_shared()
    for name in sys.argv[1:] or ("reactor", "aralia"):
        globals()[name]()
