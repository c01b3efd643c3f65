"""The measured loss against its definition, and every gradient against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import Operator

from qre_qiskit import circuits
from qre_qiskit.circuits.ansatz import Ansatz
from qre_qiskit.methods.optimisers import Adam, GradientDescent
from qre_qiskit.methods.variational.batch.loss import optimal_singular_values
from qre_qiskit.methods.variational.batch.neural import NeuralSingularValues
from qre_qiskit.methods.variational.batch.nodes import NodeBatch, NodeCircuits
from tests.helpers import exact_executor, own_ansatz, random_pair

T = np.array([0.2, 0.9])


def loss(circuit, rho, sigma, t, parameters, values):
    theta, beta = np.split(parameters[:-1], 2)
    u, w = (Operator(circuit.assign_parameters(x)).data for x in (theta, beta))
    z = np.exp(1j * parameters[-1]) * u @ np.diag(values) @ w.conj().T
    adjoint = z.conj().T
    return np.trace(rho @ (z + adjoint + (1 - t) * adjoint @ z) + t * sigma @ z @ adjoint).real


def node_circuits(circuit, chi):
    shares, rng = np.ones(len(T), dtype=int), np.random.default_rng(0)
    ansatz = Ansatz.from_circuit(circuit)
    return NodeCircuits(ansatz, chi, T, node_shares=shares, centre_shares=1, damping=False, rng=rng)


def measured(circuit, pair, chi="hadamard", backend="matrix"):
    rng = np.random.default_rng(0)
    parameters = rng.uniform(-3, 3, (len(T), 2 * circuit.num_parameters + 1))
    values = rng.normal(size=(len(T), len(pair[0])))
    values[:, 0] /= 30  # rarely drawn by the drawn swap test
    layout = node_circuits(circuit, chi)
    requests, overlaps = layout.requests(parameters, values, shifts=True)
    with exact_executor(*pair, backend) as executor:
        return NodeBatch(layout, executor.measure(requests, 1), overlaps), parameters, values


@pytest.mark.parametrize("chi", ["hadamard", "swap"])
@pytest.mark.parametrize(
    ("circuit", "backend"),
    [
        (circuits.general_gate(), "aer"),
        (own_ansatz(), "aer"),
        (circuits.paper_ansatz(2, 1), "matrix"),
        (circuits.deep_ansatz(3, 1), "matrix"),
        (circuits.shallow_ansatz(2, 1), "matrix"),
    ],
)
def test_loss_and_gradient(circuit, backend, chi):
    pair = random_pair(circuit.num_qubits, 1)
    batch, parameters, values = measured(circuit, pair, chi, backend)
    losses, gradients = batch.centre.losses(values), batch.gradient(values).values
    for t, point, each, found, gradient in zip(
        T, parameters, values, losses, gradients, strict=True
    ):
        assert found == pytest.approx(loss(circuit, *pair, t, point, each), abs=1e-9)
        # A few random directions test every entry, for a fraction of the circuits.
        directions = np.random.default_rng(1).normal(size=(3, len(point)))
        expected = [
            loss(circuit, *pair, t, point + step, each)
            - loss(circuit, *pair, t, point - step, each)
            for step in 1e-6 * directions
        ]
        np.testing.assert_allclose(directions @ gradient, np.array(expected) / 2e-6, atol=1e-7)


def test_the_drawn_swap_test_is_unbiased():
    circuit, pair = circuits.general_gate(), random_pair(1, 2)
    batch, parameters, values = measured(circuit, pair, "swap")
    expected = batch.gradient(values).values
    layout, draws = node_circuits(circuit, "drawn-swap"), []
    with exact_executor(*pair, "matrix") as executor:
        for _ in range(300):
            requests, overlaps = layout.requests(parameters, values, shifts=True)
            batch = NodeBatch(layout, executor.measure(requests, 1), overlaps)
            draws.append(batch.gradient(values).values)
    found = np.array(draws)
    assert found.std(axis=0).max() > 1e-3
    assert (np.abs(found.mean(axis=0) - expected) < 5 * found.std(axis=0) / 300**0.5 + 1e-9).all()


def test_closed_form_singular_values_minimise_the_loss_and_keep_their_sign():
    centre = measured(own_ansatz(), random_pair(2, 3))[0].centre
    best = optimal_singular_values(centre)
    assert best.min() < 0 < best.max()
    for step in np.vstack([np.eye(4), -np.eye(4)]) * 1e-4:
        assert (centre.losses(best + step) > centre.losses(best)).all()


def test_an_outcome_never_seen_gives_a_finite_singular_value():
    centre = measured(circuits.general_gate(), random_pair(1, 3))[0].centre
    never = np.tile([1.0, 0.0], (2, 1))
    assert np.isfinite(optimal_singular_values(replace(centre, p_theta=never, p_beta=never))).all()


def test_the_networks_gradient(monkeypatch):
    # Narrower than d, so that the network cannot fit every λ and its gradient is not 0.
    monkeypatch.setattr("qre_qiskit.methods.variational.batch.neural._WIDTH", 3)
    centre = measured(circuits.deep_ansatz(3, 1), random_pair(3, 4))[0].centre
    network = NeuralSingularValues(3, len(T), np.random.default_rng(0))
    start, gradient = network.hidden_weights, network.evaluate(centre)[1]
    direction, ends = np.random.default_rng(1).normal(size=start.shape), []
    for sign in (1, -1):
        network.hidden_weights = start + sign * 1e-6 * direction
        ends.append(centre.losses(network.evaluate(centre)[0]))
    expected = (ends[0] - ends[1]) / 2e-6
    assert np.abs(expected).min() > 1e-3
    np.testing.assert_allclose((gradient * direction).sum(axis=(1, 2)), expected, rtol=1e-4)


def test_adam_descends():
    point, adam = np.array([[3.0, -2.0]]), Adam()
    for _ in range(200):
        point += 0.05 * adam.step(2 * point * [1, 100])
    assert np.abs(point).max() < 0.05


def test_the_adaptive_rate_is_halved_only_where_the_loss_scatters():
    descent = GradientDescent(0.1, 2, adaptive=True)
    for iteration in range(20):
        descent.step(np.ones((2, 1)), np.array([(20 - iteration) ** 2, 3 * (-1) ** iteration]))
    assert descent.rates.tolist() == [0.1, 0.05]
