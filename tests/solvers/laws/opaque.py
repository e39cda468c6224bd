"""A law of which only the tails and the density show, so that the generic methods do the rest."""

import numpy as np

from relspec.solvers.lifetimes.distribution import Tails
from relspec.solvers.lifetimes.interface import Lifetime


class Opaque(Lifetime):
    """`noise` is added to the tails as an absolute error, and reported. `asked` keeps the times of each call."""

    def __init__(self, law, noise=0.0, hide_never=False):
        self.law, self.noise, self.hide_never = law, noise, hide_never
        self.lowest = law.lowest
        self.asked = []

    def tails(self, t):
        self.asked.append(np.ravel(t))
        survival, failure, *_ = self.law.tails(t)
        shift = self.noise * np.sin(1e9 * np.cbrt(t)) if self.noise else 0.0
        return Tails(np.clip(survival + shift, 0, 1), np.clip(failure - shift, 0, 1), self.noise, self.noise)

    def density(self, t):
        return self.law.density(t)

    def landmarks(self):
        return self.law.landmarks()

    def breaks(self):
        return self.law.breaks()

    def atoms(self):
        return self.law.atoms()

    def never(self):
        return None if self.hide_never else self.law.never()
