"""The settings of the variational method, and the defaults that suit each size."""

import math
from dataclasses import dataclass

from qiskit import QuantumCircuit

from ...circuits.ansatz import Ansatz
from ...errors import InputError, check_choice, check_flag, check_integer, check_real, spell_checked
from ...execution.executor import Executor
from ...result import Estimate
from ..goal import Goal
from ..inference.error_budget import at_node_zero
from .nodes import CHI_CIRCUITS
from .recipe import ANSATZ_NAMES, MAX_DENSE_QUBITS, Recipe
from .run import run


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Variational:
    """Train Z = U Λ V at each node on p_θ, p_β and p_χ, and then measure it on fresh shots.

    Up to 3 qubits, "auto" means the deep ansatz, the natural gradient and the witness. Beyond
    that it means the shallow ansatz, Adam and the node-by-node final stage, which build no d × d
    matrix and give only a lower bound.

    Attributes:
        ansatz: "auto", "deep", "shallow", "paper", "general" (one qubit), or a parameterised
            circuit whose angles are linear in its parameters.
        layers: The depth of a named ansatz.
        optimiser: "auto", "natural", "adam", or "gradient-descent" with the paper's adaptive rate.
        iterations: Steps with every node's U and V free.
        shared_iterations: Cheap steps before those, with one basis for all nodes and V = U†. By
            default there are some only on the path for larger states.
        learning_rate: By default 0.6 of a natural step, and 0.1 for the other optimisers.
        chi: The p_χ circuit: "hadamard", the paper's "swap", or "drawn-swap", the swap test on
            Λ/Tr Λ with i drawn in proportion to |λ_i|.
        singular_values: "closed-form" for λ_opt, or "neural" for a network from i's bits to λ_i.
        rank: Keep at most this many singular values.
        warm_start: Start from a pilot's Pauli settings, and take only a few steps.
        final: "auto", "witness", or "nodes" for each node's own three circuits.
        fixed_node: The quadrature's fixed node, 0 or 1. Only 0 gives a `lower_bound`.
    """

    ansatz: str | QuantumCircuit = "auto"
    layers: int | None = None
    optimiser: str = "auto"
    iterations: int | None = None
    shared_iterations: int | None = None
    learning_rate: float | None = None
    chi: str = "hadamard"
    singular_values: str = "closed-form"
    rank: int | None = None
    warm_start: bool = False
    final: str = "auto"
    fixed_node: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.ansatz, QuantumCircuit):
            check_choice("ansatz, unless it is a circuit,", self.ansatz, ANSATZ_NAMES)
        elif self.layers is not None:
            raise InputError(f"layers={self.layers!r} applies to a named ansatz, not to a circuit.")
        else:
            Ansatz.from_circuit(self.ansatz)
        check_choice("optimiser", self.optimiser, ("auto", "natural", "adam", "gradient-descent"))
        check_choice("chi", self.chi, CHI_CIRCUITS)
        check_choice("singular_values", self.singular_values, ("closed-form", "neural"))
        check_choice("final", self.final, ("auto", "witness", "nodes"))
        check_flag("warm_start", self.warm_start)
        check_integer("fixed_node", self.fixed_node, 0, 1)
        for name, low in {"layers": 0, "iterations": 0, "shared_iterations": 0, "rank": 1}.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_integer(name, value, low, 100_000))
        if self.learning_rate is not None:
            check_real("learning_rate", self.learning_rate, 0, math.inf, "()")
        if self.warm_start and self.shared_iterations:
            raise InputError("shared_iterations would undo a warm start. Use one or the other.")

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return enough for about 0.1% where shots are free, and what takes minutes otherwise."""
        if self.warm_start:
            return 10 ** (num_qubits + (6 if shots_are_free else 5))
        if shots_are_free:
            return 10 ** (8 + min(num_qubits, MAX_DENSE_QUBITS + 1))
        return 10**7 if num_qubits == 1 else 3 * 10**7

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Train and measure."""
        if goal.divergence.t == 0:
            return at_node_zero(goal, "variational")
        return run(goal, executor, Recipe.of(self, goal))
