"""Fits that use a state's structure, where the counts show that it has some.

A fit of all 4^n - 1 parameters smears the small eigenvalues. Two kinds of prior prevent that, and
each has widths that the counts themselves choose:

- Few Pauli strings in log ρ, as in thermal states and those of shallow circuits.
- A few large eigenvalues over a nearly flat tail, as when white noise is added to any state.

With no large eigenvalues the second suits a state with no structure. The fit that is expected to
predict new counts better wins.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import expit, xlogy

from ...quantities.eigenstates import Eigenstates
from .posterior import Fit, Point, Prior, descend, inverse_from
from .tomography import Likelihood

# The numbers of large eigenvalues that are tried, until two in a row do worse.
_RANKS = (0, 1, 2, 3, 4, 6, 8, 12, 16)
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
# Akaike's criterion charges 2 for each parameter. The priors were themselves chosen to suit the
# counts, so a little more is charged, and most where every string chose its own.
_TAIL_PARAMETER, _STRING_PARAMETER = 2.2, 2.5
# A last fit with more than this many parameters, by dimension, gives way to the plain one: its
# prior would mostly lift a lone small eigenvalue. Beyond three qubits, smearing is the worse evil.
_MOST_PARAMETERS = {4: 9, 8: 48}
# A prior that only shrinks towards I/d gives way sooner, and on four qubits too, once the
# counts measure nearly every parameter.
_MOST_SHAPELESS = {4: 7, 8: 30, 16: 240}
# A curvature is kept until the fit has gained this much for each parameter.
_STALE = 0.1
# A search ends when a round gains less than this, in twice the log-posterior.
_SETTLED = 1.0


def structured_fits(
    likelihood: Likelihood,
    hedge: float,
    earlier: Sequence[Fit] = (),
    *,
    last: bool = False,
    lightness: float = 1.0,
) -> list[Fit]:
    """Fit one experiment under each kind of prior.

    Args:
        likelihood: The counts.
        hedge: About how many counts each eigenvalue is given in advance.
        earlier: This function's result for a part of the counts, which shortens the search.
        last: Whether the value comes from this fit. If not, it only chooses a witness.
        lightness: The part of the hedge that a prior keeps, since it too holds eigenvalues off 0.

    Returns:
        The best fit of each kind, the better first.
    """
    d, start = likelihood.dimension, Eigenstates.of(likelihood.fit(hedge))
    ranks = [rank for rank in _RANKS if rank <= min(d / 2, d - 2)]
    for fit in earlier:
        if fit.prior.tail:  # More counts can show more eigenvalues, and hardly fewer.
            ranks = ranks[ranks.index(d - fit.prior.tail) :]
    best, worse = np.inf, 0
    for rank in ranks:
        fit, cost = _with_flat_tail(likelihood, lightness * hedge, start, d - rank)
        if cost < best:
            flat, best, worse = fit, cost, 0
        elif (worse := worse + 1) == (1 if earlier else 2):
            break
    sparse = _with_few_strings(likelihood, lightness * hedge, flat.point.theta)
    gain = flat.point.deviance[0] - sparse.point.deviance[0]
    price = _STRING_PARAMETER * sparse.parameters - _TAIL_PARAMETER * flat.parameters
    fits = [sparse, flat] if gain > price else [flat, sparse]
    # Chance alone moves each fit's criterion by about twice the root of its parameters.
    lead = abs(gain - price) / (2 * np.sqrt(sparse.parameters + flat.parameters))
    fits[0] = replace(fits[0], weight=float(expit(lead)))
    most = (_MOST_SHAPELESS if fits[0].prior.tail == d else _MOST_PARAMETERS).get(d, np.inf)
    # A witness gains from any shrinking.
    if last and fits[0].parameters > most:
        return [
            without_prior(likelihood, Point(likelihood.conditioned(), start.theta), hedge),
            flat,
        ]
    return fits


def plain_fit(likelihood: Likelihood, hedge: float) -> Fit:
    """Fit by hedged maximum likelihood alone, which is many times faster."""
    theta = Eigenstates.of(likelihood.fit(hedge)).theta
    return without_prior(likelihood, Point(likelihood.conditioned(), theta), hedge)


def without_prior(likelihood: Likelihood, point: Point, hedge: float) -> Fit:
    """Return the uncertainty at a point that the counts alone leave."""
    prior = Prior(np.full(point.theta.size, 1 / (1 + (point.theta**2).sum())), hedge)
    return Fit(likelihood, point, prior, np.linalg.cholesky(point.curvature(prior)[0]))


def _with_flat_tail(
    likelihood: Likelihood, hedge: float, start: Eigenstates, tail: int
) -> tuple[Fit, float]:
    """Find the tail's variance by MacKay's rule: its squares over the directions measured.

    Returns:
        The fit, and minus twice the logarithm of its evidence, by which tails are compared.
    """
    d, freedom = likelihood.dimension, tail**2 - 1
    values = np.exp(start.logs)
    values[:, :tail] = (values[:, :tail] + values[:, :tail].mean()) / 2
    # Evening the tail out is the better start, unless the counts show that it is far from even.
    starts = np.vstack([Eigenstates(np.log(values), start.vectors).theta, start.theta])
    first = Prior(np.zeros(d * d - 1), hedge, tail, 1 / _FIRST_SPREAD)
    better = np.argmin(Point(likelihood.conditioned(), starts).cost(first))
    point = Point(likelihood.conditioned(), starts[None, better])
    spread, push, moved = _FIRST_SPREAD, 0.0, np.inf
    for _ in range(_ROUNDS):
        broad = (d * d - tail**2) / ((point.theta**2).sum() + 1)
        prior = Prior(np.full(d * d - 1, broad), hedge, tail, 1 / spread)
        if moved > _STALE * d * d:
            information, form, moved = point.information[0], point.tail_curvature(tail)[0], 0.0
        factor = np.linalg.cholesky(information + np.diag(prior.precisions) + form / spread)
        point, gain = descend(point, prior, factor[None], 4)
        moved += gain
        measured = max(
            freedom - (inverse_from(factor) * form).sum() * (1 / spread + broad / d), 1e-9
        )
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
    volume = 2 * np.log(np.diag(factor)).sum() - xlogy(d * d - tail**2, broad)
    volume -= freedom * np.log(broad + d * prior.stiffness)
    fit = Fit(likelihood, point, prior, factor, parameters=d * d - tail**2 + measured)
    return fit, float(point.cost(prior)[0] + volume)


def _with_few_strings(likelihood: Likelihood, hedge: float, theta: np.ndarray) -> Fit:
    """Give each θ_P a mixture of Gaussians for its prior, by expectation propagation.

    All strings start free and shrink together. Adding them one at a time goes astray on states,
    such as GHZ, where no string helps without the others.
    """
    point, size = Point(likelihood.conditioned(), theta), theta.size
    variances = theta[0] ** 2 + np.mean(theta**2) + 1e-12
    # The scales run from far under the least noise to over the largest coefficient.
    least, most = 0.01 / (np.diag(point.information[0]).max() + 1), 4 * (theta**2).max() + 1
    scales = np.geomspace(least, most, int(np.log(most / least) / np.log(_SCALE_STEP)) + 2)
    members = np.full((size, len(scales)), 1 / len(scales))
    for finished in range(_ROUNDS):
        information = point.information[0]
        target = information @ point.theta[0] + point.slope(Prior(np.zeros(size), hedge))[0]
        for _ in range(_UPDATES):
            # What the counts say of each string, with its own prior taken out.
            covariance = inverse_from(np.linalg.cholesky(information + np.diag(1 / variances)))
            measured = np.maximum((covariance * information).sum(axis=1), 1e-9)
            seen, noise = covariance @ target / measured, np.diag(covariance) / measured
            members = _memberships(members, scales, seen, noise)
            # This one Gaussian shrinks the string as much as the mixture does.
            kept, lost = (x / (scales + noise[:, None]) for x in (scales, noise[:, None]))
            matched = noise * (members * kept).sum(axis=1) / (members * lost).sum(axis=1)
            variances = variances ** (1 - _DAMPING) * matched**_DAMPING
        prior = Prior(1 / variances, hedge)
        factor = np.linalg.cholesky(information + np.diag(prior.precisions))
        point, gain = descend(point, prior, factor[None], 4)
        if finished and gain < _SETTLED:
            break
    # But the mixture is also unsure how much to shrink, which adds to the string's variance.
    unsure = seen**2 * (members * (lost - (members * lost).sum(axis=1)[:, None]) ** 2).sum(axis=1)
    parameters = float((measured + unsure / noise).sum())
    return Fit(likelihood, point, prior, factor, np.sqrt(unsure) / np.diag(covariance), parameters)


def _memberships(
    members: np.ndarray, scales: np.ndarray, seen: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """Update each string's chances of having each scale."""
    totals = scales + noise[:, None]
    logs = -(seen[:, None] ** 2 / totals + np.log(totals)) / 2
    fits = np.exp(logs - logs.max(axis=1, keepdims=True))
    for _ in range(_SWEEPS):
        chances = np.full_like(members, 1 / len(scales))
        for group in _groups(len(seen).bit_length() // 2):
            # A string has no say in its own prior.
            chances = np.maximum(group.T @ (group @ members) - members, 0) + _WIDER_GROUP * chances
            chances /= chances.sum(axis=1, keepdims=True)
        members = chances * fits / (chances * fits).sum(axis=1, keepdims=True)
    return members


@cache
def _groups(num_qubits: int) -> list[np.ndarray]:
    """Return which strings are in each group, from the widest grouping to the narrowest."""
    acts = (np.arange(1, 4**num_qubits)[:, None] >> 2 * np.arange(num_qubits)) & 3 > 0
    labels = np.zeros(len(acts)), acts.sum(axis=1), acts @ (1 << np.arange(num_qubits))
    return [(label == np.unique(label)[:, None]).astype(float) for label in labels]
