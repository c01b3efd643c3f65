"""The appendix's neural parameterisation of Λ."""

import numpy as np

from ...optimisers import Adam
from .loss import Distributions

_WIDTH = 24
_STEPS = 10
_RATE = 0.02


class NeuralSingularValues:
    """One small network for each node, from the bits of i to λ_i, with one tanh layer.

    The loss is quadratic in the output layer, which is therefore solved for. The hidden layer
    follows the gradient, and keeps what it has learnt from one iteration to the next.
    """

    def __init__(self, num_qubits: int, nodes: int, rng: np.random.Generator) -> None:
        bits = (np.arange(2**num_qubits)[:, None] >> np.arange(num_qubits)) & 1
        self._inputs = np.column_stack([2.0 * bits - 1, np.ones(len(bits))])
        shape = (nodes, num_qubits + 1, _WIDTH)
        self.hidden_weights = rng.normal(scale=1.5 / np.sqrt(num_qubits + 1), size=shape)
        self._optimiser = Adam()

    def __call__(self, measured: Distributions) -> np.ndarray:
        """Train on the measured loss, and return λ."""
        for _ in range(_STEPS):
            gradient = self.evaluate(measured)[1]
            self.hidden_weights += _RATE * self._optimiser.step(gradient)
        return self.evaluate(measured)[0]

    def evaluate(self, measured: Distributions) -> tuple[np.ndarray, np.ndarray]:
        """Return λ, and the loss's gradient in the hidden weights."""
        hidden = np.tanh(self._inputs @ self.hidden_weights)
        curvature, overlap = measured.curvature[..., None], measured.overlap[..., None]
        # The network's output is added to -1, and a ridge the size of the noise draws it there.
        ridge = measured.overlap_variance.sum(axis=1)[:, None, None] + 1e-10
        gram = hidden.swapaxes(1, 2) @ (curvature * hidden) + ridge * np.eye(_WIDTH)
        output_weights = np.linalg.solve(gram, hidden.swapaxes(1, 2) @ (curvature - overlap))
        values = hidden @ output_weights - 1
        slopes = 2 * (values * curvature + overlap) * output_weights.swapaxes(1, 2)
        return values[..., 0], self._inputs.T @ (slopes * (1 - hidden**2))
