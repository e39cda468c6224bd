"""The limits of the language. The solvers keep their own budgets; docs/limits.md lists them all."""

MODEL_BYTES = 20_000_000
DATA_BYTES = 500_000_000
NESTING = 200
"""Of brackets, of functions, loops, `where` and `with`, of lists in a result, of imports, and of XML elements."""
CALL_DEPTH = 2_000
RECURSIVE_CALLS = 500_000
"""Of a function from within one call of itself. One that calls itself twice would take minutes to reach `STEPS`."""
DEFINITION_DEPTH = 25_000
"""Definitions that each wait for the next."""
LIST_LENGTH = 2_000_000
NESTED_ITEMS = 20_000_000
"""In a list of lists, all told."""
TEXT_LENGTH = 20_000_000
STEPS = 10_000_000
"""Function calls and turns of loops in one run."""
STATES = 20_000_000
STATE_CASES = 20_000
"""Combinations of variables for which a call that cannot take the state is made one by one."""
QUESTIONS = 2_000
"""Conditions of an `if` whose text is kept, to head the columns of an event tree."""
EXPORTED_STATES = 200_000
LISTED_SETS = 200_000
SAMPLES = 1_000_000
SWEEP_POINTS = 100_000
