"""First-order optimisers. Each moves a batch of independent problems, one a row."""

from collections.abc import Iterator

import numpy as np


class Adam:
    """Adam (Kingma and Ba), with a short memory, as runs have few iterations."""

    def __init__(self) -> None:
        self._count = 0
        self._mean: np.ndarray | float = 0.0
        self._square: np.ndarray | float = 0.0

    def step(self, gradient: np.ndarray) -> np.ndarray:
        """Return the change to add to the parameters, at a learning rate of 1."""
        self._count += 1
        self._mean = 0.8 * self._mean + 0.2 * gradient
        self._square = 0.97 * self._square + 0.03 * gradient**2
        scale = np.sqrt(self._square / (1 - 0.97**self._count))
        return -self._mean / (1 - 0.8**self._count) / (scale + 1e-12)


class GradientDescent:
    """Gradient descent, with the adaptive learning rate of the paper's appendix as an option.

    A row's rate is halved when its last 20 losses scatter around a parabola with a mean square
    above 2. The window then starts afresh, so that one burst halves the rate once.
    """

    _WINDOW = 20
    _MAX_SCATTER = 2.0

    def __init__(self, learning_rate: float, rows: int, *, adaptive: bool) -> None:
        self.rates = np.full(rows, learning_rate)
        self._windows: list[list[float]] | None = [[] for _ in range(rows)] if adaptive else None

    def step(self, gradient: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Return the change to add to the parameters."""
        for row, window in enumerate(self._windows or ()):
            window[:] = [*window[1 - self._WINDOW :], losses[row]]
            if len(window) == self._WINDOW and _scatter(window) > self._MAX_SCATTER:
                self.rates[row] /= 2
                window.clear()
        return -self.rates[:, None] * gradient


def decaying(rate: float, iterations: int) -> Iterator[float]:
    """Yield learning rates that fall along a cosine, to a twentieth."""
    return iter(rate * (0.525 + 0.475 * np.cos(np.linspace(0, np.pi, iterations))))


def _scatter(losses: list[float]) -> float:
    times = np.linspace(-1, 1, len(losses))
    return float(np.mean((np.polyval(np.polyfit(times, losses, 2), times) - losses) ** 2))
