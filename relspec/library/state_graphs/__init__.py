"""Questions about state graphs."""
