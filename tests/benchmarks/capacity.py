"""100 unlike generating units against a synthetic year of hourly demands, beside a capacity outage table in numpy."""

import math

from timing import best, compare, python, relspec, written

HOURS = range(8760)
LOADS = [round(14500 + 1800 * math.cos(h * math.tau / 8760) + 1500 * math.sin(h * math.tau / 24), 1) for h in HOURS]
table = written("demand.csv", "load [MW]\n" + "".join(f"{load}\n" for load in LOADS))
PLANT = """
component set[i in 1..100] { life = exponential(mean = (600 + 9 * i) * 1 h); repair = exponential(mean = 50 h) }
let capacity = sum(if set[i] then (40 + 3 * i) * 1 MW else 0 MW for i in 1..100)
let demand = read("demand.csv")
"""
WHOLE = """let year = adequacy(capacity, demand.load)
result lole = year.lole as h
result eens = year.eens as MWh
"""
MODELS = {
    "adequacy": WHOLE,
    "adequacy and loss_shares": WHOLE + "result shares = loss_shares(capacity, demand.load)",
    "row by row": """result lole = sum(probability(capacity < row.load) * 1 h for row in demand) as h
result eens = sum(expected(max(0 MW, row.load - capacity)) * 1 h for row in demand) as MWh""",
}
PEER = f"""
import numpy as np
loads, law = np.loadtxt({str(table)!r}, skiprows=1), np.ones(1)
for i in range(1, 101):
    down, none = 50 / (650 + 9 * i), np.zeros(40 + 3 * i)
    law = down * np.append(law, none) + (1 - down) * np.append(none, law)
below = np.ceil(loads).astype(int) - 1
short, supplied = np.cumsum(law)[below], np.cumsum(law * np.arange(len(law)))[below]
print(short.sum(), (loads * short - supplied).sum())
"""

for label, results in MODELS.items():
    ours, theirs = best(relspec(written("plant.rel", PLANT + results)), python(PEER), repeats=2)
    for name, expected in zip(("lole", "eens"), map(float, theirs.output.split()), strict=True):
        assert math.isclose(ours.values[name], expected, rel_tol=1e-9), (name, ours.values[name], expected)
    compare(label, ours, theirs, "numpy")
