"""Shots of a simulated state in many Pauli settings, which share the work on their first qubits."""

from collections.abc import Iterator, Sequence

import numpy as np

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
        state = state.reshape([2] * (2 * n)).transpose(np.arange(2 * n).reshape(2, n).T.ravel())
        effects = np.einsum("sao,sbo->soab", PAULI_BASES.conj(), PAULI_BASES).reshape(3, 2, 4)
        maps = [each @ effects for each in confusions or [np.eye(2)] * n]

    def turned(
        values: np.ndarray, rows: np.ndarray, qubit: int
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Turn the lowest index into an outcome, which becomes the highest."""
        if qubit == n:
            yield from ((row, values) for row in rows)
            return
        values = values.reshape(-1, maps[qubit].shape[2]).T
        for basis in range(3):
            if len(own := rows[settings[rows, qubit] == basis]):
                yield from turned(maps[qubit][basis] @ values, own, qubit + 1)

    found = []
    for row, values in turned(state, np.arange(len(settings)), 0):
        weights = values.real**2 + values.imag**2 if is_pure else np.maximum(values.real, 0)
        weights = weights.reshape(2**n, -1).sum(axis=1)
        counts = rng.multinomial(shots[row], weights / weights.sum())
        seen = np.flatnonzero(counts)
        found.append(np.array([np.full(len(seen), row), seen, counts[seen]]))
    rows, outcomes, repeats = np.hstack(found)
    return shot_list(rows, outcomes[:, None] >> np.arange(n) & 1, repeats)
