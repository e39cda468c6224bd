"""Records from the field: estimates without a law, repaired units, growth and warranty."""
