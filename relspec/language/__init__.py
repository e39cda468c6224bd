"""Names, units and lazy evaluation: from a syntax tree to values and model descriptions."""
