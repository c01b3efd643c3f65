"""Any observable from measurements in a few bases, with the least variance that they allow."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from .tables import Table, as_matrices, as_vectors


class Duals:
    """The values that outcomes must be given so that their means add up to an observable's.

    The sum over settings of the mean value is Tr ρX for every ρ. A guess at ρ decides the
    variance alone, which is least if the guess is right.
    """

    def __init__(self, tables: Sequence[Table], guess: np.ndarray, floor: float) -> None:
        """Prepare for any number of observables.

        Args:
            tables: One experiment each. Only their settings, shots and flip rates are used.
            guess: A density matrix.
            floor: Added to each probability, which keeps the values of rare outcomes bounded.

        Raises:
            numpy.linalg.LinAlgError: If the settings do not determine a state.
        """
        self.tables = tables
        self.expected = [np.maximum(t.probabilities(as_vectors(guess[None]))[0], 0) for t in tables]
        self._weights = [
            table.shots / (p + floor) for table, p in zip(tables, self.expected, strict=True)
        ]
        information = sum(t.information(w)[0] for t, w in zip(tables, self._weights, strict=True))
        self._factor = cho_factor(information, check_finite=False)

    def as_read(self, observables: np.ndarray) -> list[np.ndarray]:
        """Return each table's values, of shape (observables, settings, outcomes as read)."""
        duals = cho_solve(self._factor, as_vectors(observables).T, check_finite=False).T
        pairs = zip(self.tables, self._weights, strict=True)
        return [weights * table.probabilities(duals) for table, weights in pairs]

    def departure(self, counts: Sequence[np.ndarray]) -> np.ndarray:
        """Estimate ρ less the guess, without bias, from a batch of counts for each table."""
        slope = sum(
            table.operator(
                weights / np.maximum(table.shots, 1e-300) * (n - n.sum(-1)[..., None] * p)
            )
            for table, weights, p, n in zip(
                self.tables, self._weights, self.expected, counts, strict=True
            )
        )
        return as_matrices(cho_solve(self._factor, np.transpose(slope), check_finite=False).T)
