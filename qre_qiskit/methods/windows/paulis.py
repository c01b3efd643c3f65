"""A window's operators by their Pauli coefficients, and the plain mean of each."""

from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from scipy.sparse import csr_array
from scipy.special import exprel

from ...circuits.dense import dagger
from ...data.records import PAULIS
from ...inference.fits.tables import PauliTable, Table
from ...inference.local import Duals
from ...quantities.eigenstates import as_matrices, as_vectors
from .shots import FEWEST, FOLDS


class PlainDuals(Duals):
    """Each Pauli operator's mean over the shots that measure it.

    They are noisier than the best duals, but solve no system and need not have every setting.
    An operator that was hardly measured is left as the guess has it.

    Attributes:
        shots: Those that measure each operator.
    """

    def __init__(self, tables: Sequence[Table], guess: np.ndarray) -> None:
        self.tables = tables
        self.expected = [np.maximum(t.probabilities(as_vectors(guess[None]))[0], 0) for t in tables]
        self._ideal = PauliTable.of(tables[0].counts, None)
        # Every operator that a setting measures is +1 on its first outcome.
        firsts = sum(table.shots for table in tables) * np.eye(len(guess))[0]
        self.shots = np.maximum(coefficients(as_matrices(self._ideal.operator(firsts)))[0], 1e-9)
        self._inverse = (self.shots > FEWEST / (2 * FOLDS)) / self.shots

    def as_read(self, observables: np.ndarray) -> list[np.ndarray]:
        """Return each table's values, of shape (observables, settings, outcomes as read)."""
        duals = operators(self._inverse * coefficients(observables))
        values = self._ideal.probabilities(as_vectors(duals))
        return [
            t.shots * (t.readout.correct_observable(values) if t.readout else values)
            for t in self.tables
        ]

    def departure(self, counts: Sequence[np.ndarray]) -> np.ndarray:
        """Estimate ρ less the guess, without bias, from a batch of counts for each table."""
        excess = np.zeros(counts[0].shape)
        for table, expected, seen in zip(self.tables, self.expected, counts, strict=True):
            own = seen - seen.sum(axis=-1, keepdims=True) * expected
            excess += table.readout.correct(own) if table.readout else own
        return operators(self._inverse * coefficients(as_matrices(self._ideal.operator(excess))))


class Tangent:
    """The ways in which a state can move, if its logarithm gains no new terms.

    Its terms are those on one or two qubits, and any other that stands out from the noise. A
    departure from the state is projected on the one of these ways that has the same means of them.
    """

    def __init__(self, state: np.ndarray, shots: float) -> None:
        values, vectors = np.linalg.eigh(state)
        logs, d = np.log(values), len(state)
        weights = weights_of(d.bit_length() - 1)
        strengths = coefficients((vectors * logs) @ dagger(vectors)) / d
        self._terms = np.flatnonzero((weights <= 2) | (strengths**2 > 3.0**weights / shots))
        strings = as_matrices(_strings(d.bit_length() - 1)[self._terms].toarray())
        # The derivative of exp multiplies by the logarithmic means of the eigenvalues.
        slopes = values * exprel(logs[:, None] - logs)
        moves = vectors @ (slopes * (dagger(vectors) @ strings @ vectors)) @ dagger(vectors)
        means = coefficients(moves)
        self._lift = np.linalg.solve(means[:, self._terms], means)

    def projected(self, departures: np.ndarray) -> np.ndarray:
        """Project some departures from the state."""
        return operators(coefficients(departures)[:, self._terms] @ self._lift)

    def adjoint(self, observables: np.ndarray) -> np.ndarray:
        """Return the observables that take from a departure what these do from its projection."""
        found = np.zeros((len(observables), self._lift.shape[1]))
        found[:, self._terms] = coefficients(observables) @ self._lift.T
        return operators(found)


def in_pauli_bases(tables: Sequence[Table]) -> bool:
    """Tell whether a window was measured in X, Y and Z alone."""
    return all(isinstance(table, PauliTable) for table in tables)


def coefficients(matrices: np.ndarray) -> np.ndarray:
    """Return Tr PX for each Pauli string P, in place of the last two axes."""
    vectors = as_vectors(matrices)
    flat = _strings(matrices.shape[-1].bit_length() - 1) @ vectors.reshape(-1, vectors.shape[-1]).T
    return flat.T.reshape(vectors.shape)


def operators(values: np.ndarray) -> np.ndarray:
    """Undo `coefficients`."""
    qubits = values.shape[-1].bit_length() // 2
    flat = _strings(qubits).T @ values.reshape(-1, values.shape[-1]).T
    return as_matrices(flat.T.reshape(values.shape)) / 2**qubits


@cache
def supports_of(num_qubits: int) -> np.ndarray:
    """Return the qubits that each Pauli string acts on, as bits."""
    letters = np.indices([4] * num_qubits).reshape(num_qubits, -1)
    return (1 << np.arange(num_qubits))[::-1] @ (letters > 0)


def weights_of(num_qubits: int) -> np.ndarray:
    """Return how many qubits each Pauli string acts on."""
    return np.bitwise_count(supports_of(num_qubits))


@cache
def _strings(num_qubits: int) -> csr_array:
    return csr_array(as_vectors(reduce(np.kron, [PAULIS] * num_qubits)))
