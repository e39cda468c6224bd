"""The best design: the minimum of a function of one number, and the best choices under a budget."""
