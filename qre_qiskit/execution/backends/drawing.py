"""Shots of a simulated state in many Pauli settings, which share the work on their first qubits."""

from collections.abc import Sequence

import numpy as np

from ...data.digits import by_setting, paired
from ...data.records import PAULI_BASES
from ...data.tallies import shot_list


def pauli_shots(
    state: np.ndarray,
    settings: np.ndarray,
    shots: np.ndarray,
    rng: np.random.Generator,
    confusions: Sequence[np.ndarray] | None = None,
) -> np.ndarray:
    """Measure a state, without a matrix for any setting's basis.

    Args:
        state: A density matrix, or a vector whose lowest qubits are those that are read.
        settings: Of shape (rows, qubits), with 0, 1 and 2 for X, Y and Z.
        shots: For each row.
        rng: The source of randomness.
        confusions: P(read | true) of each qubit, for a density matrix.

    Returns:
        The shot list.
    """
    n = settings.shape[1]
    is_pure = state.ndim == 1
    maps = [PAULI_BASES.conj().swapaxes(1, 2)] * n
    if not is_pure:
        state = paired(state)
        effects = np.einsum("sao,sbo->soab", PAULI_BASES.conj(), PAULI_BASES).reshape(3, 2, 4)
        maps = [each @ effects for each in confusions or [np.eye(2)] * n]

    found = []
    for row, values in by_setting(maps, settings, np.arange(len(settings)), state):
        weights = values.real**2 + values.imag**2 if is_pure else np.maximum(values.real, 0)
        weights = weights.reshape(2**n, -1).sum(axis=1)
        counts = rng.multinomial(shots[row], weights / weights.sum())
        seen = np.flatnonzero(counts)
        found.append(np.array([np.full(len(seen), row), seen, counts[seen]]))
    rows, outcomes, repeats = np.hstack(found)
    return shot_list(rows, outcomes[:, None] >> np.arange(n) & 1, repeats)
