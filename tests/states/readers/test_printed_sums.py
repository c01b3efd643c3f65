"""Hamiltonians as other libraries print them, and as they are typed."""

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qre_qiskit as qre
from qre_qiskit.api.question import Question
from qre_qiskit.states.operators import as_hermitian

ENERGY = SparsePauliOp(["XY", "IZ", "II"], [0.5, -1.5, 2])
PRINTED = [
    "(\n    0.5 * (Y(0) @ X(1))\n  + -1.5 * Z(0)\n  + 2 * I([0, 1])\n)",
    "((0.5+0j) * Y(0)) @ X(1) + -1 * (1.5 * Z(0) + -2 * I())",
    "0.5 * Y(0) @ X(1)\n+ -1.5 * Z(0)\n+ 2.0 * I",
    "  (0.5) [Y0 X1]\n+ (-1.5) [Z0]\n+ (2) [I0]",
    "0.5*(PauliY(wires=[0]) @ PauliX(wires=[1])) - 1.5*PauliZ(wires=[0]) + 2*Identity(wires=[0])",
    "(2+0j) [] +\n0.5 [Y0 X1] +\n-1.5 [Z0]",
    "0.500*Y(q(0))*X(q(1))-1.500*Z(q(0))+2.000*I",
    "{(Yq[0], Xq[1]): 0.5, (Zq[0]): -1.5, (): 2}",
    "H = (XY - 3*IZ)/2 + 2",
    "0.5 XY - 1.5 IZ + 2 II",
    "1/2 Y0 X1 - 3/2 Z0 + 2 I0",
]


class Operator:
    def __init__(self, text):
        self.text = text

    def __str__(self):
        return self.text


@pytest.mark.parametrize("text", PRINTED, ids=range(len(PRINTED)))
def test_a_sum_is_read_from_a_file_a_string_or_an_object(tmp_path, text):
    (tmp_path / "h.txt").write_text(text)
    for given in (tmp_path / "h.txt", text, Operator(text)):
        assert as_hermitian(given, "H").equiv(ENERGY)


def test_an_object_that_rounds_is_asked_for_all_its_digits():
    class Rounding:
        def __format__(self, digits):
            return f"{1 / 3:{digits or '.3f'}}*Z(q(0))"

    assert as_hermitian(Rounding(), "H").coeffs == [1 / 3]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (Operator("0.5 * X('a') + Z(0)"), "numbers for qubits"),
        (Operator("1.000*Z(q(0, 1))"), "numbers for qubits"),
        (Operator("1.0 [1^ 0]"), "a sum of Pauli strings"),
        ("2 * Z(0, 1)", "not understood"),
        ("ZI + IZ +* 2", "not understood"),
        ("(ZI + IZ", "not understood"),
        ("ZI + Z", "has 1 letters"),
        ("X(0) @ (Z(0) + Z(1))", "names a qubit twice"),
        ("ZZ.txt", "There is no file"),
        ("models/XX", "There is no file"),
    ],
)
def test_what_is_no_sum_of_paulis_is_refused(given, message):
    with pytest.raises(qre.InputError, match=message):
        as_hermitian(given, "H")


def test_a_column_of_numbers_with_a_blank_header_is_named(tmp_path):
    (tmp_path / "h.csv").write_text(",pauli,,coeff\n0,ZZ,0.5,1\n")
    with pytest.raises(qre.InputError, match="column 3"):
        as_hermitian(tmp_path / "h.csv", "H")


def test_a_typed_sum_serves_wherever_an_operator_does(tmp_path, command):
    assert qre.exact.coherence([0.5] * 4, "ZI+IZ") == pytest.approx(1.5)
    with pytest.raises(qre.InputError, match=r'add the term "0\*I1"'):
        qre.exact.relative_entropy([0.5] * 4, qre.Gibbs("Z0", 1))
    (tmp_path / "c.toml").write_text('rho = [1, 0, 0, 0]\nhamiltonian = "ZI+IZ"\nbeta = 1')
    assert not command("plan", tmp_path / "c.toml")[0]
    assert not command("plan", tmp_path / "c.toml", "--hamiltonian", "0.5*ZZ - XI")[0]


def test_a_matrix_beside_pennylanes_operator_gets_a_note():
    theirs = type("Sum", (Operator,), {"__module__": "pennylane.ops"})
    gibbs = qre.Gibbs(theirs("Z(0) + 2 * Z(1)"), 1)
    assert 'order="big"' in Question.chosen([0, 1, 0, 0], gibbs).notes[0]
    assert not Question.chosen(qre.State([0, 1, 0, 0], order="big"), gibbs).notes
    assert not Question.chosen(QuantumCircuit(2), gibbs).notes
    with pytest.raises(qre.InputError, match="Write it in Pauli strings"):
        qre.Gibbs(theirs("+XZ"), 1)
