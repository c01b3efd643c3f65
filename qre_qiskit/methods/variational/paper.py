"""The published settings, as a preset of the variational loop."""

import math
from dataclasses import dataclass

from ...circuits.ansatz import Ansatz
from ...circuits.library import paper_ansatz
from ...errors import check_choice, check_flag, check_integer, check_real, spell_checked
from ...execution.executor import Executor
from ...inference.goal import UNLIMITED_SHOTS, Goal
from ...inference.result import Result
from ..base import TwoSteps
from .recipe import Recipe
from .result import conclude
from .run import run
from .schedule import warn_plan
from .training import Trained


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Paper(TwoSteps):
    """The algorithm as Lu and Fang ran it, with its outright errors mended, for comparison.

    It uses the swap test, plain gradient descent and 6 nodes, and reports the mean of the last 10
    losses. Those shots also chose λ, so there is no `lower_bound`.

    Args:
        iterations: By default 300 on one qubit, and 200 on more.
        shots_per_circuit: Lowered only if `shots` does not allow so many.
        learning_rate: The step size of gradient descent.
        adaptive: Use the appendix's rule for halving the rate.
        clip: Clip λ at 0, as printed. A clipped λ_i has no gradient, so training can stall.
        start: "matched" for V = U†, or "random" for independent angles, as printed.
        layers: The depth of the ansatz, on two qubits or more.
        fixed_node: The quadrature's fixed node, 0 or 1.

    Raises:
        InputError: If a setting is unknown or out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.2], [0.2, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> method = qre.Paper(iterations=20)
        >>> found = qre.relative_entropy(rho, sigma, method=method, backend="matrix", seed=1)
        >>> found.jobs, found.lower_bound
        (20, None)
    """

    iterations: int | None = None
    shots_per_circuit: int = 10_000
    learning_rate: float = 0.1
    adaptive: bool = False
    clip: bool = False
    start: str = "matched"
    layers: int = 4
    fixed_node: int = 0
    stored_as = "Paper"

    def __post_init__(self) -> None:
        if self.iterations is not None:
            check_integer("iterations", self.iterations, 2, 100_000)
        check_integer("shots_per_circuit", self.shots_per_circuit, 1)
        check_real("learning_rate", self.learning_rate, 0, math.inf, "()")
        check_flag("adaptive", self.adaptive)
        check_flag("clip", self.clip)
        check_choice("start", self.start, ("matched", "random"))
        check_integer("layers", self.layers, 1, 1000)
        check_integer("fixed_node", self.fixed_node, 0, 1)

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Set no limit, as the settings fix the cost."""
        return UNLIMITED_SHOTS

    def acquire(self, goal: Goal, executor: Executor) -> Trained | None:
        """Train, with no final stage."""
        recipe = Recipe(
            name="paper",
            ansatz=Ansatz.from_circuit(paper_ansatz(goal.num_qubits, self.layers)),
            nodes=goal.nodes or 6,
            fixed_node=self.fixed_node,
            chi="swap",
            optimiser="gradient-descent" if self.adaptive else "fixed-rate",
            learning_rate=self.learning_rate,
            iterations=int(self.iterations or (300 if goal.num_qubits == 1 else 200)),
            singular_values="clipped" if self.clip else "closed-form",
            start=self.start,
            final="history",
            shots_per_circuit=int(self.shots_per_circuit),
        )
        warn_plan(goal, executor)
        return run(goal, executor, recipe)

    def analyse(self, goal: Goal, data: Trained | None) -> Result:
        """Average the last losses. It spends nothing, and depends on its arguments alone."""
        return conclude(goal, data, "paper")
