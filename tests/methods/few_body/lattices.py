"""States that are not chains, their exact quantities by SciPy, and counts of them."""

from itertools import combinations

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from qre_qiskit.data.digits import by_digit, paired
from qre_qiskit.data.records import PAULI_BASES, CountedState, Records

_HEAVY_HEX = [(0, 1), (1, 2), (2, 3), (3, 4), (2, 5), (5, 6), (6, 7), (6, 8), (8, 9)]


def _ising(n, bonds, field):
    terms = [("ZZ", pair, -strength) for pair, strength in bonds.items()]
    return SparsePauliOp.from_sparse_list(terms + [("X", [q], -field) for q in range(n)], n)


def long_range(n):
    return _ising(n, {(i, j): (j - i) ** -1.5 for i, j in combinations(range(n), 2)}, 0.9)


def heavy_hex(n):
    return _ising(n, dict.fromkeys(_HEAVY_HEX[: n - 1], 1), 0.7)


def grid(n):
    """The Heisenberg antiferromagnet on two rows."""
    k = n // 2
    edges = [(q, q + k) for q in range(k)] + [(q, q + 1) for q in range(n) if (q + 1) % k]
    return SparsePauliOp.from_sparse_list([(2 * p, e, 1) for e in edges for p in "XYZ"], n)


def thermal(hamiltonian, beta):
    matrix = expm(-beta * hamiltonian.to_matrix())
    return matrix / np.trace(matrix).real


def with_white_noise(state, weight):
    return (1 - weight) * state + weight * np.eye(len(state)) / len(state)


def ghz(n, coherence=1.0):
    state = np.zeros((2**n, 2**n), complex)
    state[np.ix_([0, -1], [0, -1])] = np.array([[1, np.conj(coherence)], [coherence, 1]]) / 2
    return state


def quenched(n, time=2.0):
    """Half of 2n qubits, which began in a Néel state and evolved with long-range couplings."""
    start = np.eye(1, 4**n, int("01" * n, 2), dtype=complex)[0]
    halves = expm_multiply(-1j * time * long_range(2 * n).to_matrix(sparse=True), start)
    halves = halves.reshape(2**n, -1)
    return halves.T @ halves.conj()


def in_random_bases(state, settings, shots, rng, *, haar=False, flips=None, trials=4000):
    """Counts in random settings, with a calibration of `trials` shots if `flips` are given."""
    n = len(state).bit_length() - 1
    bases, rows = PAULI_BASES, rng.integers(3, size=(settings, n))
    if haar:
        drawn = np.linalg.qr(rng.normal(size=(settings * n, 2, 2, 2)) @ [1, 1j])[0]
        bases, rows = np.vstack([bases, drawn]), 3 + np.arange(settings * n).reshape(-1, n)
    rows, repeats = np.unique(rows, axis=0, return_counts=True)
    up, down = flips or (0, 0)
    effects = np.einsum("sao,sbo->soab", bases.conj(), bases).reshape(-1, 2, 4)
    effects, entries = np.array([[1 - up, down], [up, 1 - down]]) @ effects, paired(state)
    chances = np.maximum([by_digit(effects[row], entries).real for row in rows], 0)
    table = rng.multinomial(shots * repeats, chances / chances.sum(axis=1, keepdims=True))
    setting, outcomes = np.nonzero(table)
    bits = (outcomes[:, None] >> np.arange(n) & 1).astype(np.uint8)
    rates = (rng.binomial(trials, flips, (n, 2)) / trials, np.full((n, 2), trials)) if flips else ()
    return CountedState((Records(bases, rows, setting, bits, table[setting, outcomes], *rates),))
