"""Measuring Θ at many settings of the angles, by either p_χ circuit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....circuits.factories import PubFactory
from ....circuits.probe import Request
from ....data.outcomes import Outcomes
from ....inference.statistics import Term

# Enough draws of i for a fair mean, however large the states are.
_MAX_DRAWS = 32


class Settings(NamedTuple):
    """Angles at which Θ is wanted, one row for each setting.

    Attributes:
        theta: The angles of U's rotations.
        beta: Those of V's.
        phase: φ.
        shares: Each setting's shares of the shots.
    """

    theta: np.ndarray
    beta: np.ndarray
    phase: np.ndarray
    shares: np.ndarray


@dataclass(frozen=True)
class Overlaps:
    """A request for Θ, and how to read its counts.

    Attributes:
        request: What to measure.
        setting: The setting that each row belongs to.
        index: The i of each row and outcome.
        factor: What one sighting of each row's outcome says about Θ_i.
    """

    request: Request
    setting: np.ndarray
    index: np.ndarray
    factor: np.ndarray

    def term(self, counts: Outcomes, weights: np.ndarray) -> Term:
        """Return Σ_i weights_i Θ_i, given one row of weights for each setting."""
        return Term(counts, weights[self.setting[:, None], self.index] * self.factor)

    def sums(self, counts: Outcomes, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return that sum at each setting, and its variance."""
        means, variances = self.term(counts, weights).moments()
        return np.bincount(self.setting, means), np.bincount(self.setting, variances / counts.shots)

    def values(self, counts: Outcomes, d: int) -> tuple[np.ndarray, np.ndarray]:
        """Return Θ_i at each setting, and about its variance."""
        places = (self.setting[:, None] * d + self.index).ravel()
        seen = counts.frequencies + 1 / counts.shots[:, None]
        parts = counts.probabilities * self.factor, seen * self.factor**2 / counts.shots[:, None]
        size = (self.setting[-1] + 1) * d
        values, variances = (np.bincount(places, x.ravel(), size).reshape(-1, d) for x in parts)
        return values, variances


def by_hadamard_test(factory: PubFactory, settings: Settings) -> Overlaps:
    """One row for each setting."""
    d, count = 2**factory.ansatz.num_qubits, len(settings.phase)
    request = factory.chi(*settings)
    return Overlaps(request, np.arange(count), np.tile(np.arange(d), 2), np.repeat([1.0, -1.0], d))


def by_swap_test(factory: PubFactory, settings: Settings) -> Overlaps:
    """One row for each setting and each i."""
    draws = np.ones((len(settings.phase), 2**factory.ansatz.num_qubits), dtype=int)
    return _swap_rows(factory, settings, draws, draws)


def by_drawn_swap_test(
    factory: PubFactory,
    settings: Settings,
    singular_values: np.ndarray,
    every_index: np.ndarray,
    rng: np.random.Generator,
) -> Overlaps:
    """The swap test on the mixed state |Λ|/Tr|Λ|, by drawing i in proportion to |λ_i|.

    The number of rows does not grow with d. Draws are systematic, so a likely i is never missed,
    and an unlikely one is weighted by its inverse chance. Settings marked in `every_index` get
    each i once more, since λ is chosen from them.
    """
    sizes = np.abs(singular_values) + 1e-9
    total = min(2 * sizes.shape[1], _MAX_DRAWS)
    expected = total * sizes / sizes.sum(axis=1, keepdims=True)
    edges = np.minimum(np.floor(expected.cumsum(axis=1) + rng.random((len(sizes), 1))), total)
    edges[:, -1] = total
    draws = np.diff(edges.astype(int), axis=1, prepend=0) + every_index[:, None]
    return _swap_rows(factory, settings, draws, np.minimum(expected + every_index[:, None], 1))


def _swap_rows(
    factory: PubFactory, settings: Settings, draws: np.ndarray, chances: np.ndarray
) -> Overlaps:
    at, index = np.nonzero(draws)
    theta, beta, phase, shares = (each[at] for each in settings)
    request = factory.chi(theta, beta, phase, shares * draws[at, index], index)
    factor = np.array([1.0, -1.0]) / chances[at, index, None]
    return Overlaps(request, at, np.column_stack([index, index]), factor)
