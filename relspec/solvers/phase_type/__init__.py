"""Phase-type approximation: several clocks of any law at once, as a Markov chain."""
