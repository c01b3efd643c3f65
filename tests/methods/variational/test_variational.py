import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorSampler

import qre_qiskit as qre
from qre_qiskit.states.source import Source
from tests.helpers import random_pair, structured_pair, table_pair, warns


def run(pair, *, shots=1e9, seed=1, backend="matrix", alpha=1, nodes=None, **tuning):
    options = {"shots": shots, "seed": seed, "backend": backend, "nodes": nodes}
    return qre.petz_renyi(*pair, alpha, method=qre.Variational(**tuning), **options)


def check(estimate, truth, tolerance):
    assert estimate.value == pytest.approx(truth, rel=tolerance)
    assert estimate.lower_bound <= truth


@pytest.mark.parametrize(
    ("num_qubits", "alpha"), [(1, 0.3), (1, 1), (1, 1.5), (1, 2), (2, 0.3), (2, 1), (2, 2)]
)
def test_default_method(num_qubits, alpha):
    pair = random_pair(num_qubits, 3)
    estimate, truth = run(pair, alpha=alpha), qre.exact.petz_renyi(*pair, alpha)
    check(estimate, truth, 0.02)
    assert estimate.interval[0] - estimate.stderr < truth < estimate.interval[1] + estimate.stderr
    assert not estimate.warnings
    assert 0.99e9 < estimate.shots <= 1e9


def test_aer_and_matrix_train_alike_on_exact_probabilities():
    pair = random_pair(1, 0)
    aer, matrix = (
        run(pair, shots="exact", backend=b, nodes=8, iterations=20) for b in ("aer", "matrix")
    )
    check(aer, qre.exact.relative_entropy(*pair), 1e-4)
    assert aer.value == pytest.approx(matrix.value, abs=1e-6)
    assert (aer.shots, aer.stderr) == (0, 0)


def test_any_sampler_will_do():
    pair = np.diag([0.9, 0.1]), np.array([[0.4, 0.2j], [-0.2j, 0.6]])
    options = {"warm_start": True, "iterations": 1, "alpha": 2, "shots": 1e5}
    estimate = run(pair, backend=StatevectorSampler(seed=1), **options)
    check(estimate, qre.exact.petz_renyi(*pair, 2), 0.05)


@pytest.mark.parametrize(
    "tuning",
    [
        {"optimiser": "adam"},
        {"optimiser": "gradient-descent"},
        {"chi": "swap"},
        {"chi": "drawn-swap"},
        {"final": "nodes"},
        {"ansatz": "general"},
        {"ansatz": efficient_su2(1, reps=1)},
        {"singular_values": "neural"},
    ],
    ids=lambda tuning: next(iter(tuning)),
)
def test_each_setting_reaches_the_value(tuning):
    pair = table_pair(1)
    tolerance = 0.2 if tuning.get("optimiser") == "gradient-descent" else 0.02
    check(run(pair, shots=1e11, nodes=6, **tuning), qre.exact.relative_entropy(*pair), tolerance)


def test_both_final_stages_measure_the_same_operators():
    pair = random_pair(2, 1)
    witness, nodes = (run(pair, shots="exact", iterations=2, final=f) for f in ("witness", "nodes"))
    assert witness.value == pytest.approx(nodes.value, abs=1e-9)
    assert witness.value < qre.exact.relative_entropy(*pair)
    assert warns(witness, "not converged")


def test_the_node_fixed_at_1_errs_upwards_and_gives_no_bound():
    pair = np.diag([0.1, 0.9]), np.diag([0.9, 0.1])
    under, over = (run(pair, shots="exact", nodes=3, fixed_node=end) for end in (0, 1))
    assert under.value < qre.exact.relative_entropy(*pair) < over.value
    assert over.lower_bound is None
    assert warns(under, "Raise `nodes`")


def test_a_warm_start_needs_few_shots_and_iterations():
    pair = random_pair(2, 3)
    estimate = run(pair, shots=1e6, warm_start=True)
    check(estimate, qre.exact.relative_entropy(*pair), 0.04)
    assert estimate.jobs < 8


def test_low_rank():
    rng, small = np.random.default_rng(0), random_pair(1, 3)
    support = np.linalg.qr(rng.normal(size=(4, 2)) + 1j * rng.normal(size=(4, 2)))[0]
    estimate = run([support @ state @ support.conj().T for state in small], shots=1e11, rank=2)
    check(estimate, qre.exact.relative_entropy(*small), 0.02)
    assert all(np.count_nonzero(node.singular_values) <= 2 for node in estimate.nodes)
    assert not estimate.warnings


def test_a_cold_start_on_a_small_budget_points_to_the_pilot():
    assert warns(run(random_pair(2, 3), shots=1e6, warm_start=False), '"pilot"')


def test_larger_states_take_the_shallow_path_by_themselves():
    pair, truth = structured_pair(4, seed=0, shared=True)
    estimate = run(pair, shots=None, nodes=4, shared_iterations=40, iterations=1)
    check(estimate, truth, 0.1)
    assert warns(estimate, "only a lower bound")
    assert estimate.interval[1] == math.inf


def test_that_path_builds_no_matrix(monkeypatch):
    def forbidden(*arguments):
        raise AssertionError("a d × d matrix was built")

    monkeypatch.setattr(Source, "matrix", property(forbidden))
    monkeypatch.setattr("qre_qiskit.circuits.dense._identities", forbidden)
    rho, sigma = QuantumCircuit(9), QuantumCircuit(9)
    sigma.ry(0.5, range(9))
    tuning = {"layers": 0, "shared_iterations": 3, "nodes": 3}
    estimate = run((rho, sigma), backend="aer", alpha=0.5, **tuning)
    assert 0 < estimate.lower_bound < -2 * 9 * math.log2(math.cos(0.25) ** 2)
