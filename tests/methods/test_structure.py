import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp, random_statevector
from scipy.linalg import expm

import qre_qiskit as qre
from qre_qiskit.inference.fits.posterior import Point, Prior
from qre_qiskit.inference.fits.structure import structured_fits
from qre_qiskit.inference.fits.tables import PauliTable
from qre_qiskit.inference.fits.tomography import Likelihood
from qre_qiskit.quantities.eigenstates import Eigenstates
from tests.helpers import random_state


def measured(state, shots, seed=0):
    n = len(state).bit_length() - 1
    empty = PauliTable.of(np.zeros((1, 3**n, 2**n)), None)
    table = empty.redrawn(state[None], np.full(3**n, shots // 3**n), np.random.default_rng(seed))
    return Likelihood((table,))


def loss_against_plain_fit(state, seed=0):
    """Return the best fit, and its relative entropy from the state over maximum likelihood's."""
    counts = measured(state, 200_000, seed)
    fit = structured_fits(counts, 0.5)[0]
    ours, plain = fit.point.states.matrices[0], counts.fit(0.5)[0]
    return fit, qre.exact.relative_entropy(state, ours) / qre.exact.relative_entropy(state, plain)


@pytest.mark.parametrize("seed", range(2))
def test_a_thermal_state_of_a_random_hamiltonian_is_fitted_by_its_few_strings(seed):
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), 3)) for _ in range(6)]
    weights = expm(SparsePauliOp(labels, rng.uniform(0.3, 0.7, 6)).to_matrix())
    fit, ratio = loss_against_plain_fit(weights / np.trace(weights), seed)
    assert fit.prior.tail == 0
    assert fit.parameters < 20
    assert ratio < 0.25


@pytest.mark.parametrize("rank", [1, 2])
def test_a_low_rank_state_under_white_noise_is_fitted_by_a_flat_tail(rank):
    kets = [random_statevector(8, seed=seed).to_operator().data for seed in range(rank)]
    fit, ratio = loss_against_plain_fit(0.9 * np.mean(kets, axis=0) + 0.1 * np.eye(8) / 8)
    assert fit.prior.tail == 8 - rank
    assert ratio < 0.4


def test_a_state_with_no_structure_loses_nothing():
    fit, ratio = loss_against_plain_fit(random_state(3, np.random.default_rng(0)))
    assert fit.parameters > 55
    assert ratio < 1.05


def test_draws_are_as_far_from_the_fit_as_the_truth_is():
    rng, distances = np.random.default_rng(1), []
    for seed in range(8):
        state = random_state(2, rng)
        fit = structured_fits(measured(state, 20_000, seed), 0.5)[0]
        peak, draws = fit.point.states.matrices, fit.draws(50, rng).matrices
        distances.append([np.mean(np.abs(x - peak) ** 2) for x in (state, draws)])
    truth, drawn = np.mean(distances, axis=0)
    assert drawn == pytest.approx(truth, rel=0.35)


def test_the_slope_is_the_derivative_of_the_cost():
    rng = np.random.default_rng(2)
    counts, prior = measured(random_state(2, rng), 900), Prior(rng.uniform(1, 2, 15), 0.7, 3, 5.0)
    theta, steps = rng.normal(0, 0.3, (1, 15)), 1e-6 * np.eye(15)
    change = Point(counts, theta + steps).cost(prior) - Point(counts, theta - steps).cost(prior)
    np.testing.assert_allclose(Point(counts, theta).slope(prior)[0], -change / 4e-6, atol=1e-4)


def test_the_information_is_the_curvature_of_the_deviance():
    state = random_state(2, np.random.default_rng(3))
    table = measured(state, 900).tables[0]
    exact = 100 * table.probabilities((state.real + state.imag).reshape(1, -1))
    counts, theta = Likelihood((table.holding(exact),)), Eigenstates.of(state[None]).theta
    step = np.random.default_rng(4).normal(0, 1e-4, 15)
    expected = step @ Point(counts, theta).information[0] @ step
    assert Point(counts, theta + step).deviance[0] == pytest.approx(expected, rel=1e-2)
