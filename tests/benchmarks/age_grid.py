"""The march against a first-order upwind scheme, on made-up solutions of the age-density equations.

Run from the repository's root: python -m tests.benchmarks.age_grid [SIDE OF THE GRID]
"""

import sys
import time
import tracemalloc

import numpy as np

from tests.solvers.mrgp.manufactured import CASES, DECAY, ENDING, HEIGHTS, RUNS, STATES, largest_error, marched


def upwind_error(a, b, side, watched, steps):
    """Euler's rule along the characteristics, and the rectangle rule in the boundary integral."""
    h, ages, back = side / steps, np.linspace(0, side, steps + 1), ENDING[:, RUNS]
    column, worst = (watched == STATES[RUNS]).all(axis=1).argmax(), 0.0
    q = np.outer(np.sin(b * ages), HEIGHTS)
    for step in range(1, steps + 1):
        t, phase = step * h, a * (step - 1) * h + b * ages[:-1]
        forcing = np.outer((a + b) * np.cos(phase), HEIGHTS) - np.outer(np.sin(phase), HEIGHTS @ DECAY)
        q[1:] = q[:-1] + h * (q[:-1] @ DECAY + forcing)
        missing = h * q[1 : step + 1].sum(axis=0) - HEIGHTS * (np.cos(a * t) - np.cos((a + b) * t)) / b
        q[0] = HEIGHTS * np.sin(a * t) + missing @ back
        worst = max(worst, np.abs(q[:, column] - HEIGHTS[column] * np.sin(a * t + b * ages)).max())
    return worst


def main(steps):
    for a, b, side, watched in CASES:
        baseline = upwind_error(a, b, side, watched, steps)
        print(f"sin({a}t + {b}u), first order, {steps} steps: error {baseline:.3g}")
        for order, count in ((2, steps), (9, 30)):
            began = time.process_time()
            error = largest_error(marched(a, side, count, order), a, side, watched)
            spent = time.process_time() - began
            print(
                f"  order {order}, {count} steps: error {error:.3g}, {baseline / error:,.0f} times less, {spent:.1f} s"
            )
    for count in (100, 200, 400):
        tracemalloc.start()
        marched(35, 1.0, count, 2)
        print(f"peak memory with {count} steps: {tracemalloc.get_traced_memory()[1] / 1e6:.2f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
