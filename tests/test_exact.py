import math

import numpy as np
import pytest
import qutip
from scipy.linalg import fractional_matrix_power, logm, solve_sylvester

import qre_qiskit as qre
from tests.helpers import REFERENCE, random_pair, random_state, table_pair

ZERO, ONE, PLUS, MIXED = np.diag([1.0, 0]), np.diag([0, 1.0]), np.ones((2, 2)) / 2, np.eye(2) / 2


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_non_commuting_states_against_qutip_and_scipy(num_qubits, seed):
    rho, sigma = random_pair(num_qubits, seed, mixing=0)
    value = qre.exact.relative_entropy(rho, sigma)
    assert value == pytest.approx(qutip.entropy_relative(qutip.Qobj(rho), qutip.Qobj(sigma), 2))
    nats = np.trace(rho @ (logm(rho) - logm(sigma))).real
    assert qre.exact.relative_entropy(rho, sigma, base=math.e) == pytest.approx(nats)
    for alpha in (0.1, 0.5, 1.5, 2):
        product = fractional_matrix_power(rho, alpha) @ fractional_matrix_power(sigma, 1 - alpha)
        expected = np.log2(np.trace(product).real) / (alpha - 1)
        assert qre.exact.petz_renyi(rho, sigma, alpha) == pytest.approx(expected)
    for t in (0.05, 0.5, 1):
        z = solve_sylvester(t * sigma, (1 - t) * rho, -rho)
        expected = (1 + np.trace(rho @ z).real) / t
        assert qre.exact.ft_divergence(rho, sigma, t) == pytest.approx(expected)


@pytest.mark.parametrize("ranks", [(1, 4), (2, 4), (4, 3), (1, 1), (2, 3)])
def test_singular_states_against_qutip(ranks):
    rng = np.random.default_rng(0)
    rho, sigma = (random_state(2, rng, mixing=0, rank=rank) for rank in ranks)
    expected = qutip.entropy_relative(qutip.Qobj(rho), qutip.Qobj(sigma), 2)
    assert qre.exact.relative_entropy(rho, sigma) == pytest.approx(expected)
    assert math.isinf(expected) == (ranks[1] < 4)


def test_states_with_one_support_keep_their_divergence_in_a_larger_space():
    rng, small = np.random.default_rng(1), random_pair(1, 5)
    support = np.linalg.qr(rng.normal(size=(8, 2)) + 1j * rng.normal(size=(8, 2)))[0]
    large = [support @ state @ support.conj().T for state in small]
    for alpha in (0.05, 0.5, 1, 2):
        expected = qre.exact.petz_renyi(*small, alpha)
        assert qre.exact.petz_renyi(*large, alpha) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rho", "sigma", "alpha", "expected"),
    [
        (ZERO, MIXED, 1, 1),
        (ZERO, MIXED, 0.3, 1),
        (ZERO, ZERO, 1, 0),
        (PLUS, PLUS, 2, 0),
        (MIXED, ZERO, 1, math.inf),
        (MIXED, ZERO, 1.5, math.inf),
        (MIXED, ZERO, 0.5, 1),
        (PLUS, ZERO, 0.5, 2),
        (ZERO, ONE, 0.5, math.inf),
        (ZERO, ONE, 2, math.inf),
        (np.diag([1, -1e-17]), MIXED, 0.5, 1),
        (np.diag([1, 1e-17]), np.diag([1, -1e-17]), 1, 0),
        (MIXED, np.diag([1, 1e-17]), 1, 8.5 * math.log2(10) - 1),
        (MIXED, np.diag([1, -1e-17]), 1, math.inf),
        (np.diag([1, 1e-17]), ZERO, 1, math.inf),
    ],
)
def test_closed_forms_and_infinity(rho, sigma, alpha, expected):
    value = qre.exact.petz_renyi(rho, sigma, alpha)
    assert isinstance(value, float)
    assert value == pytest.approx(expected, abs=1e-12)


def test_the_ends_of_the_ft_family():
    assert qre.exact.ft_divergence(ZERO, MIXED, 0) == pytest.approx(-0.5)
    assert qre.exact.ft_divergence(MIXED, ZERO, 0) == pytest.approx(0)
    assert qre.exact.ft_divergence(MIXED, ZERO, 1) == -math.inf


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_papers_table(num_qubits):
    for alpha, expected in REFERENCE["table"][num_qubits - 1]["exact"].items():
        value = qre.exact.petz_renyi(*table_pair(num_qubits), float(alpha))
        assert value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_additive_increasing_and_continuous_in_alpha(seed):
    first, second = random_pair(1, seed), random_pair(2, seed)
    joint = [np.kron(*states) for states in zip(first, second, strict=True)]
    alphas = (0.2, 0.7, 1 - 1e-6, 1, 1 + 1e-13, 1.4, 2)
    whole, *parts = (
        np.array([qre.exact.petz_renyi(*pair, alpha) for alpha in alphas])
        for pair in (joint, first, second)
    )
    np.testing.assert_allclose(whole, sum(parts), atol=1e-8)
    assert (np.diff(whole) > -1e-12).all()
    assert whole[4] - whole[2] < 1e-5
