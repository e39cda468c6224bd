"""Takes a question, and gives a solver for it by the first route of the table that applies."""
