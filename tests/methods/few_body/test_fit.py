from itertools import combinations

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm

from qre_qiskit.circuits.bases import diagonals, local_bases, pauli_probe
from qre_qiskit.methods.few_body.fit import Model, fitted
from qre_qiskit.methods.few_body.means import Shots
from qre_qiskit.methods.few_body.method import settings
from qre_qiskit.methods.few_body.strings import covariance, letters, strings_on, summed, traces
from tests.helpers import random_state
from tests.methods.few_body.lattices import grid, in_random_bases, thermal


def matrices(strings, n):
    labels = ["".join("IXYZ"[x] for x in row[::-1]) for row in letters(strings, n)]
    return np.array([SparsePauliOp(label).to_matrix() for label in labels])


def test_strings_agree_with_qiskit():
    rng = np.random.default_rng(0)
    state, strings = random_state(3, rng), np.arange(64)
    paulis, weights = matrices(strings, 3), rng.normal(size=64)
    means = np.einsum("pab,ba->p", paulis, state).real
    products = np.einsum("pab,qbc,ca->pq", paulis, paulis, state).real
    assert np.allclose(traces(state), means)
    assert np.allclose(summed(strings, weights, 3), np.tensordot(weights, paulis, 1))
    assert np.allclose(covariance(strings, means, 3), products - np.outer(means, means))


def test_the_susceptibility_is_the_slope_of_the_means(monkeypatch):
    monkeypatch.setattr("qre_qiskit.methods.few_body.fit._BLOCK", 1000)
    rng, strings = np.random.default_rng(1), strings_on(3, 1, 2)
    paulis, (theta, step) = matrices(strings, 3), rng.normal(size=(2, len(strings))) / 2

    def state(at):
        matrix = expm(np.tensordot(at, paulis, 1))
        return matrix / np.trace(matrix)

    slope = (state(theta + 1e-5 * step) - state(theta - 1e-5 * step)) / 2e-5
    model = Model(np.zeros((8, 8)), strings, theta)
    assert np.allclose(model.response(summed(strings, step, 3)), slope, atol=1e-7)
    assert np.allclose(model.susceptibility(strings) @ step, traces(slope)[strings], atol=1e-5)


def test_a_fit_finds_the_hamiltonian_with_its_term_on_three_qubits():
    hamiltonian = grid(4) + SparsePauliOp("XIZY", 0.7)
    strings = strings_on(4, 1, 2, 3)
    means = traces(thermal(hamiltonian, 0.4))[strings]
    start = Model(np.zeros((16, 16)), strings[:0], np.zeros(0))
    model = fitted(start, strings, means, np.full(len(strings), 1e-10))
    found = summed(model.strings, model.theta, 4)
    assert np.allclose(found, -0.4 * hamiltonian.to_matrix(), atol=2e-3)


@pytest.mark.parametrize("haar", [False, True])
def test_means_have_no_bias_and_the_stated_covariance(haar):
    rng, strings = np.random.default_rng(2), strings_on(2, 1, 2)
    state = random_state(2, rng, rank=1)
    whitened = []
    for _ in range(120):
        counts = in_random_bases(state, 90, 200, rng, haar=haar, flips=(0.03, 0.1), trials=500)
        shots = Shots(counts.parts)
        root = np.linalg.cholesky(shots.covariance(strings))
        whitened.append(np.linalg.solve(root, shots.means(strings)[0] - traces(state)[strings]))
    assert np.abs(np.mean(whitened, axis=0)).max() < 0.35
    assert np.mean(np.square(whitened)) == pytest.approx(1, abs=0.12)


def test_the_settings_measure_every_three_qubits_and_any_string_asked_for():
    long = np.random.default_rng(3).integers(4**10, size=30)
    rows, _ = settings(10, long[:0])
    assert len(rows) <= 85
    for three in combinations(range(10), 3):
        assert len(np.unique(rows[:, three], axis=0)) == 27
    rows, _ = settings(10, long)
    for wanted in letters(long, 10):
        assert ((rows + 1 == wanted) | (wanted == 0)).all(axis=1).any()


def test_wide_states_are_measured_as_narrow_ones_are():
    rng = np.random.default_rng(4)
    state, rows = random_state(7, rng), rng.normal(size=(3, 14))
    assert np.allclose(pauli_probe(7).dense(state, rows), diagonals(state, local_bases(rows)))
