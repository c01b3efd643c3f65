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
_BLOCK = 4096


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
        for part, folds in zip(shots.parts, shots.folds, strict=True):
            weights = part.repeats / part.dispersion
            means = np.zeros((n, len(part.bases)), dtype=np.float32)
            for qubit in range(n):
                bases = part.settings[:, qubit].take(part.setting).astype(np.intp)
                seen = np.bincount(2 * bases + part.bits[:, qubit], weights, 2 * len(part.bases))
                means[qubit] = seen[1::2] / np.maximum(seen[::2] + seen[1::2], 1e-9)
            first = part.bases[:, :, 0]
            axes = np.einsum("bs,pst,bt->bp", first.conj(), PAULIS[1:], first).real.round(9)
            for start in range(0, len(folds), _BLOCK):
                block = slice(start, start + _BLOCK)
                rows, roots = part.setting[block], np.sqrt(weights[block], dtype=np.float32)
                # Most blocks hold one setting, and then each qubit has one axis to fill.
                is_one = np.ptp(rows) == 0
                bases = part.settings[rows[:1] if is_one else rows]
                along = axes.astype(np.float32)[bases].reshape(len(bases), -1)
                used = np.flatnonzero(along.any(axis=0))
                spins = 2 * (part.bits[block] - means[np.arange(n), bases]) * roots[:, None]
                vectors, cells = spins[:, used // 3] * along[:, used], np.ix_(used, used)
                for fold in range(FOLDS):
                    own = vectors[folds[block] == fold]
                    products[fold][cells] += own.T @ own
                reach = along[:, used] ** 2 * (np.linalg.norm(roots) if is_one else roots[:, None])
                counts[cells] += reach.T @ reach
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
        sums, spreads = (np.bincount(distances[is_far], x)[::-1].cumsum() for x in (excess, variances))
        if not alone.any() and not (sums > _DEVIATIONS * np.sqrt(spreads)).any():
            return None
        first, second = np.argwhere(is_far)[np.argmax(excess / np.sqrt(variances))]
        return int(first), int(second)
