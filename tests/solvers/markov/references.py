"""Synthetic chains, and their answers by other means."""

from functools import reduce

import mpmath
import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kron

mp = mpmath.mp.clone()
mp.dps = 120


def matrix(n, arcs):
    source, target, rate = zip(*arcs, strict=True)
    return csr_array((np.array(rate, float), (source, target)), shape=(n, n))


def first(n):
    return np.eye(1, n)[0]


def random_rates(seed, n, density=0.4):
    """Rates twelve decades apart, with any class structure."""
    rng = np.random.default_rng(seed)
    present = (rng.random((n, n)) < density) & ~np.eye(n, dtype=bool)
    return csr_array(10 ** rng.uniform(-9, 3, (n, n)) * present)


def generator(rates):
    q = mp.matrix(rates.toarray().tolist())
    for i in range(q.rows):
        q[i, i] = -mp.fsum(q[i, :])
    return q


def floats(row):
    return np.array([float(x) for x in row])


def exact_transient(rates, time, discrete=False):
    """The shares from state 0 and their integral, from a matrix of twice the size."""
    n = rates.shape[0]
    block = mp.zeros(2 * n)
    block[:n, :n], block[:n, n:] = generator(rates), mp.eye(n)
    whole = (mp.eye(2 * n) + block) ** int(time) if discrete else mp.expm(block * mp.mpf(time))
    return floats(whole[0, :n]), floats(whole[0, n:])


def birth_death(n, up, down):
    return csr_array(diags_array([np.broadcast_to(up, n - 1), np.broadcast_to(down, n - 1)], offsets=[1, -1]))


def side_by_side(parts):
    """Independent chains as one in breadth-first order, and what takes a vector for each part to their product."""
    joint = reduce(lambda a, b: csr_array(kron(a, eye_array(b.shape[0])) + kron(eye_array(a.shape[0]), b)), parts)
    joint.eliminate_zeros()
    order = np.argsort(reduce(np.add.outer, [np.arange(part.shape[0]) for part in parts]).ravel(), kind="stable")
    return joint[order][:, order], lambda vectors: reduce(np.kron, vectors)[order]


def units(failure, repair):
    """Independent repairable units, and their shares at a time."""
    rates, product = side_by_side([birth_death(2, a, b) for a, b in zip(failure, repair, strict=True)])

    def shares(time):
        pairs = zip(failure, repair, strict=True)
        return product(
            [np.array([b + a * np.exp(-(a + b) * time), -a * np.expm1(-(a + b) * time)]) / (a + b) for a, b in pairs]
        )

    return rates, shares


def assert_accurate(estimate, exact, relative=1e-9, floor=1e-34):
    """The value is right, and the stated error both covers the true one and is small."""
    value, exact = np.reshape(estimate.value, np.shape(exact)), np.asarray(exact)
    error = np.broadcast_to(estimate.error, np.shape(estimate.value)).reshape(exact.shape)
    np.testing.assert_allclose(value, exact, rtol=relative, atol=floor)
    np.testing.assert_array_less(np.abs(value - exact), error + 1e-14 * np.abs(exact) + 1e-90)
    np.testing.assert_array_less(error, 10 * (relative * np.abs(exact) + floor))
