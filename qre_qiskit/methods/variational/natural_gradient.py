"""Damped Gauss-Newton steps in the metric that the loss itself provides.

Write a change in Z as U X V. The loss then has the curvature 2 (t p_θ(a) + (1-t) p_β(b)) in
X_ab, near enough, and both distributions are measured anyway.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.dense import generators
from .nodes import Point, split

# Above about 0.7, steps overshoot where the states are far from diagonal in the current bases.
DEFAULT_RATE = 0.6
# How far each angle is taken to be from its optimum, in radians, when nothing better is known.
COLD_UNCERTAINTY = 0.4
_MAX_STEP = 0.6


class NaturalGradient:
    """The optimiser.

    Args:
        ansatz: W.
        rate: The fraction of a full step to take.
        averaging: For each iteration, a cap on that fraction. It falls once the optimum is near,
            so that late iterations average their noise.
        uncertainty: How far the angles are likely to be from their optimum.
    """

    def __init__(
        self, ansatz: Ansatz, rate: float, averaging: np.ndarray, uncertainty: float
    ) -> None:
        self._ansatz, self._rate, self._uncertainty = ansatz, rate, uncertainty
        self._averaging = iter(averaging)
        self._caution: np.ndarray | float = 1.0
        self._previous: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, point: Point) -> np.ndarray:
        """Return the change to add to the parameters."""
        slopes = point.gradient.values
        if self._previous is not None:
            step, descent = self._previous
            overshot = (step * slopes).sum(axis=1) > 0.8 * descent
            self._caution = np.clip(self._caution * np.where(overshot, 0.6, 1.2), 0.1, 1)
        rates = np.minimum(self._rate * self._caution * np.ones(len(slopes)), next(self._averaging))
        noise = point.gradient.covariance * rates[:, None, None]
        step = filtered_step(metric(self._ansatz, point), slopes, noise / self._uncertainty**2)
        self._previous = step, -(step * slopes).sum(axis=1)
        return rates[:, None] * step


def metric(ansatz: Ansatz, point: Point) -> np.ndarray:
    """Return the curvature pulled back to each node's parameters, with λ following its optimum."""
    nodes, d = point.singular_values.shape
    left, right = np.split(generators(ansatz, np.vstack(split(point.parameters)[:2])), 2)
    values = point.singular_values[:, None, None, :]
    changes = np.concatenate(
        [left * values, -values.swapaxes(2, 3) * right, 1j * values * np.eye(d)], axis=1
    )
    # The real part of X's diagonal is a change of λ, which the closed form takes care of.
    changes.real[..., np.arange(d), np.arange(d)] = 0
    measured = point.measured
    rows, columns = measured.t * measured.p_theta, (1 - measured.t) * measured.p_beta
    floor = np.sqrt(measured.curvature_variance)
    curvature = np.maximum(rows[:, :, None] + columns[:, None, :], floor[:, :, None])
    jacobian = (changes * np.sqrt(2 * curvature)[:, None]).reshape(nodes, -1, d * d).view(float)
    return jacobian @ jacobian.swapaxes(1, 2)


def excess_loss(ansatz: Ansatz, points: Sequence[Point], uncertainty: float) -> np.ndarray:
    """Estimate how far each node's loss is above its minimum, from the last few iterations.

    One part is what a full step along their mean gradient would gain. The other is what shot
    noise could be hiding in each direction.
    """
    curvature = metric(ansatz, points[-1])
    precisions = np.array([1 / (p.measured.overlap_variance.sum() + 1e-30) for p in points])
    weights = precisions / precisions.sum()
    slopes = sum(w * p.gradient.values for w, p in zip(weights, points, strict=True))
    noise = sum(w**2 * p.gradient.covariance for w, p in zip(weights, points, strict=True))
    scales, _, slopes, noise = _principal_axes(curvature, slopes, noise / uncertainty**2)
    own_noise = np.maximum(noise.diagonal(axis1=1, axis2=2), 0)
    distances = np.abs(slopes) * scales / (scales**2 + own_noise + 1e-18 * scales[:, -1:] ** 2)
    hidden = uncertainty**2 * own_noise / (scales**2 + own_noise)
    return (scales * (distances * np.minimum(distances, _MAX_STEP) + hidden)).sum(axis=1) / 2


def _principal_axes(
    curvature: np.ndarray, slopes: Any, noise: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    scales, axes = np.linalg.eigh(curvature)
    scales = np.maximum(scales, 1e-14 * scales[:, -1:] + 1e-30)
    return scales, axes, (slopes[:, None, :] @ axes)[:, 0], axes.swapaxes(1, 2) @ noise @ axes


def filtered_step(curvature: np.ndarray, slopes: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the best linear guess at the way to the minimum, within a trust region.

    Each direction is damped by as much as its shot noise calls for, and no further. `noise` is
    the gradient's covariance over the squared uncertainty of the angles.
    """
    scales, axes, slopes, noise = _principal_axes(curvature, slopes, noise)
    own_noise = np.maximum(noise.diagonal(axis1=1, axis2=2), 0)
    dampings = scales[:, -1:, None] * np.geomspace(1e-9, 1e3, 80)[:, None]
    trials = slopes[:, None] / ((scales + own_noise / scales)[:, None] + dampings)
    too_long = (np.linalg.norm(trials, axis=2)[:, :-1] > _MAX_STEP).sum(axis=1)
    signal = scales * (scales + dampings[np.arange(len(scales)), too_long])

    # The scales span many decades, so the system is solved with a unit diagonal.
    norms, identity = np.sqrt(signal + own_noise), np.eye(scales.shape[1])
    system = (noise + signal[:, :, None] * identity) / norms[:, :, None] / norms[:, None]
    solved = np.linalg.solve(system + 1e-12 * identity, (slopes / norms)[..., None])[..., 0]
    step = -scales / norms * solved
    step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / _MAX_STEP, 1)
    return (axes @ step[..., None])[..., 0]
