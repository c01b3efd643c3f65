import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    Gate,
    InverseModifier,
    Parameter,
    PowerModifier,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import PermutationGate, QFTGate, UnitaryGate, XGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Operator,
    Statevector,
    partial_trace,
    random_clifford,
    random_quantum_channel,
    random_statevector,
    random_unitary,
)
from qiskit_aer.noise import depolarizing_error
from scipy.stats import entropy

from qre_qiskit import InputError, State, relative_entropy
from qre_qiskit.states.given import as_source


def branches_after(circuit, branches):
    """Follow every measurement outcome: pairs of bit values and an unnormalised state."""
    for item in circuit.data:
        on = [qubit._index for qubit in item.qubits]
        after = []
        for bits, state in branches:
            if item.name == "measure":
                for value in (0, 1):
                    part = state.evolve(Operator(np.diag([1 - value, value])), on)
                    after.append((bits | {item.clbits[0]: value}, part))
            elif item.name == "if_else":
                target, value = item.operation.condition
                read = target if isinstance(target, ClassicalRegister) else [target]
                met = value == sum(bits.get(bit, 0) << at for at, bit in enumerate(read))
                block = item.operation.params[not met]
                after += branches_after(block, [(bits, state)]) if block else [(bits, state)]
            else:
                after.append((bits, state.evolve(item.operation, on)))
        branches = [branch for branch in after if branch[1].trace().real > 1e-14]
    return branches


def add_random_steps(circuit, rng, count, depth=0):
    for kind in rng.choice(["gate", "gate", "measure", "measure", "reset", "if", "noise"], count):
        a, b = map(int, rng.permutation(3)[:2])
        if kind == "measure" and not depth:
            circuit.ry(rng.normal(), a)
            circuit.measure(a, rng.integers(2, size=rng.integers(1, 3)).tolist())
        elif kind == "reset":
            circuit.reset(a)
        elif kind == "noise":
            circuit.append(Kraus(random_quantum_channel(2, rank=2, seed=rng)), [a])
        elif kind == "if" and depth < 2:
            whole = (circuit.cregs[0], int(rng.integers(4)))
            with circuit.if_test(whole if b else (a % 2, int(rng.integers(2)))) as otherwise:
                add_random_steps(circuit, rng, 1, depth + 1)
            with otherwise:
                add_random_steps(circuit, rng, rng.integers(2), depth + 1)
        else:
            circuit.u(*rng.normal(size=3), a)
            circuit.cx(a, b)


@pytest.mark.parametrize("seed", range(40))
def test_dynamic_circuits_against_a_sum_over_outcomes(seed):
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(3, 2)
    add_random_steps(circuit, rng, 8)
    circuit.h([0, 2])  # No measurement of a kept qubit is final.
    branches = branches_after(circuit, [({}, DensityMatrix.from_label("000"))])
    expected = partial_trace(sum(state.data for _, state in branches), [1])
    source = as_source(State(circuit, [0, 2]))
    np.testing.assert_allclose(source.matrix, expected.data, atol=1e-7)
    assert source.circuit.num_clbits == 0
    assert all(isinstance(item.operation, Gate) for item in source.circuit.data)


def test_final_measurements_are_dropped_and_the_users_circuit_is_left_alone():
    a, b = QuantumRegister(1, "a"), QuantumRegister(1, "meas")
    circuit = QuantumCircuit(a, b, ClassicalRegister(2, "q"))
    circuit.reset([0, 1])
    circuit.rx(0.3, 0)
    circuit.measure(0, 0)
    circuit.barrier()
    circuit.delay(10, 0)
    circuit.h(1)
    circuit.measure([0, 1], [1, 0])
    before = circuit.copy()
    source = as_source(circuit)
    assert circuit == before
    circuit.data[2].operation.params[0] = 2.0
    expected = QuantumCircuit(2)
    expected.rx(0.3, 0)
    expected.h(1)
    assert source.circuit == expected


def test_a_measurement_that_is_read_is_not_final():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(1)
    np.testing.assert_allclose(as_source(circuit).matrix, np.diag([0.5, 0, 0, 0.5]), atol=1e-12)


@pytest.mark.parametrize(
    "backend", ["aer", "matrix", StatevectorSampler(seed=np.random.default_rng(1))]
)
def test_a_dynamic_circuit_is_the_same_state_on_every_backend(backend):
    circuit = QuantumCircuit(QuantumRegister(1), ClassicalRegister(1, "meas"))
    circuit.ry(2 * np.arcsin(0.2**0.5), 0)
    circuit.measure(0, 0)
    circuit.reset(0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    estimate = relative_entropy(
        circuit, np.diag([0.3, 0.7]), method="pilot", backend=backend, shots=4e4, seed=1
    )
    assert estimate.value == pytest.approx(entropy([0.8, 0.2], [0.3, 0.7], base=2), abs=0.06)


def test_teleportation_needs_no_further_qubit():
    ket = random_statevector(2, seed=1)
    circuit = QuantumCircuit(3, 2)
    circuit.initialize(ket, 0)
    circuit.h(1)
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    for bit, gate in ((1, circuit.x), (0, circuit.z)):
        with circuit.if_test((bit, 1)):
            gate(2)
    source = as_source(State(circuit, [2]))
    np.testing.assert_allclose(source.matrix, DensityMatrix(ket).data, atol=1e-9)
    assert source.circuit.num_qubits == 3


def test_qubit_order_and_idle_qubits():
    circuit = QuantumCircuit(127)
    circuit.x(100)
    for qubits, index in (([100, 3], 1), (np.array([3, 100]), 2), (circuit.qubits[99:101], 2)):
        assert as_source(State(circuit, qubits)).matrix[index, index] == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_standard_gates(seed):
    circuit = random_circuit(4, 12, max_operands=4, seed=seed)
    assert Operator(as_source(circuit).circuit).equiv(circuit)


def test_library_operations_and_loops():
    phased = QuantumCircuit(1, global_phase=0.4)
    phased.ry(0.7, 0)
    modifiers = [PowerModifier(0.5), InverseModifier(), ControlModifier(2, 1)]
    circuit = QuantumCircuit(3)
    circuit.append(UnitaryGate(random_unitary(8, seed=1)), [2, 0, 1])
    circuit.append(PermutationGate([1, 2, 0]), [0, 1, 2])
    circuit.append(QFTGate(2), [2, 0])
    circuit.append(random_clifford(2, seed=1), [1, 2])
    circuit.append(AnnotatedOperation(phased.to_gate(), modifiers), [1, 2, 0])
    circuit.cx(0, 1, ctrl_state=0)
    expected = circuit.copy()
    expected.rx(1 + 2 + 3, 1)
    with circuit.box(), circuit.for_loop(range(1, 4)) as index:
        circuit.rx(index, 1)
    circuit.save_statevector()
    state = Statevector.from_label("000").evolve(Operator(expected))
    np.testing.assert_allclose(as_source(circuit).matrix, DensityMatrix(state).data, atol=1e-9)


def test_aers_noise_instructions():
    circuit = QuantumCircuit(1)
    circuit.append(depolarizing_error(0.2, 1), [0])
    np.testing.assert_allclose(as_source(circuit).matrix, np.diag([0.9, 0.1]), atol=1e-12)


@pytest.mark.parametrize("name", ["h", "measure", "reset", "barrier", "unitary", "kraus"])
def test_a_custom_gate_with_a_standard_name_keeps_its_meaning(name):
    gate = Gate(name, 1, [])
    gate.definition = QuantumCircuit(1)
    gate.definition.append(XGate(), [0])
    circuit = QuantumCircuit(1)
    circuit.append(gate, [0])
    lowered = transpile(as_source(circuit).circuit, basis_gates=["h", "u"])
    assert Statevector(lowered).equiv(Statevector([0, 1]))


def _in(context, circuit, action):
    with context:
        action(0)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.rx(Parameter("theta"), 0), r"unbound parameters \(theta\)"),
        (lambda c: c.rx(np.nan, 0), "'rx'.*nan"),
        (lambda c: c.append(Gate("mystery", 1, []), [0]), "'mystery'"),
        (lambda c: c.append(UnitaryGate(np.ones((2, 2)), check_input=False), [0]), "not unitary"),
        (lambda c: _in(c.while_loop((0, 1)), c, c.x), "'while_loop'"),
        (lambda c: _in(c.if_test(expr.logic_not(c.clbits[0])), c, c.x), "'if_else'"),
        (lambda c: _in(c.if_test((0, 1)), c, lambda q: c.measure(q, 0)), "'measure' inside"),
        (lambda c: c.set_statevector([0, 1]), "'set_statevector'"),
    ],
)
def test_what_cannot_be_gates_is_refused_by_name(spoil, message):
    circuit = QuantumCircuit(1, 1)
    spoil(circuit)
    with pytest.raises(InputError, match=message):
        as_source(circuit)


def test_an_endless_circuit_is_refused():
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(10**12)):
        for _ in range(100):
            circuit.barrier()
    with pytest.raises(InputError, match="too long"):
        as_source(circuit)


@pytest.mark.parametrize("qubits", [[2], [-1], [0, 0], [], [0.5], [True], "01", 1, {0, 1}, [[0]]])
def test_bad_qubits(qubits):
    with pytest.raises(InputError, match=r"(?i)qubit"):
        as_source(State(QuantumCircuit(2), qubits))


def test_the_matrix_of_a_wide_circuit_is_refused():
    circuit = QuantumCircuit(40)
    circuit.h(range(40))
    circuit.cx(range(39), range(1, 40))
    with pytest.raises(InputError, match="exhaust memory"):
        _ = as_source(State(circuit, [0])).matrix


def test_a_long_noisy_circuit_has_a_cheap_matrix():
    circuit, rng = QuantumCircuit(2), np.random.default_rng(0)
    for _ in range(30):
        circuit.unitary(random_unitary(4, seed=rng), [0, 1])
        circuit.append(depolarizing_error(0.02, 1).to_quantumchannel(), [rng.integers(2)])
    source = as_source(circuit)
    assert source.circuit.num_qubits == 62
    assert source.has_cheap_matrix
    np.testing.assert_allclose(source.matrix, DensityMatrix(circuit).data, atol=1e-12)
