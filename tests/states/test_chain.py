import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.quantum_info import DensityMatrix, Pauli, SuperOp, random_unitary
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error
from scipy.stats import chi2

import qre_qiskit as qre
from qre_qiskit.quantities.subsystems import marginal
from qre_qiskit.states.chain import chain_of


def random_case(seed, *, noisy):
    """Gates between any qubits of six, and the state of four of them in a shuffled order."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(7)
    state = DensityMatrix.from_int(0, 2**7)
    for _ in range(12):
        on = rng.choice(6, rng.integers(1, 4), replace=False).tolist()
        gate = random_unitary(2 ** len(on), seed=rng)
        circuit.unitary(gate, on)
        state = state.evolve(gate, on)
        if noisy:
            error = amplitude_damping_error(0.2).expand(depolarizing_error(0.05, 1))
            channel = SuperOp(error if len(on) > 1 else amplitude_damping_error(0.1))
            circuit.append(Instruction("superop", len(on[:2]), 0, [channel.data]), on[::-1][:2])
            state = state.evolve(channel, on[::-1][:2])
    qubits = rng.choice(7, 4, replace=False).tolist()
    return circuit, qubits, marginal(state.data, tuple(qubits))


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
@pytest.mark.parametrize("noisy", [False, True])
def test_shots_follow_the_joint_distribution(noisy, seed):
    circuit, qubits, state = random_case(seed, noisy=noisy)
    rng, turn = np.random.default_rng(seed), QuantumCircuit(4)
    setting = rng.integers(0, 3, 4)
    for qubit, basis in enumerate(setting):
        if basis == 1:
            turn.sdg(qubit)
        if basis < 2:
            turn.h(qubit)
    expected = 50_000 * DensityMatrix(state).evolve(turn).probabilities()
    bits = chain_of(circuit, qubits).sample(setting, 50_000, rng)
    seen = np.bincount(bits @ (1 << np.arange(4)), minlength=16)
    assert ((seen - expected) ** 2 / (expected + 1e-3)).sum() < chi2.isf(1e-5, 15)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_marginals_and_correlations_are_exact(seed):
    circuit, qubits, state = random_case(seed, noisy=False)
    chain = chain_of(circuit, qubits)
    assert chain.marginal([3, 0, 1]) == pytest.approx(marginal(state, (3, 0, 1)), abs=1e-6)

    def mean(label, on):
        return DensityMatrix(state).expectation_value(Pauli(label), on).real

    expected = [[mean(q + p, [3, 1]) - mean(p, [3]) * mean(q, [1]) for q in "XYZ"] for p in "XYZ"]
    assert chain.correlations()[3, :, 1] == pytest.approx(np.array(expected), abs=1e-6)


def test_a_wide_ghz_state_keeps_its_parity_and_its_ancillas_cost_nothing():
    n, rng = 40, np.random.default_rng(1)
    circuit = QuantumCircuit(2 * n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    chain = chain_of(circuit, range(n))
    assert not (chain.sample(np.zeros(n, int), 500, rng).sum(axis=1) % 2).any()
    circuit = QuantumCircuit(2 * n)
    circuit.h(range(n))
    circuit.cx(range(n), range(n, 2 * n))
    circuit.rzz(0.7, range(n - 1), range(1, n))
    assert max(len(tensor) for tensor in chain_of(circuit, range(n)).tensors) <= 4


@pytest.mark.parametrize("noisy", [False, True])
def test_a_deep_circuit_is_refused(noisy, monkeypatch):
    monkeypatch.setattr("qre_qiskit.states.chain.circuits.MAX_BOND", 8)
    circuit = QuantumCircuit(12)
    for layer in range(8):
        for qubit in range(layer % 2, 11, 2):
            circuit.unitary(random_unitary(4, seed=12 * layer + qubit), [qubit, qubit + 1])
    if noisy:
        circuit.append(Instruction("superop", 1, 0, [np.eye(4)]), [0])
    with pytest.raises(qre.InputError, match="12 qubits is too entangled"):
        chain_of(circuit, range(12))
