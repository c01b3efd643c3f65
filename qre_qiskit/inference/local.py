"""Any observable from measurements in a few bases, with the least variance that they allow."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..data.outcomes import Outcomes
from ..data.readout import Readout
from ..data.records import Side
from ..quantities.eigenstates import as_matrices, as_vectors
from .fits.tables import PauliTable, Table
from .statistics import Term

# By default an outcome is taken to be seen this many times more than the guess says.
_FLOOR_COUNTS = 3
# Under this floor the weights span more digits than a solve can keep.
LEAST_FLOOR = 1e-7
# Shares and values depend on each other. More turns than this change the variance by under 2%.
_REALLOCATIONS = 4


class Duals:
    """The values that outcomes must be given so that their means add up to an observable's.

    The sum over settings of the mean value is Tr ρX for every ρ. A guess at ρ decides the
    variance alone, which is least if the guess is right.
    """

    def __init__(
        self, tables: Sequence[Table], guess: np.ndarray, floor: float | None = None
    ) -> None:
        """Prepare for any number of observables.

        Args:
            tables: One experiment each. Only their settings, shots and flip rates are used.
            guess: A density matrix.
            floor: Added to each probability, which keeps the values of rare outcomes bounded.

        Raises:
            numpy.linalg.LinAlgError: If the settings do not determine a state.
        """
        self.tables = tables
        if floor is None:
            shots = np.concatenate([table.shots.ravel() for table in tables])
            floor = max(_FLOOR_COUNTS / shots[shots > 0].mean(), LEAST_FLOOR)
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

    def terms(self, observable: np.ndarray, weight: float = 1.0) -> list[Term]:
        """Return the terms whose sum measures `weight` × Tr ρX on the tables' counts."""
        return terms_of(self.tables, self.as_read(weight * observable[None]), self.expected)

    def spreads(self, observables: np.ndarray) -> np.ndarray:
        """Return the standard deviation of one shot, by observable and setting, in the guess."""
        values, p = np.hstack(self.as_read(observables)), np.vstack(self.expected)
        return np.sqrt((p * (values - (p * values).sum(axis=2, keepdims=True)) ** 2).sum(axis=2))


def terms_of(
    tables: Sequence[Table], values: Sequence[np.ndarray], expected: Sequence[np.ndarray]
) -> list[Term]:
    """Return the sum over settings of the mean of `values`, which are of outcomes as read."""
    terms = []
    for table, (as_read,), forecast in zip(tables, values, expected, strict=True):
        shots, readout = table.shots[0], table.readout
        used = shots[:, 0] > 0
        if readout is not None:
            as_read = as_read @ readout.distort(np.eye(as_read.shape[1])).T
        if used.any():
            counts = Outcomes(table.counts[0, used] / shots[used], shots[used, 0], readout)
            terms.append(Term(counts, as_read[used], forecast[used]))
    return terms


def pauli_duals(guess: np.ndarray, shots: np.ndarray, readout: Readout | None) -> Duals:
    """Return the duals of Pauli settings that are yet to be measured, each with its `shots`."""
    d = len(guess)
    return Duals([PauliTable.of(np.tile(shots[None, :, None] / d, d), readout)], guess)


def best_shares(
    observables: Mapping[Side, np.ndarray],
    guesses: Mapping[Side, np.ndarray],
    readouts: Mapping[Side, Readout | None],
    shots: int,
    total: int,
) -> dict[Side, np.ndarray]:
    """Divide `total` shares among the states' Pauli settings, by what each contributes.

    Every setting gets one at least, so that the counts still determine the whole state.
    """
    settings = 3 ** (len(next(iter(guesses.values()))).bit_length() - 1)
    shares = np.full((len(observables), settings), total / (len(observables) * settings))
    spare = total - shares.size
    for _ in range(_REALLOCATIONS):
        spreads = np.array(
            [
                pauli_duals(guesses[side], row * shots / total, readouts.get(side)).spreads(
                    x[None]
                )[0]
                for (side, x), row in zip(observables.items(), shares, strict=True)
            ]
        )
        wanted = total * (spreads + 1e-300) / (spreads + 1e-300).sum()
        # The one share that a setting has anyway counts towards what it wants.
        extra = np.maximum(wanted - 1, 0) + 1e-9
        shares = 1 + spare * extra / extra.sum()
    whole = np.diff(np.round(np.cumsum(shares - 1)), prepend=0).astype(int) + 1
    return dict(zip(observables, whole.reshape(shares.shape), strict=True))
