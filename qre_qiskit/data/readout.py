"""Readout error as independent flips of each qubit, and its calibration."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .records import MAX_FLIP

# Under this many shots, the noise of one job's calibration would bias more than drift does.
_FEWEST_TRIALS = 100


@dataclass(frozen=True, eq=False)
class Readout:
    """The flip rates of some measured qubits, least significant bit first.

    Attributes:
        qubits: A name for each qubit's calibration. Rates with different names are independent.
        flips: P(read 1 | 0) and P(read 0 | 1), of shape (bits, 2).
        trials: The calibration shots behind each rate.
    """

    qubits: tuple[Hashable, ...]
    flips: np.ndarray
    trials: np.ndarray

    @property
    def matrices(self) -> np.ndarray:
        """P(read | true) for each bit, of shape (bits, 2, 2)."""
        up, down = self.flips.T
        return np.array([[1 - up, down], [up, 1 - down]]).transpose(2, 0, 1)

    @property
    def variances(self) -> np.ndarray:
        """The variance of each rate, which stays above 0 where no flip was seen."""
        return (self.flips * (1 - self.flips) + 1 / self.trials) / self.trials

    def distort(self, probabilities: np.ndarray) -> np.ndarray:
        """Turn true probabilities, along the last axis, into those that are read."""
        return apply_to_bits(self.matrices, probabilities)

    def correct(self, frequencies: np.ndarray) -> np.ndarray:
        """Undo `distort`."""
        return apply_to_bits(np.linalg.inv(self.matrices), frequencies)

    def correct_observable(self, values: np.ndarray) -> np.ndarray:
        """Return the values whose mean as read equals the true mean of `values`."""
        return apply_to_bits(np.linalg.inv(self.matrices).swapaxes(1, 2), values)


class Calibrations:
    """The latest calibration of each of one backend's qubits.

    A device drifts, so a calibration serves the shots that it was taken with. Only a batch that
    takes none falls back on the one before.

    Attributes:
        unreadable: Whether a qubit has flipped too often to be corrected.
    """

    def __init__(self) -> None:
        # For each qubit, how often it read each value, by job and by the value prepared.
        self._seen: dict[int, np.ndarray] = {}
        self._names: dict[int, Hashable] = {}
        self.unreadable = False

    def update(
        self,
        name: Hashable,
        found: Iterable[tuple[Sequence[int], int, np.ndarray]],
        *,
        pool: bool = False,
    ) -> None:
        """Take in one batch's calibration.

        Args:
            name: What tells it from every other.
            found: For each circuit, its qubits, the value that it gave them, and `bit_counts`.
            pool: Add it to the earlier ones, which is how version 1 chose its measurements.
        """
        fresh: dict[int, np.ndarray] = {}
        for qubits, prepared, counts in found:
            for qubit, seen in zip(qubits, counts, strict=True):
                fresh.setdefault(qubit, np.zeros((len(seen), 2, 2)))[:, prepared] += seen
        for qubit, seen in fresh.items():
            self._seen[qubit] = seen + self._seen.get(qubit, 0) if pool else seen
            self._names[qubit] = (name, qubit)
            total = seen.sum(axis=0)
            self.unreadable |= bool((total[[0, 1], [1, 0]] > MAX_FLIP * total.sum(axis=1)).any())

    def readout(self, qubits: Sequence[int], job: int | None = None) -> Readout:
        """Return the calibration of `qubits`, from all of its jobs or from one."""
        jobs = slice(None) if job is None else [job]
        seen = np.array([self._seen[qubit][jobs].sum(axis=0) for qubit in qubits])
        trials = seen.sum(axis=2)
        flips = np.minimum(seen[:, [0, 1], [1, 0]] / trials, MAX_FLIP)
        return Readout(tuple(self._names[qubit] for qubit in qubits), flips, trials)

    def steadied(self, qubits: Sequence[int], tables: np.ndarray) -> np.ndarray:
        """Add up the tables of a batch's jobs, as if the mean flip rates had held in them all."""
        readouts = [self.readout(qubits, job) for job in range(len(tables))]
        if len(tables) == 1 or min(each.trials.min() for each in readouts) < _FEWEST_TRIALS:
            return tables.sum(axis=0)
        true = sum(each.correct(table) for each, table in zip(readouts, tables, strict=True))
        return np.maximum(self.readout(qubits).distort(np.asarray(true)), 0)


def apply_to_bits(matrices: Sequence[np.ndarray] | np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply one 2 × 2 matrix to each bit of the last axis's index."""
    shape = values.shape
    for bit, matrix in enumerate(matrices):
        values = matrix @ values.reshape(-1, 2, 1 << bit)
    return values.reshape(shape)
