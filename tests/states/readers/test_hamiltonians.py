import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp

import qre_qiskit as qre
from qre_qiskit.io.states.hamiltonians import read_hamiltonian

TERMS = [("IZZ", -1.0), ("XIY", 0.5)]
EXPECTED = SparsePauliOp.from_list(TERMS)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("hamiltonians") / "h.txt"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_hamiltonian(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "IZZ -1\nXIY 0.5\n",
        "-1.0 IZZ\n0.5 XIY",
        "# J = 1\nizz,-1 # a bond\n\nxiy,5e-1,\n",
        "IZZ;-1,0\r\nXIY;0,5\r\n",
        'IZZ,"-1,0"\nXIY,"0,5"',
        '"IZZ","-1"\n"XIY","(0.5+0j)"',
        "IZZ: −1\nXIY: 1/2",
        "IZZ -0.5\nXIY .5\nIZZ -0.5",
        "H = -IZZ + 0.5*XIY",
        "-1.0 * IZZ\n+ 0.5 * XIY",
        "- 1 I⊗Z⊗Z - -0.5XIY",
        "-1.0 [Z0 Z1] +\n(0.5+0j) [Y0 X2] +\n0 []",
        "-1 * (Z(0) @ Z(1)) + 0.5 * (Y(0) @ X(2))",
        "Z0 Z1,-1\nX_2 Y_0,0.5",
        "Ising chain of 3 sites\nIZZ -1\nXIY 0.5",
        "XXZ chain, 3 sites\n\nPauli string;Coefficient (meV);note\nIZZ;-1;bond\nXIY;0,5;",
        ",label,real,imag\n0,IZZ,-1,0\n1,XIY,0.5,0",
        "coeff term\n-1 IZZ\n0.5 XIY",
        repr(EXPECTED),
        str(EXPECTED.to_list()),
        str(EXPECTED.to_sparse_list()),
        json.dumps(dict(TERMS)),
        json.dumps(TERMS),
        json.dumps([[c, p] for p, c in TERMS]),
        json.dumps({"paulis": ["IZZ", "XIY"], "coeffs": [[-1, 0], "0.5+0j"]}),
        json.dumps([{"label": p, "coeff": {"imag": 0, "real": c}} for p, c in TERMS]),
        json.dumps({"name": "chain", "num_qubits": 3, "terms": TERMS}),
    ],
)
def test_each_way_to_write_the_terms(read, text):
    assert read(text).equiv(EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("IZQ -1\nXIY 0.5", "line 1: 'IZQ -1' is not understood"),
        ("-1 IZQ\nXIY 0.5", "line 1"),
        ("IZZ minus one\nXIY 0.5", "line 1"),
        ("offset 2.5\nXIY 0.5", "line 1"),
        ("IZZ\nXIY 0.5", "line 1"),
        ("IZZ -1\nand a field\nXIY 0.5", "line 2"),
        ("IZZ -1\nXIY 0.5 * h", "line 2"),
        ("IZZ -1\nXIY 0.5 2", "line 2"),
        ("IZZ -1\n2.5", "line 2"),
        ("IZZ,-1,5", "line 1"),
        ("2 IZZ 3", "line 1"),
        ("-IZZ + 0.5 XIY + 3", "line 1"),
        ("0.5 * (XX + YY", "line 1"),
        ("-IZZ -\n0.5 XIY", "line 1"),
        ("IZZ;1,000\nXIY;0.5", "the coefficient of IZZ is '1,000'"),
        ("IZZ nan", "finite"),
        ("IZZ -1\nXY 0.5", "line 2: 'XY' has 2 letters"),
        ("pauli,coeff\nIZZ,-1,7", "line 2"),
        ("pauli,coeff\nIZZ,\n", "the coefficient of IZZ is ''"),
        ("pauli,coeff,scale\nIZZ,-1,7", "the column 'scale'"),
        ("IZZ,(1.5)", "coefficient"),
        ("first bond,-1.5\nXIY,0.5", "line 1"),
        ("IZZ,-1\npauli,coeff\nXIY,0.5", "line 2"),
        ("1 Z0 X0", "names a qubit twice"),
        ("1 Z0 Z99999", "the limit is 1000"),
        ('{"ZZ": 1, "ZZ": 2}', "twice"),
        ("{'ZZ': 1, 'ZZ': 2}", "twice"),
        ('{"ZZ": 1, "offset": 2}', "not all understood"),
        ('{"ZZ": true}', "coefficient"),
        ('{"paulis": ["ZZ", "XX"], "coeffs": [1]}', "one length"),
        ('{"ZZ": 1,\n "XX" 2}', "line 2"),
    ],
)
def test_nothing_is_dropped(read, text, message):
    with pytest.raises(qre.InputError, match=message):
        read(text)


def test_a_title_with_a_number_is_pointed_out(read, caplog):
    read("Energies in units of 2 meV\nZ 1", "utf-16")
    assert "taken for a title: Energies in units of 2 meV" in caplog.text


@pytest.mark.parametrize("text", ["1 -2i\n2i -1", '[[1, "-2j"], ["2j", -1]]', "1 -2*I\n2*I -1"])
def test_a_file_without_pauli_strings_is_a_matrix(read, text):
    assert np.array_equal(read(text), [[1, -2j], [2j, -1]])


def test_gibbs_takes_the_path(tmp_path):
    (tmp_path / "h.csv").write_text("IZ,1\nZI,0\n")
    populations = np.exp([-1, 1, -1, 1]) / (4 * np.cosh(1))
    sigma = qre.Gibbs(tmp_path / "h.csv", beta=1)
    assert qre.exact.relative_entropy(np.diag(populations), sigma) == pytest.approx(0, abs=1e-12)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(2, 4).flatmap(
        lambda n: st.lists(
            st.tuples(st.text("IXYZ", min_size=n, max_size=n), st.floats(-1e9, 1e9)), min_size=1
        )
    ),
    st.sampled_from(["{0} {1}\n", "{1},{0}\n", "{0}\t{1}\r\n", "{1:+} * {0} ", "{1}{0}\n"]),
)
def test_written_terms_come_back(read, terms, form):
    operator = read("".join(form.format(*term) for term in terms))
    assert operator.to_list() == terms


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*'XZi01.-+*,;:\n "[]{}()', "pauli,coeff\n", '"ZZ"', "null"])))
def test_any_text_is_read_or_refused(read, pieces):
    with suppress(qre.InputError):
        assert isinstance(read("".join(pieces)), SparsePauliOp | np.ndarray)


@pytest.mark.parametrize("terms", [TERMS, dict(TERMS)])
def test_bare_terms_in_memory_are_told_what_to_be(terms):
    with pytest.raises(qre.InputError, match=r"SparsePauliOp\.from_list"):
        qre.exact.entropy(qre.Gibbs(terms, 1))
