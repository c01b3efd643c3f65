"""All that one run of the loop works with: its circuits, its budget, its start and its history."""

from collections.abc import Callable

import numpy as np

from ...execution.executor import Executor
from ...inference.scoring import Quadrature
from ..goal import Goal
from .budget import centre_shares, divide, node_shares
from .known import States
from .loss import Distributions, keep_largest, optimal_singular_values
from .neural import NeuralSingularValues
from .nodes import COLD_UNCERTAINTY, NodeBatch, NodeCircuits, matched
from .recipe import Recipe
from .shared_basis import train_shared_basis
from .support import SupportSearch
from .warm_start import WarmStart, warm_start


class Training:
    """One run's bookkeeping. Making it spends nothing, and refuses a budget that is too small.

    Attributes:
        search: Adds its own rows to every batch, where the divergence could be infinite.
        warm: What the survey gave, after a warm start.
        uncertainty: How far each angle is likely to be from its optimum, in radians.
        history: Each node's loss at each iteration.
    """

    def __init__(self, goal: Goal, executor: Executor, recipe: Recipe) -> None:
        self.goal, self.executor, self.recipe = goal, executor, recipe
        divergence, equal = goal.divergence, recipe.shots_per_circuit is not None
        self.quadrature = Quadrature(divergence, divergence.rule(recipe.nodes, recipe.fixed_node))
        self.states = States(goal, executor, by_witness=recipe.final == "witness")
        t = self.quadrature.t
        self.circuits = NodeCircuits(
            recipe.ansatz,
            recipe.chi,
            t,
            node_shares=np.ones(len(t), dtype=int) if equal else node_shares(self.quadrature),
            centre_shares=1 if equal else centre_shares(recipe.ansatz.num_angles),
            damping=executor.mitigation.damping and "rho" not in self.states.known,
            rng=goal.rng,
        )
        # On one qubit, training cannot find one of σ's eigenvectors without the other.
        searches = goal.num_qubits > 1 and recipe.dense and recipe.start != "warm"
        searches &= divergence.needs_support and self.states.shift is None and not goal.derived
        self.search = SupportSearch(self.circuits.factory, goal.rng) if searches else None
        self.budget = divide(goal, self.states, recipe, self.circuits, self.search)
        self.warm: WarmStart | None = None
        self.uncertainty = COLD_UNCERTAINTY
        self.history: list[np.ndarray] = []

    def starting_angles(self) -> np.ndarray:
        """Return each node's θ, β and φ: from a survey, from a shared basis, or at random."""
        recipe, rng, nodes = self.recipe, self.goal.rng, len(self.quadrature.t)
        count = recipe.ansatz.num_parameters
        if recipe.start == "warm":
            self.warm = warm_start(
                self.states, recipe.ansatz, self.quadrature, self.budget.survey, self.goal
            )
            self.uncertainty = min(self.warm.uncertainty, COLD_UNCERTAINTY)
            return self.warm.parameters
        if self.budget.shared:
            theta = train_shared_basis(
                self.states, self.circuits, self.quadrature, self.budget.shared, rng, self.record
            )
            return matched(np.tile(theta, (nodes, 1)))
        # The paper draws every angle, whether or not it then matches V to U.
        drawn = 2 * count + 1 if recipe.name == "paper" else count
        parameters = rng.uniform(0, 2 * np.pi, (nodes, drawn))
        if recipe.start == "matched":
            parameters = matched(parameters[:, :count])
            # V = -U† makes λ start near +1, where clipping leaves it alone.
            parameters[:, -1] = np.pi * (recipe.singular_values == "clipped")
        return parameters

    def chooser(self) -> Callable[[Distributions], np.ndarray]:
        """Return the function that gives λ from the measured distributions."""
        recipe = self.recipe
        choose = optimal_singular_values if self.warm is None else self.warm.choose
        if recipe.singular_values == "clipped":
            return lambda measured: np.maximum(choose(measured), 0)
        if recipe.singular_values == "neural":
            nodes = len(self.quadrature.t)
            choose = NeuralSingularValues(self.goal.num_qubits, nodes, self.goal.rng)
        if (rank := recipe.rank) is None:
            return choose
        return lambda measured: keep_largest(choose(measured), measured, rank)

    def measure(
        self, parameters: np.ndarray, singular_values: np.ndarray, shots: int, *, shifts: bool
    ) -> NodeBatch:
        """Submit one batch. The first and the one without shifts also calibrate the readout."""
        requests, overlaps = self.circuits.requests(parameters, singular_values, shifts=shifts)
        if self.search is not None:
            requests += self.search.requests(shifts=shifts)
        first = len(self.history) == len(self.budget.shared)
        counts = self.states.measure(requests, shots, calibrate=first or not shifts)
        if self.search is not None:
            self.search.update(*counts[3:])
        return NodeBatch(self.circuits, counts[:3], overlaps)

    def record(self, losses: np.ndarray) -> None:
        """Add an iteration to the history, and report it."""
        self.history.append(losses)
        total = len(self.budget.shared) + len(self.budget.steps) + (self.recipe.final != "history")
        self.goal.report(
            self.quadrature.snapshot(self.goal, self.history, total, self.executor.shots)
        )
