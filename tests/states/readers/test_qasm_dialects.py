from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openqasm3 import parser
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import DensityMatrix, Kraus, Operator, Pauli, SuperOp
from scipy.linalg import block_diag, expm, fractional_matrix_power

from qre_qiskit import InputError
from qre_qiskit.io.states.circuits import read_qasm
from qre_qiskit.io.states.qasm.syntax import statements_of
from qre_qiskit.states.given import as_source

ONE, X, Y, Z = (Pauli(letter).to_matrix() for letter in "IXYZ")
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))
PHASE = np.exp(0.7j)
ROOT_X = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2


def read(text):
    return read_qasm(text, Path("a.qasm"))


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


def turn(generator, angle=0.7):
    return expm(-0.5j * angle * generator)


# From Braket's and Quantinuum's definitions, with the first qubit the most significant.
GATES = {
    "i": ONE,
    "si": np.diag([1, -1j]),
    "ti": np.diag([1, (1 - 1j) / 2**0.5]),
    "v": ROOT_X,
    "vi": ROOT_X.conj(),
    "phaseshift(0.7)": np.diag([1, PHASE]),
    "prx(0.7, 0.2)": turn(axis(0.2)),
    "gpi(0.7)": axis(0.7),
    "gpi2(0.7)": turn(axis(0.7), np.pi / 2),
    "cnot": block_diag(ONE, X),
    "ccnot": block_diag(ONE, ONE, ONE, X),
    "cv": block_diag(ONE, ROOT_X),
    "cphaseshift(0.7)": np.diag([1, 1, 1, PHASE]),
    "cphaseshift00(0.7)": np.diag([PHASE, 1, 1, 1]),
    "cphaseshift01(0.7)": np.diag([1, PHASE, 1, 1]),
    "cphaseshift10(0.7)": np.diag([1, 1, PHASE, 1]),
    "xx(0.7)": turn(XX),
    "yy(0.7)": turn(YY),
    "zz(0.7)": turn(ZZ),
    "xy(0.7)": turn(-(XX + YY) / 2),
    "pswap(0.7)": block_diag(1, PHASE * X, 1),
    "ms(0.1, 0.2, 0.7)": turn(np.kron(axis(0.1), axis(0.2))),
    "Rz(0.7)": turn(Z),
    "U1q(0.7, 0.2)": turn(axis(0.2)),
    "ZZ": turn(ZZ, np.pi / 2),
    "RZZ(0.7)": turn(ZZ),
    "Rxxyyzz(0.1, 0.2, 0.7)": turn(0.1 * XX + 0.2 * YY + 0.7 * ZZ, 1),
    "sleep(0.1)": ONE,
    "negctrl @ gphase(0.7)": np.diag([PHASE, 1]),
    "pow(0.3) @ phaseshift(4)": fractional_matrix_power(np.diag([1, np.exp(4j)]), 0.3),
}


@pytest.mark.parametrize(("call", "matrix"), GATES.items(), ids=GATES)
def test_gates_with_the_phases_that_a_control_reveals(call, matrix):
    width = len(matrix).bit_length()
    operands = ", ".join(f"q[{at}]" for at in range(width))
    circuit = read(f"qubit[{width}] q; ctrl @ {call} {operands};")
    expected = block_diag(np.eye(len(matrix)), matrix)
    np.testing.assert_allclose(Operator(circuit).reverse_qargs().data, expected, atol=1e-9)


def paulis(**chances):
    rest = {"I" * len(next(iter(chances))): 1 - sum(chances.values())}
    return sum(p * SuperOp(Operator.from_label(label)) for label, p in (chances | rest).items())


DOWN = Kraus([np.diag([1, 0.8]), np.array([[0, 0.6], [0, 0]])])
UP = Kraus([np.diag([0.8, 1]), np.array([[0, 0], [0.6, 0]])])
NOISE = {
    "noise bit_flip(0.1) q[0]": paulis(X=0.1),
    "noise phase_flip(1e-01) q[0]": paulis(Z=0.1),
    "noise pauli_channel(0.1, 0.2, 0.3) q[0]": paulis(X=0.1, Y=0.2, Z=0.3),
    "noise depolarizing(0.3) q[0]": paulis(X=0.1, Y=0.1, Z=0.1),
    "noise two_qubit_dephasing(0.3) q[0], q[1]": paulis(IZ=0.1, ZI=0.1, ZZ=0.1),
    "noise two_qubit_depolarizing(0.9375) q[0], q[1]": SuperOp(
        np.outer(np.eye(4).ravel(), np.eye(4).ravel()) / 4
    ),
    "noise amplitude_damping(0.36) q[0]": DOWN,
    "noise generalized_amplitude_damping(0.36, 0.9) q[0]": 0.9 * SuperOp(DOWN) + 0.1 * SuperOp(UP),
    "noise phase_damping(0.36) q[0]": paulis(Z=0.1),
    "noise kraus([[1.0, 0], [0, 0.8]], [[0, 0.36 + 0.48im], [0, 0]]) q[0]": DOWN,
    "unitary([[1,0,0,0], [0,1,0,0], [0,0,0,-1im], [0,0,1im,0]]) q[1], q[0]": Operator(
        block_diag(ONE, Y)
    ),
    "result expectation x(q[0]) @ z(q[1])": Operator(ONE),
}


@pytest.mark.parametrize(("pragma", "channel"), NOISE.items(), ids=NOISE)
def test_brakets_pragmas(pragma, channel):
    start = "qubit[2] q;\nu(1, 2, 3) q[0]; cx q[0], q[1]; rx(1) q;\n"
    expected = DensityMatrix(read(start)).evolve(channel, list(range(channel.num_qubits)))
    text = f"{start}#pragma braket verbatim\nbox{{\n#pragma braket {pragma}\n}}"
    np.testing.assert_allclose(as_source(read(text)).matrix, expected.data, atol=1e-9)


def test_version_2_keeps_its_arithmetic_in_a_dialect():
    circuit = read("OPENQASM 2.0; qreg q[1]; gphase(1) q[0]; ry(1/2 + 2*3^2 + ln(1)) q[0];")
    assert Operator(circuit).equiv(turn(Y, 18.5))


PROGRAM = """
input float a; qubit[4] q; qubit r; bit[2] c; let w = q[{3, 0}] ++ q[1:2];
gate g(t) x, y { ry(t / 2) x; gphase(t); cx y, x; }
h q; g(a + 1) w[0], w[-1]; cx r, q[0:2:3]; barrier q, r; delay[10ns] r;
ctrl(2) @ inv @ g(-0.3) q[0], q[1], r, q[3]; negctrl @ pow(2) @ t q[2], r; U(1, 2, pi) r;
"""


def test_against_qiskits_importer():
    ours, theirs = read(PROGRAM), qasm3.loads(f'include "stdgates.inc"; {PROGRAM}')
    theirs.data = [item for item in theirs.data if item.name != "delay"]
    assert Operator(ours.assign_parameters([0.4])) == Operator(theirs.assign_parameters([0.4]))


def test_the_quick_mode_of_the_parser_gives_the_usual_tree():
    text = PROGRAM + "c = measure q[0:1]; if (!c[0]) x r; else { for int i in [0:1] rx(i) q[i]; }"
    assert statements_of(text) == parser.parse(text).statements


PIECES = [*";;;,(){}[]@-/", "q", "q[0]", "q[1]", "c", "h", "cx", "rx(1)", "0", "pi", "measure"]
PIECES += ["->", "if", "==", "ctrl @", "pow(2) @", "gphase(1)", "gate", "reset", "let", "=", "\n"]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.sampled_from([2, 3]), st.lists(st.sampled_from(PIECES), max_size=8).map(" ".join))
def test_any_program_gives_a_circuit_or_names_a_line(version, text):
    try:
        outcome = read(f"OPENQASM {version}; qreg q[2]; creg c[2];\n{text};")
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, QuantumCircuit) or outcome.startswith("a.qasm, line ")
