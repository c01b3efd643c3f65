"""The loop with one state given exactly, and with its witness measured in the Pauli settings."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm, logm

import qre_qiskit as qre
from qre_qiskit.execution.executor import Executor
from tests.helpers import random_pair, warns

RHO, SIGMA = random_pair(1, 3)
FIELD = SparsePauliOp(["Z", "X"], [0.6, 0.8])
COUNTS = qre.Counts({basis: {"0": 60, "1": 40} for basis in "XYZ"})


def run(rho, sigma, alpha=1, *, shots=1e8, backend="matrix", nodes=6, **tuning):
    method = qre.Variational(**{"iterations": 14, **tuning})
    options = {"method": method, "backend": backend, "shots": shots, "nodes": nodes, "seed": 1}
    return qre.petz_renyi(rho, sigma, alpha, **options)


def check(estimate, truth, tolerance):
    assert estimate.value == pytest.approx(truth, abs=tolerance)
    assert estimate.lower_bound < truth < estimate.interval[1] + estimate.stderr


@pytest.fixture
def submitted(monkeypatch):
    """The requests of each batch that reaches the executor."""
    batches, measure = [], Executor.measure

    def watched(self, requests, *arguments, **options):
        batches.append(requests)
        return measure(self, requests, *arguments, **options)

    monkeypatch.setattr(Executor, "measure", watched)
    return batches


@pytest.mark.parametrize(
    ("alpha", "tuning"),
    [
        (0.5, {}),
        (1, {"final": "nodes"}),
        (1, {"warm_start": True, "iterations": 2}),
        (1, {"shared_iterations": 3, "measure": "local"}),
        (2, {"chi": "swap"}),
    ],
)
@pytest.mark.parametrize("known", ["rho", "sigma"])
def test_a_known_state_is_never_submitted(known, alpha, tuning, submitted):
    states = {"rho": RHO, "sigma": SIGMA}
    estimate = run(**states | {known: qre.Known(states[known])}, alpha=alpha, **tuning)
    check(estimate, qre.exact.petz_renyi(RHO, SIGMA, alpha), 0.01)
    assert {request.side for batch in submitted for request in batch} == states.keys() - {known}
    assert 0.99e8 < estimate.shots <= 1e8
    assert not estimate.warnings


def test_with_exact_probabilities_knowing_a_state_changes_nothing():
    both = run(RHO, SIGMA, 1.5, shots="exact", iterations=3)
    for pair in ((qre.Known(RHO), SIGMA), (RHO, qre.Known(SIGMA))):
        assert run(*pair, 1.5, shots="exact", iterations=3).value == pytest.approx(both.value)


@pytest.mark.parametrize("beta", [2, 35, 1000])
def test_a_cold_gibbs_state(beta):
    energy = np.trace(RHO @ (FIELD.to_matrix() + np.eye(2))).real
    nats = np.trace(RHO @ logm(RHO)).real + beta * energy + math.log1p(math.exp(-2 * beta))
    estimate = run(RHO, qre.Gibbs(FIELD, beta))
    check(estimate, nats / math.log(2), 4 * estimate.stderr + 0.005)
    assert not estimate.warnings
    assert "warmer" in estimate.notes[0]


@given(st.integers(0, 1000), st.floats(0, 80), st.sampled_from([0.4, 1, 1.7]), st.integers(0, 2))
def test_however_training_went_the_witness_stays_under_the_truth(seed, beta, alpha, iterations):
    rho, sigma = random_pair(1, seed, mixing=0)[0], qre.Gibbs(FIELD, beta)
    estimate = run(rho, sigma, alpha, shots="exact", nodes=3, iterations=iterations)
    assert estimate.value <= qre.exact.petz_renyi(rho, sigma, alpha) + 1e-9


def test_a_state_near_a_cold_one_keeps_its_small_divergence():
    rho = expm(-1.5 * FIELD.to_matrix()) / (2 * math.cosh(1.5))
    sigma = qre.Gibbs(FIELD, 3)
    check(run(rho, sigma, iterations=28), qre.exact.relative_entropy(rho, sigma), 0.003)


def test_a_cold_state_of_four_qubits_is_made_up_for_too():
    rho, sigma = np.eye(16) / 16, qre.Gibbs(SparsePauliOp(["ZZII", "IXXI", "IIZZ"]), 20)
    estimate = run(rho, sigma, nodes=3, layers=1, shared_iterations=3, iterations=0)
    assert 0.98 < estimate.lower_bound / qre.exact.relative_entropy(rho, sigma) < 1


def test_above_alpha_1_a_cold_state_gives_a_lower_limit():
    estimate = run(np.diag([1 - 1e-4, 1e-4]), qre.Gibbs(np.diag([0, 1]), 69), 1.5, warm_start=False)
    assert warns(estimate, "down to about 1e-30") and not warns(estimate, "infinite")
    assert estimate.interval[1] == math.inf


def test_a_pure_sigma():
    pure = qre.Known([0.6, 0.8])
    for alpha in (1, 2):
        assert run(RHO, pure, alpha).value == math.inf
        same = run([0.6, 0.8], pure, alpha)
        assert abs(same.value) < 0.02 and warns(same, "may be infinite")
    check(run(RHO, pure, 0.5, nodes=12), qre.exact.petz_renyi(RHO, pure, 0.5), 0.1)


def test_padding_is_not_taken_for_a_missing_support():
    rho, sigma = np.diag([0.5, 0.3, 0.2]), qre.Known(np.diag([0.2, 0.3, 0.5]))
    estimate = run(rho, sigma, warm_start=True, iterations=0)
    check(estimate, 0.3 * math.log2(2.5), 0.005)
    assert not estimate.warnings


@pytest.mark.parametrize("rho", [RHO, np.diag([0.5, 0.3, 0.2])], ids=["qubit", "qutrit"])
def test_entropy_has_an_upper_bound(rho):
    method = qre.Variational(warm_start=len(rho) > 2)
    estimate = qre.entropy(
        rho, method=method, backend="matrix", shots=1e8, confidence=0.9999, seed=1
    )
    truth = -np.trace(rho @ logm(rho)).real / math.log(2)
    assert estimate.value == pytest.approx(truth, abs=0.003)
    assert estimate.interval[0] < truth < estimate.upper_bound
    assert (estimate.quantity, estimate.warnings) == ("entropy", ())
    assert estimate.lower_bound < truth


def test_a_plan_and_a_stored_run_match_the_run(tmp_path):
    pair, method = (RHO, qre.Gibbs(FIELD, 5)), qre.Variational(iterations=2, measure="local")
    options = {"method": method, "backend": "matrix", "shots": 1e6, "seed": 1}
    whole, plan = (
        qre.relative_entropy(*pair, run_dir=tmp_path, **options),
        qre.plan(*pair, **options),
    )
    assert (plan.shots, plan.jobs) == (whole.shots, whole.jobs)
    (tmp_path / "result.json").unlink()
    assert qre.resume(tmp_path).value == whole.value


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda **o: qre.coherence(RHO, **o), "cannot estimate the coherence"),
        (lambda **o: qre.mutual_information(np.eye(4) / 4, [0], **o), "the mutual information"),
        (lambda **o: qre.relative_entropy(COUNTS, SIGMA, **o), "already taken"),
    ],
)
@pytest.mark.parametrize("method", ["variational", "paper"])
def test_what_the_loop_cannot_do_is_refused(call, words, method):
    with pytest.raises(qre.InputError, match=words):
        call(method=method)


def test_the_local_witness_has_the_same_mean_and_no_entangling_gate(submitted):
    pair = random_pair(2, 3)
    usual, local = (
        run(*pair, shots="exact", iterations=2, measure=how) for how in ("eigenbasis", "local")
    )
    assert local.value == pytest.approx(usual.value, abs=1e-9)
    assert (usual.measure, local.measure) == ("eigenbasis", "local")
    assert [request.probe.circuit.num_nonlocal_gates() for request in submitted[-1]] == [0, 0]


def test_the_local_witness_suits_a_sampler_of_unknown_noise():
    pair, tuning = random_pair(2, 3), {"warm_start": True, "iterations": 0, "measure": "local"}
    estimate = run(*pair, 2, shots=4e4, backend=StatevectorSampler(seed=1), **tuning)
    check(estimate, qre.exact.petz_renyi(*pair, 2), 4 * estimate.stderr + estimate.error_budget.gap)
    assert not warns(estimate, "entangling gates")


def test_a_local_witness_that_cannot_be_is_refused():
    with pytest.raises(qre.InputError, match="has none"):
        qre.Variational(measure="local", final="nodes")
    with pytest.raises(qre.InputError, match="limited to 5 qubits"):
        run(np.eye(64) / 64, np.eye(64) / 64, measure="local")
