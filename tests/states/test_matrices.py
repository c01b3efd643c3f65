from fractions import Fraction

import numpy as np
import pytest
import qutip
import scipy.sparse
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, SparsePauliOp, StabilizerState, Statevector

from qre_qiskit import InputError, State
from qre_qiskit.states.given import as_source, as_sources
from tests.helpers import random_state

RHO = random_state(2, np.random.default_rng(0))
KET = np.array([0.5, 0.5j, -0.1, 0.7])


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        list,
        np.complex64,
        DensityMatrix,
        Operator,
        SparsePauliOp.from_operator,
        scipy.sparse.csr_array,
        lambda matrix: qutip.Qobj(matrix, dims=[[2, 2], [2, 2]]),
    ],
)
def test_forms_of_a_matrix(form):
    source = as_source(form(RHO))
    np.testing.assert_allclose(source.matrix, RHO, atol=1e-7)
    assert source.warnings == ()


@pytest.mark.parametrize(
    "ket",
    [
        KET,
        tuple(KET),
        KET[:, None],
        KET[None],
        Statevector(KET),
        qutip.Qobj(KET),
        qutip.Qobj(KET).dag(),
    ],
)
def test_forms_of_a_vector(ket):
    np.testing.assert_allclose(as_source(ket).matrix, np.outer(KET, KET.conj()), atol=1e-15)


def test_exact_numbers_and_stabilizer_states():
    assert as_source([[Fraction(1, 4), 0], [0, Fraction(3, 4)]]).matrix[1, 1] == 0.75
    circuit = QuantumCircuit(2)
    circuit.x(1)
    assert as_source(StabilizerState(circuit)).matrix[2, 2] == pytest.approx(1)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ([[0.5, 0.2], [0.1, 0.5]], r"not Hermitian: entry \[0, 1\] is 0.2"),
        ([[1.1, 0], [0, -0.1]], "eigenvalue -0.1"),
        ([[1.001, 0], [0, -0.001]], "eigenvalue -0.001"),
        ([[0.5, 0], [0, 0.51]], "trace 1.01"),
        (RHO * 1.0001, "trace 1.0001"),
        (np.zeros((2, 2)), "trace 0"),
        (np.full((2, 2), 1e308), "trace inf"),
        ([[0.5, np.nan], [0, 0.5]], r"NaN.*\[0, 1\]"),
        ([1, 1], "norm 1.414"),
        ([0.5, 0.5], "probabilities"),
        (np.ones((2, 3)), r"\(2, 3\)"),
        (np.ones((2, 2, 2)), r"\(2, 2, 2\)"),
        ([[1, 0], [0]], "ragged"),
        ([], "empty"),
        ([[]], "empty"),
        ({}, "empty"),
        (DensityMatrix(RHO).to_dict(), "must be a density matrix"),
        ([[1]], "single number"),
        (None, "not None"),
        (0.5, "not 0.5"),
        ({"a": 1}, "'a'"),
        ([["a", "b"], ["c", "d"]], "numbers alone"),
        ([object(), object()], "numbers alone"),
        (QuantumCircuit, "must be a density matrix"),
        (qutip.to_super(qutip.sigmax()), "'super'"),
        (np.broadcast_to(0.0, (2**20, 2**20)), "exhaust memory"),
        (scipy.sparse.eye_array(2**20), "exhaust memory"),
        (SparsePauliOp("I" * 30), "exhaust memory"),
        ([[0] * 2**16] * 2**16, "exhaust memory"),
        (State(RHO, qubits=[0]), "given as numbers"),
    ],
)
def test_bad_states(state, message):
    with pytest.raises(InputError, match=f"rho.*{message}"):
        as_source(state, "rho")


@pytest.mark.parametrize("spec", [".3f", ".4f", ".5f", ".3g", ".3e"])
@pytest.mark.parametrize("num_qubits", [1, 2, 3, 4])
def test_printed_matrices_are_repaired_and_say_by_how_much(spec, num_qubits):
    rng = np.random.default_rng(num_qubits)
    printed = np.vectorize(lambda number: float(format(number, spec)))
    for rank in (1, 1, 2, None) * 5:
        state = random_state(num_qubits, rng, mixing=0, rank=rank)
        given = printed(state.real) + 1j * printed(state.imag)
        source = as_source(given)
        assert np.linalg.eigvalsh(source.matrix)[0] > -1e-14
        assert np.trace(source.matrix) == pytest.approx(1, abs=1e-14)
        np.testing.assert_allclose(source.matrix, state, atol=5e-3)
        moved = np.abs(source.matrix - given).max()
        assert moved < 1e-5 or f"{moved:.1e}" in source.warnings[0]


@pytest.mark.parametrize(("num_qubits", "rank"), [(1, 1), (2, 1), (2, 3), (3, 2), (5, 1)])
def test_single_precision_does_not_raise_the_rank(num_qubits, rank):
    rng = np.random.default_rng(rank)
    for _ in range(10):
        state = random_state(num_qubits, rng, mixing=0, rank=rank)
        source = as_source(np.complex64(state))
        assert np.linalg.matrix_rank(source.matrix, tol=1e-14) == rank
        np.testing.assert_allclose(source.matrix, state, atol=1e-6)


def test_small_eigenvalues_that_the_numbers_resolve_are_kept():
    assert as_source(np.float32([[1, 0], [0, 1e-10]])).matrix[1, 1].real > 0.9e-10
    turned = [[0.5, 0.5 - 1e-10], [0.5 - 1e-10, 0.5]]
    assert np.linalg.eigvalsh(as_source(turned).matrix)[0] > 0.9e-10


def test_a_printed_vector_is_normalised():
    source = as_source([0.707, 0.707])
    np.testing.assert_allclose(source.matrix, 0.5)
    assert "norm was 0.9998" in source.warnings[0]


def test_the_matrix_is_a_copy():
    given = np.eye(2, dtype=complex) / 2
    assert not np.shares_memory(as_source(given).matrix, given)


def test_sizes():
    qutrit = np.eye(3) / 3
    padded, _ = as_sources(qutrit, QuantumCircuit(2))
    np.testing.assert_allclose(padded.matrix, np.diag([1, 1, 1, 0]) / 3)
    for other in (np.eye(4) / 4, np.eye(2) / 2, QuantumCircuit(3), QuantumCircuit(5000)):
        with pytest.raises(InputError, match=r"dimension 3 and .* same size"):
            as_sources(qutrit, other)


@pytest.mark.parametrize(("precision", "drift"), [(np.complex64, 1e-3), (complex, 2e-5)])
def test_the_drift_of_a_long_simulation_is_repaired(precision, drift):
    for state in (RHO, KET):
        source = as_source((state * (1 + drift)).astype(precision))
        np.testing.assert_allclose(source.matrix, as_source(state).matrix, atol=1e-6)
        assert "low precision" in source.warnings[0]
        with pytest.raises(InputError, match="not 1"):
            as_source((state * (1 + 5 * drift)).astype(precision))


def test_the_noise_of_a_long_simulation_does_not_raise_the_rank():
    noise = np.random.default_rng(0).normal(size=(4, 4)) * 1e-6
    source = as_source(np.complex64(np.outer(KET, KET.conj()) + noise))
    assert np.linalg.matrix_rank(source.matrix, tol=1e-14) == 1


class Tensor:
    """Refuses NumPy as a torch tensor with a gradient does. Torch itself is not installed."""

    def __init__(self, array):
        self.shape, self.tolist = np.shape(array), np.asarray(array).tolist
        self.detach = self.to_dense = self.resolve_conj = self.resolve_neg = lambda: self

    def __array__(self, *arguments, **options):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")


def test_tensors_alone_and_in_lists():
    for given in (Tensor(RHO), list(map(Tensor, RHO))):
        np.testing.assert_allclose(as_source(given).matrix, RHO)
