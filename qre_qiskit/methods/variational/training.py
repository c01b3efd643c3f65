"""The state of one run of the loop, and the data that it leaves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from ...compat import loop_v2
from ...execution.executor import Executor
from ...inference.goal import Goal
from ...inference.result import FinalStage
from ...inference.scoring import Quadrature
from ..pilot.method import Rounds
from .batch.interpolation import Interpolation
from .batch.known import KnownSigma, States
from .batch.loss import Distributions, keep_largest, optimal_singular_values
from .batch.neural import NeuralSingularValues
from .batch.nodes import COLD_UNCERTAINTY, NodeBatch, NodeCircuits, Point, matched
from .batch.support import SupportSearch
from .budget import Budget, centre_shares, divide, node_shares
from .recipe import Recipe
from .shared_basis import SharedBasis
from .warm_start import WarmStart


@dataclass(frozen=True)
class Trained:
    """What the loop acquires.

    Attributes:
        recipe: What it was told to do.
        quadrature: The nodes that were trained.
        history: Each node's loss at each iteration.
        recent: The last few iterations.
        uncertainty: How far each angle was taken to be from its optimum, in radians.
        parameters: The frozen angles.
        singular_values: The frozen λ.
        settled: The distributions that chose them.
        damping: What Θ was divided by there.
        searched: ρ's and σ's distributions in the support search's basis, and their shots.
        sigma: What is known of σ's least eigenvalues.
        interpolation: How the witness was made from the trained nodes, if it has more.
        final: The final stage, unless there is none or it is in `rounds`.
        rounds: After a warm start, its first-stage tomography and its witness.
    """

    recipe: Recipe
    quadrature: Quadrature
    history: Sequence[np.ndarray]
    recent: Sequence[Point]
    uncertainty: float
    parameters: np.ndarray
    singular_values: np.ndarray
    settled: Distributions
    damping: float
    searched: tuple[np.ndarray, np.ndarray, np.ndarray] | None
    sigma: KnownSigma
    interpolation: Interpolation | None = None
    final: FinalStage | None = None
    rounds: Rounds | None = None


class Training:
    """One run's bookkeeping. Making it spends nothing, and refuses a budget that is too small.

    Attributes:
        search: Adds its own rows to every batch, where the divergence could be infinite.
        warm: What the first-stage tomography gave, after a warm start.
        uncertainty: How far each angle is likely to be from its optimum, in radians.
        history: Each node's loss at each iteration.
    """

    def __init__(self, goal: Goal, executor: Executor, recipe: Recipe) -> None:
        self.goal = goal
        self.executor = executor
        self.recipe = recipe
        divergence = goal.divergence
        self.quadrature = Quadrature(divergence, divergence.rule(recipe.nodes, recipe.fixed_node))
        self.states = States(goal, executor, by_witness=recipe.final == "witness")
        self.circuits = self._circuits()
        # On one qubit, training cannot find one of σ's eigenvectors without the other.
        searches = goal.num_qubits > 1 and recipe.dense and recipe.start != "warm"
        searches &= divergence.needs_support and self.states.shift is None and not goal.derived
        self.search = SupportSearch(self.circuits.factory, goal.rng) if searches else None
        shots = executor.decide(
            lambda: asdict(divide(goal, self.states, recipe, self.circuits, self.search))
        )
        self.budget = Budget(**{name: np.asarray(each).tolist() for name, each in shots.items()})
        if goal.format_version not in loop_v2.VERSIONS:
            # A stream of its own, so that the swap test draws the same in a resumed run.
            self.circuits.rng = np.random.default_rng([executor.seed, 2])
        executor.check(self.states.to_submit(self.circuits.probes()))
        self.warm: WarmStart | None = None
        self.uncertainty = COLD_UNCERTAINTY
        if recipe.pace.distance is not None:
            self.uncertainty = recipe.pace.distance / math.sqrt(recipe.ansatz.num_parameters)
        self.history: list[np.ndarray] = []

    def _circuits(self) -> NodeCircuits:
        goal, recipe, t = self.goal, self.recipe, self.quadrature.t
        equal = recipe.shots_per_circuit is not None
        design = self.executor.decide(
            lambda: {
                "nodes": np.ones(len(t), dtype=int) if equal else node_shares(self.quadrature),
                "centre": 1 if equal else centre_shares(recipe.ansatz.num_angles),
            }
        )
        return NodeCircuits(
            recipe.ansatz,
            recipe.chi,
            t,
            node_shares=design["nodes"],
            centre_shares=design["centre"],
            damping=self.executor.mitigation.damping and "rho" not in self.states.known,
            rng=goal.rng,
        )

    def starting_angles(self) -> np.ndarray:
        """Return each node's θ, β and φ: from tomography, from a shared basis, or at random."""
        recipe, rng, nodes = self.recipe, self.goal.rng, len(self.quadrature.t)
        count = recipe.ansatz.num_parameters
        if recipe.start == "warm":
            self.warm = WarmStart(self.goal, self.states, recipe, self.quadrature.t, self.budget)
            self.uncertainty = min(self.warm.uncertainty, COLD_UNCERTAINTY)
            return self.warm.parameters
        if self.budget.shared:
            basis = SharedBasis(self.states, self.circuits, self.quadrature, self.record)
            train = basis.by_natural_steps if recipe.start == "shared" else basis.by_adam
            return matched(np.tile(train(self.budget.shared, rng), (nodes, 1)))
        # The paper draws every angle, whether or not it then matches V to U.
        drawn = 2 * count + 1 if recipe.name == "paper" else count
        parameters = rng.uniform(0, 2 * np.pi, (nodes, drawn))
        if recipe.start != "random":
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
    ) -> tuple[np.ndarray, NodeBatch]:
        """Submit one batch, and return it with its angles, which a resumed run recalls.

        The first batch and the one without shifts also calibrate the readout.
        """
        design = self.executor.decide(lambda: {"angles": parameters, "values": singular_values})
        angles = design["angles"]
        requests, overlaps = self.circuits.requests(angles, design["values"], shifts=shifts)
        if (search := self.search) is not None:
            search.theta = self.executor.decide(lambda: {"angles": search.theta})["angles"]
            requests += search.requests(shifts=shifts)
        first = len(self.history) == len(self.budget.shared)
        counts = self.states.measure(requests, shots, calibrate=first or not shifts)
        if search is not None:
            search.update(*counts[3:])
        return angles, NodeBatch(self.circuits, counts[:3], overlaps)

    def record(self, losses: np.ndarray) -> None:
        """Add an iteration to the history, and report it."""
        self.history.append(losses)
        total = len(self.budget.shared) + len(self.budget.steps) + (self.recipe.final != "history")
        self.goal.report(
            self.quadrature.snapshot(self.goal, self.history, total, self.executor.shots)
        )

    def frozen(
        self,
        parameters: np.ndarray,
        singular_values: np.ndarray,
        last: NodeBatch,
        recent: Sequence[Point],
    ) -> Trained:
        """Return the data so far."""
        return Trained(
            self.recipe,
            self.quadrature,
            self.history,
            tuple(recent),
            self.uncertainty,
            parameters,
            singular_values,
            last.centre,
            last.damping,
            self.search.seen if self.search else None,
            self.states.sigma,
        )
