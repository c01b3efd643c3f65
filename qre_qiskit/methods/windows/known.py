"""Known states along a chain: their windows, and a Gibbs state's local energies."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...data.records import PAULIS
from ...errors import InputError
from ...quantities.subsystems import embedded, marginal
from ...states.chain import PureChain, chain_of
from ...states.chain.thermal import thermal_chain
from ...states.known import KnownState, Thermal

# In a Hamiltonian that is given as a matrix, terms under this part of the largest are rounding.
_ROUNDING = 1e-6


class _Matrix:
    """A state that is small enough to be given whole, with the methods of a `PureChain`."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self._qubits = matrix, len(matrix).bit_length() - 1

    def marginal(self, qubits: Sequence[int]) -> np.ndarray:
        return marginal(self._matrix, tuple(qubits))

    def correlations(self) -> np.ndarray:
        found = np.zeros((self._qubits, 3, self._qubits, 3))
        for i, j in combinations(range(self._qubits), 2):
            pair = self.marginal([j, i]) - np.kron(self.marginal([i]), self.marginal([j]))
            strings = np.kron(PAULIS[1:, None], PAULIS[1:])
            found[i, :, j] = np.einsum("pqab,ba->pq", strings, pair).real
        return found + found.transpose(2, 3, 0, 1)


class KnownChain:
    """A known state, of which nothing larger than a window is ever built.

    Attributes:
        state: Gives the marginals and the correlations.
        is_singular: Whether it is a circuit with too few ancillas to have full rank.
    """

    state: PureChain | _Matrix

    def __init__(self, known: KnownState) -> None:
        given = known.given
        assert not isinstance(given, Thermal)
        self.is_singular = False
        if isinstance(given.given, QuantumCircuit):
            chain = chain_of(given.given, given.qubits)
            assert isinstance(chain, PureChain)
            self.state, self.is_singular = chain, len(chain.tensors) < 2 * known.num_qubits
        else:
            self.state, self.is_singular = _Matrix(given.given), known.size < len(given.given)


class GibbsChain:
    """The thermal state of a Hamiltonian whose terms each fit in a window.

    Attributes:
        state: Gives the marginals and the correlations.
        log_partition: ln Z, without the Hamiltonian's constant term.
        error: How far ln Z may be off.
        state_error: How far the errors of `state` may move a relative entropy.
    """

    is_singular = False

    def __init__(self, thermal: Thermal, num_qubits: int, width: int) -> None:
        self._terms: dict[range, np.ndarray] = {}
        for letters, qubits, coefficient in _pauli_terms(thermal.hamiltonian):
            if not qubits:
                continue
            span = range(min(qubits), max(qubits) + 1)
            if len(span) > width:
                name = " ".join(f"{x}{qubit}" for x, qubit in zip(letters, qubits, strict=True))
                raise InputError(
                    f"The Hamiltonian's term {name} spans {len(span)} qubits of the chain, and "
                    f"does not fit in a window of {width}. Raise `width`, order the qubits so that "
                    "each term is on neighbours, or open a ring by leaving its closing term out."
                )
            shifted = [(letters, [q - span.start for q in qubits], thermal.beta * coefficient.real)]
            matrix = SparsePauliOp.from_sparse_list(shifted, len(span)).to_matrix()
            self._terms[span] = self._terms.get(span, 0) + matrix
        ending: list[list[range]] = [[range(qubit, qubit + 1)] for qubit in range(num_qubits)]
        for span in self._terms:
            ending[span[-1]].append(span)
        chain = thermal_chain([self._sum(set(spans), max(spans, key=len)) for spans in ending])
        self.log_partition, self.error = chain.log_partition, chain.error
        self.state, self.state_error = chain.state, chain.state_error

    def energy(self, qubits: range) -> np.ndarray:
        """Return the sum of the terms of βH that lie within some qubits."""
        ends = combinations(range(qubits.start, qubits.stop + 1), 2)
        return self._sum({range(*pair) for pair in ends}, qubits)

    def _sum(self, spans: set[range], qubits: range) -> np.ndarray:
        total = np.zeros((2 ** len(qubits),) * 2, dtype=complex)
        for span in sorted(spans & self._terms.keys(), key=tuple):
            total += embedded(self._terms[span], tuple(q - qubits.start for q in span), len(qubits))
        return total


def known_chain(known: KnownState, width: int) -> KnownChain | GibbsChain:
    """Do the classical work on a known state, so that any refusal comes before a shot is spent."""
    if isinstance(known.given, Thermal):
        return GibbsChain(known.given, known.num_qubits, width)
    return KnownChain(known)


def _pauli_terms(hamiltonian: SparsePauliOp | np.ndarray) -> list[tuple[str, list[int], complex]]:
    if isinstance(hamiltonian, np.ndarray):
        if len(hamiltonian).bit_count() != 1:
            raise InputError(
                f"The Hamiltonian has dimension {len(hamiltonian)}, so it is not that of a chain "
                'of qubits. Use method="pilot".'
            )
        varying = hamiltonian - np.trace(hamiltonian) / len(hamiltonian) * np.eye(len(hamiltonian))
        size = np.abs(varying).max() or 1
        hamiltonian = size * SparsePauliOp.from_operator(varying / size, atol=_ROUNDING, rtol=0)
    return [term for term in hamiltonian.to_sparse_list() if term[2] != 0]
