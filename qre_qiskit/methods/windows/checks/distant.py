"""Correlations between qubits that share no window, which show that windows miss something.

Correlations that fade with distance are no such sign, if neighbours pass them on: the sum over
windows accounts for that. Those that do not fade are, as in a GHZ state. So are those that go past
the qubits between, as where the graph lacks an edge.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ....data.records import PAULIS, Records
from ..graph import Region
from ..layout import Layout
from ..paulis import coefficients
from ..shots import FOLDS, Shots

# A correlation counts as fading if it keeps no more than this of its size from a qubit to the next.
_FADING = 0.85
# It counts as seen at this many deviations. There are thousands of pairs, with long tails.
_DEVIATIONS = 8
# One pair alone must also be this strong, so that slight crosstalk passes, and a correlation along
# the Bloch vectors must hide this many nats, so that slight drift does.
_STRONG, _MATERIAL = 0.05, 0.05
# A qubit's variance is taken as at least this over the root of the shots, or one chance
# coincidence of rare outcomes would pass for a correlation.
_RARE = 20
# Simulated correlations are as good as those of this many shots.
_EXACT_SHOTS = 1e10
# Added to the covariance of a qubit's neighbours, which is singular if they are entangled enough.
_RIDGE = 0.05
# What distant pairs hide counts beyond this many deviations.
_HIDDEN_DEVIATIONS = 4
# A pure qubit has no variance along its Bloch vector.
_LOOP_RIDGE = 1e-3
_BLOCK, _SHORTEST_BLOCK = 2048, 400


@dataclass(frozen=True)
class Correlations:
    """⟨PQ⟩ - ⟨P⟩⟨Q⟩, for X, Y and Z on each pair of qubits.

    Attributes:
        folds: As each fold alone gives them, of shape (folds, qubits, 3, qubits, 3).
        weights: One over the shots behind each, or 0 if there are too few.
        bloch: Each qubit's ⟨P⟩, of shape (qubits, 3).
        variances: The variance of each of those in one shot.
        floor: What is added to such a variance before dividing by it.
    """

    folds: np.ndarray
    weights: np.ndarray
    bloch: np.ndarray
    variances: np.ndarray
    floor: float

    @property
    def values(self) -> np.ndarray:
        """As all the shots give them."""
        return self.folds.mean(axis=0)

    @classmethod
    def exact(cls, values: np.ndarray, state_of: Callable[[Region], np.ndarray]) -> "Correlations":
        """Take a known state's."""
        qubits = [state_of((qubit,)) for qubit in range(len(values))]
        bloch = np.einsum("qab,pba->qp", qubits, PAULIS[1:]).real
        weights, floor = np.full_like(values, 1 / _EXACT_SHOTS), _RARE / _EXACT_SHOTS**0.5
        return cls(np.array([values] * FOLDS), weights, bloch, 1 - bloch**2, floor)

    @classmethod
    def measured(cls, shots: Shots) -> "Correlations":
        """Estimate them as read."""
        n = shots.num_qubits
        products, counts = np.zeros((FOLDS, 3 * n, 3 * n)), np.zeros((3 * n, 3 * n))
        bloch, variances = np.zeros((2, n, 3))
        for part, folds, tallies in zip(shots.parts, shots.folds, shots.by_qubit(), strict=True):
            first = part.bases[:, :, 0]
            axes = np.einsum("bs,pst,bt->bp", first.conj(), PAULIS[1:], first).real.round(9)
            ones = tallies[..., 1] / np.maximum(tallies.sum(axis=2), 1e-9)
            bloch += (tallies[..., 0] - tallies[..., 1]) @ axes
            variances += (4 * ones * tallies[..., 0]) @ axes**2
            _accumulate(products, counts, part, folds, axes, ones)
        weights = np.where(counts > 10 * FOLDS, 1 / np.maximum(counts, 1), 0).reshape(n, 3, n, 3)
        values = FOLDS * products.reshape(FOLDS, n, 3, n, 3) * weights
        # The three axes' squares add up to 1, so this leaves the shots along each axis.
        along = np.maximum(counts.reshape(n, 3, n, 3)[:, :, 0].sum(axis=2), 1)
        floor = _RARE / min(shots.total, _EXACT_SHOTS) ** 0.5
        weights = np.where(weights > 0, np.maximum(weights, 1 / _EXACT_SHOTS), 0)
        return cls(values, weights, bloch / along, variances / along, floor)

    def unexplained(self, distances: np.ndarray, width: int) -> tuple[int, int] | None:
        """Return a pair of qubits whose correlation has not faded as it should, if there is one."""
        is_near, is_far = (distances != 0) & (distances < width), np.triu(distances >= width)
        if not is_far.any():
            return None
        products = np.multiply.outer(*[self.variances + self.floor] * 2)
        squares = (_crossed(self.folds, self.folds) / products).sum(axis=(1, 3))
        of_squares = 2 * FOLDS / (FOLDS - 1) * (self.weights**2).sum(axis=(1, 3))
        # A mixture of a few product states, such as a damped GHZ state, correlates all pairs along
        # the Bloch vectors. That is seen far sooner with its sign than in the squares.
        lengths = np.linalg.norm(self.bloch, axis=1)
        along = np.multiply.outer(*[self.bloch / (lengths[:, None] + 1e-12)] * 2)
        aligned = (along * self.values).sum(axis=(1, 3))
        of_aligned = (along**2 * products * self.weights).sum(axis=(1, 3))
        nats = (0.5 / (np.maximum(1 - lengths**2, 0) + self.floor)).sum()

        for sizes, noise, power, alone, together in [
            (squares, of_squares, 2, _STRONG**2, 0),
            (aligned, of_aligned, 1, np.inf, _MATERIAL / nats),
        ]:
            strongest = np.where(is_near, np.abs(sizes), 0).max(axis=1)
            kept = _FADING ** (power * (distances - 1))
            excess = (sizes - kept * np.maximum.outer(strongest, strongest))[is_far]
            variances = noise[is_far] + 1e-300
            # Over all the pairs at each distance or beyond.
            sums, spreads, pairs = (
                np.bincount(distances[is_far], each)[::-1].cumsum()
                for each in (excess, variances, None)
            )
            if (excess > np.maximum(_DEVIATIONS * np.sqrt(variances), alone)).any() or (
                sums > np.maximum(_DEVIATIONS * np.sqrt(spreads), together * pairs)
            ).any():
                first, second = np.argwhere(is_far)[np.argmax(excess / np.sqrt(variances))]
                return int(first), int(second)
        return None

    def hidden(self, distances: np.ndarray, reach: int) -> tuple[float, tuple[int, int]]:
        """Return about how many nats the pairs at `reach` or beyond hide, and the chief of them.

        For Gaussian variables of covariance C, that is the sum over those pairs of -C⁻¹ times C,
        or half of it. The first factor is 0 where neighbours pass a correlation on, and the second
        where there is none. Each row of C⁻¹ comes from a qubit's regression on those near it.
        """
        n, qubits = len(distances), np.arange(len(distances))
        folds = self.folds.copy()
        own = np.eye(3) - self.bloch[:, None] * self.bloch[..., None]
        folds[:, qubits, :, qubits] = own[:, None]
        folds = folds.reshape(FOLDS, 3 * n, 3 * n)
        covariance = folds.mean(axis=0) + _RIDGE * np.eye(3 * n)
        is_near = distances < reach
        rows = np.zeros_like(covariance)
        for qubit in qubits:
            near = np.flatnonzero(is_near[qubit].repeat(3))
            inverse = np.linalg.inv(covariance[np.ix_(near, near)])
            rows[3 * qubit : 3 * qubit + 3, near] = inverse[near // 3 == qubit]
        partial = rows @ folds @ rows.T
        # Counts in settings that repeat leave nearby pairs unmeasured, which spoils a regression.
        is_unmeasured = (self.weights == 0).any(axis=(1, 3)) & (distances > 0)
        is_spoilt = 1.0 * is_near @ (is_unmeasured & (distances < 3 * reach)) @ is_near > 0
        is_far = np.triu(~is_near & ~is_spoilt)
        variances = partial.var(axis=0) * folds.mean(axis=0) ** 2
        variances += folds.var(axis=0) * partial.mean(axis=0) ** 2
        nats, noise = (
            is_far * each.reshape(n, 3, n, 3).sum(axis=(1, 3))
            for each in (_crossed(partial, folds), variances)
        )
        first, second = np.unravel_index(np.abs(nats).argmax(), nats.shape)
        excess = abs(nats.sum()) - _HIDDEN_DEVIATIONS * np.sqrt(noise.sum())
        return max(float(excess), 0.0), (int(first), int(second))


def round_loops(
    layout: Layout,
    holding: Callable[[Region], list[Region]],
    state_of: Callable[[Region], np.ndarray],
) -> Iterator[float]:
    """Yield about how many nats go round each of the graph's loops that no region is `holding`.

    To leading order, a loop adds the trace of the product of its edges' correlation coefficients
    to ln Z, and as much to the entropy. No region that opens the loop shows that.
    """
    for loop in layout.graph.loops() if layout.width > 1 else ():
        if holding(tuple(loop)):
            continue
        product = np.eye(3)
        for here, there in pairwise([*loop, loop[0]]):
            means = coefficients(layout.marginal(state_of, (there, here))).reshape(4, 4)
            own, other = means[1:, 0], means[0, 1:]
            variance = (1 + _LOOP_RIDGE) * np.eye(3) - np.outer(own, own)
            product = product @ np.linalg.solve(variance, means[1:, 1:] - np.outer(own, other))
        yield float(np.trace(product))


def _crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiply two estimates by folds. Products of different folds keep the noise out."""
    every = first.sum(axis=0) * second.sum(axis=0)
    return (every - (first * second).sum(axis=0)) / (FOLDS * (FOLDS - 1))


def _accumulate(
    products: np.ndarray,
    counts: np.ndarray,
    part: Records,
    folds: np.ndarray,
    axes: np.ndarray,
    ones: np.ndarray,
) -> None:
    """Add up each fold's products of centred spins along X, Y and Z, and the shots behind them."""
    roots = np.sqrt(part.repeats / part.dispersion, dtype=np.float32)
    axes, ones = axes.T.astype(np.float32), ones.astype(np.float32)
    # Blocks end where a setting does, unless that would make them short.
    changes = np.flatnonzero(np.diff(part.setting)) + 1
    is_long = len(changes) * _SHORTEST_BLOCK < len(folds)
    starts = np.union1d(np.arange(0, len(folds), _BLOCK), changes if is_long else changes[:0])
    for start, stop in pairwise([*starts, len(folds)]):
        block = start + np.argsort(folds[start:stop], kind="stable")
        # Most blocks hold one setting, and then each qubit has one axis to fill.
        is_one = np.ptp(part.setting[block]) == 0
        rows = part.setting[block[:1] if is_one else block]
        bases = part.settings.T.take(rows, axis=1)
        along = axes[:, bases].swapaxes(0, 1).reshape(len(counts), -1)
        used = np.flatnonzero(along.any(axis=1))
        bits = part.bits.T[:, start:stop].take(block - start, axis=1)
        spins = (bits - np.take_along_axis(ones, bases, axis=1))[used // 3]
        spins *= 2 * roots[block]
        spins *= along[used]
        cells, ends = np.ix_(used, used), np.searchsorted(folds[block], range(1, FOLDS))
        for fold, own in enumerate(np.split(spins, ends, axis=1)):
            products[fold][cells] += own @ own.T
        reach = along[used] ** 2 * (np.linalg.norm(roots[block]) if is_one else roots[block])
        counts[cells] += reach @ reach.T
