"""Networks, and the consumers that they supply."""
