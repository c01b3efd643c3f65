"""The general extended swap test, for a product of p operators L_k Λ_k R_k†.

Register k starts in |j_k⟩. An ancilla in |+⟩ applies R_k to it where the ancilla is 0. Where it is
1, it applies L_k and then permutes ρ's register and the p others cyclically. Read in X, it gives

    P(0) - P(1) = Θ_j = Re Tr ρ Π_k L_k|j_k⟩⟨j_k|R_k†.

With the paper's U_k = L_k and V_k = R_k†, this is its circuit with each V_k moved to the other
branch, where it can share its gates with U_k.
"""

from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import UnitaryGate
from scipy.linalg import block_diag

from .ansatz import Ansatz, Fixed
from .chi import _split
from .dense import unitaries
from .probe import Probe


def index_rows(indices: np.ndarray, num_qubits: int) -> np.ndarray:
    """Return the angles that prepare each index tuple, for tuples along the last axis."""
    bits = (indices[..., None] >> np.arange(num_qubits)) & 1
    return np.pi * bits.reshape(*indices.shape[:-1], indices.shape[-1] * num_qubits)


def cyclic_probe(left: np.ndarray, right: np.ndarray) -> Probe:
    """The test for given unitaries, each of shape (p, d, d). Its rows are `index_rows`."""
    order, n = len(left), left.shape[1].bit_length() - 1
    bits = ParameterVector("j", order * n)

    def selector(k: int) -> QuantumCircuit:
        circuit = QuantumCircuit(n + 1)
        circuit.append(UnitaryGate(block_diag(right[k], left[k]), check_input=False), range(n + 1))
        return circuit

    def dense(state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        chosen = np.arange(order), slice(None), _indices(rows, n)
        return _distribution(state, left[chosen], right[chosen], 0)

    return Probe("cyclic", lambda: _circuit(n, bits, selector), ((order + 1) * n,), dense, bits)


class CyclicTest:
    """The test with every L_k and R_k an instance of one ansatz, and a factor e^(iφ) in Θ."""

    def __init__(self, ansatz: Ansatz, order: int) -> None:
        self.ansatz = ansatz
        n = ansatz.num_qubits
        self._mean = ParameterVector("m", order * ansatz.num_angles)
        self._half_gap = ParameterVector("g", order * ansatz.num_angles)
        self._phase = Parameter("φ")
        self._bits = ParameterVector("j", order * n)
        self.probe = Probe(
            f"cyclic_{order}",
            lambda: _circuit(n, self._bits, self._selector, self._phase),
            ((order + 1) * n,),
            self._dense,
            [*self._mean, *self._half_gap, self._phase, *self._bits],
        )

    def rows(
        self, left: np.ndarray, right: np.ndarray, phase: np.ndarray, indices: np.ndarray
    ) -> np.ndarray:
        """Return a row for each row of angles and each index tuple, with the tuples innermost.

        A row of `left` holds the angles of L_1, then those of L_2, and so on.
        """
        angles = np.column_stack([(right + left) / 2, (right - left) / 2, phase])
        bits = index_rows(indices, self.ansatz.num_qubits)
        return np.hstack([np.repeat(angles, len(bits), axis=0), np.tile(bits, (len(angles), 1))])

    def _selector(self, k: int) -> QuantumCircuit:
        ancilla = self.ansatz.num_qubits
        circuit = QuantumCircuit(ancilla + 1)
        for step in self.ansatz.steps:
            if isinstance(step, Fixed):
                circuit.append(step.gate, step.qubits)
            else:
                slot = k * self.ansatz.num_angles + step.slot
                _split(circuit, step, ancilla, self._mean[slot], self._half_gap[slot])
        return circuit

    def _dense(self, state: np.ndarray, rows: np.ndarray) -> np.ndarray:
        width = 2 * len(self._mean)
        # Neighbouring rows mostly differ in their tuple alone, and so share their unitaries.
        fresh = np.r_[True, (rows[1:, :width] != rows[:-1, :width]).any(axis=1)]
        angles = rows[fresh, :width].reshape(fresh.sum(), 2, -1, self.ansatz.num_angles)
        mean, half_gap = angles.swapaxes(0, 1)
        left, right = unitaries(self.ansatz, np.array([mean - half_gap, mean + half_gap]))
        indices = _indices(rows[:, width + 1 :], self.ansatz.num_qubits)
        chosen = np.cumsum(fresh)[:, None] - 1, np.arange(indices.shape[1]), slice(None), indices
        return _distribution(state, left[chosen], right[chosen], rows[:, width])


def _circuit(
    n: int,
    bits: Sequence[Parameter],
    selector: Callable[[int], QuantumCircuit],
    phase: Parameter | None = None,
) -> QuantumCircuit:
    """`selector(k)` applies R_k or L_k to its first n qubits, as its last is 0 or 1."""
    order, ancilla = len(bits) // n, n + len(bits)
    circuit = QuantumCircuit(ancilla + 1)
    for qubit, bit in enumerate(bits, n):
        circuit.rx(bit, qubit)
    circuit.h(ancilla)
    if phase is not None:
        circuit.rz(phase, ancilla)
    for k in range(order):
        circuit.compose(selector(k), [*range((k + 1) * n, (k + 2) * n), ancilla], inplace=True)
    for qubit in range(order * n):
        circuit.cswap(ancilla, qubit, qubit + n)
    circuit.h(ancilla)
    return circuit


def _indices(angles: np.ndarray, n: int) -> np.ndarray:
    return np.rint(angles / np.pi).astype(int).reshape(len(angles), -1, n) @ (1 << np.arange(n))


def _distribution(
    state: np.ndarray, kets: np.ndarray, bras: np.ndarray, phase: np.ndarray | float
) -> np.ndarray:
    """Return the ancilla's distribution, from L_k|j_k⟩ and R_k|j_k⟩ of shape (rows, p, d)."""
    links = np.vecdot(bras[:, :-1], kets[:, 1:]).prod(axis=1)
    theta = (np.exp(1j * phase) * links * np.vecdot(bras[:, -1], kets[:, 0] @ state.T)).real
    return np.column_stack([1 + theta, 1 - theta]) / 2
