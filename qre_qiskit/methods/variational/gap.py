"""The gap: how much score training left behind, judged without a picture of the states."""

import math
from collections.abc import Sequence

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.dense import generators
from ...data.outcomes import MAX_SHOTS
from ...inference.error_budget import SMALL_NATS
from ...quantities.divergences import Spectrum
from ..natural_gradient import MAX_STEP, principal_axes
from .loss import Distributions, optimal_singular_values
from .nodes import Point
from .training import Training

# After a cold start, the terms below are right on average, and single runs lose up to twice that.
_SAFETY = 2
# A survey's cost varies too: allow for its mean, and this many standard deviations.
_SURVEY_DEVIATIONS = 2
# `rank` is too low if the λ that it drops would add this fraction, which is where warnings start.
_DROPPED_FRACTION = 0.05
# Where ρ gives an outcome this many times as often as σ, trained nodes come nearer to it than that.
_MISSED = 3


def training_gap(
    training: Training, recent: Sequence[Point], settled: Distributions, singular_values: np.ndarray
) -> tuple[float, str | None]:
    """Return the gap, and a warning if it has an unusual cause. It is infinite if unknown."""
    recipe, quadrature, warm = training.recipe, training.quadrature, training.warm
    if not (recipe.dense and is_universal(recipe.ansatz)):
        return math.inf, (
            "This ansatz is too shallow to reach every operator, or is too large to check, so the "
            "value is only a lower bound on the divergence's size. Use more `layers`, an ansatz "
            'that suits the states, or method="pilot" up to 5 qubits.'
        )
    factors = quadrature.coefficients / quadrature.t  # from each node's loss to the score
    best = optimal_singular_values(settled)
    if recipe.rank is not None:
        dropped = (np.where(singular_values == 0, best, 0) ** 2 * settled.square).sum(axis=1)
        score = float(quadrature.score(settled.losses(best)))
        small = SMALL_NATS * quadrature.divergence.unit
        if dropped @ factors > _DROPPED_FRACTION * max(score, small):
            return math.inf, (
                f"rank={recipe.rank} leaves out part of ρ, or training has not found its "
                "support, so the value is too low. Raise `rank`, `iterations` or `shots`."
            )
    if warm is None and not recent:
        return math.inf, None

    # The loss that is left in the angles, in λ_opt's shot noise, and in a λ other than λ_opt.
    angles = excess_loss(recipe.ansatz, recent, training.uncertainty) if recent else 0
    noise = settled.noise_cost(singular_values)
    misfit = np.maximum(settled.losses(singular_values) - settled.losses(best), 0)
    if warm is None:
        missed = _missed(training, settled)
        return float((_SAFETY * (angles + noise) + misfit) @ factors) + missed, None
    # λ is mostly the survey's, so its distance from the noisier λ_opt is mostly that noise.
    misfit = np.maximum(misfit - noise, 0)
    deviation = warm.shortfalls.std(ddof=1) * math.sqrt(1 + 1 / len(warm.shortfalls))
    survey = warm.shortfalls.mean() + _SURVEY_DEVIATIONS * deviation
    return float(survey + warm.misfit + (angles + misfit) @ factors), None


def _missed(training: Training, settled: Distributions) -> float:
    """Return the score of σ's rarest outcome, if the support search found it and no node did.

    Training stalls on its way into so narrow a valley, with a gradient that shows nothing amiss.
    """
    if training.search is None or training.search.seen is None:
        return 0.0
    (p,), (q,), ((shots,),) = training.search.seen
    rarest = int(q.argmin())
    p, q = np.clip([p[rarest], q[rarest]], 0, 1)
    q = max(q, 1 / min(shots, MAX_SHOTS))
    if _MISSED * q > min(settled.p_theta.min(), p):
        return 0.0
    two_outcomes = Spectrum(np.array([p, 1 - p]), np.array([q, 1 - q]))
    return float(training.goal.divergence.score(two_outcomes))


def excess_loss(ansatz: Ansatz, points: Sequence[Point], uncertainty: float) -> np.ndarray:
    """Estimate how far each node's loss is above its minimum, from the last few iterations.

    One part is what a full step along their mean gradient would gain. The other is what shot
    noise could be hiding in each direction. The tiny numbers keep 0/0 away where there is none.
    """
    precisions = np.array([1 / (p.measured.overlap_variance.sum() + 1e-30) for p in points])
    weights = precisions / precisions.sum()
    slopes = np.tensordot(weights, [p.gradient.values for p in points], 1)
    noise = np.tensordot(weights**2, [p.gradient.covariance for p in points], 1) / uncertainty**2
    scales, _, slopes, noise = principal_axes(points[-1].metric(ansatz), slopes, noise)
    own_noise = np.maximum(noise.diagonal(axis1=1, axis2=2), 0)
    distances = np.abs(slopes) * scales / (scales**2 + own_noise + 1e-18 * scales[:, -1:] ** 2)
    downhill = distances * np.minimum(distances, MAX_STEP)
    hidden = uncertainty**2 * own_noise / (scales**2 + own_noise)
    return (scales * (downhill + hidden)).sum(axis=1) / 2


def is_universal(ansatz: Ansatz) -> bool:
    """Return whether W can move in all 4^n - 1 directions, at a generic point."""
    directions = 4**ansatz.num_qubits - 1
    if ansatz.num_parameters < directions:
        return False
    generic = np.random.default_rng(0).uniform(0, 2 * np.pi, (1, ansatz.num_parameters))
    tangents = generators(ansatz, generic).reshape(ansatz.num_parameters, -1).view(float)
    return int(np.linalg.matrix_rank(tangents, tol=1e-8)) >= directions
