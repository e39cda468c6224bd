"""The interface of everything that has a lifetime, and the quantiles, moments and draws that follow from it."""
