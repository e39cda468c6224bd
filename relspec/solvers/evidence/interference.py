"""Load-strength (stress-strength) interference."""

import numpy as np

from relspec.solvers.lifetimes.interface import Lifetime
from relspec.solvers.numerics.accuracy import Estimate, Floats
from relspec.solvers.numerics.quadrature import integrate

_LEVELS = np.concatenate([10.0 ** np.arange(-300, -20, 10), 10.0 ** np.arange(-20, 0), np.arange(1, 41, 3)])
"""Cumulative hazards of the load, at which the integral is cut."""
_FURTHER = np.linspace(40, 680, 33)


def interference(load: Lifetime, strength: Lifetime) -> tuple[Estimate, Estimate]:
    """P(load > strength), and its complement.

    Formula: ∫ P(strength < x(h)) exp(-h) dh, where x(h) is the load at the cumulative hazard h. Atoms of the load are
        level stretches of x; a load of atoms alone is summed.
    Assumes: the two are independent. A load that equals the strength does no harm.
    Error: that of the quadrature, and all of the load's tail that is left out.
    """
    return _side(load, strength, fails=True), _side(load, strength, fails=False)


def _side(load: Lifetime, strength: Lifetime, fails: bool) -> Estimate:
    below = 1e-14 * bool(strength.atoms().size)

    def chance(x: Floats) -> Estimate:
        x = np.clip(x, -1e300, 1e300)
        tails = strength.tails(x - below * (np.abs(x) + 1e-280))
        value, error = (tails.failure, tails.failure_error) if fails else (tails.survival, tails.survival_error)
        return Estimate(value, error, strength.method)

    def integrand(level: Floats) -> Estimate:
        x, slack, _ = load.time_at_hazard(level)
        value, error, method = chance(x)
        if np.any(slack):
            error = error + np.abs(chance(x + slack).value - value)
        return Estimate(value * np.exp(-level), error * np.exp(-level), method)

    method, atoms = load.method + strength.method, load.atoms()
    masses = load.tails(atoms).failure - load.tails(atoms - 1e-14 * np.abs(atoms) - 1e-300).failure
    if masses.sum() > 1 - 1e-12:
        each = chance(atoms)
        return Estimate(np.array(masses @ each.value), float(np.sum(masses * each.error)), method)
    places = np.concatenate([law_places for law in (load, strength) for law_places in (law.landmarks(), law.breaks())])
    marks = load.accumulated(np.append(places, np.nextafter(atoms, -np.inf))).value
    value, error = 0.0, 0.0
    for levels in (_LEVELS, _FURTHER):
        found = integrate(integrand, np.union1d(levels, marks[(marks > levels[0]) & (marks < levels[-1])]), 1e-10)
        value, error = value + float(found.value), error + float(found.error)
        left_out = float(np.exp(-levels[-1])) if fails else float(integrand(np.array([levels[-1]], float)).value[0])
        if left_out <= 1e-10 * value or load.end() <= strength.lowest:
            return Estimate(np.array(value), error, method + found.method)
    return Estimate(np.array(value), error + left_out, method + found.method)
