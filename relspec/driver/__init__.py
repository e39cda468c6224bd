"""The compiler's stages in order: parse, check, solve, and gather what a report shows."""
