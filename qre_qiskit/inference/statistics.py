"""The mean, standard error and confidence bound of a sum of measured averages."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from ..data.outcomes import Outcomes
from ..data.readout import Readout

# The parts of a bound's risk that go to the calibration and to the rows' variances, and the part
# of the calibration's that goes to its slopes. Any split is valid, and these cost little width.
_CALIBRATION_RISK, _VARIANCE_RISK, _SLOPE_RISK = 0.3, 0.2, 0.1
# The stakes tried, as parts of the forecast's best, each with its part of the risk. The small ones
# save the bound when the forecast variance is far too low.
_STAKES = ((1.0, 0.85), (0.25, 0.1), (0.03, 0.05))
# No shot may lose the whole stake, whose logarithm would be infinite.
_LARGEST_LOSS = 0.9
# A confidence that has rounded to 1 is given a risk under any that rounds so.
_LEAST_RISK = 1e-18


@dataclass(frozen=True, eq=False)
class Term:
    """The sum, over the rows of `counts`, of the mean of an observable.

    Attributes:
        counts: The outcomes. No two terms of a sum may share them.
        coefficients: The observable's value at each true outcome, of shape (rows, outcomes).
        expected: The frequencies that earlier shots forecast. They tighten `margin` where there
            are many rows, and a wrong forecast cannot break it.
    """

    counts: Outcomes
    coefficients: np.ndarray
    expected: np.ndarray | None = None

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

    The observables' ranges are known beforehand, so it holds however rare and large an outcome
    is. Neither the observables nor `Term.expected` may depend on these counts.
    """
    risk = max(1 - confidence, _LEAST_RISK)
    calibration_risk = (
        _CALIBRATION_RISK * risk if any(term.counts.readout for term in terms) else 0.0
    )
    bias = miscalibration(terms, calibration_risk)
    if all(term.expected is not None for term in terms):
        return _betting_margin(terms, risk - calibration_risk) + bias
    variance_risk = _VARIANCE_RISK * risk
    mean_risk = risk - variance_risk - calibration_risk
    return _bernstein_margin(terms, variance_risk, mean_risk) + bias


def _bernstein_margin(terms: Sequence[Term], variance_risk: float, mean_risk: float) -> float:
    """Bound each row's variance from its sample (Maurer and Pontil, arXiv:0907.3740)."""
    log_variance = math.log(sum(len(term.coefficients) for term in terms) / variance_risk)
    log_mean = -math.log(mean_risk)
    variance = largest_jump = 0.0
    for term in terms:
        shots, ranges = term.counts.shots, np.ptp(term.as_read, axis=1)
        freedom = np.maximum(shots - 1, 1)
        deviations = np.sqrt(term.moments()[1] * (1 + 1 / freedom))
        deviations += ranges * np.sqrt(2 * log_variance / freedom)
        variance += (np.minimum(deviations, ranges / 2) ** 2 / shots).sum()
        largest_jump = max(largest_jump, (ranges / shots).max())
    jump = largest_jump * log_mean / 3
    return float(jump + math.sqrt(jump**2 + 2 * variance * log_mean))


def _betting_margin(terms: Sequence[Term], risk: float) -> float:
    """Bet on each shot beating its forecast, which needs no variance from a row's few shots.

    If x is a shot's value less its forecast, Π (1 + λx) has a mean of at most exp(λ Σ mean x).
    Markov's inequality turns that into a bound (Waudby-Smith and Ramdas, arXiv:2010.09686).
    """
    rows = []
    for term in terms:
        assert term.expected is not None
        shots, values = term.counts.shots[:, None], term.as_read
        surprises = (values - (values * term.expected).sum(axis=1, keepdims=True)) / shots
        rows.append([surprises, shots * term.counts.frequencies, shots * term.expected])
    x, seen, forecast = np.hstack([np.reshape(row, (3, -1)) for row in rows])
    if (variance := forecast @ x**2) == 0 and x.min() >= 0:
        return float(seen @ x)
    with np.errstate(divide="ignore"):
        best = min(np.sqrt(-2 * math.log(risk) / variance), _LARGEST_LOSS / np.abs(x.min()))
    return float(
        min(
            (seen @ (stake * x - np.log1p(stake * x)) - math.log(part * risk)) / stake
            for stake, part in ((best * size, part) for size, part in _STAKES)
        )
    )


def _flip_effects(coefficients: np.ndarray, readout: Readout, bit: int) -> np.ndarray:
    """Return each outcome's shift in the corrected observable, per unit error in a flip rate."""
    flipped = np.arange(coefficients.shape[1]) ^ (1 << bit)
    return (coefficients[:, flipped] - coefficients) / (1 - readout.flips[bit].sum())


def miscalibration(terms: Sequence[Term], risk: float) -> float:
    """Bound the bias from wrong flip rates, except with a chance of `risk`.

    To first order the bias is each rate's error times a slope. The error is within a
    Clopper-Pearson interval, and the slope, which is itself an observable, within Hoeffding's.
    """
    qubits = {q for term in terms if term.counts.readout for q in term.counts.readout.qubits}
    if not qubits:
        return 0.0
    risk /= 2 * len(qubits)
    slopes: dict[Hashable, np.ndarray] = defaultdict(lambda: np.zeros((3, 2)))
    widths, higher_orders = {}, 0.0
    for term in terms:
        if (readout := term.counts.readout) is None or np.isinf(readout.trials).all():
            continue
        flips, trials, tail = readout.flips, readout.trials, (1 - _SLOPE_RISK) * risk / 2
        seen = flips * trials
        high = betaincinv(seen + 1, trials - seen, 1 - tail)
        low = np.where(seen > 0, betaincinv(np.maximum(seen, 1e-9), trials - seen + 1, tail), 0)
        width = np.maximum(high - flips, flips - low)
        norms = 2 * width.max(axis=1) / (1 - flips.sum(axis=1))
        growth = np.prod(1 + norms) - 1
        higher_orders += (growth - norms.sum()) * np.ptp(term.coefficients, axis=1).sum() / 2
        outcomes = np.arange(term.coefficients.shape[1])
        for bit, qubit in enumerate(readout.qubits):
            prepared = ((outcomes >> bit) & 1) == np.arange(2)[:, None, None]
            effects = prepared * _flip_effects(term.coefficients, readout, bit)
            ranges = np.ptp(readout.correct_observable(effects), axis=2)
            slopes[qubit] += [
                (effects * term.counts.probabilities).sum(axis=(1, 2)),
                (ranges**2 / term.counts.shots).sum(axis=1),
                # The slope is read with the same wrong rates.
                growth * np.ptp(effects, axis=2).sum(axis=1) / 2,
            ]
            widths[qubit] = width[bit]
    log_risk = -math.log(_SLOPE_RISK * risk / 2)
    return higher_orders + sum(
        float(widths[qubit] @ (np.abs(slope) + np.sqrt(log_risk * squares / 2) + bias))
        for qubit, (slope, squares, bias) in slopes.items()
    )
