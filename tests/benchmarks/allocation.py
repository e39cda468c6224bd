"""Redundancy allocation, beside dynamic programming over a whole-number price and weight, which must agree.

Run from the repository's root: python -m tests.benchmarks.allocation
"""

import json
import math
import random

from tests.benchmarks.timing import best, compare, python, relspec, written

MODEL = """
component part(i) {{ life = weibull(shape = 1.5, scale = {scales}[i]) }}
let works(i, n) = reliability(parallel([part(i) for k in 1..n]), 1)
let uses(i, n) = [n * {prices}[i], n * {weights}[i]]
result value = allocate([1..8 for i in 1..{count}], value = works, cost = uses, budget = {budget}).value
"""
PEER = """
import numpy as np
least = np.zeros(np.add({budget}, 1))
for scale, price, weight in zip({scales}, {prices}, {weights}):
    before, least = least, np.full(least.shape, np.inf)
    for n in range(1, 9):
        into = least[n * price :, n * weight :]
        np.minimum(into, before[: into.shape[0], : into.shape[1]] - np.log1p(-(-np.expm1(-scale**-1.5)) ** n), out=into)
print(np.exp(-least[-1, -1]))
"""

for count in (30, 100):
    draw = random.Random(count)
    prices, weights = ([draw.randrange(1, most) for _ in range(count)] for most in (30, 10))
    scales, budget = [round(draw.uniform(2, 12), 2) for _ in prices], [3 * sum(prices), 3 * sum(weights)]
    data = {"scales": scales, "prices": prices, "weights": weights, "budget": budget, "count": count}
    ours, peer = best(relspec(written("allocation.rel", MODEL.format(**data))), python(PEER.format(**data)), repeats=2)
    assert math.isclose(ours.values["value"], json.loads(peer.output), rel_tol=1e-10)
    compare(f"{count} subsystems", ours, peer, "dynamic programming")
