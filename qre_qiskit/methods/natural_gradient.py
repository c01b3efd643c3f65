"""Operators Z = e^(iφ) W(θ) Λ W(β)†, and the natural gradient that trains them.

An operator's parameters are one row: θ, then β, then φ. Write a change in Z as U X V. The natural
gradient measures a step by the size of X, where the plain one would measure it in the angles. The
variational loop and the polynomial minimiser both take their metric and their steps from here.
"""

import numpy as np

from ..circuits.ansatz import Ansatz
from ..circuits.dense import dagger, generators, unitaries

# The longest step, in radians. The metric is a poor guide beyond it.
MAX_STEP = 0.6


def split(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return θ, β and φ."""
    theta, beta = np.split(parameters[:, :-1], 2, axis=1)
    return theta, beta, parameters[:, -1]


def matrices(ansatz: Ansatz, parameters: np.ndarray, singular_values: np.ndarray) -> np.ndarray:
    """Return each Z as a matrix."""
    theta, beta, phase = split(parameters)
    u, v_dagger = unitaries(ansatz, ansatz.angles(np.array([theta, beta])))
    return (u * (singular_values * np.exp(1j * phase)[:, None])[:, None]) @ dagger(v_dagger)


def metric(
    ansatz: Ansatz,
    parameters: np.ndarray,
    singular_values: np.ndarray,
    curvature: np.ndarray | None = None,
) -> np.ndarray:
    """Return the metric Σ curvature_ab `|X_ab|²` on each operator's parameters.

    Without a curvature it is the Frobenius norm of X. With one, λ is taken to follow its optimum.
    """
    d = singular_values.shape[1]
    left, right = np.split(generators(ansatz, np.vstack(split(parameters)[:2])), 2)
    values = singular_values[:, None, None, :]
    changes = np.concatenate(
        [left * values, -values.swapaxes(2, 3) * right, 1j * values * np.eye(d)], axis=1
    )
    if curvature is not None:
        # The real part of X's diagonal is a change of λ, which the closed form takes care of.
        changes.real[..., np.arange(d), np.arange(d)] = 0
        changes *= np.sqrt(curvature)[:, None]
    return gram(changes)


def gram(tangents: np.ndarray) -> np.ndarray:
    """Return Re Tr(T_k† T_l), for tangents of shape (batch, parameters, d, d)."""
    jacobian = tangents.reshape(*tangents.shape[:2], -1).view(float)
    return jacobian @ jacobian.swapaxes(1, 2)


def natural_step(metric: np.ndarray, slopes: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    """Return the way downhill in `metric`, damped by as much as shot noise calls for.

    `noise` is the gradient's covariance over the squared uncertainty of the angles. The step is
    then the best linear guess at the way to the minimum, within `MAX_STEP`. Where no covariance is
    measured, a number damps every direction alike, and the step's length is left to the caller.
    """
    identity = np.eye(slopes.shape[1])
    if not isinstance(noise, np.ndarray):
        return -np.linalg.solve(metric + noise * identity, slopes[..., None])[..., 0]
    scales, axes, slopes, noise = principal_axes(metric, slopes, noise)
    own_noise = np.maximum(noise.diagonal(axis1=1, axis2=2), 0)
    dampings = scales[:, -1:, None] * np.geomspace(1e-9, 1e3, 80)[:, None]
    trials = slopes[:, None] / ((scales + own_noise / scales)[:, None] + dampings)
    too_long = (np.linalg.norm(trials, axis=2)[:, :-1] > MAX_STEP).sum(axis=1)
    signal = scales * (scales + dampings[np.arange(len(scales)), too_long])

    # The scales span many decades, so the system is solved with a unit diagonal.
    norms = np.sqrt(signal + own_noise)
    system = (noise + signal[:, :, None] * identity) / norms[:, :, None] / norms[:, None]
    solved = np.linalg.solve(system + 1e-12 * identity, (slopes / norms)[..., None])[..., 0]
    step = -scales / norms * solved
    step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True) / MAX_STEP, 1)
    return (axes @ step[..., None])[..., 0]


def principal_axes(
    metric: np.ndarray, slopes: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the metric's eigenvalues and axes, and the gradient and its noise along them."""
    scales, axes = np.linalg.eigh(metric)
    scales = np.maximum(scales, 1e-14 * scales[:, -1:] + 1e-30)
    return scales, axes, (slopes[:, None, :] @ axes)[:, 0], axes.swapaxes(1, 2) @ noise @ axes
