"""Pairs of states that the counts allow, for the bootstrap to start from.

Each state is fitted alone, but people compare states that are alike. What the counts leave
unresolved in one is then often the same in the other, and independent draws would add a
divergence that is not there.
"""

from collections.abc import Mapping

import numpy as np

from ...data.records import Side
from ...inference.fits.posterior import Fit, inverse_from
from ...inference.goal import Goal
from ...quantities.eigenstates import Eigenstates, States

# The variances of log ρ - log σ that are weighed, as multiples of the posteriors' mean variance.
_SEPARATIONS = np.geomspace(1e-3, 1e5, 17)
# The prior can only pull states together, so it needs this much evidence, in twice the logarithm.
_CLEARLY_CLOSE = 4
# A known eigenvalue under exp of this is beyond what any counts could tell from it.
_LEAST_LOG = -40.0


def posterior_samples(
    goal: Goal, fits: Mapping[Side, Fit], copies: int, rng: np.random.Generator
) -> States:
    """Draw the states that are not known from their joint posterior."""
    size = len(next(iter(fits.values())).factor)
    noise = rng.normal(size=(len(fits), 2, copies, size))
    if len(fits) == 2:
        # The unresolved terms are taken to be as alike as the resolved ones.
        first, second = (fit.point.theta[0] for fit in fits.values())
        alike = np.clip(
            first @ second / np.sqrt((first @ first) * (second @ second) + 1e-300), 0, 1
        )
        noise[1] = alike * noise[0] + np.sqrt(1 - alike**2) * noise[1]
    steps = {side: fit.steps(each) for (side, fit), each in zip(fits.items(), noise, strict=True)}
    if "sigma" in goal.quantity.sides:
        steps = _drawn_together(goal, fits, steps, rng)
    return {side: fit.moved(steps[side]) for side, fit in fits.items()}


def _drawn_together(
    goal: Goal, fits: Mapping[Side, Fit], steps: Mapping[Side, np.ndarray], rng: np.random.Generator
) -> dict[Side, np.ndarray]:
    """Add a Gaussian prior on log ρ - log σ, whose width the counts choose.

    It has no effect on states that are clearly apart.
    """
    signs = {"rho": 1, "sigma": -1}
    known = np.zeros(len(next(iter(fits.values())).factor))
    for side, state in goal.known.items():
        logs, vectors = state.eigensystem
        known += (
            signs[side] * Eigenstates(np.maximum(logs, _LEAST_LOG)[None], vectors[None]).theta[0]
        )
    peak = known + sum(signs[side] * fit.point.theta[0] for side, fit in fits.items())
    covariances = {side: inverse_from(fit.factor) for side, fit in fits.items()}
    beforehand = sum(np.linalg.inv(f.point.prior_curvature(f.prior)[0]) for f in fits.values())
    (variances, axes), prior = np.linalg.eigh(sum(covariances.values())), np.linalg.eigh(beforehand)
    widths = variances.mean() * _SEPARATIONS[:, None]

    def cost(centre: np.ndarray, variances: np.ndarray, axes: np.ndarray) -> np.ndarray:
        totals = np.maximum(variances, 0) + widths
        return ((centre @ axes) ** 2 / totals + np.log(totals)).sum(axis=1)

    # A width's evidence is the posterior's density of equal states over the prior's.
    costs = cost(peak, variances, axes) - cost(known, *prior)
    if costs[-1] - costs.min() < _CLEARLY_CLOSE:
        return dict(steps)
    chances = np.exp((costs.min() - costs) / 2)
    apart = peak + sum(signs[side] * step for side, step in steps.items())
    chosen = rng.choice(widths, len(apart), p=chances / chances.sum())
    pulls = (
        (apart + rng.normal(0, chosen**0.5, apart.shape)) @ axes / (variances + chosen)
    ) @ axes.T
    return {side: step - signs[side] * pulls @ covariances[side] for side, step in steps.items()}
