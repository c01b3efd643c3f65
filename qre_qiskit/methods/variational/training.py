"""The variational loop: measure all nodes, choose λ, move the angles."""

from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest

import numpy as np

from ...execution.executor import Executor
from ..optimisers import Adam, GradientDescent
from .loss import Distributions, graded, spread_apart
from .nodes import NodeBatch, NodeCircuits, Point, split
from .support import SupportSearch

Chooser = Callable[[Distributions], np.ndarray]


Optimiser = Callable[[Point], np.ndarray]


class Trainer:
    """The current Z = U Λ V of every node.

    Args:
        executor: Takes the batches.
        circuits: Lays them out.
        parameters: The starting angles.
        choose: Gives λ from the measured distributions.
        search: Adds its own rows to every batch.
    """

    def __init__(
        self,
        executor: Executor,
        circuits: NodeCircuits,
        parameters: np.ndarray,
        choose: Chooser,
        search: SupportSearch | None = None,
    ) -> None:
        self._executor, self._circuits, self._choose = executor, circuits, choose
        self._calibrated, self._search = False, search
        self.parameters = parameters
        self.singular_values = -np.ones((len(parameters), 2**circuits.ansatz.num_qubits))

    def measure(self, shots: int, *, shifts: bool) -> NodeBatch:
        """Submit every node and every shift together, and choose λ anew."""
        requests, overlaps = self._circuits.requests(
            self.parameters, self.singular_values, shifts=shifts
        )
        if self._search is not None:
            requests += self._search.requests(shifts=shifts)
        counts = self._executor.measure(
            requests, shots, calibrate=not (self._calibrated and shifts)
        )
        self._calibrated = True
        if self._search is not None:
            self._search.update(*counts[3:])
        batch = NodeBatch(self._circuits, counts[:3], overlaps)
        self.singular_values = self._choose(batch.centre)
        return batch

    def descend(
        self, optimiser: Optimiser, shots: Sequence[int], spreads: Sequence[float] = ()
    ) -> Iterator[Point]:
        """Take one step for each entry of `shots`. The first steer by λ that are held apart."""
        for each, spread in zip_longest(shots, spreads, fillvalue=0):
            batch = self.measure(each, shifts=True)
            losses = batch.centre.losses(self.singular_values)
            if self.singular_values.all():
                values = spread_apart(self.singular_values, spread)
            else:
                values = graded(self.singular_values, batch.centre, spread)
            point = Point(self.parameters, values, batch.centre, batch.gradient(values), losses)
            self.parameters = self.parameters + optimiser(point)
            yield point


def matched(theta: np.ndarray) -> np.ndarray:
    """Return the parameters of V = U†, where λ is about -1 and the loss is near its least."""
    return np.column_stack([theta, theta, np.zeros(len(theta))])


def decaying(rate: float, iterations: int) -> Iterator[float]:
    """Yield learning rates that fall along a cosine, to a twentieth."""
    return iter(rate * (0.525 + 0.475 * np.cos(np.linspace(0, np.pi, iterations))))


def adam(rate: float, iterations: int, t: np.ndarray) -> Optimiser:
    """Adam on the mean and the gap of θ and β. The best gap shrinks with t, and so do its steps."""
    core, rates = Adam(), decaying(rate, iterations)

    def step(point: Point) -> np.ndarray:
        left, right, phase = split(point.gradient.values)
        mean, gap, turn = split(core.step(np.column_stack([left + right, left - right, phase])))
        gap, turn = gap * t[:, None] / 2, turn * t / 2
        return next(rates) * np.column_stack([mean + gap, mean - gap, turn])

    return step


def gradient_descent(rate: float, nodes: int, *, adaptive: bool) -> Optimiser:
    """Plain descent on each node's loss."""
    core = GradientDescent(rate, nodes, adaptive=adaptive)
    return lambda point: core.step(point.gradient.values, point.losses)
