"""Priority-AND and priority-OR gates over independent lives."""
