import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import DensityMatrix

from qre_qiskit import InputError, State
from qre_qiskit.states.given import as_source

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'


@pytest.fixture
def read(tmp_path):
    def read(content, name="state.qasm", qubits=None):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return as_source(State(tmp_path / name, qubits)).matrix

    return read


def as_qpy(*circuits):
    file = io.BytesIO()
    qpy.dump(circuits, file)
    return file.getvalue()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("write", [qasm2.dumps, qasm3.dumps, as_qpy])
def test_what_qiskit_exports(read, write, seed):
    circuit = random_circuit(3, 6, max_operands=3, seed=seed)
    circuit.sx(0)
    circuit.rzz(0.3, 0, 1)
    expected = DensityMatrix(circuit).data
    circuit.measure_all()
    np.testing.assert_allclose(read(write(circuit), "state"), expected, atol=1e-9)


@pytest.mark.parametrize("head", [TWO, THREE])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f'// ρ, "OPENQASM 3; qubit q;"\n\n/* two\nlines */\n{text}// end',
        lambda text: text.split("\n", 1)[1],
        lambda text: text.split("\n", 2)[2],
        lambda text: text.replace("\n", " "),
        lambda text: text.replace(" q[", " p[").replace(" q;", " p;"),
    ],
)
def test_as_people_save_them(read, head, change):
    matrix = read(change(head + "h q[0];\ncx q[0], q[1];\nreset q[0];\n"))
    np.testing.assert_allclose(matrix, np.diag([0.5, 0, 0.5, 0]), atol=1e-12)


@pytest.mark.parametrize("head", [TWO, THREE])
@pytest.mark.parametrize("name", ["mine", "sx", "h", "swap"])
def test_the_files_own_definition_wins(read, head, name):
    assert read(f"{head}gate {name} a {{ x a; }}\n{name} q[1];")[2, 2] == pytest.approx(1)


@pytest.mark.parametrize(
    "text",
    [
        TWO + "h q[0]; measure q[0] -> c[0]; if (c == 1) x q[1];",
        THREE + "h q[0]; c[0] = measure q[0]; if (!c[0]) { z q[1]; } else { x q[1]; }",
        THREE + "h q[0]; c[0] = measure q[0]; if (c[0] == 1) x q[1];",
        THREE + "bit b; h q[0]; b = measure q[0]; if (b != 0) x q[1];",
        THREE + "h q[0]; c[0] = measure q[0]; if (c == 1) x q[1];",
        TWO + "h q[0]; measure q[0] -> c[0]; if (c[0] == 1) x q[1];",
        THREE + "h q[0]; c[0] = measure q[0]; if (c != 0 && c[1] == false) x q[1];",
        THREE + "h q[0]; c[1] = measure q[0]; if (c >= 2 || c[0]) x q[1];",
        TWO + "h q[0]; measure q[0] -> c[0]; if ((c[0] ^ c[1]) == 1) rx(pi^1) q[1];",
        THREE + 'h q[0]; c[1] = measure q[0]; if (c[0:1] == "10") x q[1];',
    ],
)
def test_feed_forward(read, text):
    assert read(text)[3, 3] == pytest.approx(0.5)
    np.testing.assert_allclose(read(text, qubits=[1]), np.eye(2) / 2, atol=1e-12)


def test_transpiled_circuits(read):
    assert read("OPENQASM 3; x $90; delay[8dt] $90;", qubits=[90])[1, 1] == pytest.approx(1)
    text = TWO + "opaque delay(t) a; sx q[0]; delay(8.0) q[0]; sx q[0];"
    assert read(text, qubits=[0])[1, 1] == pytest.approx(1)


def test_gates_that_an_export_leaves_undefined(read):
    circuit = QuantumCircuit(2)
    circuit.r(0.4, 0.2, 0)
    circuit.ecr(0, 1)
    circuit.rzz(0.3, 0, 1)
    text = qasm3.dumps(circuit, basis_gates=["r", "ecr", "rzz"])
    assert "gate " not in text
    np.testing.assert_allclose(read(text), DensityMatrix(circuit).data, atol=1e-12)
    # Such names stay free for a file's own use.
    text = THREE + "gate g(cs) r { rx(cs) r; } g(pi) q[0]; for int r in [0:0] { x q[1]; }"
    assert read(text)[3, 3] == pytest.approx(1)


def test_includes_are_found_beside_the_file(read, tmp_path):
    (tmp_path / "mine.inc").write_text('include "mine.inc";\n// A flip\ngate flip a { x a; }')
    assert read(TWO + 'include "mine.inc";\nflip q[0];')[1, 1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/* a\nb */" + TWO + "foo q[0];", "line 6.*'foo'"),
        (THREE + "foo q[0];", "line 5.*'foo'"),
        (TWO + "h q[5];", "line 5"),
        (THREE + "h q[5];", "line 5: 'q' has only 2 qubits"),
        (THREE + "h q[0]\nh q[1];", "line 5: a ';' is missing"),
        (TWO + "h q[0]\n\nh q[1];", "line 5: a ';' is missing"),
        (TWO + "cx q[0] q[1];", "line 5: 'q' cannot follow ']'. Look for a missing ','"),
        (TWO + "rx(0.5 q[0];", "line 5: 'q' cannot follow '0.5'"),
        (TWO + "h q[0;", r"line 5: a '\[' is never closed"),
        (TWO + "gate g a { x a;\ng q[0];", "line 5: a '{' is never closed"),
        (TWO + "h q[0]; }", "line 5: no statement begins with '}'"),
        (TWO + "rx(1, 2) q[0];", "line 5: 'rx' needs one angle, but has 2"),
        (TWO + "cx q[0];", "line 5: 'cx' needs 2 qubits, but has 1"),
        (TWO + "cx q[0], q[0];", "line 5: 'cx' is given the same qubit twice"),
        (TWO + "h p[0]; // Mine", "line 5: 'p' is not declared.*'h p.0.; // Mine'"),
        (TWO + "h c[0];", "line 5: 'c' stands where qubits belong"),
        (TWO + "measure q[0] -> c[2];", "line 5: 'c' has only 2 bits"),
        (TWO + "measure q -> c[0];", "line 5: 2 qubits cannot fill one bit"),
        (TWO + "qreg q[1];", "line 5: 'q' is declared twice"),
        (TWO + "qreg in[1];\nh in;\nfoo in;", "line 7"),
        (THREE + "sdag q[0];", "line 5: .*Did you mean 'sdg'"),
        (THREE + "rx(0.5);", "line 5: a gate needs qubits"),
        (THREE + "rx(c[0]) q[0];", "line 5: only an 'if'"),
        (THREE + "gate g a { g a; }\ng q[0];", "line 5: gates are defined by themselves"),
        (THREE + "gate g a { }\ngate g a { }", "line 6: the gate 'g' is defined twice"),
        (THREE + "@noise 0.1\nx q[0];", "annotation may change the state"),
        (THREE + "#pragma vendor noise 0.1", "line 5: this pragma is not understood"),
        (THREE + "#pragma braket noise bitflip(0.1) q[0]", "line 5: .*Did you mean 'bit_flip'"),
        (THREE + "#pragma braket noise bit_flip(2) q[0]", "line 5: .*one probability"),
        (THREE + "#pragma braket noise bit_flip(0.1) q[0], q[1]", "'bit_flip' needs one qubit"),
        (THREE + "#pragma braket noise pauli_channel(.5, .5, .5) q[0]", "preserve the trace"),
        (THREE + "#pragma braket unitary([[1, x], [0, 1]]) q[0]", "line 5: .*matrices of numbers"),
        (THREE + "h q[0]; ?", "line 5"),
        (THREE + "def f() {}", "line 5"),
        (THREE + "input float a; rx(a) q[0];", "unbound parameters"),
        (THREE + "while (c[0]) { x q[0]; }", "line 5: 'while' is not supported"),
        (TWO + "opaque magic a; magic q[0];", "'magic'"),
        (TWO + 'include "absent.inc";', "no file.*absent.inc"),
        ("x $4000000000;", "4000000000"),
        (TWO + "qreg r[4000000000];", "4000000000"),
        (THREE + "qubit[100000 * 100000] r;", "limit"),
        pytest.param(THREE + "x q[0];\n" * 10**5, "limit for OpenQASM 3", id="long"),
        ("OPENQASM 4.0; qubit q;", "only versions 2 and 3"),
        ("OPENQASM 2.0;", "without qubits"),
    ],
)
def test_refusals_name_the_line_or_instruction(read, text, message, capfd):
    with pytest.raises(InputError, match=message):
        read(text)
    assert capfd.readouterr() == ("", "")


def test_bad_qpy(read):
    circuit = QuantumCircuit(1)
    with pytest.raises(InputError, match="2 circuits"):
        read(as_qpy(circuit, circuit), "state.qpy")
    for length in range(1, len(as_qpy(circuit)), 7):
        with pytest.raises(InputError, match="QPY"):
            read(as_qpy(circuit)[:length], "state.qpy")
