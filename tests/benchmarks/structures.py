"""Fault trees beside SCRAM, and networks beside RePyability and Graphillion.

`apt-get install scram`, `pip install repyability graphillion`, then `python -m tests.benchmarks.structures`.
"""

import random
import sys

from tests.benchmarks.timing import SHARED, Cost, best, compare, need_shared, python, relspec, written

GRID = """n = {n}
links = sorted((((i, j), (i + a, j + b)) for i in range(n) for j in range(n) for a, b in ((0, 1), (1, 0))
                if max(i + a, j + b) < n), key=lambda link: (sum(link[0]), link))
"""
REPYABILITY = """import repyability
repyability.network.MAX_STATES = 10**9
print(repyability.Network({at: (*link, 0.1) for at, link in enumerate(links)}, (0, 0), (n - 1, n - 1)).sf())"""
GRAPHILLION = """from graphillion import GraphSet
GraphSet.set_universe(links, traversal="as-is")
print(GraphSet.reliability(dict.fromkeys(links, 0.9), list({end for link in links for end in link})))"""


def trees():
    totals = [[], []]
    for name in ("jbd9601", "edfpa14p", "edf9203", "cea9601"):
        path = SHARED / "reference" / "fault-trees" / "aralia" / f"{name}.xml"
        model = written("tree.rel", f'import "{path}" as t\nresult p = probability(t.r1)')
        ours, theirs = best(relspec(model), ("scram", "--bdd", "--probability", "true", "-l", "1", path), repeats=7)
        compare(name, ours, theirs, "SCRAM")
        for total, cost in zip(totals, (ours, theirs), strict=True):
            total.append(cost)
    compare("the four", *(Cost(sum(c.seconds for c in t), max(c.megabytes for c in t), "") for t in totals), "SCRAM")


def hard_trees():
    for name in ("cea9601", "das9701"):
        path = SHARED / "reference" / "fault-trees" / "aralia" / f"{name}.xml"
        for question in ("probability(t.r1)", "size(minimal_cuts(t.r1))"):
            (cost,) = best(relspec(written("tree.rel", f'import "{path}" as t\nresult x = {question}')))
            print(f"{name}, {question} = {cost.values['x']}: {cost}", flush=True)


def grids():
    model = SHARED / "acceptance" / "large" / "grid.rel"
    for n, name, peer, script in (
        (11, "corners", "RePyability", REPYABILITY),
        (11, "everyone", "Graphillion", GRAPHILLION),
        (12, "everyone", "Graphillion", GRAPHILLION),
    ):
        command = relspec(model, "--set", f"n={n}", "--only", name)
        ours, theirs = best(command, python(GRID.format(n=n) + script), repeats=7)
        assert abs(ours.values[name] - float(theirs.output.strip("[]\n"))) < 1e-11
        compare(f"{n} by {n} grid, {name}", ours, theirs, peer)


def gas():
    def network(pipes):
        rng = random.Random(1)
        ends = [(rng.randrange(max(0, at - 30), at), at) for at in range(1, pipes - 14)]
        ends += [rng.sample(range(pipes - 14), 2) for _ in range(15)]
        written("pipes.csv", "from,to,length [km]\n" + "".join(f"{a},{b},{rng.uniform(0.1, 1):.2f}\n" for a, b in ends))
        return written(
            "gas.rel",
            """component pipe(length) {
              life = exponential(rate = 0.02 /km/yr * length); repair = exponential(mean = 8 h)
            }
            network city { for row in read("pipes.csv") { n[row.from] -- n[row.to] : pipe(row.length) } }
            result consumers = supply(city, sources = city.n[0])""",
        )

    few, many = (best(relspec(network(pipes)), repeats=3)[0] for pipes in (500, 5000))
    compare("every consumer of 5,000 pipes with 15 rings", many, few, "500 pipes")


if __name__ == "__main__":
    need_shared()
    for name in sys.argv[1:] or ("trees", "hard_trees", "grids", "gas"):
        globals()[name]()
