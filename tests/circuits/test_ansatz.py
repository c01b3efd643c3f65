import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Operator

import qre_qiskit as qre
from qre_qiskit import circuits
from qre_qiskit.circuits.ansatz import Ansatz
from qre_qiskit.circuits.dense import generators, unitaries
from qre_qiskit.methods.variational.gap import is_universal
from tests.helpers import own_ansatz

A, B = Parameter("a"), Parameter("b")


def with_phase_gates():
    circuit = QuantumCircuit(2)
    circuit.u(A, B, 0.4, 0)
    circuit.cp(B, 0, 1)
    circuit.unitary(Operator(own_ansatz().assign_parameters(range(5))), [1, 0])
    circuit.p(A, 1)
    return circuit


@pytest.mark.parametrize("circuit", [own_ansatz(), efficient_su2(3, reps=1), with_phase_gates()])
def test_lowering_keeps_the_unitary_and_its_derivatives(circuit):
    ansatz = Ansatz.from_circuit(circuit)
    point = np.random.default_rng(0).uniform(-4, 4, circuit.num_parameters)

    def w(parameters):
        return unitaries(ansatz, ansatz.angles(parameters))

    assert Operator(w(point)).equiv(Operator(circuit.assign_parameters(point)))
    steps = 1e-6 * np.eye(len(point))
    slopes = (w(point + steps) - w(point - steps)) / 2e-6
    np.testing.assert_allclose(w(point) @ generators(ansatz, point[None])[0], slopes, atol=1e-8)


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
def test_the_default_ansatz_reaches_every_unitary(num_qubits):
    assert is_universal(Ansatz.from_circuit(circuits.deep_ansatz(num_qubits)))


def test_many_angles_do_not_make_a_real_circuit_universal():
    circuit = QuantumCircuit(1)
    for name in "abcde":
        circuit.ry(Parameter(name), 0)
    assert not is_universal(Ansatz.from_circuit(circuit))


def test_the_shallow_ansatz_starts_at_the_identity():
    circuit = circuits.shallow_ansatz(3)
    assert Operator(circuit.assign_parameters([0] * circuit.num_parameters)) == Operator(np.eye(8))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda c: c.ry(A * B, 0), "not linear"),
        (lambda c: c.ry(A.sin(), 0), "not linear"),
        (lambda c: c.ry(1 / A, 0), "not linear"),
        (lambda c: c.ry(abs(A), 0), "not linear"),
        (lambda c: (c.ry(A, 0), c.measure(0, 0)), "'measure'"),
        (lambda c: (c.ry(A, 0), c.reset(0)), "'reset'"),
        (lambda c: c.append(Gate("opaque", 1, [A]), [0]), "no shift rule"),
        (lambda c: c.h(0), "nothing to train"),
    ],
)
def test_an_ansatz_without_a_shift_rule_is_refused_with_the_reason(spoil, reason):
    circuit = QuantumCircuit(1, 1)
    spoil(circuit)
    with pytest.raises(qre.InputError, match=reason):
        qre.Variational(ansatz=circuit)
