"""Periodic Markov chains: constant or varying rates between the instants of proof tests, and a jump at each."""
