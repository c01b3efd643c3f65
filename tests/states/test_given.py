import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp
from scipy.linalg import expm

import qre_qiskit as qre
from qre_qiskit.data.records import CountedState
from qre_qiskit.states.given import as_source, as_state, as_states, order_notes
from qre_qiskit.states.known import KnownState
from qre_qiskit.states.source import Source
from tests.helpers import random_state

ISING = SparsePauliOp(["ZZI", "IZZ", "XII", "IYI", "IIZ"], [-1, -0.7, 0.5, 0.3, 0.2])
PRODUCT = qutip.tensor(qutip.qdiags([0.2, 0.8]), qutip.qdiags([0.9, 0.1]))
COUNTS = {"X": {"0": 52, "1": 48}, "Y": {"0": 45, "1": 55}, "Z": {"0": 90, "1": 10}}
FIRST_ONE = QuantumCircuit(2)
FIRST_ONE.x(0)


def test_each_kind_of_state_has_its_form(tmp_path):
    (tmp_path / "counts.json").write_text(str(COUNTS).replace("'", '"'))
    kinds = {
        Source: [[1, 0], FIRST_ONE, qre.State(FIRST_ONE, [1])],
        KnownState: [qre.Known([1, 0]), qre.Known(qre.Gibbs("Z", 1)), qre.Known(FIRST_ONE)],
        CountedState: [qre.Counts(COUNTS), COUNTS, tmp_path / "counts.json"],
    }
    for kind, states in kinds.items():
        for state in states:
            assert isinstance(checked := as_state(state), kind)
            assert as_state(checked) is checked


def test_qubits_that_were_given_for_both_states_spare_a_matrix():
    assert as_state(qre.State(np.eye(4) / 4, [1]), shared_qubits=True).num_qubits == 2
    assert as_state(qre.Known(qre.State(FIRST_ONE, [1])), shared_qubits=True).num_qubits == 1


def test_a_gibbs_state_from_every_form_of_its_hamiltonian(tmp_path):
    matrix = ISING.to_matrix()
    expected = expm(-0.8 * matrix) / np.trace(expm(-0.8 * matrix))
    np.save(tmp_path / "h.npy", matrix)
    (tmp_path / "h.txt").write_text("\n".join(f"{p} {c.real}" for p, c in ISING.to_list()))
    reversed_ = DensityMatrix(matrix).reverse_qargs().data
    forms = ISING, matrix, qutip.Qobj(matrix), tmp_path / "h.npy", tmp_path / "h.txt"
    states = [qre.Gibbs(form, 0.8) for form in (*forms, qre.State(reversed_, order="big"))]
    for state in (*states, qre.Gibbs(reversed_, 0.8, "big"), qre.Gibbs(1e-24 * ISING, 0.8e24)):
        np.testing.assert_allclose(as_state(state).matrix, expected, atol=1e-12)


def test_a_hundred_qubits_cost_nothing_until_the_matrix_is_asked_for():
    chain = SparsePauliOp.from_sparse_list([("ZZ", [q, q + 1], 1) for q in range(99)], 100)
    circuit = QuantumCircuit(100)
    circuit.h(0)
    circuit.cx(range(99), range(1, 100))
    for sigma in (qre.Gibbs(chain, 1), qre.Known(circuit), circuit):
        _, checked = as_states(circuit, sigma)
        assert (checked.num_qubits, checked.has_cheap_matrix) == (100, False)
        with pytest.raises(qre.InputError, match="exhaust memory"):
            _ = checked.matrix


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: qre.Gibbs(ISING, -1), "beta"),
        (lambda: qre.Gibbs(ISING, np.inf), "beta"),
        (lambda: qre.Gibbs(SparsePauliOp("XZ", 1j), 1), "coefficient of XZ"),
        (lambda: qre.Gibbs([[0, 1], [0, 0]], 1), "not Hermitian"),
        (lambda: qre.Gibbs([0, 1], 1), "numpy.diag"),
        (lambda: qre.Gibbs(ISING, 1, order="Big"), "Did you mean 'big'"),
        (lambda: qre.State(PRODUCT, order="qutip"), "'little', 'big'"),
        (lambda: qre.State(FIRST_ONE, order="big"), "not a circuit"),
        (lambda: as_state(qre.State(np.eye(3) / 3, order="big")), "no power of two"),
        (lambda: as_state(qre.State(qre.Known([1, 0]), order="big")), r"Known\(State"),
        (lambda: as_state(qre.Known(qre.Counts(COUNTS))), "never make a state exactly known"),
        (lambda: as_source(qre.Known([1, 0])), "has to be prepared"),
        (lambda: as_states(FIRST_ONE, qre.Gibbs(ISING, 1)), "same size"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(qre.InputError, match=message):
        make()


def test_big_endian_matrices_and_vectors():
    value = qre.exact.relative_entropy(FIRST_ONE, qre.State(PRODUCT, order="big"))
    assert value == pytest.approx(-np.log2(0.8 * 0.9))
    rho = random_state(3, np.random.default_rng(0))
    expected = DensityMatrix(rho).reverse_qargs().data
    np.testing.assert_allclose(as_source(qre.State(rho, order="big")).matrix, expected)
    ket = qutip.basis([2, 2, 2], [1, 1, 0])
    assert as_source(qre.State(ket, order="big")).matrix[0b011, 0b011] == 1


@pytest.mark.parametrize(
    ("given", "observable", "noted"),
    [
        ((FIRST_ONE, PRODUCT), None, 'qre.State(sigma, order="big")'),
        ((FIRST_ONE, qre.Known(PRODUCT)), None, 'qre.State(sigma, order="big")'),
        ((FIRST_ONE, qre.Gibbs(PRODUCT, 1)), None, 'beta, order="big")'),
        ((PRODUCT, qre.Gibbs("ZI", 1)), None, 'qre.State(rho, order="big")'),
        ((PRODUCT, qre.State(PRODUCT, order="big")), None, 'qre.State(rho, order="big")'),
        ((PRODUCT,), None, 'qre.State(rho, order="big")'),
        ((FIRST_ONE,), PRODUCT, 'qre.State(observable, order="big")'),
        ((PRODUCT,), PRODUCT, None),
        ((PRODUCT, np.eye(4) / 4), None, None),
        ((FIRST_ONE, qre.State(PRODUCT, order="big")), None, None),
        ((QuantumCircuit(1), qutip.basis(2, 0)), None, None),
    ],
)
def test_another_librarys_order_is_noted_where_it_matters(given, observable, noted):
    notes = order_notes(given, [as_state(state) for state in given], observable)
    assert [noted in note and "QuTiP" in note for note in notes] == ([True] if noted else [])


def test_the_note_reaches_the_estimate():
    estimate = qre.relative_entropy(
        FIRST_ONE, PRODUCT, method="pilot", backend="matrix", shots="exact"
    )
    assert any('order="big"' in note for note in estimate.notes)
