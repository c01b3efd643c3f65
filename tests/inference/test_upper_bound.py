import math

import numpy as np
import pytest
from qiskit.quantum_info import random_unitary
from scipy.linalg import logm
from scipy.optimize import minimize

from qre_qiskit.data.readout import Readout
from qre_qiskit.inference.fits.tables import BasisTable, PauliTable
from qre_qiskit.inference.upper_bound import _linear_estimate, _worst_witness, upper_bound
from qre_qiskit.quantities.eigenstates import Eigenstates, as_matrices, as_vectors
from tests.helpers import random_state


def nats(rho, sigma):
    values = np.linalg.eigvalsh(rho)
    values = values[values > 1e-14]
    return values @ np.log(values) - np.trace(rho @ logm(sigma)).real


def measured(table, rho, shots, rng=None):
    """Fill a table with `shots` in each setting: drawn, or else as expected."""
    p = np.maximum(table.probabilities(as_vectors(rho[None])), 0)
    p /= p.sum(axis=-1, keepdims=True)
    return table.holding(rng.multinomial(shots, p) * 1.0 if rng else np.reshape(shots, (-1, 1)) * p)


def paulis(n, readout=None):
    return PauliTable.of(np.zeros((1, 3**n, 2**n)), readout)


def bound(rounds, sigma, risk=0.05):
    return upper_bound(rounds, Eigenstates.of(sigma[None]), risk)


def test_the_estimate_is_unbiased_with_unequal_shots_and_readout_error():
    rng = np.random.default_rng(0)
    rho, guess = random_state(2, rng), random_state(2, rng)
    readout = Readout((0, 1), np.array([[0.02, 0.1], [0.05, 0.01]]), np.ones((2, 2)))
    table = measured(paulis(2, readout), rho, rng.integers(1, 500, 9))
    assert np.allclose(as_matrices(_linear_estimate([table], guess, 0.01)[1]), rho)


def test_the_form_is_half_the_estimates_covariance():
    rng = np.random.default_rng(1)
    rho = random_state(1, rng)
    found = [
        _linear_estimate([measured(paulis(1), rho, [10**6, 10**5, 10**7], rng)], rho, 0.01)
        for _ in range(1000)
    ]
    weight, _, form = found[0]
    covariance = np.cov([state for _, state, _ in found], rowvar=False)
    assert np.linalg.norm(2 * form / weight - covariance) < 0.1 * np.linalg.norm(covariance)


@pytest.mark.parametrize("values", [[0.3, 0.7], [0.02, 0.98], [-0.05, 1.05]])
def test_no_state_beats_the_worst_witness(values):
    """The bound's deterministic step, against a direct search over states."""
    rng, floor = np.random.default_rng(2), 0.05
    log_sigma, root = logm(random_state(1, rng)), rng.normal(size=(4, 4))
    form = 0.01 * root @ root.T / np.linalg.norm(root, 2) ** 2

    def claim(angles):
        y = np.array([np.sin(angles[0]), np.cos(angles[0])]) ** 2
        c, s = np.cos(angles[1]), np.sin(angles[1]) * np.exp(1j * angles[2])
        v = np.array([[c, -s.conj()], [s, c]])
        slopes = np.log(np.maximum(y, floor)) + 1 + 2 * np.minimum(y / floor - 1, 0)
        rho, witness = v * y @ v.conj().T, v * slopes @ v.conj().T - log_sigma
        divergence = y @ np.log(y + 1e-300) - np.trace(rho @ log_sigma).real
        error = np.trace((np.diag(values) - rho) @ witness).real
        return divergence + error + as_vectors(witness) @ form @ as_vectors(witness)

    most = max(-minimize(lambda x: -claim(x), rng.uniform(0, 3, 3)).fun for _ in range(6))
    found = _worst_witness(np.array(values), as_vectors(log_sigma), form, floor, math.inf)
    assert most <= found < most + 0.05


@pytest.mark.parametrize("mixing", [0, 0.3])
def test_it_holds_at_every_look_with_settings_that_follow_the_counts(mixing):
    rng = np.random.default_rng(3)
    rho, sigma = random_state(1, rng, mixing, rank=1), random_state(1, rng, 0.5)
    truth, broken = nats(rho, sigma), 0
    for _ in range(60):
        rounds, shots, bounds = [], np.full(3, 100), []
        for _ in range(4):
            rounds.append([measured(paulis(1), rho, shots, rng)])
            bounds.append(bound(rounds, sigma, risk=0.2))
            shots = 10 + 8 * rounds[-1][0].counts[0, :, 0].astype(int)
        broken += min(bounds) < truth
    assert broken <= 12


@pytest.mark.parametrize("n", [1, 2, 3])
def test_it_closes_in_on_the_divergence(n):
    rng = np.random.default_rng(n)
    rho, sigma = random_state(n, rng), random_state(n, rng)
    gaps = [
        bound([[measured(paulis(n), rho, shots // 3**n, rng)]], sigma) - nats(rho, sigma)
        for shots in (10**6, 10**10, 10**15)
    ]
    assert (np.array(gaps) > 0).all() and (np.array(gaps) < [0.03, 3e-4, 2e-6]).all()


def test_any_bases_serve_if_they_determine_the_state():
    rng = np.random.default_rng(4)
    rho, sigma = random_state(2, rng), random_state(2, rng)
    bases = np.array([random_unitary(4, seed=seed).data for seed in range(12)])
    one, many = (
        measured(BasisTable.of(some[None], np.zeros((1, len(some), 4)), None), rho, 10**5, rng)
        for some in (bases[:1], bases)
    )
    assert bound([[one]], sigma) == math.inf
    assert bound([[many], [one]], sigma) == bound([[many]], sigma)
    assert 0 < bound([[many]], sigma) - nats(rho, sigma) < 0.02


def test_padding_is_left_out():
    rho, sigma = np.diag([0.5, 0.3, 0.2]), np.diag([0.2, 0.2, 0.6])
    table = measured(paulis(2), np.pad(rho, (0, 1)), 10**5, np.random.default_rng(5))
    assert 0 < bound([[table]], sigma) - nats(rho, sigma) < 0.02
