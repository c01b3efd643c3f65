import numpy as np
import pytest
from scipy.linalg import solve_sylvester

import qre_qiskit as qre
from qre_qiskit.circuits.bases import diagonals, local_bases, pauli_rows
from qre_qiskit.inference.fits.tomography import Likelihood
from qre_qiskit.inference.witness import optimal_operators, witness
from tests.helpers import random_pair, random_state, warns


def run(pair, alpha=1, *, shots=1e6, seed=1, backend="matrix", **tuning):
    options = {"shots": shots, "seed": seed, "backend": backend}
    return qre.petz_renyi(*pair, alpha, method=qre.Pilot(**tuning), **options)


@pytest.mark.parametrize(("num_qubits", "alpha"), [(1, 1), (2, 0.4), (2, 1), (2, 1.5), (3, 2)])
def test_two_rounds_on_aer(num_qubits, alpha):
    pair = random_pair(num_qubits, 3)
    estimate, truth = run(pair, alpha, backend="aer"), qre.exact.petz_renyi(*pair, alpha)
    assert estimate.value == pytest.approx(truth, abs=4 * estimate.stderr)
    assert estimate.stderr < 0.02 * truth
    assert estimate.lower_bound <= truth
    assert (estimate.jobs, estimate.warnings) == (2, ())
    assert 0.999e6 < estimate.shots <= 1e6


@pytest.mark.parametrize("refit", [True, False])
def test_exact_probabilities_give_the_exact_value(refit):
    pair = random_pair(2, 0)
    value = run(pair, shots="exact", refit=refit).value
    assert value == pytest.approx(qre.exact.relative_entropy(*pair), abs=1e-6)


def test_five_qubits():
    pair = random_pair(5, 0)
    estimate, truth = run(pair, shots=1e9, resamples=0), qre.exact.relative_entropy(*pair)
    assert 0.98 * truth < estimate.lower_bound <= truth
    assert warns(estimate, "resamples=0")


def test_the_error_bar_is_the_spread_over_seeds():
    pair = random_pair(1, 3)
    found = [run(pair, shots=1e5, seed=seed, resamples=16) for seed in range(40)]
    errors = np.array([each.value for each in found]) - qre.exact.relative_entropy(*pair)
    stderr = np.mean([each.stderr for each in found])
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(stderr, rel=0.3)


def test_the_operators_solve_the_sylvester_equation():
    (rho, sigma), t = random_pair(2, 0), np.array([0.01, 0.6, 1])
    expected = [solve_sylvester(each * sigma, (1 - each) * rho, -rho) for each in t]
    np.testing.assert_allclose(optimal_operators(rho, sigma, t), expected, atol=1e-10)


@pytest.mark.parametrize("seed", range(5))
def test_the_witness_of_any_operators_is_a_bound(seed):
    rng, (rho, sigma) = np.random.default_rng(seed), random_pair(2, seed)
    t, weights = np.array([0.1, 0.7]), np.array([0.4, 0.6])
    best = optimal_operators(rho, sigma, t)
    truth = -weights @ [qre.exact.ft_divergence(rho, sigma, each) for each in t]

    def score(operators):
        on_rho, on_sigma = witness(operators, t, weights)
        return on_rho.mean(rho) + on_sigma.mean(sigma)

    assert score(best) == pytest.approx(truth)
    assert score(best + 0.01 * rng.normal(size=best.shape)) < truth


@pytest.mark.parametrize("rank", [1, 4])
def test_the_fit_is_near_the_state_and_has_full_rank(rank):
    rng = np.random.default_rng(rank)
    state = random_state(2, rng, mixing=0, rank=rank)
    counts = rng.multinomial(100_000, diagonals(state, local_bases(pauli_rows(2))))
    fit = Likelihood.of_paulis(counts[None].astype(float), None).fit(hedge=0.5)[0]
    np.testing.assert_allclose(fit, state, atol=0.005)
    assert np.linalg.eigvalsh(fit)[0] > 0
