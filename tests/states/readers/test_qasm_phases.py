"""OpenQASM 3's global phases and number types, against the formulas of its specification."""

from math import pi
from pathlib import Path

import numpy as np
import pytest
import qiskit
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit.library import UGate
from qiskit.quantum_info import DensityMatrix
from scipy.linalg import block_diag

from qre_qiskit import InputError
from qre_qiskit.states.given import as_source

LIBRARY = (Path(qiskit.__file__).parent / "qasm/libs/stdgates.inc").read_text("utf-8")
BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
START = "qubit[2] q; h q[1];"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "state.qasm").write_text(
            "OPENQASM 3;\n" + text.replace("OPENQASM 3.0;", ""), "utf-8"
        )
        source = as_source(tmp_path / "state.qasm")
        return source.matrix, [warning.code for warning in source.warnings]

    return read


def specified(theta, phi, lam):
    t, p, q = np.exp(1j * np.array([theta, phi, lam]))
    return np.array([[1 + t, -1j * q * (1 - t)], [1j * p * (1 - t), p * q * (1 + t)]]) / 2


def controlled(gate):
    psi = block_diag(np.eye(2), gate) @ [1, 0, 1, 0] / 2**0.5
    return np.outer(psi, psi.conj())


@pytest.mark.parametrize(
    "gates",
    [
        LIBRARY,
        "gate flip a { U(pi, 0, pi) a; gphase(-pi/2); } gate cx a, b { ctrl @ flip a, b; }",
        "gate cx a, b { ctrl @ U(pi, 0, pi) a, b; }",
        "gate x a { U(pi, 0, pi) a; } gate cx a, b { ctrl @ x a, b; }",
    ],
    ids=range(4),
)
def test_gates_that_are_defined_from_u_give_a_bell_state(read, gates):
    matrix, codes = read(f"{gates} {START} cx q[1], q[0];")
    assert np.allclose(matrix, BELL) and not codes


def test_qiskits_export_without_includes_keeps_its_meaning(read):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.crx(1, 0, 1)
    circuit.ch(1, 0)
    circuit.u(1, 2, 3, 0)
    matrix, codes = read(qasm3.dumps(circuit, includes=()))
    assert np.allclose(matrix, DensityMatrix(circuit).data) and not codes


@pytest.mark.parametrize(
    ("before", "call", "gate", "is_open"),
    [
        ("gate g a { U(1, 2, 3) a; gphase(0.2); }", "g", specified(1, 2, 3) * np.exp(0.2j), False),
        (LIBRARY, "U(1, 2, 3)", specified(1, 2, 3), False),
        (LIBRARY, "u3(1, 2, 3)", specified(1, 2, 3) * np.exp(-3j), False),
        ("", "U(0, 2, 3)", specified(0, 2, 3), False),
        (
            "gate g a { U(1, 2, 3) a; z a; inv @ U(1, 2, 3) a; z a; z a; }",
            "pow(2) @ g",
            np.eye(2),
            False,
        ),
        ("", "U(1, 2, 3)", specified(1, 2, 3), True),
        ("", "u3(1, 2, 3)", specified(1, 2, 3) * np.exp(-3j), True),
        ("gate g a { inv @ U(1, 2, 3) a; }", "g", specified(1, 2, 3).conj().T, True),
        ("#pragma braket verbatim\n", "U(1, 2, 3)", UGate(1, 2, 3).to_matrix(), True),
    ],
    ids=range(9),
)
def test_a_control_shows_the_phase(read, before, call, gate, is_open):
    matrix, codes = read(f"{before} {START} ctrl @ {call} q[1], q[0];")
    assert np.allclose(matrix, controlled(gate))
    assert codes == ["qasm-phase"] * is_open


@pytest.mark.parametrize(
    ("program", "angle"),
    [
        ("gate g(t) a { ry(t/2) a; } g(3) q;", 1.5),
        ("gate g(t) a { ry(1/t) a; } gate f(t) a { g(t) a; } for int k in [2:2] { f(k) q; }", 0.5),
        ("gate g(n) a { for int k in [1:n] { ry(0.5) a; } } g(2) q;", 1),
        ("angle[2] a = 1; ry(a) q;", pi / 2),
        ("ry(angle[3](-1.0)) q;", 7 * pi / 4),
        ("angle[2] a = pi/4; angle[2] b = 3*pi/4; ry(a) q; ry(b) q;", pi),
        ("angle[3] a = 3*pi/4; ry(a/2) q;", pi / 4),
        ("angle[3] a = 3*pi/2; ry((a + a)/2) q; ry(-a/2) q;", 3 * pi / 4),
        ("angle[3] a = 3*pi/2; ry(3*a/2) q;", pi / 4),
        ("angle[3] a = 5*pi/4; angle[3] b = pi/2; ry(a/b) q;", 2),
        ("angle[64] a = 1; ry(a/2) q;", 0.5),
        ("uint[2] k = 3; int[3] m = -4; ry(k + m) q;", -1),
    ],
)
def test_numbers_have_their_types(read, program, angle):
    ket = [np.cos(angle / 2), np.sin(angle / 2)]
    assert np.allclose(read(f"qubit q; {program}")[0], np.outer(ket, ket))


@pytest.mark.parametrize("kind", ["uint[2]", "int[3]"])
def test_a_number_that_overflows_its_type_is_refused(read, kind):
    with pytest.raises(InputError, match="4 does not fit"):
        read(f"qubit q; {kind} k = 4; ry(k) q;")
