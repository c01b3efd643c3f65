"""The gap: how much training left behind, judged without a picture of the states."""

import math
from collections.abc import Sequence

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.dense import generators
from ...data.outcomes import MAX_SHOTS
from ...errors import Caution
from ...inference.error_budget import SMALL_NATS
from ...quantities.divergences import Spectrum
from ..natural_gradient import MAX_STEP, principal_axes
from .batch.loss import optimal_singular_values
from .batch.nodes import Point, loss_metric
from .training import Trained

# The terms below are right on average, and single runs lose up to twice that. Interpolation
# averages noise, so its runs vary less, by their qubits, unless a state is nearly singular.
_SAFETY, _AVERAGED_SAFETY = 2, {1: 1.2, 2: 1.5}
# Training stalls more often once an outcome is rarer than this fraction of 1/d.
_NEAR_SINGULAR = 0.1
# Under this damping, gate noise biases the gradient by more than the gap can allow for.
_LEAST_DAMPING = 0.99
# `rank` is too low if the λ that it drops would add this fraction, which is where warnings start.
_DROPPED_FRACTION = 0.05
# Where ρ gives an outcome this many times as often as σ, trained nodes come nearer to it than that.
_MISSED = 3
# They come all the way to an outcome that is rarer than this.
_NARROW = 0.005
# A probability under this is rounding error.
_ROUNDING = 1e-14


def training_gap(trained: Trained, *, rough: bool) -> tuple[float, Caution | None]:
    """Return the gap, and a warning if it has an unusual cause. It is infinite if unknown."""
    settled, values = trained.settled, trained.singular_values
    ansatz, uncertainty = trained.recipe.ansatz, trained.uncertainty
    if (cause := _unjudged(trained)) or not (trained.recent or trained.recipe.start == "warm"):
        return math.inf, cause
    # The loss that is left in the angles, in λ_opt's shot noise, and in a λ other than λ_opt.
    if trained.recent:
        angles = excess_loss(ansatz, trained.recent, uncertainty).sum(axis=0)
    else:
        metric = loss_metric(ansatz, trained.parameters, values, settled)
        angles = uncertainty**2 * np.trace(metric, axis1=1, axis2=2) / 2
    noise = settled.noise_cost(values)
    misfit = settled.losses(values) - settled.losses(optimal_singular_values(settled))
    if trained.recipe.start == "warm":
        # λ is mostly the first stage's, so its distance from λ_opt is mostly the noise of that.
        left, misfit = angles, np.maximum(misfit - noise, 0)
    else:
        left, misfit = angles + noise, np.maximum(misfit, 0)
    factors, residual = trained.quadrature.coefficients / trained.quadrature.t, 0.0
    if trained.interpolation:
        _, factors, residual = trained.interpolation
    averaged = trained.interpolation and not rough
    safety = _AVERAGED_SAFETY.get(ansatz.num_qubits, _SAFETY) if averaged else _SAFETY
    unseen = _missed(trained) + (_beyond_the_nodes(trained) if rough else 0)
    return float(safety * (left @ factors + residual) + misfit @ factors + unseen), None


def paired(p: np.ndarray, q: np.ndarray, shots: np.ndarray) -> Spectrum:
    """Return ρ's and σ's measured distributions, with no outcome impossible for σ."""
    return Spectrum(np.maximum(p, 0), np.maximum(q, 0) + 1 / shots + _ROUNDING)


def is_rough(spectrum: Spectrum) -> bool:
    """Return whether a state is so near singular that training often stalls."""
    return bool(min(spectrum.p.min(), spectrum.q.min()) < _NEAR_SINGULAR / spectrum.p.shape[1])


def _unjudged(trained: Trained) -> Caution | None:
    """Return why the gap cannot be judged, if it cannot."""
    recipe, quadrature, settled = trained.recipe, trained.quadrature, trained.settled
    if not (recipe.dense and is_universal(recipe.ansatz)):
        return Caution(
            "shallow-ansatz",
            "This ansatz is too shallow to reach every operator, or is too large to check, so the "
            "value is only a lower bound on the divergence's size. Use more `layers`, an ansatz "
            'that suits the states, or method="pilot" up to 5 qubits.',
        )
    if recipe.start != "warm" and trained.damping < _LEAST_DAMPING:
        return Caution(
            "not-converged",
            "Training has not converged: device noise biases its gradients at any budget, so the "
            'value is only a lower limit. Leave `warm_start` out, or use method="pilot".',
        )
    if recipe.rank is None:
        return None
    best = optimal_singular_values(settled)
    dropped = (np.where(trained.singular_values == 0, best, 0) ** 2 * settled.square).sum(axis=1)
    score = float(quadrature.score(settled.losses(best)))
    size = max(score, SMALL_NATS * quadrature.divergence.unit)
    if dropped @ (quadrature.coefficients / quadrature.t) <= _DROPPED_FRACTION * size:
        return None
    return Caution(
        "low-rank",
        f"rank={recipe.rank} leaves out part of ρ, or training has not found its support, so the "
        "value is too low. Raise `rank`, `iterations` or `shots`.",
    )


def _beyond_the_nodes(trained: Trained) -> float:
    """Return what singular states could hide from interpolation, outside the trained nodes.

    With α < 1 each end of the range of t has a coefficient of about 1/m. D_ft at the first node,
    and (1 - t) D_ft at the last, are at least the weights that the states have outside each other.
    """
    recipe, t, divergence = trained.recipe, trained.quadrature.t, trained.quadrature.divergence
    if (
        divergence.needs_support
        or not trained.interpolation
        or recipe.witness_nodes == recipe.nodes
    ):
        return 0.0
    sizes = np.abs(1 + trained.history[-1]) / t
    coefficient = divergence.coefficients(divergence.rule(recipe.nodes))[0]
    return float(coefficient * (sizes[0] + (1 - t[-1]) * sizes[-1]))


def _missed(trained: Trained) -> float:
    """Return the objective of σ's rarest outcome, less what the nearest node has of it.

    Training stalls on its way into so narrow a valley, with a gradient that shows nothing amiss.
    """
    if trained.searched is None:
        return 0.0
    (p,), (q,), ((shots,),) = trained.searched
    rarest = int(q.argmin())
    p, q = np.clip([p[rarest], q[rarest]], 0, 1)
    q = max(q, 1 / min(shots, MAX_SHOTS))
    nearest = min(trained.settled.p_theta.min(), p)
    if _MISSED * q < nearest:
        nearest = p
    elif q > min(nearest, _NARROW):
        return 0.0
    chances = np.array([[p, p], [q, nearest]])
    found, reached = trained.quadrature.divergence.score(
        Spectrum(*np.stack([chances, 1 - chances], axis=-1))
    )
    return float(found - reached)


def excess_loss(ansatz: Ansatz, points: Sequence[Point], uncertainty: float) -> np.ndarray:
    """Estimate how far each node's loss is above its minimum, from the last few iterations.

    The first row is what a full step along their mean gradient would gain. The second is what
    shot noise could be hiding in each direction. The tiny numbers keep 0/0 away without noise.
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
    return (scales * np.array([downhill, hidden])).sum(axis=2) / 2


def is_universal(ansatz: Ansatz) -> bool:
    """Return whether W can move in all 4^n - 1 directions, at a generic point."""
    directions = 4**ansatz.num_qubits - 1
    if ansatz.num_parameters < directions:
        return False
    generic = np.random.default_rng(0).uniform(0, 2 * np.pi, (1, ansatz.num_parameters))
    tangents = generators(ansatz, generic).reshape(ansatz.num_parameters, -1).view(float)
    return int(np.linalg.matrix_rank(tangents, tol=1e-8)) >= directions
