"""Fits that use a state's structure, where the counts show that it has some.

A fit of all 4^n - 1 parameters smears the small eigenvalues. Two kinds of prior prevent that, and
each has widths that the counts themselves choose:

- Few Pauli strings in log ρ, as in thermal states and those of shallow circuits.
- A few large eigenvalues over a nearly flat tail, as when white noise is added to any state.

Both become a plain broad prior on a state with no structure. The one with more evidence wins.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.linalg import lapack

from .posterior import Eigenstates, Fit, Point, Prior, descend
from .tomography import Likelihood

# The numbers of large eigenvalues that are tried, until two in a row do worse.
_RANKS = (1, 2, 3, 4, 6, 8, 12, 16)
# What choosing one of those costs, in twice the log-evidence.
_RANK_COST = 4.0
# The variance of a tail's entries at the start, wide enough that the counts pull it either way.
_FIRST_SPREAD = 0.1
# Counts cannot show that a tail is exactly flat. This many directions' worth of unevenness is
# assumed, so that the error bar keeps some doubt.
_ASSUMED_UNEVEN = 0.5
# A string's variance is learnt from the strings on the same qubits, then of the same weight, then
# all. Each wider group counts for this many members of the narrower one.
_WIDER_GROUP = 3
# The variances that a string may have are this factor apart.
_SCALE_STEP = 4
# Each update moves a variance's logarithm this part of the way, or the strings overshoot together.
_DAMPING = 0.7
# The most curvatures for one prior, and the updates of the variances and of the groups for each.
_ROUNDS, _UPDATES, _SWEEPS = 10, 2, 6
# A search ends when a round gains less than this, in twice the log-posterior.
_SETTLED = 1.0


def structured_fits(likelihood: Likelihood, hedge: float, earlier: Sequence[Fit] = ()) -> list[Fit]:
    """Fit one experiment under each kind of prior.

    Args:
        likelihood: The counts.
        hedge: About how many counts each eigenvalue is given in advance.
        earlier: This function's result for a part of the counts, which shortens the search.

    Returns:
        The fits, the most probable first.
    """
    d, start = likelihood.dimension, Eigenstates.of(likelihood.fit(hedge))
    ranks = [rank for rank in _RANKS if rank <= d / 2 and d > 2]
    if tails := [fit.prior.tail for fit in earlier if fit.prior.tail]:
        # More counts can show more eigenvalues, and hardly fewer.
        ranks = ranks[ranks.index(d - tails[0]) :]
    fits: list[Fit] = []
    for rank in ranks:
        fits.append(_with_flat_tail(likelihood, hedge, start, d - rank))
        costs = [fit.cost for fit in fits]
        if len(fits) - np.argmin(costs) > (1 if earlier else 2):
            break
    theta = min(fits, key=lambda fit: fit.cost).point.theta if fits else start.theta
    return sorted([*fits, _with_few_strings(likelihood, hedge, theta)], key=lambda fit: fit.cost)


def plain_fit(likelihood: Likelihood, hedge: float) -> Fit:
    """Fit by hedged maximum likelihood alone, which is many times faster."""
    point = Point(likelihood.conditioned(), Eigenstates.of(likelihood.fit(hedge)).theta)
    prior = Prior(np.full(point.theta.size, 1 / (1 + (point.theta**2).sum())), hedge)
    return Fit(likelihood, point, prior, np.linalg.cholesky(point.curvature(prior)[0]), np.inf)


def _with_flat_tail(likelihood: Likelihood, hedge: float, start: Eigenstates, tail: int) -> Fit:
    """Find the tail's variance by MacKay's rule: its squares over the directions measured."""
    d, freedom = likelihood.dimension, tail**2 - 1
    values = np.exp(start.logs)
    values[:, :tail] = (values[:, :tail] + values[:, :tail].mean()) / 2
    point = Point(likelihood.conditioned(), Eigenstates(np.log(values), start.vectors).theta)
    spread, push = _FIRST_SPREAD, 0.0
    for _ in range(_ROUNDS):
        broad = (d * d - tail**2) / ((point.theta**2).sum() + 1)
        prior = Prior(np.full(d * d - 1, broad), hedge, tail, 1 / spread)
        form = point.tail_curvature(tail)[0]
        factor = np.linalg.cholesky(
            point.information[0] + np.diag(prior.precisions) + form / spread
        )
        point, gain = descend(point, prior, factor[None], 4)
        measured = max(freedom - (_inverse(factor) * form).sum() * (1 / spread + broad / d), 1e-9)
        squares = (prior.unevenness(point.states) ** 2).sum() / spread
        pull = np.log((squares + _ASSUMED_UNEVEN) / measured)
        # This is about what a full step in the spread could add to the evidence.
        if gain < 10 * _SETTLED and pull**2 * max(measured, squares) < _SETTLED / 2:
            break
        # The rule creeps where little is measured, so steps in one direction add up.
        push = np.clip(
            pull + (push if push * pull > 0 else 0), -2 - 6 * (measured / freedom) ** 8, 2
        )
        spread *= np.exp(push)
    volume = 2 * np.log(np.diag(factor)).sum() - (d * d - 1) * np.log(broad)
    volume -= freedom * np.log1p(d * prior.stiffness / broad)
    return Fit(likelihood, point, prior, factor, float(point.cost(prior)[0] + volume + _RANK_COST))


def _with_few_strings(likelihood: Likelihood, hedge: float, theta: np.ndarray) -> Fit:
    """Give each θ_P a mixture of Gaussians for its prior, by expectation propagation.

    All strings start free and shrink together. Adding them one at a time goes astray on states,
    such as GHZ, where no string helps without the others.
    """
    point, size = Point(likelihood.conditioned(), theta), theta.size
    variances = theta[0] ** 2 + np.mean(theta**2) + 1e-12
    # The scales run from far under the least noise to over the largest coefficient.
    least, most = 0.01 / np.diag(point.information[0]).max(), 4 * (theta**2).max() + 1
    scales = np.geomspace(least, most, int(np.log(most / least) / np.log(_SCALE_STEP)) + 2)
    members = np.full((size, len(scales)), 1 / len(scales))
    for finished in range(_ROUNDS):
        information = point.information[0]
        target = information @ point.theta[0] + point.slope(Prior(np.zeros(size), hedge))[0]
        for _ in range(_UPDATES):
            # What the counts say of each string, with its own prior taken out.
            covariance = _inverse(np.linalg.cholesky(information + np.diag(1 / variances)))
            measured = np.maximum((covariance * information).sum(axis=1), 1e-9)
            seen, noise = covariance @ target / measured, np.diag(covariance) / measured
            members, log_evidence = _memberships(members, scales, seen, noise)
            matched = _matching_variances(members, scales, seen, noise)
            variances = variances ** (1 - _DAMPING) * matched**_DAMPING
        prior = Prior(1 / variances, hedge)
        factor = np.linalg.cholesky(information + np.diag(prior.precisions))
        point, gain = descend(point, prior, factor[None], 4)
        if finished and gain < _SETTLED:
            break
    volume = 2 * np.log(np.diag(factor)).sum() + np.log(variances).sum()
    mixture = 2 * (log_evidence - _log_normal(seen, variances + noise)).sum()
    return Fit(likelihood, point, prior, factor, float(point.cost(prior)[0] + volume - mixture))


def _memberships(
    members: np.ndarray, scales: np.ndarray, seen: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Update each string's chances of each scale, and return them with its log-evidence."""
    logs = _log_normal(seen[:, None], scales + noise[:, None])
    peaks = logs.max(axis=1, keepdims=True)
    fits = np.exp(logs - peaks)
    for _ in range(_SWEEPS):
        chances = np.full_like(members, 1 / len(scales))
        for group in _groups(len(seen).bit_length() // 2):
            # A string has no say in its own prior.
            chances = np.maximum(group.T @ (group @ members) - members, 0) + _WIDER_GROUP * chances
            chances /= chances.sum(axis=1, keepdims=True)
        evidence = (chances * fits).sum(axis=1, keepdims=True)
        members = chances * fits / evidence
    return members, (np.log(evidence) + peaks)[:, 0]


def _matching_variances(
    members: np.ndarray, scales: np.ndarray, seen: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Return the one Gaussian prior for each string that gives it the mixture's mean square."""
    kept = scales / (scales + noise[:, None])
    lost = noise[:, None] / (scales + noise[:, None])
    ratio = seen**2 / noise
    # The part kept, w, solves w + ratio w² = square. Both w and 1 - w must keep their digits.
    square = (members * (kept + ratio[:, None] * kept**2)).sum(axis=1)
    deficit = (members * lost * (1 + ratio[:, None] * (1 + kept))).sum(axis=1)
    root = np.sqrt(1 + 4 * ratio * square)
    return noise * square / (1 + root) * (1 + 2 * ratio + root) / deficit


@cache
def _groups(num_qubits: int) -> list[np.ndarray]:
    """Return which strings are in each group, from the widest grouping to the narrowest."""
    acts = (np.arange(1, 4**num_qubits)[:, None] >> 2 * np.arange(num_qubits)) & 3 > 0
    labels = np.zeros(len(acts)), acts.sum(axis=1), acts @ (1 << np.arange(num_qubits))
    return [(label == np.unique(label)[:, None]).astype(float) for label in labels]


def _log_normal(x: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return -(x**2 / variance + np.log(variance)) / 2


def _inverse(factor: np.ndarray) -> np.ndarray:
    """Invert a matrix from its lower Cholesky factor."""
    upper = lapack.dpotri(factor.T)[0]
    return upper + upper.T - np.diag(np.diag(upper))
