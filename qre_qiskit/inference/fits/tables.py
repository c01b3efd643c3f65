"""Counts together with what was measured, as the linear maps that fits and witnesses need.

Every array has a leading batch axis, so that many resampled tables cost one call.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from ...data.outcomes import MAX_SHOTS, Outcomes
from ...data.readout import Readout
from ...data.records import PAULI_BASES, Records
from ...quantities.eigenstates import as_matrices, as_vectors


@dataclass(frozen=True, eq=False)
class Table(ABC):
    """Counts of one state that share a readout calibration.

    Attributes:
        counts: Of shape (batch, settings, outcomes).
        readout: The flip rates with which they were read.
        effects: What each outcome measures as it is read, in a form that suits the subclass.
    """

    counts: np.ndarray
    readout: Readout | None
    effects: np.ndarray

    @abstractmethod
    def probabilities(self, states: np.ndarray) -> np.ndarray:
        """Return Tr E X for each effect E, in the shape of `counts`, given X as real vectors."""

    @abstractmethod
    def operator(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ w E as real vectors, for weights in the shape of `counts`."""

    @abstractmethod
    def information(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ w |E⟩⟨E|, of shape (batch, d², d²)."""

    @property
    def shots(self) -> np.ndarray:
        """Each setting's, of shape (batch, settings, 1)."""
        return self.counts.sum(axis=-1, keepdims=True)

    def holding(self, counts: np.ndarray) -> Self:
        """Return the same measurements with other counts."""
        return replace(self, counts=counts)

    def redrawn(self, states: np.ndarray, shots: np.ndarray, rng: np.random.Generator) -> Self:
        """Simulate it on a batch of states, each read with flip rates that the calibration allows.

        Args:
            states: Density matrices.
            shots: For each setting.
            rng: The source of randomness.
        """
        read = self.probabilities(as_vectors(states))
        if (readout := self.readout) is not None:
            for copy, true in enumerate(readout.correct(read)):
                flips = np.abs(rng.normal(readout.flips, np.sqrt(readout.variances)))
                read[copy] = replace(readout, flips=flips).distort(true)
        read = np.maximum(read, 0)
        whole = np.ceil(shots).astype(np.int64)
        drawn = rng.multinomial(whole, read / read.sum(axis=-1, keepdims=True))
        # Effective shots need not be whole.
        return self.holding(drawn * (shots / np.maximum(whole, 1))[..., None])


class PauliTable(Table):
    """All 3^n Pauli settings, in the order of `pauli_rows`. Its maps work a qubit at a time."""

    @classmethod
    def of(cls, counts: np.ndarray, readout: Readout | None) -> "PauliTable":
        """Take counts of shape (batch, 3^n, d). A setting may have none."""
        n = counts.shape[-1].bit_length() - 1
        flips = np.tile(np.eye(2), (n, 1, 1)) if readout is None else readout.matrices
        effects = np.einsum("qro,sao,sbo->qsrab", flips, PAULI_BASES, PAULI_BASES.conj())
        return cls(counts, readout, effects.reshape(n, 6, 4))

    def probabilities(self, states: np.ndarray) -> np.ndarray:
        """Return Tr E X for each effect E."""
        n = len(self.effects)
        paired = as_matrices(states).reshape(len(states), -1)[:, _pairing(n)]
        cells = _each_qubit(paired, self.effects.conj().swapaxes(1, 2)).real
        return cells[:, _by_setting(n)].reshape(len(states), 3**n, 2**n)

    def operator(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ w E."""
        n = len(self.effects)
        matrices = _each_qubit(self._by_qubit(weights), self.effects)[:, _unpairing(n, 2)]
        return matrices.real + matrices.imag

    def information(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ w |E⟩⟨E|."""
        n, d = len(self.effects), weights.shape[-1]
        squares = np.einsum("qoa,qob->qoab", self.effects, self.effects).reshape(n, 6, 16)
        tensor = _each_qubit(self._by_qubit(weights), squares)[:, _unpairing(n, 4)]
        return as_quadratic_forms(tensor.reshape(-1, d, d, d, d))

    def _by_qubit(self, weights: np.ndarray) -> np.ndarray:
        cells = np.empty((len(weights), weights[0].size))
        cells[:, _by_setting(len(self.effects))] = weights.reshape(cells.shape)
        return cells


class BasisTable(Table):
    """Settings in any bases. Its effects are real vectors, of shape (batch or 1, outcomes, d²)."""

    @classmethod
    def of(cls, bases: np.ndarray, counts: np.ndarray, readout: Readout | None) -> "BasisTable":
        """Take counts measured in the columns of `bases`, of shape (batch or 1, settings, d, d)."""
        effects = as_vectors(np.einsum("zsak,zsbk->zskab", bases, bases.conj()))
        if readout is not None:
            effects = readout.distort(effects.swapaxes(2, 3)).swapaxes(2, 3)
        return cls(counts, readout, effects.reshape(len(bases), -1, effects.shape[-1]))

    def probabilities(self, states: np.ndarray) -> np.ndarray:
        """Return Tr E X for each effect E."""
        return (self.effects @ states[..., None]).reshape(-1, *self.counts.shape[1:])

    def operator(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ w E."""
        return (weights.reshape(len(weights), 1, -1) @ self.effects)[:, 0]

    def information(self, weights: np.ndarray) -> np.ndarray:
        """Return Σ w |E⟩⟨E|."""
        roots = np.sqrt(weights).reshape(len(weights), -1, 1)
        scaled = (r * e for r, e in zip(*np.broadcast_arrays(roots, self.effects), strict=True))
        return np.array([each.T @ each for each in scaled])


def tallies(outcomes: Outcomes) -> np.ndarray:
    """Return how often each outcome was read. Exact probabilities count as very many shots."""
    return outcomes.frequencies * np.minimum(outcomes.shots, MAX_SHOTS)[:, None]


def table_of(records: Records, name: Hashable) -> Table:
    """Tally the records of a few qubits. `name` sets their calibration apart from all others."""
    n, readout = records.num_qubits, None
    if records.flips is not None and records.trials is not None:
        readout = Readout(tuple((name, q) for q in range(n)), records.flips, records.trials)
    counts = records.table() / records.dispersion
    if records.is_pauli:
        every = np.zeros((3**n, 2**n))
        np.add.at(every, _pauli_rows(records), counts)
        return PauliTable.of(every[None], readout)
    bases = np.ones((len(counts), 1, 1))
    for qubit in range(n):
        local = records.bases[records.settings[:, qubit]]
        bases = np.einsum("sab,scd->sacbd", local, bases).reshape(len(counts), 2 << qubit, -1)
    return BasisTable.of(bases[None], counts[None], readout)


def cells_of(records: Records) -> np.ndarray:
    """Return where each record is tallied in the flattened counts of `table_of`."""
    n, rows = records.num_qubits, records.setting.astype(np.int64)
    if records.is_pauli:
        rows = _pauli_rows(records)[rows]
    return (rows << n) + records.bits @ (1 << np.arange(n))


def _pauli_rows(records: Records) -> np.ndarray:
    return records.settings.astype(int) @ 3 ** np.arange(records.num_qubits)[::-1]


def as_quadratic_forms(tensors: np.ndarray) -> np.ndarray:
    """Turn each Σ E ⊗ E, of shape (d, d, d, d), into the matrix that acts on real vectors."""
    batch, d = tensors.shape[:2]
    return (tensors.imag + tensors.real.swapaxes(3, 4)).reshape(batch, d * d, d * d)


def _each_qubit(values: np.ndarray, maps: np.ndarray) -> np.ndarray:
    """Apply the Kronecker product of `maps`, from the right, to each row."""
    batch = len(values)
    for matrix in maps:
        values = values.reshape(batch, len(matrix), -1).swapaxes(1, 2) @ matrix
    return values.reshape(batch, -1)


@cache
def _unpairing(n: int, indices: int) -> np.ndarray:
    """Return the order that turns entries grouped by qubit into entries grouped by matrix index."""
    axes = [qubit * indices + index for index in range(indices) for qubit in reversed(range(n))]
    return np.arange(2 ** (n * indices)).reshape([2] * (n * indices)).transpose(axes).ravel()


@cache
def _pairing(n: int) -> np.ndarray:
    return np.argsort(_unpairing(n, 2))


@cache
def _by_setting(n: int) -> np.ndarray:
    """Return the order that turns outcomes grouped by qubit into a table of settings."""
    axes = [*range(0, 2 * n, 2), *range(2 * n - 1, 0, -2)]
    return np.arange(6**n).reshape([3, 2] * n).transpose(axes).ravel()
