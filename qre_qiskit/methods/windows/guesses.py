"""A rough fit of every window from each fold, helped by the narrower windows inside it."""

import numpy as np
from scipy.special import softmax

from ...circuits.dense import dagger
from ...inference.tomography import Likelihood
from ...quantities.subsystems import embedded, marginal
from .quantities import logarithm
from .shots import Shots, windows_of

# The counts that pull a fit towards what its two halves predict. With fewer, small eigenvalues
# scatter widely. With more, pure states are smeared. Pairs are well measured, and need few.
_HEDGE, _PAIR_HEDGE = 16.0, 1.0
# A window's variance per shot grows by about this factor with each qubit.
_GROWTH = 1.25


def resolution(shots: Shots, width: int) -> float:
    """Return about the smallest eigenvalue of a window that the shots can tell from 0."""
    return (_GROWTH**width / shots.total) ** 0.5


def fitted(shots: Shots, width: int) -> list[np.ndarray]:
    """Fit each window to each fold alone. Each result has the shape (folds, d, d)."""
    windows = windows_of(shots.num_qubits, width)
    if width <= 2:
        fits = [Likelihood(shots.tables(window)).fit(_PAIR_HEDGE) for window in windows]
    else:
        pairs = zip(windows, extended(shots, fitted(shots, width - 1)), strict=True)
        fits = [Likelihood(shots.tables(w)).fit(_HEDGE, towards=prior) for w, prior in pairs]
    return list(floored(np.array(fits), resolution(shots, width)))


def extended(shots: Shots, narrower: list[np.ndarray]) -> list[np.ndarray]:
    """Predict windows of one qubit more, if their two ends are related only through the middle.

    Then log ρ is log ρ_left + log ρ_right - log ρ_middle.
    """
    fits = np.array(narrower)
    width = fits.shape[-1].bit_length()
    left, right, middle = (
        tuple(range(*ends)) for ends in ([width - 1], [1, width], [1, width - 1])
    )
    logs = logarithm(fits)
    exponent = embedded(logs[:-1], left, width) + embedded(logs[1:], right, width)
    if middle:
        shared = (marginal(fits[:-1], middle) + marginal(fits[1:], left[:-1])) / 2
        exponent -= embedded(logarithm(shared), middle, width)
    values, vectors = np.linalg.eigh(exponent)
    states = (vectors * softmax(values, axis=-1)[..., None, :]) @ dagger(vectors)
    return list(floored(states, resolution(shots, width)))


def floored(states: np.ndarray, floor: float) -> np.ndarray:
    """Raise small eigenvalues. An expansion about one that is under the noise does not converge."""
    values, vectors = np.linalg.eigh(states)
    values = np.hypot(values, floor)
    values /= values.sum(axis=-1, keepdims=True)
    return (vectors * values[..., None, :]) @ dagger(vectors)
