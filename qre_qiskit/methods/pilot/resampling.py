"""The pilot's bias and spread, from playing both of its rounds again on the fitted states.

The second round's bases come from the first round's noise, so the whole procedure is repeated,
and not just the last fit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from ...circuits.dense import dagger
from ...divergences import Spectrum
from ...execution.requests import Outcomes
from ..inference.scoring import Quadrature
from ..inference.tables import BasisTable
from ..inference.tomography import Likelihood
from ..inference.witness import Observable, optimal_operators, witness
from .survey import HEDGES, Survey, redraw, without_padding

# An eigenvalue counts as resolved when it is this many times its own error.
_RESOLVED = 5
_CHUNK_ENTRIES = 2**15


def witness_for(
    quadrature: Quadrature, fits: tuple[np.ndarray, ...]
) -> tuple[Observable, Observable]:
    """Return the best witness for fitted states."""
    t, coefficients = quadrature.t, quadrature.coefficients
    # Larger budgets take more nodes, so the batch goes in chunks to keep memory flat.
    chunks = min(len(fits[0]), 1 + fits[0].size * len(t) // _CHUNK_ENTRIES)
    pairs = zip(np.array_split(fits[0], chunks), np.array_split(fits[1], chunks), strict=True)
    parts = [witness(optimal_operators(*pair, t), t, coefficients) for pair in pairs]
    on_rho, on_sigma = (
        Observable(
            np.vstack([part.values for part in side]), np.vstack([part.basis for part in side])
        )
        for side in zip(*parts, strict=True)
    )
    return on_rho, on_sigma


def refitted(
    survey: Survey,
    observables: tuple[Observable, ...],
    like: list[Outcomes],
    tables: list[np.ndarray],
) -> tuple[np.ndarray, ...]:
    """Fit each state to both rounds together."""
    sides = zip(survey.likelihoods, observables, like, tables, HEDGES, strict=True)
    return tuple(
        without_padding(
            Likelihood(
                (
                    *likelihood.tables,
                    BasisTable.of(observable.basis[:, None], table[:, None], counts.readout),
                )
            ).fit(hedge),
            survey.size,
        )
        for likelihood, observable, counts, table, hedge in sides
    )


def fitted_score(quadrature: Quadrature, fits: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return the quadrature's score for fitted states."""
    return quadrature.divergence.score(Spectrum.of(fits[0], fits[1]), quadrature.rule)


def shortfall(
    quadrature: Quadrature, observables: tuple[Observable, ...], states: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Return how far a witness's mean is under the score, if these are the true states."""
    means = (observable.mean(state) for observable, state in zip(observables, states, strict=True))
    return fitted_score(quadrature, states) - sum(means)


@dataclass(frozen=True)
class Replay:
    """What the repeats showed.

    Attributes:
        bias: The mean error of the score.
        follows_witness: How much of the witness's own shot noise ends up in the score.
        other_variance: The score's variance apart from that.
        eigenvalue_errors: The root mean square error of each state's sorted eigenvalues.
        shortfalls: How far each repeat's witness had its mean under the score.
    """

    bias: float
    follows_witness: float
    other_variance: float
    eigenvalue_errors: tuple[np.ndarray, ...]
    shortfalls: np.ndarray

    def of_witness(self) -> "Replay":
        """Return what the repeats show of the witness alone."""
        spread = _predicted_variance(self.shortfalls)
        return replace(
            self, bias=-float(self.shortfalls.mean()), follows_witness=1.0, other_variance=spread
        )

    @property
    def bad_luck(self) -> float:
        """The bias of one run in 1,000 over its mean, as a χ² of the survey's errors."""
        freedom = self.eigenvalue_errors[0].size ** 2 - 1
        return float(chdtri(freedom, 1e-3) / freedom)


def replay(
    survey: Survey,
    quadrature: Quadrature,
    states: tuple[np.ndarray, ...],
    second_round: list[Outcomes] | None,
    copies: int,
    rng: np.random.Generator,
) -> Replay:
    """Repeat the estimate. Without `second_round` the estimate is the witness, and no refit."""
    again = survey.resampled(states, copies, rng)
    observables = witness_for(quadrature, again.fits)
    fits, follows = again.fits, 1.0
    shortfalls = shortfall(quadrature, observables, states)
    errors = -shortfalls
    if second_round is not None:
        tables, noise = [], np.zeros(copies)
        for counts, observable, state in zip(second_round, observables, states, strict=True):
            tables.append(redraw(counts, observable.probabilities(state), rng))
            drawn = Outcomes(
                tables[-1] / tables[-1].sum(axis=1, keepdims=True), counts.shots, counts.readout
            )
            noise += (drawn.probabilities * observable.values).sum(axis=1) - observable.mean(state)
        fits = refitted(again, observables, second_round, tables)
        errors = fitted_score(quadrature, fits) - fitted_score(quadrature, states)
        # The witness's noise has mean 0, so taking it out sharpens the bias. Few copies cannot
        # fix the slope, which is why it leans on a typical value.
        slope = np.cov(errors, noise)[0, 1] / (np.var(noise, ddof=1) + 1e-300)
        follows = float(np.clip((copies * slope + 8 * 0.8) / (copies + 8), 0, 1))
        errors = errors - follows * noise
    spectra = (
        np.linalg.eigvalsh(f) - np.linalg.eigvalsh(s) for f, s in zip(fits, states, strict=True)
    )
    return Replay(
        float(errors.mean()),
        follows,
        _predicted_variance(errors),
        tuple(
            np.sqrt(np.mean(each**2, axis=0) + _calibration_variance(counts))
            for each, counts in zip(spectra, survey.counts, strict=True)
        ),
        shortfalls,
    )


def _calibration_variance(counts: Outcomes) -> float:
    """Return what uncertain flip rates add to an eigenvalue. The repeats take them as known."""
    if (readout := counts.readout) is None:
        return 0.0
    return float((readout.variances.max(axis=1) / (1 - readout.flips.sum(axis=1)) ** 2).sum())


def _predicted_variance(errors: np.ndarray) -> float:
    return float(np.var(errors, ddof=1) * (1 + 1 / len(errors)))


def nearer_singular(state: np.ndarray, errors: np.ndarray, keep: float) -> np.ndarray:
    """Lower a fit's unresolved eigenvalues as far as the counts allow, down to `keep` of each."""
    values, vectors = np.linalg.eigh(state)
    lowered = np.maximum(values - 3 * errors, keep * values)
    unresolved = values < _RESOLVED * errors
    # A tilted basis can only raise the least eigenvalue, and its error has a long tail.
    unresolved[:, 0] = values[:, 0] < 3 * _RESOLVED * errors[0]
    lowered[:, 0] = np.maximum(values[:, 0] - 4 * errors[0], keep * values[:, 0])
    values = np.where(unresolved, lowered, values)
    values[:, -1] = np.maximum(values[:, -1], 1 / values.shape[1])
    return (vectors * (values / values.sum())[:, None]) @ dagger(vectors)


def lacks_support(states: tuple[np.ndarray, ...], errors: tuple[np.ndarray, ...]) -> bool:
    """Return whether ρ has real weight where σ's eigenvalue cannot be told from 0."""
    values, vectors = np.linalg.eigh(states[1][0])
    weights = np.einsum("ak,ab,bk->k", vectors.conj(), states[0][0], vectors).real
    doubtful = (values < _RESOLVED * errors[1]) & (weights > 20 * values)
    # A slight weight counts too, if it stands out from the noise and the eigenvalue does not.
    lost = (values < 3 * errors[1]) & (weights > values + 2 * np.hypot(errors[0][0], errors[1]))
    return bool((doubtful | lost).any())
