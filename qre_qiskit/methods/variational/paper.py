"""The published settings, with the outright errors mended and nothing else."""

import math
from dataclasses import dataclass

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.library import paper_ansatz
from ...errors import check_choice, check_flag, check_integer, check_real, spell_checked
from ...execution.executor import Executor
from ...result import Estimate
from ..goal import UNLIMITED_SHOTS, Goal
from ..inference.error_budget import Findings, assess, at_node_zero
from ..inference.scoring import Quadrature
from .diagnosis import measured_spectrum
from .loss import Distributions, optimal_singular_values
from .nodes import NodeCircuits
from .recipe import check_memory
from .training import Trainer, gradient_descent, matched

_AVERAGED = 10
_ADVICE = 'Use method="variational" or "pilot" for a number to rely on.'


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Paper:
    """The algorithm as Lu and Fang ran it, for comparison.

    It uses the swap test, plain gradient descent and 6 nodes, and reports the mean of the last 10
    losses. Those shots also chose λ, so there is no `lower_bound`.

    Attributes:
        iterations: By default 300 on one qubit, and 200 on more.
        shots_per_circuit: Lowered only if `shots` does not allow so many.
        learning_rate: Of gradient descent.
        adaptive: Use the appendix's rule for halving the rate.
        clip: Clip λ at 0, as printed. A clipped λ_i has no gradient, so training can stall.
        start: "matched" for V = U†, or "random" for independent angles, as printed.
        layers: Of the ansatz, on two qubits or more.
        fixed_node: The quadrature's fixed node, 0 or 1.
    """

    iterations: int | None = None
    shots_per_circuit: int = 10_000
    learning_rate: float = 0.1
    adaptive: bool = False
    clip: bool = False
    start: str = "matched"
    layers: int = 4
    fixed_node: int = 0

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

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Train, and average the last losses."""
        if goal.divergence.t == 0:
            return at_node_zero(goal, "paper")
        rule = goal.divergence.rule(goal.nodes or 6, self.fixed_node)
        quadrature = Quadrature(goal.divergence, rule)
        t, ansatz = quadrature.t, Ansatz.from_circuit(paper_ansatz(goal.num_qubits, self.layers))
        check_memory(goal.num_qubits, ansatz.num_angles, len(t), "swap", matrices=False)
        circuits = NodeCircuits(
            ansatz,
            "swap",
            t,
            node_shares=np.ones(len(t), dtype=int),
            centre_shares=1,
            damping=executor.mitigation.damping,
            rng=goal.rng,
        )
        iterations = int(self.iterations or (300 if goal.num_qubits == 1 else 200))
        rows = circuits.total_shares(shifts=True)
        spare = 2 if executor.mitigation.readout else 1
        goal.require_shots(spare * rows * iterations, "paper", ', or use method="pilot"')
        shots = min(rows * int(self.shots_per_circuit), goal.shots // iterations)

        parameters = goal.rng.uniform(0, 2 * np.pi, (len(t), 2 * ansatz.num_parameters + 1))
        if self.start == "matched":
            parameters = matched(parameters[:, : ansatz.num_parameters])
            parameters[:, -1] = np.pi * self.clip  # V = -U† makes λ start near +1
        trainer = Trainer(executor, circuits, parameters, self._choose)
        optimiser = gradient_descent(self.learning_rate, len(t), adaptive=self.adaptive)
        history = []
        for point in trainer.descend(optimiser, [shots] * iterations):
            history.append(point.losses)
            goal.report(quadrature.snapshot(history, iterations, executor.shots))

        last = np.array(history[-_AVERAGED:])
        scores = quadrature.score(last)
        spectrum, q2, may_be_infinite = measured_spectrum(point.measured, point.singular_values)
        findings = Findings(
            method="paper",
            score=float(scores.mean()),
            stderr=0.0 if executor.exact else float(scores.std(ddof=1) / math.sqrt(len(scores))),
            final=None,
            gap=math.inf,
            overshoot=math.inf,  # λ is fitted to the very noise that it is scored on
            quadrature_error=quadrature.error(spectrum),
            q2=q2,
            may_be_infinite=may_be_infinite,
            nodes=quadrature.nodes(last.mean(axis=0), point.singular_values, history),
            more_shots=_ADVICE,
            gap_warning=f"The paper's settings can be 10% or more off. {_ADVICE}",
        )
        return assess(goal, executor, quadrature, findings)

    def _choose(self, measured: Distributions) -> np.ndarray:
        values = optimal_singular_values(measured)
        return np.maximum(values, 0) if self.clip else values
