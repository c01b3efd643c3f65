"""Correlations between qubits that share no window, which show that windows miss something.

Correlations that fade along the chain are no such sign: neighbours pass them on, and the sum over
windows accounts for that. Those that do not fade are, as in a GHZ state or a ring.
"""

from dataclasses import dataclass

import numpy as np

from ...states.chain.forms import PAULIS
from .shots import FOLDS, Shots

# A correlation counts as fading if it keeps no more than this of its size from a qubit to the next.
FADING = 0.85
# One pair alone must stand this many deviations over the noise, and be this strong, so that slight
# crosstalk passes. Weaker ones count where all pairs beyond some distance show them together.
_DEVIATIONS, _STRONG = 9, 0.05
# Simulated correlations are good to about this.
_ROUNDING = 1e-5
_BLOCK = 2048


@dataclass(frozen=True)
class Correlations:
    """For each pair of qubits, Σ (⟨PQ⟩ - ⟨P⟩⟨Q⟩)² over X, Y and Z on each.

    Attributes:
        squares: Unbiased estimates, of shape (qubits, qubits).
        variances: At most theirs, for a pair that is not correlated.
    """

    squares: np.ndarray
    variances: np.ndarray

    @classmethod
    def exact(cls, correlations: np.ndarray) -> "Correlations":
        """Take a known state's, of shape (qubits, 3, qubits, 3)."""
        squares = (correlations**2).sum(axis=(1, 3))
        return cls(squares, np.full_like(squares, _ROUNDING**4))

    @classmethod
    def measured(cls, shots: Shots) -> "Correlations":
        """Estimate them as read. Products of different folds keep the noise out of the squares."""
        n = shots.num_qubits
        products, counts = np.zeros((FOLDS, 3 * n, 3 * n)), np.zeros((3 * n, 3 * n))
        for part, folds, means in zip(shots.parts, shots.folds, shots.means(), strict=True):
            roots = np.sqrt(part.repeats / part.dispersion, dtype=np.float32)
            first = part.bases[:, :, 0]
            axes = np.einsum("bs,pst,bt->pb", first.conj(), PAULIS[1:], first).real
            axes = axes.round(9).astype(np.float32)
            for start in range(0, len(folds), _BLOCK):
                block = start + np.argsort(folds[start : start + _BLOCK], kind="stable")
                # Most blocks hold one setting, and then each qubit has one axis to fill.
                is_one = np.ptp(part.setting[block]) == 0
                bases = part.settings.T.take(part.setting[block[:1] if is_one else block], axis=1)
                along = axes[:, bases].swapaxes(0, 1).reshape(3 * n, -1)
                used = np.flatnonzero(along.any(axis=1))
                bits = part.bits.T[:, start : start + _BLOCK].take(block - start, axis=1)
                vectors = (bits - np.take_along_axis(means, bases, axis=1))[used // 3]
                vectors *= 2 * roots[block]
                vectors *= along[used]
                cells, ends = np.ix_(used, used), np.searchsorted(folds[block], range(1, FOLDS))
                for fold, own in enumerate(np.split(vectors, ends, axis=1)):
                    products[fold][cells] += own @ own.T
                reach = along[used] ** 2 * (
                    np.linalg.norm(roots[block]) if is_one else roots[block]
                )
                counts[cells] += reach @ reach.T
        # Where two axes were hardly ever measured together, nothing is known.
        inverse = np.where(counts > 10 * FOLDS, 1 / np.maximum(counts, 1), 0)
        crossed = (products.sum(axis=0) ** 2 - (products**2).sum(axis=0)) * FOLDS / (FOLDS - 1)
        squares, variances = (
            (x * inverse**2).reshape(n, 3, n, 3).sum(axis=(1, 3))
            for x in (crossed, 2 * FOLDS / (FOLDS - 1))
        )
        return cls(squares, variances + _ROUNDING**4)

    def unexplained(self, width: int) -> tuple[int, int] | None:
        """Return the pair whose correlation has faded least, if some have not faded as they should."""
        qubits = np.arange(len(self.squares))
        distances = qubits - qubits[:, None]
        is_near = (distances != 0) & (np.abs(distances) < width)
        strongest = np.where(is_near, self.squares, 0).max(axis=1)
        faded = np.maximum.outer(strongest, strongest) * FADING ** (2 * np.abs(distances) - 2)
        is_far = distances >= width
        excess, variances = (self.squares - faded)[is_far], self.variances[is_far]
        if not is_far.any():
            return None
        alone = excess > np.maximum(_DEVIATIONS * np.sqrt(variances), _STRONG**2)
        sums, spreads = (
            np.bincount(distances[is_far], x)[::-1].cumsum() for x in (excess, variances)
        )
        if not alone.any() and not (sums > _DEVIATIONS * np.sqrt(spreads)).any():
            return None
        first, second = np.argwhere(is_far)[np.argmax(excess / np.sqrt(variances))]
        return int(first), int(second)
