"""How many small questions need no simulation: `python -m tests.benchmarks.census [COUNT [FIRST]] [--check]`.

Each seed makes a system of two to six units with a mix of ageing, repair, proof tests, a common cause, standby and
shared crews, and asks one question of it. With `--check`, each approximation is also set beside the simulator.
"""

import random
import sys
from collections import Counter
from time import process_time

import relspec

STRUCTURES = (
    (2, "u[1] or u[2]"),
    (3, "parallel(u)"),
    (3, "atleast(2, u)"),
    (4, "atleast(2, u)"),
    (6, "atleast(4, u)"),
    (3, "(u[1] or u[2]) and u[3]"),
    (4, "(u[1] and u[3]) or (u[2] and u[4])"),
    (5, "(u[1] and (u[3] or (u[5] and u[4]))) or (u[2] and (u[4] or (u[5] and u[3])))"),
    (6, "(u[1] or u[2]) and (u[3] or u[4]) and (u[5] or u[6])"),
    (2, "standby(u)"),
    (3, "standby(u)"),
    (2, "standby(u, dormancy = 0.2)"),
    (4, "standby(u[1..2], switch = 0.99) and (u[3] or u[4])"),
)
REPAIRS = (None, "exponential(mean = {} h)", "fixed({} h)", "lognormal(median = {} h, sigma = 0.7)")


def question(seed):
    """A model whose one result is `x`. What the language refuses by design is not drawn."""
    rng = random.Random(seed)
    size, structure = rng.choice(STRUCTURES)
    repair, has_common = rng.choice(REPAIRS), rng.random() < 0.3
    ages = rng.random() < 0.4 and not (has_common and repair)
    is_tested = rng.random() < 0.35 and "standby" not in structure
    scale = f"{rng.choice([2, 5, 10, 30])} yr" + (" * (1 + i / 5)" if rng.random() < 0.4 and not has_common else "")
    life = f"weibull(shape = {rng.choice([1.5, 2, 2.5])}, scale = {scale})" if ages else f"exponential(mean = {scale})"
    fields = [f"life = {life}"]
    fields += [f"repair = {repair.format(rng.choice([4, 8, 24]))}"] if repair else []
    fields += [f"proof_test = {rng.choice(['3 month', '6 month', '1 yr'])}"] if is_tested else []
    lines = [f"component u[i in 1..{size}] {{ {'; '.join(fields)} }}"]
    lines += [f"common cc {{ members = u[1..{rng.choice([2, size])}]; beta = 0.05 }}"] if has_common else []
    if repair and rng.random() < 0.4:
        structure = f"repairable({structure}, crews = {rng.choice([1, 1, 2])})"
    measures = ["unreliability(s, 1 yr)", "unreliability(s, 10 yr)", "mttf(s)", "unavailability(s, 1.6 yr)"]
    measures += ["unavailability(s)", "unavailability(s)", "failure_frequency(s)"] if repair or is_tested else []
    return "\n".join([*lines, f"system s = {structure}", f"result x = {rng.choice(measures)}"])


def census(seeds, is_checked):
    tally, slowest = Counter(), 0.0
    for seed in seeds:
        text, began = question(seed), process_time()
        try:
            found = relspec.loads(text).run()["x"]
        except relspec.ModelError as error:
            tally["refused"] += 1
            print(f"{seed} refused: {error.diagnostics[0].message}\n{text}", flush=True)
            continue
        seconds, error = process_time() - began, (found.error or 0.0) / found.value
        slowest = max(slowest, seconds)
        tally.update([found.kind, *["over 1 %"] * (error > 0.01), *["over 3 s"] * (seconds > 3)])
        if found.kind == "simulated" or error > 0.01 or seconds > 3:
            print(f"{seed} {found.kind}, {100 * error:.2g} %, {seconds:.1f} s\n{text}", flush=True)
        if is_checked and found.kind == "bounded":
            other = relspec.loads(f"{text}\nresult y = simulate(x, precision = 0.5 %)").run(only=["y"])["y"]
            if abs(other.value - found.value) > found.error + 1.5 * other.error:
                print(f"{seed} differs: {found.value} ± {found.error}, {other.value} ± {other.error}\n{text}")
    print(dict(tally), f"slowest {slowest:.1f} s of CPU")


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()]
    count, first = [*numbers, 0][:2] if numbers else (300, 0)
    census(range(first, first + count), "--check" in sys.argv)
