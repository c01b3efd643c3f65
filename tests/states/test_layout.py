import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, QuantumRegister, qasm3, qpy, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector, partial_trace
from qiskit.transpiler import CouplingMap
from scipy.linalg import expm

import qre_qiskit as qre
from qre_qiskit import InputError, State
from qre_qiskit.api.question import Question
from qre_qiskit.states.given import as_source

LINE = {"coupling_map": CouplingMap.from_line(30), "basis_gates": ["rz", "sx", "x", "cx"]}


def own_circuit(seed):
    circuit = QuantumCircuit(QuantumRegister(1, "a"), QuantumRegister(3, "ancilla"))
    circuit.compose(random_circuit(4, 4, max_operands=2, seed=seed), inplace=True)
    circuit.swap(0, 2)
    circuit.cx([0, 1], [3, 3])
    return circuit


def through_qpy(circuit):
    file = io.BytesIO()
    qpy.dump(circuit, file)
    return qpy.load(io.BytesIO(file.getvalue()))[0]


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize(
    "device", [LINE, LINE | {"initial_layout": [9, 4, 7, 12]}, {"basis_gates": ["u", "cx"]}]
)
def test_transpiling_changes_no_state(level, device):
    circuit = own_circuit(level)
    expected = DensityMatrix(circuit)
    transpiled = transpile(circuit, optimization_level=level, seed_transpiler=1, **device)
    part = partial_trace(expected, [0, 2]).reverse_qargs().data
    for given in (transpiled, through_qpy(transpiled)):
        np.testing.assert_allclose(as_source(given).matrix, expected.data, atol=1e-7)
        for qubits in ([3, 1], [circuit.qubits[3], circuit.qubits[1]]):
            source = as_source(State(given, qubits))
            np.testing.assert_allclose(source.matrix, part, atol=1e-7)
            assert source.warnings == ()


def test_places_on_the_device_are_taken_only_where_nothing_else_can_be_meant():
    circuit = QuantumCircuit(2)
    circuit.x(1)
    transpiled = transpile(circuit, initial_layout=[20, 7], **LINE)
    source = as_source(State(transpiled, [7, 20]))
    assert source.matrix[1, 1] == pytest.approx(1)
    assert "Give qubits=[1, 0]" in source.warnings[0]
    with pytest.raises(InputError, match="before transpiling, has no qubit 5"):
        as_source(State(transpiled, [0, 5]))


def test_measurements_may_have_cost_a_transpiled_circuit_its_phases():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    circuit.s(0)
    circuit.measure_all()
    source = as_source(transpile(circuit, optimization_level=2, **LINE))
    assert "without its final measurements" in source.warnings[0]
    assert as_source(circuit).warnings == ()


def test_a_layout_that_does_not_count_its_qubits():
    imported = qasm3.loads('include "stdgates.inc"; x $2; sx $0; sx $0;')
    assert as_source(imported).matrix[5, 5] == pytest.approx(1)


ENERGY = SparsePauliOp(["XX", "IZ"], [0.5, 1.5])


def laid_out(width, places):
    circuit = QuantumCircuit(2)
    circuit.ry(2.4, 0)
    circuit.ry(0.5, 1)
    isa = transpile(circuit, coupling_map=CouplingMap.from_line(width), initial_layout=places)
    return Statevector(circuit), isa


def test_an_operator_on_the_whole_device_is_brought_back_to_the_circuits_qubits():
    psi, isa = laid_out(30, [4, 3])
    wide = ENERGY.apply_layout(isa.layout)
    nats = psi.expectation_value(ENERGY).real + np.log(np.trace(expm(-ENERGY.to_matrix())).real)
    assert qre.exact.relative_entropy(isa, qre.Gibbs(wide, 1)) == pytest.approx(nats / np.log(2))
    assert qre.exact.coherence(isa, wide) == pytest.approx(qre.exact.coherence(psi, ENERGY))
    with pytest.raises(InputError, match="qubit 0 of the device"):
        qre.exact.relative_entropy(isa, qre.Gibbs("Z" * 30, 1))


def test_an_operator_that_may_have_been_laid_out_is_pointed_out():
    def codes(*states, **arguments):
        states = Question.chosen(*states, **arguments).states.values()
        return [warning.code for state in states for warning in state.warnings]

    _, isa = laid_out(2, [1, 0])
    gibbs = qre.Gibbs(ENERGY.apply_layout(isa.layout), 1)
    assert codes(isa, gibbs) == codes(gibbs, qre.Known(isa)) == ["layout-assumed"]
    assert codes(isa, observable=ENERGY.to_matrix()) == ["layout-assumed"]
    assert not codes(isa, qre.Gibbs("XX + ZI + IZ", 1))
    assert not codes(State(isa, range(2)), gibbs) + codes(laid_out(2, [0, 1])[1], gibbs)
    with pytest.warns(UserWarning, match="apply_layout"):
        qre.exact.relative_entropy(isa, gibbs)
