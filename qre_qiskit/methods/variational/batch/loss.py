"""The loss L = Σ λ_i² (t p_θ(i) + (1-t) p_β(i)) + 2 λ_i Θ_i, and the λ that minimises it."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

_TINY = 1e-12


@dataclass(frozen=True)
class Distributions:
    """What was measured at the current angles. Arrays have one row for each node.

    Attributes:
        t: The nodes, as a column.
        p_theta: U† on σ.
        p_beta: V on ρ.
        overlap: Θ.
        curvature_variance: The shot noise in `curvature`.
        overlap_variance: The shot noise in Θ.
        shots: Those behind p_θ, as a column.
    """

    t: np.ndarray
    p_theta: np.ndarray
    p_beta: np.ndarray
    overlap: np.ndarray
    curvature_variance: np.ndarray
    overlap_variance: np.ndarray
    shots: np.ndarray

    @property
    def square(self) -> np.ndarray:
        """The coefficient of λ_i²."""
        return self.t * self.p_theta + (1 - self.t) * self.p_beta

    @property
    def curvature(self) -> np.ndarray:
        """That coefficient, kept above its own noise: an unseen outcome is not impossible."""
        return np.maximum(self.square, np.sqrt(self.curvature_variance) + _TINY)

    def losses(self, singular_values: np.ndarray) -> np.ndarray:
        """Return L at each node."""
        return (singular_values**2 * self.square + 2 * singular_values * self.overlap).sum(axis=1)

    def noise_cost(self, singular_values: np.ndarray) -> np.ndarray:
        """Return the expected excess loss from having chosen λ on noisy counts."""
        variance = self.overlap_variance + singular_values**2 * self.curvature_variance
        costs = np.minimum(variance / self.curvature, self.curvature * (1 + singular_values**2))
        return np.where(singular_values != 0, costs, 0).sum(axis=1)


def optimal_singular_values(measured: Distributions) -> np.ndarray:
    """Return λ_opt(i) = -Θ_i / (t p_θ(i) + (1-t) p_β(i)), with its sign.

    Where both sides of the ratio are lost in noise, λ_i is drawn towards -1, its value for ρ = σ.
    """
    curvature = measured.curvature
    residual = measured.overlap - measured.square
    variance = measured.overlap_variance + measured.curvature_variance + _TINY**2
    doubt = 1 / (1 + (residual**2 / (9 * variance)) ** 2)
    return -1 - residual / (curvature + doubt * variance / (curvature + np.sqrt(variance)))


def keep_largest(singular_values: np.ndarray, measured: Distributions, rank: int) -> np.ndarray:
    """Zero all but the `rank` singular values that lower the loss most."""
    return np.where(_places(singular_values, measured) < rank, singular_values, 0)


def graded(singular_values: np.ndarray, measured: Distributions, fraction: float) -> np.ndarray:
    """Shrink each λ that is kept, the more the less it lowers the loss.

    At low rank, two vectors can share one direction of ρ, and leave none for another. Steering by
    graded λ hands the shared direction to the first of them.
    """
    kept = np.maximum(np.count_nonzero(singular_values, axis=1, keepdims=True), 1)
    return singular_values * (1 - fraction * _places(singular_values, measured) / kept)


def _places(singular_values: np.ndarray, measured: Distributions) -> np.ndarray:
    gains = singular_values**2 * measured.curvature
    return np.argsort(np.argsort(-gains, axis=1, kind="stable"), axis=1)


def spread_apart(singular_values: np.ndarray, fraction: float) -> np.ndarray:
    """Move λ as little as will keep neighbours `fraction` of their typical spacing apart.

    Where two λ are equal, turning their vectors into each other has no gradient, even if it is
    just what would lower the loss. Steering by λ that are held apart avoids that trap.
    """
    if fraction == 0:
        return singular_values
    spread = np.empty_like(singular_values)
    for values, moved in zip(singular_values, spread, strict=True):
        order = np.argsort(values)
        sizes = np.abs(values[order])
        typical = np.minimum(np.ptp(values) / (len(values) - 1), np.minimum(sizes[1:], sizes[:-1]))
        steps = np.r_[0, np.cumsum(fraction * typical)]
        moved[order] = isotonic_regression(values[order] - steps).x + steps
    return spread
