"""The gradient of D(ρ(θ)‖σ), which is Tr (∂ρ/∂θ)(log ρ - log σ), from counts at θ and beside it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..quantities.eigenstates import Eigenstates, power_slope
from .fits.tomography import Likelihood
from .local import Duals
from .statistics import Term, mean, stderr

# Half a count for each eigenvalue makes the logarithm of a frequency unbiased to second order.
_HEDGE = 0.5


def divergence_gradient(
    rho: Likelihood,
    sigma: Likelihood | Eigenstates,
    shifted: Sequence[Likelihood],
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Freeze the observable log ρ - log σ at the fits, and score it on the shifted states.

    The error has a part from those scores, and one from the fits: a fit that is off by δ moves
    the result by Tr δ Dlog[∂ρ/∂θ], which is again the mean of an observable.

    Args:
        rho: The counts at θ.
        sigma: Its counts, or the state if it is known.
        shifted: The counts with each angle in turn moved up and down by π/2.
        slopes: Each angle's slope in each parameter.

    Returns:
        The gradient in nats, and its standard errors.
    """
    d = rho.dimension
    fitted = [(1, rho)] + ([(-1, sigma)] if isinstance(sigma, Likelihood) else [])
    fits = [Eigenstates.of(counts.fit(_HEDGE)) for _, counts in fitted]
    target = sigma if isinstance(sigma, Eigenstates) else fits[1]
    observable = (fits[0].function(fits[0].logs) - target.function(target.logs))[0]
    # A shifted state is neither ρ nor unrelated to it. The guess only bears on the variance.
    guess = (fits[0].matrices[0] + np.eye(d) / d) / 2
    scores: list[list[Term]] = []
    departures = []
    for counts in shifted:
        duals = Duals(counts.tables, guess)
        scores.append(duals.terms(observable))
        departures.append(duals.departure([table.counts for table in counts.tables])[0])
    fit_duals = [Duals(c.tables, f.matrices[0]) for (_, c), f in zip(fitted, fits, strict=True)]
    found = []
    for weights in np.kron(slopes.T, [0.5, -0.5]):
        terms = [
            replace(term, coefficients=weights[row] * term.coefficients)
            for row in np.flatnonzero(weights)
            for term in scores[row]
        ]
        value = mean(terms)
        change = np.tensordot(weights, departures, 1)
        for (sign, _), fit, duals in zip(fitted, fits, fit_duals, strict=True):
            terms += duals.terms(power_slope(fit, 0, change)[0], sign)
        found.append((value, stderr(terms)))
    values, errors = np.transpose(found)
    return values, errors
