import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator

from qre_qiskit.landscape.gradients import Circuit9, loss_gradients, overlap_gradient
from tests.helpers import random_state

T = 0.3


def circuit_9(angles):
    n = angles.shape[1]
    circuit = QuantumCircuit(n)
    for layer in angles:
        circuit.h(range(n))
        for qubit in range(n - 1):
            circuit.cz(qubit, qubit + 1)
        for qubit, angle in enumerate(layer):
            circuit.rx(angle, qubit)
    return circuit


def swap_test(rho, u, v):
    """Θ_i from the paper's circuit: controlled V on ρ, controlled U on |i⟩, a controlled swap."""
    n = u.num_qubits
    chi = QuantumCircuit(2 * n + 1)
    chi.h(2 * n)
    for gates, first in ((v, 0), (u, n)):
        controlled = np.kron(np.diag([1, 0]), np.eye(2**n))
        controlled = controlled + np.kron(np.diag([0, 1]), Operator(gates).data)
        chi.unitary(controlled, [*range(first, first + n), 2 * n])
    for qubit in range(n):
        chi.cswap(2 * n, qubit, n + qubit)
    chi.h(2 * n)
    whole = Operator(chi)
    starts = (DensityMatrix.from_int(i, (2,) * (n + 1)).tensor(rho) for i in range(2**n))
    return np.array([2 * start.evolve(whole).probabilities([2 * n])[0] - 1 for start in starts])


def loss(rho, sigma, theta, beta, values):
    u, v = circuit_9(theta), circuit_9(beta)
    weights = (
        T * sigma.evolve(u.inverse()).probabilities() + (1 - T) * rho.evolve(v).probabilities()
    )
    overlaps = swap_test(rho, u, v)
    if values is None:
        return -(overlaps**2 / weights).sum()
    return values**2 @ weights + 2 * values @ overlaps


def differences(function, angles, step=1e-5):
    shifts = step * np.eye(angles.size).reshape(-1, *angles.shape)
    slopes = [(function(angles + s) - function(angles - s)) / (2 * step) for s in shifts]
    return np.reshape(slopes, angles.shape)


@pytest.mark.parametrize(("qubits", "layers"), [(1, 1), (2, 3), (4, 5)])
def test_unitary_is_the_circuits(qubits, layers):
    angles = np.random.default_rng(0).uniform(0, 7, (3, layers, qubits))
    expected = [Operator(circuit_9(sample)).data for sample in angles]
    np.testing.assert_allclose(Circuit9.at(angles).unitary, expected, atol=1e-12)


@pytest.mark.parametrize("optimal", [False, True])
@pytest.mark.parametrize(("qubits", "layers", "rank"), [(1, 2, 2), (2, 2, 1), (2, 3, 4)])
def test_loss_gradients_match_differences_of_the_circuits(qubits, layers, rank, optimal):
    rng = np.random.default_rng(layers + rank)
    rho, sigma = (DensityMatrix(random_state(qubits, rng, 0, rank)) for _ in range(2))
    theta, beta = rng.uniform(0, 7, (2, layers, qubits))
    values = None if optimal else rng.uniform(size=2**qubits)
    u, v = Circuit9.at(theta[None]), Circuit9.at(beta[None])
    found = loss_gradients(rho.data, sigma.data, u, v, T, None if optimal else values[None])
    expected = [
        differences(lambda angles: loss(rho, sigma, angles, beta, values), theta),
        differences(lambda angles: loss(rho, sigma, theta, angles, values), beta),
    ]
    np.testing.assert_allclose(np.concatenate(found), expected, atol=1e-7)


def test_overlap_gradient_matches_differences_of_the_circuit():
    rng = np.random.default_rng(1)
    rho, sigma = random_state(3, rng, 0, 2), random_state(3, rng, 0, 1)
    alpha = rng.uniform(0, 7, (2, 3))
    expected = differences(
        lambda angles: np.trace(DensityMatrix(rho).evolve(circuit_9(angles)).data @ sigma).real,
        alpha,
    )
    found = overlap_gradient(rho, sigma, Circuit9.at(alpha[None]))
    np.testing.assert_allclose(found[0], expected, atol=1e-8)
