"""What holds for every pair of states, of the witness and of the estimates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, random_quantum_channel, random_unitary

import qre_qiskit as qre
from qre_qiskit.inference.fits.tables import PauliTable
from qre_qiskit.inference.fits.tomography import Likelihood
from qre_qiskit.inference.goal import Goal
from qre_qiskit.inference.scoring import Quadrature
from qre_qiskit.inference.tangent import Objective
from qre_qiskit.methods.pilot.marginals import curvature_allowance
from qre_qiskit.quantities.derived import MutualInformation
from qre_qiskit.quantities.divergences import Divergence
from qre_qiskit.quantities.eigenstates import Eigenstates, as_vectors
from tests.helpers import random_pair

SEEDS, ALPHAS = st.integers(0, 10**6), st.sampled_from([0.1, 0.5, 0.999, 1, 1.5, 2])
QUICK = {"method": qre.Pilot(resamples=0), "backend": "matrix", "seed": 0}


def score_of(alpha, quantity=None, **fields):
    divergence = Divergence.renyi(alpha, 2)
    return Objective(
        Goal(quantity or divergence, 2, 4, 0, None, 0.95, None, None, **fields), 1e6
    ), divergence


def states(*matrices):
    return {
        side: Eigenstates.of(x[None]) for side, x in zip(("rho", "sigma"), matrices, strict=False)
    }


@given(SEEDS, ALPHAS)
def test_a_witness_touches_the_truth_at_its_fit_and_is_under_it_elsewhere(seed, alpha):
    (score, divergence), fit = score_of(alpha), random_pair(2, seed)
    plane = score.tangent(states(*fit))
    assert divergence.value(plane(states(*fit))[0]) == pytest.approx(
        qre.exact.petz_renyi(*fit, alpha)
    )
    for step in (1e-3, 1):
        pair = (1 - step) * np.array(fit) + step * np.array(random_pair(2, seed + 1))
        assert plane(states(*pair)) < score(states(*pair))


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_the_exact_witness_is_the_limit_of_many_nodes(alpha):
    (score, divergence), fit = score_of(alpha), states(*random_pair(2, 0))
    by_nodes = score.tangent(fit, Quadrature(divergence, divergence.rule(64)))
    other = states(*random_pair(2, 1))
    assert score.tangent(fit)(other) == pytest.approx(by_nodes(other))


@settings(max_examples=10)
@given(SEEDS)
def test_the_witness_of_mutual_information_is_a_bound_once_its_curvature_is_allowed_for(seed):
    quantity, (fit, other) = MutualInformation((0,)), random_pair(2, seed)
    score, _ = score_of(1, quantity)
    # Changing the marginals alone is what takes the true value under the tangent.
    truth = 0.7 * fit + 0.3 * quantity.sigma(other)
    table = PauliTable.of(np.zeros((1, 9, 4)), None)
    counts = Likelihood((table.holding(1e8 * table.probabilities(as_vectors(truth[None]))),))
    allowance = curvature_allowance(quantity, states(fit)["rho"], counts, 0.01)
    plane, sigma = score.tangent(states(fit)), quantity.sigma(truth)
    joint = score_of(1)[0].tangent(states(fit, quantity.sigma(fit)))(states(truth, sigma))
    assert plane(states(truth)) - allowance <= joint <= score(states(truth))


@settings(max_examples=6)
@given(SEEDS, ALPHAS)
def test_estimates_ignore_a_unitary_and_fall_under_a_channel(seed, alpha):
    pair = [DensityMatrix(state) for state in random_pair(2, seed)]
    maps = np.eye(4), random_unitary(4, seed=seed), random_quantum_channel(4, seed=seed)
    plain, turned, processed = (
        qre.petz_renyi(*(state.evolve(each) for state in pair), alpha, shots="exact", **QUICK).value
        for each in maps
    )
    assert turned == pytest.approx(plain, abs=1e-6)
    assert processed < plain


@settings(max_examples=12)
@given(SEEDS, ALPHAS, st.sampled_from([1e3, 1e6]), st.sampled_from(["local", "eigenbasis"]))
def test_the_bound_is_under_the_truth(seed, alpha, shots, measure):
    pair, method = random_pair(2, seed, mixing=0.01), qre.Pilot(resamples=0, measure=measure)
    estimate = qre.petz_renyi(
        *pair, alpha, **QUICK | {"method": method}, shots=shots, confidence=0.9999
    )
    assert estimate.lower_bound <= qre.exact.petz_renyi(*pair, alpha)
