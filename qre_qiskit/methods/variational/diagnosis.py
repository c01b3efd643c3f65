"""What the variational method can tell about its own errors, without a picture of the states."""

import math
from collections.abc import Sequence

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.dense import generators
from ...divergences import Spectrum
from ..inference.error_budget import SMALL_NATS
from ..inference.scoring import Quadrature
from .loss import Distributions, optimal_singular_values
from .natural_gradient import excess_loss
from .nodes import Point
from .recipe import Recipe
from .warm_start import WarmStart

# The gap is a rough estimate and the error that it stands for varies, so it is doubled.
_SAFETY = 2


def measured_spectrum(
    measured: Distributions,
    singular_values: np.ndarray,
    searched: tuple[np.ndarray, ...] | None = None,
) -> tuple[Spectrum, float, bool]:
    """Return a stand-in for the spectrum, an estimate of Q_2, and whether D may be infinite.

    Near the optimum, p_β and p_θ pair up the states' eigenvalues. The last node shows the smallest
    ratios of σ to ρ best, and the first one the largest. Where λ was dropped, nothing has paired
    them up. `searched` is one more row, from a `SupportSearch`.
    """
    p, q, shots = measured.p_beta, measured.p_theta, measured.shots
    if searched is not None:
        p, q, shots = (np.vstack(pair) for pair in zip((p, q, shots), searched, strict=True))
    p, q = np.maximum(p, 0), np.maximum(q, 0) + 1 / shots + 1e-14
    dropped = np.nonzero(singular_values == 0)
    q[dropped] = np.maximum(q, p)[dropped]
    spectrum = Spectrum(p / p.sum(axis=1, keepdims=True), q / q.sum(axis=1, keepdims=True))
    q2 = float(spectrum.power(2).max())
    unseen = (q < 10 / shots) & (p > 100 / shots)
    # A ratio under 1 - t is one that even the last node cannot tell from 0.
    resolution = min(max(1 - measured.t.max(), 1e-4), 0.02)
    unresolved = (q < resolution * p) & (p > 1e-3)
    if searched is not None:
        # Noise leaves the search a little short of a true 0.
        unresolved[-1] |= (q[-1] < 5e-4) & (p[-1] > 4 * q[-1] + 5e-4)
    return spectrum, q2, bool((unseen | unresolved).any())


def is_near_singular(spectrum: Spectrum) -> bool:
    """Return whether a state has an outcome far rarer than in I/d. Training stalls more there."""
    return bool(min(spectrum.p.min(), spectrum.q.min()) < 0.1 / spectrum.p.shape[1])


def training_gap(
    recipe: Recipe,
    quadrature: Quadrature,
    settled: Distributions,
    singular_values: np.ndarray,
    recent: Sequence[Point],
    warm: WarmStart | None,
    uncertainty: float,
) -> tuple[float, str]:
    """Estimate the score that training left behind, and name any unusual cause."""
    if not (recipe.dense and is_universal(recipe.ansatz)):
        return math.inf, (
            "This ansatz is too shallow to reach every operator, or is too large to check, so the "
            "value is only a lower bound on the divergence's size. Use more `layers`, an ansatz "
            'that suits the states, or method="pilot" up to 5 qubits.'
        )
    factors = quadrature.coefficients / quadrature.t
    best = optimal_singular_values(settled)
    if recipe.method.rank is not None:
        dropped = (np.where(singular_values == 0, best, 0) ** 2 * settled.square).sum(axis=1)
        small = SMALL_NATS * quadrature.divergence.unit
        if dropped @ factors > 0.05 * max(float(quadrature.score(settled.losses(best))), small):
            return math.inf, (
                f"rank={recipe.method.rank} leaves out part of ρ, or training has not found its "
                "support, so the value is too low. Raise `rank`, `iterations` or `shots`."
            )
    if warm is None and not recent:
        return math.inf, ""
    misfit = np.maximum(settled.losses(singular_values) - settled.losses(best), 0)
    if warm is not None:
        # λ is mostly the survey's, so its distance from the noisier λ_opt is mostly that noise.
        misfit = np.maximum(misfit - settled.noise_cost(singular_values), 0)
        excess = excess_loss(recipe.ansatz, recent, uncertainty) if recent else 0
        return warm.gap + float((excess + misfit) @ factors), ""
    excess = excess_loss(recipe.ansatz, recent, uncertainty) + settled.noise_cost(singular_values)
    return float((_SAFETY * excess + misfit) @ factors), ""


def is_universal(ansatz: Ansatz) -> bool:
    """Return whether W can move in all 4^n - 1 directions, at a generic point."""
    directions = 4**ansatz.num_qubits - 1
    if ansatz.num_parameters < directions:
        return False
    generic = np.random.default_rng(0).uniform(0, 2 * np.pi, (1, ansatz.num_parameters))
    tangents = generators(ansatz, generic).reshape(ansatz.num_parameters, -1).view(float)
    return int(np.linalg.matrix_rank(tangents, tol=1e-8)) >= directions
