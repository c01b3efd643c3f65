"""Readout error as independent flips of each qubit, and its calibration."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

# A qubit that flips half the time carries no signal, and its correction would divide by zero.
MAX_FLIP = 0.45


@dataclass(frozen=True, eq=False)
class Readout:
    """The flip rates of some measured qubits, least significant bit first.

    Attributes:
        qubits: A name for each physical qubit, so that shared calibrations can be recognised.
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
    """Flips seen so far, pooled by physical qubit over the whole run."""

    def __init__(self) -> None:
        self._flipped: dict[Hashable, np.ndarray] = defaultdict(lambda: np.zeros(2))
        self._trials: dict[Hashable, np.ndarray] = defaultdict(lambda: np.zeros(2))

    def record(self, qubits: Sequence[Hashable], prepared: int, counts: np.ndarray) -> None:
        """Add the counts of a circuit that prepared every one of `qubits` as `prepared`."""
        outcomes = np.arange(len(counts))
        for bit, qubit in enumerate(qubits):
            self._flipped[qubit][prepared] += counts[(outcomes >> bit) & 1 != prepared].sum()
            self._trials[qubit][prepared] += counts.sum()

    def readout(self, qubits: Sequence[Hashable], *, exact: bool) -> Readout:
        """Return the calibration of `qubits`."""
        flipped = np.array([self._flipped[qubit] for qubit in qubits])
        trials = np.array([self._trials[qubit] for qubit in qubits])
        flips = np.minimum(flipped / trials, MAX_FLIP)
        return Readout(tuple(qubits), flips, np.full_like(trials, np.inf) if exact else trials)

    def unreadable(self) -> list[Hashable]:
        """Return the qubits that flip too often to be corrected."""
        return [q for q, n in self._trials.items() if (self._flipped[q] > MAX_FLIP * n).any()]


def apply_to_bits(matrices: Sequence[np.ndarray] | np.ndarray, values: np.ndarray) -> np.ndarray:
    """Apply one 2 × 2 matrix to each bit of the last axis's index."""
    shape = values.shape
    for bit, matrix in enumerate(matrices):
        values = matrix @ values.reshape(-1, 2, 1 << bit)
    return values.reshape(shape)
