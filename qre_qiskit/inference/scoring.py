"""From each node's loss to the score, under one quadrature rule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..quantities.derived import Entropy
from ..quantities.divergences import Divergence, Spectrum
from ..quantities.quadrature import Rule
from .goal import Goal
from .progress import Node, Snapshot

_NODE_COUNTS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
# Shot noise is about one nat over √shots, and this part of that does not show beside it.
_UNDER_THE_NOISE = 0.2


@dataclass(frozen=True)
class Quadrature:
    """A rule, and its nodes above 0, which are the ones that need an operator."""

    divergence: Divergence
    rule: Rule

    @property
    def t(self) -> np.ndarray:
        """The nodes above 0."""
        return self.rule.t[self.rule.t > 0]

    @property
    def coefficients(self) -> np.ndarray:
        """Their k_j."""
        return self.divergence.coefficients(self.rule)[self.rule.t > 0]

    @property
    def overestimates(self) -> bool:
        """Whether its error is upwards, as with the fixed node at 1."""
        return len(self.rule.t) > 1 and self.rule.t[0] > 0

    def score(self, losses: np.ndarray) -> np.ndarray:
        """Return the score of each node's loss L = t D_ft - 1, along the last axis."""
        return -((1 + losses) / self.t) @ self.coefficients

    def error(self, spectrum: Spectrum) -> float:
        """Return its largest error on a batch of spectra."""
        errors = self.divergence.score(spectrum) - self.divergence.score(spectrum, self.rule)
        return float(np.abs(errors).max()) if len(self.rule.t) > 1 else 0.0

    def snapshot(
        self, goal: Goal, history: Sequence[np.ndarray], iterations: int, shots: int
    ) -> Snapshot:
        """Describe the latest of the iterations whose losses are in `history`."""
        objective = float(self.score(history[-1])) + offset(goal)
        value = goal.quantity.value(goal.quantity.possible(objective, 1e-9, goal.size))
        losses = tuple(history[-1].tolist())
        return Snapshot(len(history), iterations, value, losses, shots)

    def nodes(
        self, losses: np.ndarray, singular_values: np.ndarray, history: Sequence[np.ndarray]
    ) -> tuple[Node, ...]:
        """Describe each node, with D_f0 taken as 0."""
        weights, histories = self.rule.weights.tolist(), np.array(history).T.tolist()
        fixed = [Node(0.0, weights.pop(0), 0.0)] if self.rule.t[0] == 0 else []
        values = ((1 + losses) / self.t).tolist()
        rows = zip(
            self.t.tolist(), weights, values, singular_values.tolist(), histories, strict=True
        )
        return (*fixed, *(Node(t, w, value, tuple(s), tuple(h)) for t, w, value, s, h in rows))


def ample_quadrature(
    divergence: Divergence, nodes: int | None, fixed_node: int, q2: float, shots: float
) -> Quadrature:
    """Return the rule with `nodes`, or with enough to put the paper's bound far under the noise."""
    if nodes is None:
        allowed = _UNDER_THE_NOISE * divergence.unit / math.sqrt(shots)
        enough = (m for m in _NODE_COUNTS if divergence.quadrature_bound(m, q2) < allowed)
        nodes = next(enough, _NODE_COUNTS[-1])
    return Quadrature(divergence, divergence.rule(nodes, fixed_node))


def offset(goal: Goal) -> float:
    """Return the objective less the nodes' sum, which for the entropy is D(ρ‖I/d)."""
    return -math.log(goal.size) if isinstance(goal.quantity, Entropy) else 0.0
