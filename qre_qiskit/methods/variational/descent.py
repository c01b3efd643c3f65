"""From a batch to a step of the angles: by the natural gradient, by Adam, or plainly."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import block_diag

from ..natural_gradient import natural_step, split
from ..optimisers import Adam, GradientDescent, decaying
from .batch.loss import graded, spread_apart
from .batch.nodes import NodeBatch, Point
from .training import Training

Rule = Callable[[Point], np.ndarray]

# The most points that are kept to judge the gap.
_MAX_RECENT = 10
# While the last steps average their noise, each is still at least this fraction of a full one.
_LEAST_RATE = 0.15
# A step overshot if the slope along it is now this fraction of what it was, but uphill. The rate
# then falls by the first factor, and otherwise it recovers by the second.
_OVERSHOT, _BACK_OFF, _RECOVERY = 0.8, 0.6, 1.2
# Noise can pass for overshooting, so the rate never falls under this fraction of the first.
_LEAST_CAUTION = 0.1
# Adam's rate is cut by this after a start that is already near the optimum.
_GENTLE = 0.2


class Optimiser:
    """Takes one step a call. The first steps steer by λ that are held `spreads` apart.

    Attributes:
        recent: The last few points, from which the gap is estimated.
    """

    def __init__(self, rule: Rule, averaged: float, spreads: Sequence[float] = ()) -> None:
        self._rule, self._spreads = rule, iter(spreads)
        self.recent: deque[Point] = deque(maxlen=int(np.clip(averaged, 1, _MAX_RECENT)))

    def __call__(self, parameters: np.ndarray, values: np.ndarray, batch: NodeBatch) -> np.ndarray:
        """Return the change to add to the parameters."""
        spread = next(self._spreads, 0)
        if values.all():
            values = spread_apart(values, spread)
        else:
            values = graded(values, batch.centre, spread)
        self.recent.append(Point(parameters, values, batch.centre, batch.gradient(values)))
        return self._rule(self.recent[-1])


def optimiser_for(training: Training) -> Optimiser:
    """Return the optimiser that the recipe names."""
    recipe, t, iterations = training.recipe, training.quadrature.t, training.recipe.iterations
    averaged = recipe.pace.averaged * iterations
    if recipe.optimiser == "natural":
        # Without noise, the last third of the steps can close in on the true λ.
        held = 2 * iterations // 3 if training.executor.exact else iterations
        spreads = np.linspace(recipe.pace.spread, 0, held).tolist()
        return Optimiser(_Natural(training), averaged, spreads)
    if recipe.optimiser == "adam":
        gentle = _GENTLE if recipe.shared_iterations or training.warm else 1
        return Optimiser(_adam(recipe.learning_rate * gentle, iterations, t), averaged)
    plain = GradientDescent(recipe.learning_rate, len(t), adaptive=recipe.optimiser != "fixed-rate")
    return Optimiser(
        lambda at: plain.step(at.gradient.values, at.measured.losses(at.singular_values)),
        averaged,
    )


class _Natural:
    """Damped Gauss-Newton steps, which shorten near the end so that they average their noise."""

    def __init__(self, training: Training) -> None:
        self._ansatz, self._rate = training.recipe.ansatz, training.recipe.learning_rate
        self._uncertainty, shots = training.uncertainty, training.budget.steps
        self._axes = _prior_axes(self._ansatz.num_parameters, training.recipe.pace.apart)
        caps = np.ones(len(shots))
        if not training.executor.exact:
            start = max(round((1 - training.recipe.pace.averaged) * len(shots)) - 1, 0)
            late = np.array(shots[start:], dtype=float)
            caps[start:] = np.maximum(late / late.cumsum(), _LEAST_RATE)
        self._caps, self._caution = iter(caps), np.ones(len(training.quadrature.t))
        self._previous: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, point: Point) -> np.ndarray:
        slopes = point.gradient.values
        if self._previous is not None:
            step, descent = self._previous
            overshot = (step * slopes).sum(axis=1) > _OVERSHOT * descent
            change = np.where(overshot, _BACK_OFF, _RECOVERY)
            self._caution = np.clip(self._caution * change, _LEAST_CAUTION, 1)
        rates = np.minimum(self._rate * self._caution, next(self._caps))
        noise = point.gradient.covariance * rates[:, None, None] / self._uncertainty**2
        axes, metric = self._axes, point.metric(self._ansatz)
        step = natural_step(axes @ metric @ axes, slopes @ axes, axes @ noise @ axes) @ axes
        self._previous = step, -(step * slopes).sum(axis=1)
        return rates[:, None] * step


def _prior_axes(count: int, apart: float) -> np.ndarray:
    """Return the matrix that leaves θ + β alone, and shrinks θ - β and φ by `apart`."""
    mixing = np.array([[1 + apart, 1 - apart], [1 - apart, 1 + apart]]) / 2
    return block_diag(np.kron(mixing, np.eye(count)), apart)


def _adam(rate: float, iterations: int, t: np.ndarray) -> Rule:
    """Adam on the mean of θ and β, and on their difference, whose best size shrinks with t."""
    core, rates = Adam(), decaying(rate, iterations)

    def step(point: Point) -> np.ndarray:
        left, right, phase = split(point.gradient.values)
        mean, apart, turn = split(core.step(np.column_stack([left + right, left - right, phase])))
        apart, turn = apart * t[:, None] / 2, turn * t / 2
        return next(rates) * np.column_stack([mean + apart, mean - apart, turn])

    return step
