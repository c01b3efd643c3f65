"""A search for outcomes that σ hardly ever gives, which rides along with training.

Where ρ has little weight on such an outcome, the loss gains little from finding it, and training
can pass it by. Yet it can make the divergence infinite. So one more U descends Σ √p_θ(i), which is
least where the rarest outcomes are as rare as they can be.
"""

import numpy as np

from ....circuits.dense import generators
from ....circuits.factories import PubFactory
from ....circuits.probe import Request
from ....data.outcomes import Outcomes
from ....inference.statistics import Term
from ...natural_gradient import gram, natural_step
from .nodes import COLD_UNCERTAINTY, NATURAL_RATE, outcome_variances, quarter_turns, shift_rule

# It costs as much as one of the cheaper nodes' p_θ. The unshifted row weighs the others.
_SHARES, _CENTRE_SHARES = 2, 16


class SupportSearch:
    """The search's angles.

    Attributes:
        theta: Those of its next batch.
        seen: After a batch without shifts: ρ's and σ's distributions, and the shots behind each.
    """

    def __init__(self, factory: PubFactory, rng: np.random.Generator) -> None:
        self._factory, self._ansatz = factory, factory.ansatz
        self.theta = rng.uniform(0, 2 * np.pi, (1, self._ansatz.num_parameters))
        self.seen: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def requests(self, *, shifts: bool) -> list[Request]:
        """With shifts only σ is measured, and without them both states are."""
        factory, angles = self._factory, self._ansatz.angles(self.theta)
        if not shifts:
            return [ask(angles, np.array([_SHARES])) for ask in (factory.theta, factory.beta)]
        rows = angles + quarter_turns(self._ansatz.num_angles)
        return [factory.theta(rows, np.r_[_CENTRE_SHARES, np.full(len(rows) - 1, _SHARES)])]

    def update(self, sigma: Outcomes, rho: Outcomes | None = None) -> None:
        """Take a Gauss-Newton step, or note what both states gave."""
        if rho is not None:
            self.seen = rho.probabilities, sigma.probabilities, sigma.shots[:, None]
            return
        q = np.maximum(sigma.probabilities[0], 0) + np.sqrt(outcome_variances(sigma)[0])
        # The floor keeps the rarest outcome from drowning the others' gradient in its noise.
        weights = 1 / np.sqrt(q + 0.02 / len(q))
        means, variances = Term(sigma, np.tile(weights, (len(sigma.shots), 1))).moments()
        slopes, noise = shift_rule(means, variances / sigma.shots)
        mixing = self._ansatz.mixing
        noise = mixing.T @ (noise[:, None] * mixing) * NATURAL_RATE / COLD_UNCERTAINTY**2
        stiffness = np.abs((weights[:, None] - weights) * (q[:, None] - q))
        tangents = generators(self._ansatz, self.theta) * np.sqrt(stiffness)
        step = natural_step(gram(tangents), (slopes @ mixing)[None], noise[None])
        self.theta = self.theta + NATURAL_RATE * step
