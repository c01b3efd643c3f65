"""The mean, standard error and confidence bound of a sum of measured averages."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ...execution.mitigation.readout import Readout
from ...execution.requests import Outcomes


@dataclass(frozen=True, eq=False)
class Term:
    """The sum, over the rows of `counts`, of the mean of an observable.

    Attributes:
        counts: The outcomes. No two terms of a sum may share them.
        coefficients: The observable's value at each true outcome, of shape (rows, outcomes).
    """

    counts: Outcomes
    coefficients: np.ndarray

    @property
    def as_read(self) -> np.ndarray:
        """The observable with readout correction folded in."""
        readout = self.counts.readout
        if readout is None:
            return self.coefficients
        return readout.correct_observable(self.coefficients)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's mean, and the variance of one of its shots."""
        values, frequencies = self.as_read, self.counts.frequencies
        means = (values * frequencies).sum(axis=1)
        return means, ((values - means[:, None]) ** 2 * frequencies).sum(axis=1)


def mean(terms: Sequence[Term]) -> float:
    """Return the estimate of the sum."""
    return float(sum(term.moments()[0].sum() for term in terms))


def stderr(terms: Sequence[Term]) -> float:
    """Return the sum's standard error, from its own shots and from readout calibration."""
    return math.sqrt(shot_variance(terms) + calibration_variance(terms))


def shot_variance(terms: Sequence[Term]) -> float:
    """Return the variance that the terms' own shots give the sum."""
    variance = 0.0
    for term in terms:
        shots = term.counts.shots
        # Allow for half a sighting of the most extreme outcome, which may not have been seen.
        unseen = np.ptp(term.as_read, axis=1) ** 2 / (2 * shots)
        variance += ((term.moments()[1] + unseen) / shots).sum()
    return float(variance)


def calibration_variance(terms: Sequence[Term]) -> float:
    """Return the variance that the flip rates give the sum. Terms may share qubits."""
    slopes: dict[Hashable, np.ndarray] = defaultdict(lambda: np.zeros(2))
    flip_variances = {}
    for term in terms:
        if (readout := term.counts.readout) is not None:
            probabilities = term.counts.probabilities
            for bit, qubit in enumerate(readout.qubits):
                weighted = probabilities * _flip_effects(term.coefficients, readout, bit)
                slopes[qubit] += weighted.reshape(-1, 2, 1 << bit).sum(axis=(0, 2))
                flip_variances[qubit] = readout.variances[bit]
    return float(sum((slopes[qubit] ** 2) @ flip_variances[qubit] for qubit in slopes))


def margin(terms: Sequence[Term], confidence: float) -> float:
    """Return how far `mean` can exceed the true sum, at `confidence`, for any number of shots.

    This is Bernstein's inequality, with each row's variance bounded from its sample (Maurer and
    Pontil, arXiv:0907.3740, theorem 10). The observables' ranges are known beforehand, so it
    holds however rare and large an outcome is. The observables must not depend on these counts.
    """
    qubits = {q for term in terms if term.counts.readout for q in term.counts.readout.qubits}
    risk = 1 - confidence
    calibration_risk = 0.3 * risk if qubits else 0.0
    variance_risk = 0.2 * risk
    log_variance = math.log(sum(len(term.coefficients) for term in terms) / variance_risk)
    log_mean = -math.log(risk - variance_risk - calibration_risk)
    variance = largest_jump = miscalibration = 0.0
    for term in terms:
        shots, ranges = term.counts.shots, np.ptp(term.as_read, axis=1)
        freedom = np.maximum(shots - 1, 1)
        deviations = np.sqrt(term.moments()[1] * (1 + 1 / freedom))
        deviations += ranges * np.sqrt(2 * log_variance / freedom)
        variance += (np.minimum(deviations, ranges / 2) ** 2 / shots).sum()
        largest_jump = max(largest_jump, (ranges / shots).max())
        if term.counts.readout is not None:
            each_risk = calibration_risk / (2 * len(qubits))
            miscalibration += _miscalibration(term.coefficients, term.counts.readout, each_risk)
    jump = largest_jump * log_mean / 3
    return float(jump + math.sqrt(jump**2 + 2 * variance * log_mean) + miscalibration)


def _flip_effects(coefficients: np.ndarray, readout: Readout, bit: int) -> np.ndarray:
    """Return each outcome's shift in the corrected observable, per unit error in a flip rate."""
    flipped = np.arange(coefficients.shape[1]) ^ (1 << bit)
    return (coefficients[:, flipped] - coefficients) / (1 - readout.flips[bit].sum())


def _miscalibration(coefficients: np.ndarray, readout: Readout, risk: float) -> float:
    """Bound the bias, for any state, while each flip rate is in its Clopper-Pearson interval."""
    if np.isinf(readout.trials).all():
        return 0.0
    flips, trials = readout.flips, readout.trials
    seen = flips * trials
    high = betaincinv(seen + 1, trials - seen, 1 - risk / 2)
    low = np.where(seen > 0, betaincinv(np.maximum(seen, 1e-9), trials - seen + 1, risk / 2), 0)
    widths = np.maximum(high - flips, flips - low)
    outcomes = np.arange(coefficients.shape[1])
    first_order = sum(
        np.abs(_flip_effects(coefficients, readout, bit)) * width[(outcomes >> bit) & 1]
        for bit, width in enumerate(widths)
    )
    norms = 2 * widths.max(axis=1) / (1 - flips.sum(axis=1))
    higher_orders = (np.prod(1 + norms) - 1 - norms.sum()) * np.ptp(coefficients, axis=1) / 2
    return float((np.max(first_order, axis=1) + higher_orders).sum())
