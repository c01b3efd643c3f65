"""An estimate and an interval that do not trust the fit.

A fit that uses structure sets faint terms to zero. So one Newton step is taken from it, with no
structure assumed, and the objective is evaluated there. To second order that gives the objective
of the unbiased linear estimate, whatever the fit left out. Its error is then

    <g, e> + <e, He>/2

for the gradient g, the curvature H and the shot noise e. The mean of that hardly depends on the
state, so a bootstrap finds it even from the wrong states. docs/method.md has the derivation.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from ...data.records import Side
from ...quantities.eigenstates import Eigenstates, States, as_matrices, as_vectors
from ..local import LEAST_FLOOR, terms_of
from ..statistics import calibration_variance
from ..tangent import Plane
from .posterior import Point, theta_jacobian

# The step is damped only where the counts are blind, as among tiny eigenvalues. Each term of log ρ
# has a prior variance of this many times its own noise, so the step keeps 10/11 of a faint term.
_LOOSENESS = 10
# The same for the two further moves, which only keeps their equations regular.
_FREE = 1e4
# Each entry of log ρ may move this far too, so that the damping ends as the shots grow.
_LEAST_MOVE = 0.05
# The step leaves every eigenvalue this part of its size. The tangent plane goes the rest of it.
_LEAST_KEPT = 0.3
# The room that positivity leaves an entry is this many of its standard deviations. An eigenbasis
# of the gradient leaves the blind entries to act at second order alone, where they all add up.
_ROOM_ERRORS, _ROOM_ERRORS_IN_EIGENBASIS = 2, 0.5
# It is at least this over the root of the shots, so that rounding does not swamp the counts.
_LEAST_ROOM = 1e-5
# The most noise that is mixed into a fit, and the iterations that find its standard error.
_MOST_NOISE, _NOISE_ITERATIONS = 0.5, 6
# Draws of noise that find the variance of second order, to 20% on one qubit and better on more.
_PROBES = 32

Tangent = Callable[[States], Plane]


class OneStep:
    """The one-step correction of a batch of fits of one state. States are real vectors here.

    Attributes:
        tables: The counts.
        start: Where the step starts.
        expected: Each table's probabilities there.
        pull: The gradient of the log-likelihood there.
        information: Fisher's, which is also the covariance of `pull`.
        positivity: The inverse covariance that stands for ρ ≥ 0, and holds the step back.
        dual: The objective's gradient in `pull`, at the start.
    """

    def __init__(self, fit: Point, start: Eigenstates, gradient: np.ndarray, side: Side) -> None:
        """Prepare the step from `start`, where the objective has this gradient."""
        d = start.logs.shape[1]
        self.tables = tables = fit.likelihood.tables
        self.start = start
        self._flat = as_vectors(start.matrices)
        self.expected = [np.maximum(table.probabilities(self._flat), 0) for table in tables]
        rows = [(t, p, 1 / (p + LEAST_FLOOR)) for t, p in zip(tables, self.expected, strict=True)]
        self.pull = np.sum([t.operator(w * (t.counts - t.shots * p)) for t, p, w in rows], axis=0)
        self.information = np.sum([t.information(w * t.shots) for t, _, w in rows], axis=0)
        # Besides the terms of log ρ, the step may add white noise, or take back what was added.
        free = [np.eye(d).ravel() / d - self._flat, as_vectors(fit.states.matrices) - self._flat]
        has_eigenbasis = any(table.counts.shape[1] == 1 for table in tables)
        errors = _ROOM_ERRORS_IN_EIGENBASIS if has_eigenbasis else _ROOM_ERRORS
        self.positivity = errors**2 * _positivity(start, fit.likelihood.totals, [self._flat, *free])
        precision = self.information + self.positivity
        dual = np.linalg.solve(precision, self.centred(gradient)[..., None])[..., 0]
        self.dual = dual - dual[:, :: d + 1].sum(axis=1, keepdims=True) * self._flat
        looseness = np.full((len(dual), d * d - 1), float(_LOOSENESS))
        if side == "sigma":
            # A steep slope in σ means small eigenvalues under ρ's weight, whose noise it swells.
            steepness = np.ptp(np.linalg.eigvalsh(gradient), axis=1, keepdims=True)
            looseness /= np.clip(steepness, 1, _LOOSENESS)
        elif not has_eigenbasis:
            # It may follow the slope too, unless an eigenbasis has left that to the blind entries.
            free.append(self.dual / (np.abs(self.dual).max(axis=1, keepdims=True) + 1e-300))
        self._moves = np.hstack([theta_jacobian(start), np.stack(free, axis=1)])
        self._damped = self._moves @ precision @ self._moves.swapaxes(1, 2)
        diagonal = np.einsum("zkk->zk", self._damped)
        looseness = np.c_[looseness, np.full((len(dual), len(free)), _FREE)]
        diagonal += 1 / (looseness / (diagonal + 1e-200) + _LEAST_MOVE**2 / d)

    def damped(self, pull: np.ndarray) -> np.ndarray:
        """Return the Newton step, without the directions in which the counts are blind."""
        # Many pulls on one experiment cost one solve.
        columns = pull.reshape(len(self._flat), -1, pull.shape[1]).swapaxes(1, 2)
        sizes = np.linalg.solve(self._damped, self._moves @ columns)
        return (sizes.swapaxes(1, 2) @ self._moves).reshape(pull.shape)

    def reached(self, step: np.ndarray) -> Eigenstates:
        """Return the states at the end of a step, with no eigenvalue brought down to 0."""
        values, vectors = np.linalg.eigh(as_matrices(self._flat + step))
        # The slope at a tiny eigenvalue says nothing of a step that goes far under 0.
        values = np.maximum(values, _LEAST_KEPT * np.maximum(np.exp(self.start.logs), -values))
        return Eigenstates(np.log(values / values.sum(axis=1, keepdims=True)), vectors)

    def centred(self, observables: np.ndarray) -> np.ndarray:
        """Return observables as real vectors, less their means at the start."""
        means = (as_vectors(observables) * self._flat).sum(axis=1, keepdims=True)
        return as_vectors(observables) - means * np.eye(observables.shape[-1]).ravel()

    def values(self, dual: np.ndarray) -> list[np.ndarray]:
        """Return what one shot of each outcome adds to <dual, pull>, less its setting's mean."""
        values = []
        for table, p in zip(self.tables, self.expected, strict=True):
            each = table.probabilities(dual) / (p + LEAST_FLOOR)
            values.append(each - (each * p).sum(axis=2, keepdims=True))
        return values

    def noise(self, copies: int, rng: np.random.Generator) -> np.ndarray:
        """Return pulls that shot noise alone would give one experiment."""
        pulls = []
        for table, p in zip(self.tables, self.expected, strict=True):
            sizes = np.sqrt(table.shots * p) / (p + LEAST_FLOOR)
            pulls.append(table.operator(sizes * rng.normal(size=(copies, *p.shape[1:]))))
        return np.sum(pulls, axis=0)


class Corrected:
    """The objective after the one-step correction. Only `objective` takes a batch of experiments.

    Attributes:
        fits: What is corrected.
        steps: Each state's.
        objective: Its value, which still has the bias that shot noise gives any curved function.
    """

    def __init__(self, tangent: Tangent, fits: Mapping[Side, Point]) -> None:
        """Correct these fits."""
        self.fits = fits
        self._tangent = tangent
        self._starts = {side: _with_noise(fit) for side, fit in fits.items()}
        self._near = tangent(self._starts).observables
        self.steps = {
            side: OneStep(fit, self._starts[side], self._near[side], side)
            for side, fit in fits.items()
        }
        self.objective, self._changes = self._after({s: x.pull for s, x in self.steps.items()})

    @cached_property
    def values(self) -> dict[Side, list[np.ndarray]]:
        """What one shot of each outcome of each table adds to the objective."""
        return {side: self.steps[side].values(dual) for side, dual in self._duals.items()}

    def variance(self) -> float:
        """Return <g, Σg>, with the Σ that the fits expect, or the one seen if that gives more.

        What positivity held back of the step is as uncertain as positivity leaves it.
        """
        expected = seen = held = 0.0
        for side, step in self.steps.items():
            held += np.vdot(self._duals[side], self._duals[side] @ step.positivity[0])
            for table, p, values in zip(step.tables, step.expected, self.values[side], strict=True):
                expected += (table.shots * p * values**2).sum()
                seen += (table.counts * values**2).sum()
        return float(max(expected, seen) + held)

    def second_order_variance(self, rng: np.random.Generator) -> float:
        """Return Tr (HΣ)²/2, which is half of <g, Σg> for the gradient that noise alone makes."""
        pulls = {side: step.noise(_PROBES, rng) for side, step in self.steps.items()}
        variance = 0.0
        for side, changes in self._after(pulls)[1].items():
            duals = self.steps[side].damped(changes)
            variance += np.vdot(duals, duals @ self.steps[side].information[0])
        return float(variance) / _PROBES / 2

    def calibration_variance(self) -> float:
        """Return what the readout's flip rates add to the variance."""
        terms = []
        for side, step in self.steps.items():
            means = [t.shots * x for t, x in zip(step.tables, self.values[side], strict=True)]
            terms += terms_of(step.tables, means, [p[0] for p in step.expected])
        return calibration_variance(terms)

    def skew(self, errors: float, rng: np.random.Generator) -> tuple[float, float]:
        """Return how much further than a straight line the truth may be below, and above.

        The counts are moved by `errors` standard errors each way, in the direction that changes
        the objective most. A truth out there has another slope, and noise gives it another bias.
        """
        pushes = {side: x @ self.steps[side].information[0] for side, x in self._duals.items()}
        variance = sum(np.vdot(self._duals[side], push) for side, push in pushes.items())
        spread = math.sqrt(max(variance, 1e-300))
        noise = {side: step.noise(_PROBES // 2, rng) for side, step in self.steps.items()}
        pulls = {s: self.steps[s].pull + np.r_[0 * x[:1], x, -x] for s, x in noise.items()}

        def moved(distance: float) -> tuple[float, float]:
            found, _ = self._after({s: x + distance / spread * pushes[s] for s, x in pulls.items()})
            return found[0], found[1:].mean() - found[0]

        (low, low_bias), (centre, bias), (high, high_bias) = map(moved, (-errors, 0, errors))
        below = centre - low + max(low_bias - bias, 0)
        above = high - centre + max(bias - high_bias, 0)
        return max(below - errors * spread, 0.0), max(above - errors * spread, 0.0)

    @cached_property
    def _duals(self) -> dict[Side, np.ndarray]:
        """The objective's gradient in each pull."""
        return {s: step.dual + step.damped(self._changes[s]) for s, step in self.steps.items()}

    def _after(self, pulls: Mapping[Side, np.ndarray]) -> tuple[np.ndarray, dict[Side, np.ndarray]]:
        """Return the objective for counts with these pulls, and how each gradient has changed.

        That is the tangent plane at the end of the damped step, and the one at the start for the
        rest of the full step.
        """
        moves = {side: self.steps[side].damped(pull) for side, pull in pulls.items()}
        far = self._tangent({side: self.steps[side].reached(x) for side, x in moves.items()})
        objective = far(self._starts)
        changes = {}
        for side, step in self.steps.items():
            changes[side] = step.centred(far.observables[side] - self._near[side])
            objective += (step.dual * pulls[side] + changes[side] * moves[side]).sum(axis=1)
        return objective, changes


def _positivity(states: Eigenstates, shots: np.ndarray, free: list[np.ndarray]) -> np.ndarray:
    """Return the inverse covariance of a Gaussian as wide as the room that ρ ≥ 0 leaves.

    Eigenvalues that the counts cannot tell apart may pool their weight, so each could be as large
    as Λ_i = Σ_j min(λ_i, λ_j), and an entry as large as √(Λ_i Λ_j). `free` moves have no limit.
    """
    values = np.exp(states.logs)
    pooled = np.minimum(values[:, None], values[..., None]).sum(axis=2)
    inverse = states.function(1 / (pooled + _LEAST_ROOM / np.sqrt(shots[:, None] + 1)))[:, None]
    units = as_matrices(np.eye(values.shape[1] ** 2))
    precision = as_vectors(inverse @ units @ inverse)
    pushes = (moves := np.stack(free, axis=1)) @ precision
    stiffness = pushes @ moves.swapaxes(1, 2)
    stiffness += np.eye(len(free)) * (stiffness / _FREE**2 + 1e-12)
    return precision - pushes.swapaxes(1, 2) @ np.linalg.solve(stiffness, pushes)


def _with_noise(fit: Point) -> Eigenstates:
    """Mix in white noise, and then the noise that the counts would see least.

    An expansion about an eigenvalue that is far under its own error would be worthless.
    """
    d, tables = fit.likelihood.dimension, fit.likelihood.tables
    flat = _mixed(fit, as_vectors(fit.states.matrices), np.eye(d).ravel() / d)
    # Weight shows at once on outcomes that are all but ruled out, and hides on the others.
    seen = sum(t.operator(t.shots / (np.abs(t.probabilities(flat)) + 1e-14)) for t in tables)
    hidden = Eigenstates.of(as_matrices(np.asarray(seen))).power(-0.5)
    hidden /= np.trace(hidden, axis1=1, axis2=2)[:, None, None].real
    return Eigenstates.of(as_matrices(_mixed(fit, flat, as_vectors(hidden))))


def _mixed(fit: Point, flat: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Mix in the amount of another state that is one standard error of itself."""
    rows = [(t.shots, np.maximum(t.probabilities(flat), 0)) for t in fit.likelihood.tables]
    noise = (fit.likelihood.totals[:, None, None] + _MOST_NOISE**-2) ** -0.5
    changes = [t.probabilities(other - flat) for t in fit.likelihood.tables]
    for _ in range(_NOISE_ITERATIONS):
        information = sum(
            (shots * x**2 / (np.abs(p + noise * x) + 1e-300)).sum(axis=(1, 2), keepdims=True)
            for (shots, p), x in zip(rows, changes, strict=True)
        )
        noise = np.maximum(information, _MOST_NOISE**-2) ** -0.5
    return flat + noise[:, 0] * (other - flat)
