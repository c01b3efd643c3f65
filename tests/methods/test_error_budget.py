"""Each term of the budget, on a case whose interval misses or whose value is biased without it."""

import math

import numpy as np
import pytest
from qiskit.quantum_info import random_density_matrix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

import qre_qiskit as qre
from tests.helpers import FAMILIES, as_prepared, random_pair, warns


def pilot(pair, alpha=1, **options):
    options = {"method": "pilot", "backend": "matrix", "shots": 1e6, "seed": 0, **options}
    return qre.petz_renyi(*pair, alpha, **options), qre.exact.petz_renyi(*pair, alpha)


def needs(term, estimate, truth):
    """Whether the interval holds the truth, but would not if it were shorter by `term`."""
    low, high = estimate.interval
    return low <= truth <= high and not low + term <= truth <= high - term


@pytest.mark.parametrize(("confidence", "errors"), [(0.68, 0.9945), (0.99, 2.5758)])
def test_shot_noise_is_the_normal_quantile_of_the_standard_error(confidence, errors):
    estimate, _ = pilot(random_pair(1, 3), confidence=confidence)
    budget = estimate.error_budget
    assert budget.shot_noise == pytest.approx(errors * estimate.stderr, rel=0.03)
    assert np.diff(estimate.interval) == pytest.approx(2 * budget.shot_noise, rel=0.03)


@pytest.mark.parametrize("fixed_node", [0, 1])
def test_the_quadrature_term_covers_too_few_nodes(fixed_node):
    pair = np.diag([0.9, 0.1]), np.diag([0.1, 0.9])
    estimate, truth = pilot(pair, nodes=3, method=qre.Pilot(fixed_node=fixed_node))
    assert needs(estimate.error_budget.quadrature, estimate, truth)
    assert estimate.error_budget.quadrature < 2.5 * abs(estimate.value - truth)
    assert (estimate.value > truth) == bool(fixed_node)


def test_the_bootstrap_removes_the_bias_of_a_rough_first_stage():
    """On three qubits at 1e5 shots the fits' own score is several standard errors low."""
    runs = [
        pilot(random_pair(3, seed), shots=1e5, method=qre.Pilot(resamples=8)) for seed in range(4)
    ]
    assert abs(np.mean([(each.value - truth) / each.stderr for each, truth in runs])) < 1.2


def test_the_gap_covers_an_eigenvalue_that_may_be_zero():
    """D_0.2 feels an eigenvalue of ρ that is far too small for the shots to see."""
    estimate, truth = pilot((np.diag([1.0, 0]), np.diag([0.3, 0.7])), 0.2)
    assert estimate.error_budget.gap > 0.8 * (truth - estimate.value) > 0
    assert truth <= estimate.interval[1]


def test_a_tilted_basis_does_not_pass_for_a_small_eigenvalue():
    """σ is pure, but its witness is so tilted that 47 shots give the other outcome."""
    estimate, truth = pilot(FAMILIES["singular σ"](1, np.random.default_rng(35)), 2, seed=35)
    assert estimate.interval[1] == truth == math.inf
    assert warns(estimate, "may be infinite")


def test_the_interval_covers_a_difference_that_the_eigenbasis_points_away_from():
    pair = FAMILIES["close"](1, np.random.default_rng(14))
    estimate, truth = pilot(pair, seed=14, method=qre.Pilot(measure="eigenbasis"))
    assert 5 * estimate.value < truth < estimate.interval[1] < 5 * truth


def test_two_unresolved_eigenvalues_need_not_be_equal():
    pair = FAMILIES["pure ρ and its noisy copy"](1, np.random.default_rng(16))
    estimate, truth = pilot(pair, 0.5, shots=1e5, seed=16, method=qre.Pilot(measure="eigenbasis"))
    assert estimate.value < truth / 10 and estimate.error_budget.gap > truth / 2
    assert warns(estimate, "pilot is rough")


def test_the_standard_error_includes_the_calibration():
    """With a σ this cold, the flip rates that are subtracted matter more than the shots."""
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.1, 0.9]]))
    options = {"backend": AerSimulator(noise_model=model), "method": qre.Pilot(refit=False)}
    estimate, _ = pilot((np.diag([0.9, 0.1]), qre.Known(np.diag([0.999, 0.001]))), **options)
    witness_spread = math.log2(999 / 9) * math.sqrt(0.18 * 0.82) / 0.8
    assert estimate.stderr > 2 * witness_spread / math.sqrt(1e6)


@pytest.mark.parametrize("measure", ["local", "eigenbasis"])
def test_the_gate_term_covers_noise_in_the_measuring_gates(measure):
    """Here the turns lower the local value, and the calibration's X gates raise the other."""
    model = NoiseModel(basis_gates=["rz", "sx", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 1), "sx")
    backend, pair = AerSimulator(noise_model=model), random_pair(1, 5)
    truth = qre.exact.relative_entropy(*(as_prepared(backend, state) for state in pair))
    estimate, _ = pilot(pair, backend=backend, shots=1e8, method=qre.Pilot(measure=measure))
    assert needs(estimate.error_budget.gate_noise, estimate, truth)
    assert estimate.error_budget.gate_noise < 5 * abs(truth - estimate.value)
    assert warns(estimate, "measuring gates may move")


def test_gate_noise_that_raises_the_value_is_taken_off_the_bound():
    model = NoiseModel(basis_gates=["rz", "sx", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.002, 1), "sx")
    backend, rho, sigma = (
        AerSimulator(noise_model=model),
        np.diag([0.95, 0.05]),
        np.diag([0.999, 0.001]),
    )
    truth = qre.exact.relative_entropy(as_prepared(backend, rho), sigma)
    method = qre.Pilot(measure="local")
    estimate, _ = pilot((rho, qre.Known(sigma)), backend=backend, shots=1e9, method=method)
    assert estimate.lower_bound <= truth < estimate.witness_value - 20 * estimate.stderr


def test_a_prior_does_not_hide_a_lone_small_eigenvalue():
    pair = [random_density_matrix(4, seed=seed).data for seed in (2, 3)]
    for seed in range(4):
        estimate, truth = pilot(pair, shots=1e5, seed=seed)
        assert estimate.interval[0] <= truth <= estimate.interval[1]


@pytest.mark.parametrize("shots", [1e6, 1e7])
def test_a_prior_does_not_hide_that_small_eigenvalues_are_unresolved(shots):
    """The value is about 10% low, since σ's least eigenvalue is under 1e-4."""
    pair = [random_density_matrix(16, seed=seed).data for seed in (0, 1)]
    estimate, truth = pilot(pair, shots=shots, method=qre.Pilot(resamples=4))
    assert estimate.value < truth < estimate.interval[1]
    assert warns(estimate, "may be infinite")


@pytest.mark.parametrize("known", [False, True])
def test_equal_states_get_no_divergence_from_what_the_counts_leave_open(known):
    state = random_pair(2, 0)[0]
    pair = state, qre.Known(state) if known else state
    runs = [pilot(pair, shots=1e4, seed=seed)[0] for seed in range(6)]
    assert np.mean([each.value / each.stderr for each in runs]) < 0.6


def only_zz_correlated(shots, others):
    even = dict.fromkeys(["00", "01", "10", "11"], others // 4)
    correlated = dict(zip(even, np.array([7, 3, 3, 7]) * shots // 20, strict=True))
    return qre.Counts({a + b: even for a in "XYZ" for b in "XYZ"} | {"ZZ": correlated})


def test_the_interval_reaches_a_term_that_the_prior_silenced():
    """The 20 shots of ZZ show its correlation at about two standard errors."""
    sigma = qre.Known(np.diag([0.01, 0.49, 0.49, 0.01]))
    estimate = qre.relative_entropy(only_zz_correlated(20, 5000), sigma, seed=0)
    truth = qre.exact.relative_entropy(np.diag([0.3, 0.2, 0.2, 0.3]), sigma)
    assert estimate.value + 0.5 < truth < estimate.interval[1]


@pytest.mark.parametrize(
    ("shots", "others", "starved"),
    [(20, 5000, True), (400, 5000, True), (40, 300, False), (600, 10**5, False)],
)
def test_a_setting_with_far_fewer_shots_than_the_rest_is_named(shots, others, starved):
    estimate = qre.entropy(only_zz_correlated(shots, others), seed=0)
    assert warns(estimate, "far fewer shots in ZZ (") == starved


def test_a_product_state_may_have_no_mutual_information():
    state = np.kron(random_pair(2, 0)[0], random_pair(1, 0)[0])
    assert qre.mutual_information(state, [0], backend="matrix", shots=1e6, seed=0).interval[0] == 0


def test_a_confidence_next_to_one_still_gives_a_bound():
    state = np.diag([0.4, 0.1, 0.1, 0.4])
    estimate = qre.mutual_information(state, [0], confidence=1 - 1e-15, backend="matrix", seed=0)
    assert 0.2 < estimate.lower_bound < qre.exact.mutual_information(state, [0])
