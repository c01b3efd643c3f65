import contextlib
import io
from pathlib import Path

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import DensityMatrix, Statevector

from qre_qiskit import InputError
from qre_qiskit.io.states.tables import read_table
from qre_qiskit.states.given import as_source
from tests.helpers import random_state

RHO = np.array([[0.75, 0.125 - 0.25j], [0.125 + 0.25j, 0.25]])
REAL = RHO.real
KET = np.array([0.6, -0.8j])
CLEAN = "0.75,0.125-0.25j\n0.125+0.25j,0.25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "state.csv"
        path.write_bytes(text.encode(encoding))
        return as_source(path).matrix

    return read


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN, RHO),
        *((CLEAN.replace(",", mark), RHO) for mark in (" ", "\t", ";", ", ", " , ", "   ", "|")),
        *((CLEAN.replace(",", mark).replace(".", ","), RHO) for mark in (";", "\t", " ", "; ")),
        *((CLEAN.replace("j", unit), RHO) for unit in ("i", "J", "im", "*I", " i")),
        *(
            (CLEAN.replace("\n", end), RHO)
            for end in ("\r\n", "\r", "\n\n", ",\n", ";\n", "\n,,\n")
        ),
        *((top + CLEAN, RHO) for top in ("a,b\n", "ρ at T = 0.5, run 2\n\n", "# 1,2\n", "0,1\n")),
        (f"```csv\n{CLEAN}```\n", RHO),
        ("sep=;\nMy state;\n;\n0,75;0,125−0,25i\n0,125+0,25i;0,25", RHO),
        ('"0,75","0,125-0,25j"\n"0,125+0,25j","0,25"', RHO),
        (",0,1\n0,(0.75+0j),(0.125-0.25j)\n1,(0.125+0.25j),(0.25+0j)\n", RHO),
        ("index,0,1\n0,0.75,0.125\n1,0.125,0.25\n", REAL),
        (",a,b\na,0.75,0.125\nb,0.125,0.25\n", REAL),
        ("state,0,1\n|0>,0.75,0.125\n|1>,0.125,0.25\n", REAL),
        ('"","V1","V2"\n"1",0.75,0.125\n"2",0.125,0.25\n', REAL),
        ("       0      1\n0  0.750  0.125\n1  0.125  0.250", REAL),
        (",,\n,0.75,0.125\n,0.125,0.25\n", REAL),
        (
            "rho =\n\n 0.7500 + 0.0000i  0.1250 - 0.2500i\n 0.1250 + 0.2500i  0.2500 + 0.0000i\n",
            RHO,
        ),
        ("rho = [0.75, 0.125-0.25i; 0.125+0.25i, 0.25];", RHO),
        ("[0.75 0.125\n 0.125 0.25]", REAL),
        ("{{3/4, 0.125 - 0.25 I}, {0.125 + 0.25 I, 1/4}}", RHO),
        ("# type: complex matrix\n (0.75,0) (0.125,-0.25)\n (0.125,0.25) (0.25,0)\n", RHO),
        ("7.5D-01 1.25d-1 # first row\n.125 +.25", REAL),
        ("0.75 & 0.125 \\\\\n0.125 & 0.25 \\\\", REAL),
        ("0.5 -0.25j\n0.25j 0.5", [[0.5, -0.25j], [0.25j, 0.5]]),
        ("1,0\n0,0", np.diag([1, 0])),
        ("0,0\n0,1", np.diag([0, 1])),
        ("0.6\n-0.8j", KET),
        ("0.6 -0.8j", KET),
        ("amplitude\n0,6\n-0,8i", KET),
        (",0\n0,(0.6+0j)\n1,-0.8j", KET),
        ("0,0.6\n1,-0.8j", KET),
        ("\t0\n|0>\t0,6\n|1>\t0,8", [0.6, 0.8]),
        ("real,imag\n0.6,0\n0,-0.8", KET),
        ("Im(a),Re(a)\n0,0.6\n-0.8,0", KET),
        ("real,imag\n(a.u.),(a.u.)\n0.6,0\n0,-0.8", KET),
        ("real,imag,note\n0.6,0,fitted\n0,-0.8,fitted", KET),
        ("0.75,0.125,first row\n0.125,0.25,second row", REAL),
        ("０．６\n－０．８ｊ", KET),
        ("[np.float64(0.6), np.complex128(-0-0.8j)]", KET),
        (",Unnamed: 0,0,1\n0,0,0.75,0.125\n1,1,0.125,0.25\n", REAL),
        ("0,1.0\n1,0.0", [1, 0]),
        ("0\n1\n0", [0, 1, 0]),
        ("1.0e-03 *\n750.0 125.0\n125.0 250.0", REAL),
        ("Out[3]= {{3/4, 1/8 - I/4},\n {Complex[1/8, Rational[1, 4]], 2.5*^-1}}", RHO),
        ("(* ket *) {Sqrt[0.36`16.], 4/5 E^(-((I \\[Pi])/2))} // MatrixForm", KET),
        ("MatrixForm[{{Sqrt[9/25]}, {-4 I/5}}]", KET),
        ("{0, I}", [0, 1]),
        ("1/8 {{6, 1 - 2 I}, {1 + 2 I, 2}}", RHO),
        ("psi = [3; -4i]/sqrt(25);", KET),
        ('"3/4","1/8 - I/4"\n"1/8 + I/4","1/4"', RHO),
        ("3/4\t1/8 - I/4\n1/8 + I/4\t1/4", RHO),
        ("Sqrt[9/25]\n-I*Sqrt[16/25]", KET),
        ("Matrix([[sqrt(2)/2], [sqrt(2)*I/2]])", [0.5**0.5, 0.5**0.5 * 1j]),
        ("ComplexF64[3//4 0.125 - 0.25im; 0.125 + 0.25im 1//4]", RHO),
        ("My state [a.u.]\n[0.75, 0.125]\n[0.125, 0.25]", REAL),
        ("[array([0.75, 0.125]), array([0.125, 0.25])]", REAL),
        ("tensor([0.6000+0.0000j, -0.0000-0.8000j], device='cuda:0', requires_grad=True)", KET),
        ("Array([0.6+0.j , 0. -0.8j], dtype=complex64)", KET),
        ("[0.5 -0.5i 0.5 -0.5i]", [0.5, -0.5j, 0.5, -0.5j]),
    ],
)
def test_spellings(read, text, expected):
    np.testing.assert_allclose(read(text), as_source(expected).matrix, atol=1e-15)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    np.testing.assert_allclose(read("État mesuré\r\n" + CLEAN, encoding), RHO)


def savetxt(array, **options):
    text = io.StringIO()
    np.savetxt(text, array, **options)
    return text.getvalue()


@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "write",
    [
        str,
        repr,
        savetxt,
        lambda a: savetxt(a, delimiter=",", header="x"),
        lambda a: str(a.tolist()),
    ],
)
def test_whatever_numpy_writes(read, write, num_qubits):
    state = random_state(num_qubits, np.random.default_rng(1))
    ket = np.linalg.eigh(state)[1][:, 0]
    for array in (state, state.real, state.round(3), ket, np.abs(ket)):
        np.testing.assert_allclose(read(write(array)), as_source(array).matrix, atol=1e-7)


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_what_qiskit_and_qutip_print(read, num_qubits):
    state = random_state(num_qubits, np.random.default_rng(1))
    ket = np.linalg.eigh(state)[1][:, 0]
    qobjs = qutip.Qobj(state), qutip.Qobj(ket), qutip.Qobj(ket).dag()
    for printed in (DensityMatrix(state), Statevector(ket), *qobjs):
        np.testing.assert_allclose(read(str(printed)), as_source(printed).matrix, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\n hello \n", "no numbers"),
        ("0.5,0\n0,O.5", "line 2: entry 2 is 'O.5'"),
        ("0.5x,0\n0,0.5", "line 1: entry 1 is '0.5x'"),
        ("0.5,0,0\n0,,0\n0,0,0.5", "line 2: entry 2.*Write 0"),
        ("0.5,0\n0,0.5,0", "line 1 has 2 entries and line 2 has 3"),
        ("0,75,0,125\n0,125,0,25", "decimal commas"),
        ("0,5,0\n0,0,5", "decimal commas"),
        ("0\n0.6\n0.8", "amplitude or pandas's header"),
        ("0.5 0 0 0\n0 0 0.5 0", r"shape \(2, 4\)"),
        ("0.5,(0.1)\n(0.1),0.5", "line 1: '.0.1.' may be a negative"),
        (",0.1\n0.1,0.5", "line 1: entry 1 is ''"),
        ("n/a\n0.0\n0.6\n0.8", "line 1: entry 1 is 'n/a'"),
        ("0.6 i\n0.8 i", "entry 2 is 'i'"),
        ("0,1\n1,0", "trace 0"),
        ("nan 0\n0 1", "NaN"),
        (str(np.eye(64) / 64), "shortened"),
        ("{Foo[0.6], Foo[0.8]}", "'Foo' is not understood"),
        ("{0.6, 0.8, Foo[0]}", "'Foo' is not understood"),
        ("{{a, 0}, {b, 1}}", "entry 1 is 'a'"),
        ("{{x, y}, {1, 0}, {0, 0}}", "entry 1 is 'x'"),
        ("Transpose[{{0.5, 0.1 I}, {-0.1 I, 0.5}}]", "'Transpose' is not understood"),
        ("conj(\n[0.6, 0.8j])", "line 1: 'conj' is not understood"),
        ("{0.6, 0.8 I} // Conjugate", "'// Conjugate' is not understood"),
        ("[0.5 0.1i; -0.1i 0.5].'", "is not understood"),
        ("np.array([[0.5, 0.1j], [-0.1j, 0.5]]).T", "is not understood"),
        ("sqrt([0.6, 0.8])", "'sqrt' is not understood"),
        ("[0.6, 0.8] + 1", r"'\+ 1' is not understood"),
        ("a = [1, 0]\nb = [0, 0]", "line 2: 'b =' is not understood"),
        ("[[1, 0], [0, 0]", "bracket without a partner"),
        ("0.6 gamma(2)\n0.8 gamma(3)", "entry 2 is 'gamma"),
        ("1/2x\n0.0\n0.6\n0.8", "line 1: entry 1 is '1/2x'"),
        pytest.param("0 " * 5000, "limit is 1,024", id="wide"),
        pytest.param("0\n" * 5000, "limit is 1,024", id="tall"),
        ("\1\2\0\0\3", "not a text file"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6),
    st.sampled_from([2, 3, 4, 8]),
    st.sampled_from([",", ";", "\t", " ", " | "]),
    st.sampled_from(["{0!r}{1:+}j", "({0!r}{1:+}i)", "{0!r} + {1!r}*I", "Complex[{0!r}, {1!r}]"]),
    st.sampled_from(["", "A title, with 1 number\n", "# 1 2\n\n"]),
)
def test_any_matrix_comes_back_as_it_was_written(seed, size, separator, spelling, title):
    matrix = np.random.default_rng(seed).normal(size=(size, size, 2))
    rows = [separator.join(spelling.format(*z) for z in row) for row in matrix.tolist()]
    read = read_table(title + "\n".join(rows), Path("a"))
    np.testing.assert_array_equal(read, matrix @ [1, 1j])


PIECES = [*'[]{}(),;\t \n"#/*-I', "0", "1", "01", "10", "0.5", "1j", "Sqrt[", "state", "|0>", "re"]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_text_gives_numbers_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert read_table(text, Path("a")).dtype == complex
