"""The two forms in which a task's counts are held.

A *table* has the shape (rows, outcomes). Where a batch took several jobs, each with a readout
calibration of its own, it has a leading axis for them. A *shot list* is a structured array with an
entry for each shot, or for each outcome that was seen. Its size does not grow as 2^n.
"""

from collections.abc import Sequence

import numpy as np

from .readout import Calibrations
from .records import PAULI_BASES, Records

# Twirling is looked at in windows of this many qubits, if a table of them all would be too large.
_WINDOW, _WIDEST_TABLE = 3, 6


def shot_list(rows: np.ndarray, bits: np.ndarray, repeats: np.ndarray | int = 1) -> np.ndarray:
    """Return the shot list of `bits`, of shape (entries, qubits), each from one of `rows`."""
    packed = np.packbits(bits, axis=1, bitorder="little")
    fields = [("job", "<u4"), ("row", "<u4"), ("repeats", "<i8"), ("bits", "u1", packed.shape[1:])]
    listed = np.zeros(len(packed), fields)
    listed["row"], listed["repeats"], listed["bits"] = rows, repeats, packed
    return listed


def is_listed(counts: np.ndarray) -> bool:
    """Tell a shot list from a table."""
    return counts.dtype.names is not None


def as_listed(counts: np.ndarray) -> np.ndarray:
    """Return a table of whole counts as a shot list, and a shot list as it is."""
    if is_listed(counts):
        return counts
    tables = by_job(counts)
    jobs, rows, outcomes = np.nonzero(tables)
    bits = outcomes[:, None] >> np.arange(tables.shape[2].bit_length() - 1) & 1
    listed = shot_list(rows, bits, tables[jobs, rows, outcomes])
    listed["job"] = jobs
    return listed


def bits_of(listed: np.ndarray, qubits: int) -> np.ndarray:
    """Return a shot list's outcomes, of shape (entries, qubits)."""
    return np.unpackbits(listed["bits"], axis=1, count=qubits, bitorder="little")


def by_job(table: np.ndarray) -> np.ndarray:
    """Return a table with the shape (jobs, rows, outcomes)."""
    return table.reshape(-1, *table.shape[-2:])


def total(counts: np.ndarray) -> int:
    """Return the number of shots."""
    return int((counts["repeats"] if is_listed(counts) else counts).sum())


def bit_counts(counts: np.ndarray, qubits: int) -> np.ndarray:
    """Return how often each qubit read 0 and 1 in each job, with the shape (qubits, jobs, 2)."""
    if is_listed(counts):
        cells = 2 * counts["job"].astype(np.int64)
        size = int(cells.max()) + 2
        seen = [np.bincount(cells + b, counts["repeats"], size) for b in bits_of(counts, qubits).T]
        return np.reshape(seen, (qubits, -1, 2))
    totals = by_job(counts).sum(axis=1)
    return np.array([totals.reshape(len(totals), -1, 2, 1 << q).sum((1, 3)) for q in range(qubits)])


def as_records(
    settings: np.ndarray,
    measured: tuple[np.ndarray, float],
    calibration: Sequence[tuple[np.ndarray, float]],
) -> tuple[Records, ...]:
    """Return the records of each job that has a calibration of its own, or else of them all.

    Args:
        settings: The Pauli setting of each row.
        measured: Their counts and their dispersion.
        calibration: Those of the qubits set to 0 and then to 1, or nothing.
    """
    listed, qubits, rates = as_listed(measured[0]), range(settings.shape[1]), Calibrations()
    seen = [bit_counts(counts, len(qubits)) / excess for counts, excess in calibration]
    rates.update(None, [(qubits, value, counts) for value, counts in enumerate(seen)])
    parts = []
    for job in np.unique(listed["job"]).tolist():
        own = listed[listed["job"] == job]
        readout = rates.readout(qubits, job) if calibration else None
        flips, trials = (readout.flips, readout.trials) if readout else (None, None)
        shots = own["row"].astype(int), bits_of(own, len(qubits)), own["repeats"].copy()
        parts.append(Records(PAULI_BASES, settings.astype(int), *shots, flips, trials, measured[1]))
    return tuple(parts)


def tabulate(bits: np.ndarray) -> np.ndarray:
    """Count bits of shape (rows, shots, qubits) into a table."""
    rows, _, qubits = bits.shape
    outcomes = np.repeat(np.arange(rows)[:, None] << qubits, bits.shape[1], axis=1)
    for qubit in range(qubits):
        outcomes += bits[:, :, qubit].astype(np.int64) << qubit
    return np.bincount(outcomes.ravel(), minlength=rows << qubits).reshape(rows, -1)


def dispersion(bits: np.ndarray, rows: Sequence[int] | np.ndarray) -> float:
    """Return how many times more a row's counts scatter than independent shots would.

    Twirling keeps one random circuit for a block of shots, so blocks differ by more than chance.
    Gate twirling can move them in any direction, which Pearson's χ² averages over. Measurement
    twirling moves them along each qubit's flip, and an observable may lie along just that. The
    largest of these ratios is taken.

    Args:
        bits: The outcomes, of shape (blocks, shots, qubits).
        rows: The row that each block repeats.
    """
    qubits = bits.shape[2]
    if qubits > _WIDEST_TABLE:
        windows = np.array_split(bits, qubits // _WINDOW, axis=2)
        return float(np.mean([dispersion(window, rows) for window in windows]))
    blocks = tabulate(bits)
    _, row, repeats = np.unique(rows, return_inverse=True, return_counts=True)
    sums = np.zeros((len(repeats), 2**qubits))
    np.add.at(sums, row, blocks)
    expected = (sums / repeats[:, None])[row]
    excess, inverse = blocks - expected, (expected > 0) / np.maximum(expected, 1e-300)
    freedom = 1 - 1 / repeats[row]
    ratios = [((excess**2 * inverse).sum(), freedom @ ((expected > 0).sum(axis=1) - 1))]
    outcomes = np.arange(2**qubits)
    for qubit in range(qubits):
        shift = (expected + expected[:, outcomes ^ 1 << qubit]) * (2 * (outcomes >> qubit & 1) - 1)
        score = shift * inverse
        score -= (score * expected).sum(axis=1, keepdims=True) / bits.shape[1]
        variance = (score**2 * expected).sum(axis=1)
        varies = variance > 1e-9
        squares = (score * excess).sum(axis=1) ** 2
        ratios.append(((squares[varies] / variance[varies]).sum(), freedom[varies].sum()))
    return float(max([1, *(seen / due for seen, due in ratios if due > 0)]))
