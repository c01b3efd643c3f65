"""Telling outcomes that never vary, as no state's do, from those of a pure state."""

import math

import numpy as np

from ...circuits.bases import PAULI_PROBE, settings_of
from ...data.tallies import as_listed
from .base import Task

# Data are refused only if no state gives them with a chance above exp(-30), about 1e-13.
_SURPRISE = 30
# No qubit agrees more often than this with given outcomes in two Pauli bases, on average.
_BEST_AGREEMENT = (1 + math.sqrt(0.5)) / 2
# A probe's operators take 4^n evaluations, so they are found for few qubits and rows.
_MAX_QUBITS, _MAX_ROWS = 5, 32


def is_impossible(task: Task, rows: np.ndarray, counts: np.ndarray) -> bool:
    """Tell whether each row has one outcome alone, in bases where no state could do that.

    Args:
        task: What was run.
        rows: The row of the task behind each row of a table.
        counts: A table, or a shot list.
    """
    if not task.per_shot and np.count_nonzero(counts) > len(rows):
        return False
    listed = as_listed(counts)
    seen, first, own = np.unique(
        listed["row"] if task.per_shot else rows[listed["row"]],
        return_index=True,
        return_inverse=True,
    )
    if len(seen) < 2 or (listed["bits"] != listed["bits"][first][own]).any():
        return False
    shots, values = np.bincount(own, listed["repeats"]), task.rows[seen]
    if task.probe.name == PAULI_PROBE:
        by_basis = np.tensordot(shots, settings_of(values)[..., None] == np.arange(3), 1)
        in_two = np.sort(by_basis)[:, 1].max()
        return bool(2 * in_two * (1 - _BEST_AGREEMENT) > _SURPRISE)
    qubits = task.source.num_qubits
    if qubits > _MAX_QUBITS or len(task.probe.measured) != qubits:
        return False
    kept = slice(None, None, math.ceil(len(seen) / _MAX_ROWS))
    outcomes = listed["bits"][first, 0]
    return _fewest_misses(task, values[kept], outcomes[kept], shots[kept]) > _SURPRISE


def _fewest_misses(
    task: Task, values: np.ndarray, outcomes: np.ndarray, shots: np.ndarray
) -> float:
    """Return the least mean number of shots, over all states, that would give other outcomes."""
    size = 2**task.source.num_qubits
    units = np.eye(size**2).reshape(-1, size, size)
    basis = ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)) / 2
    places = np.arange(len(values)), outcomes
    hits = [task.probe.dense(matrix, values)[places] @ shots for matrix in basis]
    return float(shots.sum() - np.linalg.eigvalsh(np.tensordot(hits, basis, 1))[-1])
