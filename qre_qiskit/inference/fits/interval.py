"""An estimate and an interval that do not trust the fit.

A fit that uses structure sets faint terms to zero. So one Newton step is taken from it, with no
structure assumed, and the objective is evaluated there. To second order that gives the objective
of the unbiased linear estimate, whatever the fit left out. Its error is then

    <g, e> + <e, He>/2

for the gradient g, the curvature H and the shot noise e. The mean of that hardly depends on the
state, so a bootstrap finds it even from the wrong states. docs/method.md has the derivation.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...data.records import Side
from ...quantities.eigenstates import Eigenstates, States, as_matrices, as_vectors
from ..local import LEAST_FLOOR, terms_of
from ..statistics import calibration_variance
from ..tables import Table
from ..tangent import Plane
from .posterior import Point, theta_jacobian

# The step is damped only where the counts are blind, as among tiny eigenvalues. Each term of log ρ
# has a prior variance of this many times its own noise, so the step keeps 10/11 of a faint term.
_LOOSENESS = 10
# White noise, which lifts the least eigenvalues together, is as good as free.
_NOISE_LOOSENESS = 1e4
# Each entry of log ρ may move this far too, so that the damping ends as the shots grow.
_LEAST_MOVE = 0.05
# The step leaves every eigenvalue this part of its size. The tangent plane goes the rest of it.
_LEAST_KEPT = 0.3
# The most white noise that is mixed into a fit, and the iterations that find its standard error.
_MOST_NOISE, _NOISE_ITERATIONS = 0.5, 6
# Draws of noise that find the variance of second order, to 20% on one qubit and better on more.
_PROBES = 32

Tangent = Callable[[States], Plane]


class OneStep:
    """The one-step correction of a batch of fits of one state. States are real vectors here.

    Attributes:
        tables: The counts.
        start: The fits, mixed with as much white noise as the counts leave in doubt. An expansion
            about an eigenvalue that is far under its own error would be worthless.
        expected: Each table's probabilities there.
        pull: The gradient of the log-likelihood there.
        information: Fisher's, which is also the covariance of `pull`.
    """

    def __init__(self, tables: Sequence[Table], fits: Eigenstates) -> None:
        d = fits.logs.shape[1]
        white = as_vectors(np.eye(d) / d - fits.matrices)
        noise = _doubtful_noise(tables, as_vectors(fits.matrices), white)
        self.tables = tables
        self.start = Eigenstates(np.log((1 - noise) * np.exp(fits.logs) + noise / d), fits.vectors)
        self._flat = as_vectors(self.start.matrices)
        self.expected = [np.maximum(table.probabilities(self._flat), 0) for table in tables]
        rows = [(t, p, 1 / (p + LEAST_FLOOR)) for t, p in zip(tables, self.expected, strict=True)]
        self.pull = np.sum([t.operator(w * (t.counts - t.shots * p)) for t, p, w in rows], axis=0)
        self.information = np.sum([t.information(w * t.shots) for t, _, w in rows], axis=0)
        self._moves = np.concatenate([theta_jacobian(self.start), white[:, None]], axis=1)
        self._damped = self._moves @ self.information @ self._moves.swapaxes(1, 2)
        own = np.einsum("zkk->zk", self._damped)
        looseness = np.r_[np.full(d * d - 1, _LOOSENESS), _NOISE_LOOSENESS]
        own += 1 / (looseness / (own + 1e-200) + _LEAST_MOVE**2 / d)

    def full(self, pull: np.ndarray) -> np.ndarray:
        """Return the Newton step. The start plus that of `pull` is the unbiased linear estimate."""
        step = np.linalg.solve(self.information, pull[..., None])[..., 0]
        return step - np.einsum("zaa->z", as_matrices(step)).real[:, None] * self._flat

    def damped(self, pull: np.ndarray) -> np.ndarray:
        """Return the step without the directions in which the counts are blind."""
        columns = pull.reshape(len(self._moves), -1, pull.shape[1]).swapaxes(1, 2)
        sizes = np.linalg.solve(self._damped, self._moves @ columns)
        return (sizes.swapaxes(1, 2) @ self._moves).reshape(pull.shape)

    def reached(self, step: np.ndarray) -> Eigenstates:
        """Return the states at the end of a step, with no eigenvalue brought down to 0."""
        values, vectors = np.linalg.eigh(as_matrices(self._flat + step))
        values = np.maximum(values, _LEAST_KEPT * np.exp(self.start.logs))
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
        steps: Each state's.
        objective: Its value, which still has the bias that shot noise gives any curved function.
    """

    def __init__(
        self,
        tangent: Tangent,
        steps: Mapping[Side, OneStep],
        pushes: Mapping[Side, np.ndarray] | None = None,
    ) -> None:
        """Take the steps. `pushes` are added to the pulls, as other counts would be."""
        self.steps = steps
        self._tangent = tangent
        starts = {side: step.start for side, step in steps.items()}
        self._near = tangent(starts)
        pulls = {side: step.pull + (pushes[side] if pushes else 0) for side, step in steps.items()}
        moves = {side: step.damped(pulls[side]) for side, step in steps.items()}
        far, self._changes = self._after(moves)
        self.objective = far(starts)
        for side, step in steps.items():
            linear = step.centred(self._near.observables[side]) * step.full(pulls[side])
            self.objective += (linear + self._changes[side] * moves[side]).sum(axis=1)

    @classmethod
    def at(cls, tangent: Tangent, fits: Mapping[Side, Point]) -> "Corrected":
        """Correct these fits."""
        return cls(tangent, {s: OneStep(x.likelihood.tables, x.states) for s, x in fits.items()})

    @cached_property
    def values(self) -> dict[Side, list[np.ndarray]]:
        """What one shot of each outcome of each table adds to the objective."""
        return {side: self.steps[side].values(dual) for side, dual in self._duals.items()}

    def variance(self) -> float:
        """Return <g, Σg>, with the Σ that the fits expect, or the one seen if that gives more."""
        expected = seen = 0.0
        for side, step in self.steps.items():
            for table, p, values in zip(step.tables, step.expected, self.values[side], strict=True):
                expected += (table.shots * p * values**2).sum()
                seen += (table.counts * values**2).sum()
        return float(max(expected, seen))

    def second_order_variance(self, rng: np.random.Generator) -> float:
        """Return Tr (HΣ)²/2, which is half of <g, Σg> for the gradient that noise alone makes."""
        moves = {side: step.damped(step.noise(_PROBES, rng)) for side, step in self.steps.items()}
        variance = 0.0
        for side, changes in self._after(moves)[1].items():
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

    def skew(self, errors: float) -> tuple[float, float]:
        """Return how much further than a straight line the objective falls, and rises.

        The counts are moved by `errors` standard errors each way, in the direction that changes
        the objective most. Near a minimum, a truth further out has more noise than was seen.
        """
        pushes = {side: x @ self.steps[side].information[0] for side, x in self._duals.items()}
        variance = sum(np.vdot(self._duals[side], push) for side, push in pushes.items())
        spread = math.sqrt(max(variance, 1e-300))
        extra = []
        for sign in (-1, 1):
            scaled = {side: sign * errors / spread * push for side, push in pushes.items()}
            change = Corrected(self._tangent, self.steps, scaled).objective - self.objective
            extra.append(max(sign * float(change[0]) - errors * spread, 0.0))
        return extra[0], extra[1]

    @cached_property
    def _duals(self) -> dict[Side, np.ndarray]:
        """The objective's gradient in each pull."""
        return {
            side: step.full(step.centred(self._near.observables[side]))
            + step.damped(self._changes[side])
            for side, step in self.steps.items()
        }

    def _after(self, moves: Mapping[Side, np.ndarray]) -> tuple[Plane, dict[Side, np.ndarray]]:
        """Return the tangent plane after these steps, and how each gradient has changed."""
        far = self._tangent({side: self.steps[side].reached(x) for side, x in moves.items()})
        return far, {
            side: step.centred(far.observables[side] - self._near.observables[side])
            for side, step in self.steps.items()
        }


def _doubtful_noise(tables: Sequence[Table], fits: np.ndarray, white: np.ndarray) -> np.ndarray:
    """Return the amount of white noise that is one standard error of itself, for each fit."""
    rows = [(t.shots, np.maximum(t.probabilities(fits), 0), t.probabilities(white)) for t in tables]
    noise = np.full((len(fits), 1, 1), 1 / math.sqrt(sum(t.counts[0].sum() for t in tables) + 4))
    for _ in range(_NOISE_ITERATIONS):
        information = sum(
            (shots * u**2 / (p + noise * u + 1e-300)).sum(axis=(1, 2), keepdims=True)
            for shots, p, u in rows
        )
        noise = np.maximum(information, _MOST_NOISE**-2) ** -0.5
    return noise[:, 0]
