"""Shots of one state in one-qubit bases, in a form whose size does not grow as 2^n."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

Side: TypeAlias = Literal["rho", "sigma"]
SYMBOLS = {"rho": "ρ", "sigma": "σ"}

# I, X, Y and Z.
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# The eigenbases of X, Y and Z. Column 0 is outcome 0, whose eigenvalue is +1.
PAULI_BASES = (
    np.array([[[1, 1], [1, -1]], [[1, 1], [1j, -1j]], [[2**0.5, 0], [0, 2**0.5]]]) / 2**0.5
)
# A qubit that flips half the time carries no signal, and its correction would divide by zero.
MAX_FLIP = 0.45


def distinct_rows(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Do what `numpy.unique(array, axis=0, return_inverse=True)` does, many times faster.

    Args:
        array: Whole numbers that are not negative, of shape (rows, columns).

    Returns:
        The distinct rows in order, and the place of each row among them.
    """
    base = max(int(array.max(initial=0)) + 1, 2)
    # So many columns fit in an int64 as digits, behind a row's rank by the columns before them.
    step = int(math.log(2**62 / (len(array) + 1), base))
    ranks = np.zeros(len(array), np.int64)
    for start in range(0, array.shape[1], step):
        digits = array[:, start : start + step]
        values = base ** np.arange(digits.shape[1], -1, -1)
        keys = values[0] * ranks + np.einsum("rc,c->r", digits, values[1:])
        ranks = np.unique(keys, return_inverse=True)[1]
        if ranks.max(initial=0) + 1 == len(array):
            break
    example = np.empty(ranks.max(initial=-1) + 1, np.intp)
    example[ranks] = np.arange(len(array))
    return array[example], ranks


@dataclass(frozen=True, eq=False)
class Records:
    """Shots that share one readout calibration. In every array, column q is qubit q.

    Attributes:
        bases: The one-qubit bases in use, as columns, of shape (bases, 2, 2). The first three are
            `PAULI_BASES`.
        settings: Each setting's basis on each qubit, of shape (settings, qubits). Its type may
            be as small as uint8.
        setting: The setting of each record, of shape (records,).
        bits: The outcome of each record, as uint8 of shape (records, qubits).
        repeats: How many shots each record stands for, of shape (records,).
        flips: P(read 1 | 0) and P(read 0 | 1), of shape (qubits, 2), if readout was calibrated.
        trials: The calibration shots behind each of those rates.
        dispersion: How many times the variance of these shots exceeds that of independent ones,
            as under twirling.
        origin: Equal wherever the records are the same shots in the same order, whichever qubits
            are kept. Left empty, it becomes a digest of the shots. So whoever drops or reorders
            records with `dataclasses.replace` must empty it.
    """

    bases: np.ndarray
    settings: np.ndarray
    setting: np.ndarray
    bits: np.ndarray
    repeats: np.ndarray
    flips: np.ndarray | None = None
    trials: np.ndarray | None = None
    dispersion: float = 1.0
    origin: str = ""
    stored_as = "Records"

    def __post_init__(self) -> None:
        if not self.origin:
            digest = hashlib.sha256()
            for array in (self.settings, self.setting, self.bits, self.repeats):
                digest.update(np.ascontiguousarray(array).data)
            object.__setattr__(self, "origin", digest.hexdigest()[:24])

    @property
    def num_qubits(self) -> int:
        """The number of qubits that were read."""
        return self.settings.shape[1]

    @property
    def shots(self) -> int:
        """The number of shots, without those of the calibration."""
        return int(self.repeats.sum())

    @property
    def is_pauli(self) -> bool:
        """Whether every setting is in X, Y and Z alone."""
        return bool(self.settings.max() < len(PAULI_BASES))

    def keep(self, qubits: Sequence[int]) -> "Records":
        """Return the records of some qubits, with settings that agree on them merged."""
        kept = list(qubits)
        settings, merged = distinct_rows(self.settings[:, kept])
        flips, trials = (None if x is None else x[kept] for x in (self.flips, self.trials))
        setting, bits = merged[self.setting], self.bits[:, kept]
        return replace(
            self, settings=settings, setting=setting, bits=bits, flips=flips, trials=trials
        )

    def table(self) -> np.ndarray:
        """Return the counts of shape (settings, 2^n), with qubit 0 as an outcome's lowest bit."""
        outcomes = 2**self.num_qubits
        cells = self.setting.astype(np.int64) * outcomes + self.bits @ (
            1 << np.arange(self.num_qubits)
        )
        return np.bincount(cells, self.repeats, len(self.settings) * outcomes).reshape(-1, outcomes)


@dataclass(frozen=True, eq=False)
class CountedState:
    """A state that the user has measured already.

    Attributes:
        parts: Its shots, apart wherever they have calibrations of their own.
        warnings: What was repaired on the way in.
    """

    parts: tuple[Records, ...]
    warnings: tuple[str, ...] = ()
    stored_as = "CountedState"

    @property
    def num_qubits(self) -> int:
        """The number of qubits in the state."""
        return self.parts[0].num_qubits

    @property
    def size(self) -> int:
        """Its dimension."""
        return 2**self.num_qubits
