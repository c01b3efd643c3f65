"""The index tuples j of a sum Σ_j λ_1(j_1) ⋯ λ_p(j_p) Θ_j: all of them, or a sample."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..circuits.dense import dagger

MAX_TUPLES = 4096
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Tuples:
    """Tuples such that Σ weights × f(indices) is, in expectation, the sum of f over all tuples.

    Attributes:
        indices: Of shape (tuples, p).
        weights: 1 for a listed tuple, and otherwise 1 / (draws × its probability).
        sampled: Whether they are independent draws.
    """

    indices: np.ndarray
    weights: np.ndarray
    sampled: bool = False

    def factors(self, values: np.ndarray) -> np.ndarray:
        """Return values[k, j_k] for each tuple and each k."""
        return values[np.arange(len(values)), self.indices]

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Return what multiplies each tuple's Θ, for singular values of shape (p, d)."""
        return self.weights * self.factors(values).prod(axis=1)


def choose_tuples(
    sizes: np.ndarray, left: np.ndarray, right: np.ndarray, limit: int, rng: np.random.Generator
) -> Tuples:
    """List the tuples whose `sizes` are all above 0, or draw `limit` of them if there are more.

    Half the draws go by Π |λ_k|, which suits shot noise. The other half also go by the overlaps
    |⟨j_k|R_k† L_(k+1)|j_(k+1)⟩| that bound Θ. Without those, a sample would miss the few tuples
    that carry a product of commuting operators, and its error bar would not show it.

    Args:
        sizes: |λ|, of shape (p, d).
        left: The unitaries L_k.
        right: The unitaries R_k.
        limit: The most tuples to return.
        rng: Draws them.
    """
    supports = [np.flatnonzero(row) for row in sizes]
    if math.prod(map(len, supports)) <= limit:
        indices = np.array(list(product(*supports)), dtype=int).reshape(-1, len(sizes))
        return Tuples(indices, np.ones(len(indices)))
    overlaps = np.abs(dagger(right[:-1]) @ left[1:]) + _TINY
    chains = np.array([_chain(sizes, np.ones_like(overlaps)), _chain(sizes, overlaps)])
    which = rng.integers(2, size=limit)
    probabilities, path = np.ones((2, limit)), [np.zeros(limit, dtype=int)]
    for steps in chains.swapaxes(0, 1):
        drawn = rng.multinomial(1, steps[which, path[-1]]).argmax(axis=1)
        probabilities *= steps[:, path[-1], drawn]
        path.append(drawn)
    return Tuples(np.array(path[1:]).T, 1 / (limit * probabilities.mean(axis=0)), sampled=True)


def _chain(sizes: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Return P(j_k | j_(k-1)) for each k, where P(j) ∝ Π sizes[k, j_k] links[k, j_k, j_(k+1)]."""
    d = sizes.shape[1]
    steps, ahead = [], np.ones(d)
    for size, link in zip(sizes[::-1], [*links[::-1], np.ones((d, d))], strict=True):
        table = link * size * ahead / ahead.max()
        ahead = table.sum(axis=1)
        steps.append(table / ahead[:, None])
    return np.array(steps[::-1])
