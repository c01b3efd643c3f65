import math

import numpy as np
import pytest

from qre_qiskit import InputError
from qre_qiskit.states.given import as_source


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "state.qasm").write_text(text, encoding="utf-8")
        return as_source(tmp_path / "state.qasm").matrix

    return read


@pytest.mark.parametrize(
    ("program", "angle"),
    [
        ("ry(2 * arccos(sqrt(0.3))) q;", 2 * math.acos(math.sqrt(0.3))),
        ("ry(-π / 2**2 + 7 % 4) q;", 3 - math.pi / 4),
        ("ry(1.0/2 * pi + 4/2) q;", math.pi / 2 + 2),
        ("const float t = pi/3; const float u = 2*t; ry(u) q;", 2 * math.pi / 3),
        ("float[64] a = 1; ry(a/2) q;", 0.5),
        ("angle a = 7; ry(a/2) q;", (7 - math.tau) / 2),
        ("const float a = 1; gate g(a) r { ry(a) r; } g(0.25) q; ry(a) q;", 1.25),
        ("gate g(t, a) r { ry(t) r; ry(2 * a) r; } g(1, 0.25) q;", 1.5),
        ("gate g(t) r { ry(2 * arcsin(t)) r; } g(0.5) q;", math.pi / 3),
        ("pow(0.5) @ inv @ ry(1) q;", -0.5),
        ("const int k = 5; for int k in [1:2] { ry(k) q; } ry(k) q;", 8),
    ],
)
def test_expressions(read, program, angle):
    ket = [math.cos(angle / 2), math.sin(angle / 2)]
    np.testing.assert_allclose(read("qubit q;" + program), np.outer(ket, ket), atol=1e-14)


@pytest.mark.parametrize(
    ("loop", "written_out"),
    [
        ("for int i in [0:n-2] { cx q[i], q[i+1]; }", "cx q[0], q[1]; cx q[1], q[2];"),
        ("for int i in [2:-1:1] rx(i) q[i];", "rx(2) q[2]; rx(1) q[1];"),
        ("for uint i in {2, 0} { h q[i]; }", "h q[2]; h q[0];"),
        (
            "for int i in [1:2] { for int j in [0:i-1] { crx(pi/2**(i-j)) q[j], q[i]; } }",
            "crx(pi/2) q[0], q[1]; crx(pi/4) q[0], q[2]; crx(pi/2) q[1], q[2];",
        ),
        (
            "for int i in [0:1] { c[i] = measure q[i]; if (c[i]) h q[i+1]; }",
            "c[0] = measure q[0]; if (c[0]) h q[1]; c[1] = measure q[1]; if (c[1]) h q[2];",
        ),
    ],
)
def test_loops_equal_their_statements(read, loop, written_out):
    looped = read("const int n = 3; qubit[n] q; bit[n] c; ry(1) q[0];" + loop)
    plain = read("qubit[3] q; bit[3] c; ry(1) q[0];" + written_out)
    np.testing.assert_allclose(looped, plain, atol=1e-14)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ry(1/2 * pi) q;", r"Write 1\.0/2"),
        ("ry(sqrt(-1)) q;", "sqrt"),
        ("ry(1/0) q;", "1 / 0 has no"),
        ("ry(9**9**9) q;", "no finite"),
        ("float a = 1; a = 2; ry(a) q;", "not supported"),
        ("const int n = 10**9; qubit[n] r;", "10,000 qubits"),
        ("bit[m] c;", "'m' is not declared"),
        ("for int i in [0:10**9] { x q[i % 1]; }", "200,000 statements"),
    ],
)
def test_refusals_name_the_line(read, line, message):
    with pytest.raises(InputError, match=f"line 2.*{message}"):
        read("qubit[1] q;\n" + line)


def test_a_mistake_before_the_last_line_of_version_3_is_named(read):
    with pytest.raises(InputError, match="line 2: 'angle'"):
        read("OPENQASM 3.0;\ngate zz(angle) a { rz(angle) a; }\nqubit q;\nx q;\n")
