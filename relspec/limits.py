"""The limits of the language. The solvers keep their own budgets; docs/limits.md lists them all."""

MODEL_BYTES = 20_000_000
DATA_BYTES = 500_000_000
NESTING = 200
"""Brackets inside brackets, and imports inside imports."""
CALL_DEPTH = 2_000
DEFINITION_DEPTH = 25_000
"""Definitions that each wait for the next."""
LIST_LENGTH = 2_000_000
STEPS = 10_000_000
"""Function calls and turns of loops in one run."""
STATES = 20_000_000
LISTED_SETS = 200_000
SAMPLES = 1_000_000
SWEEP_POINTS = 100_000
