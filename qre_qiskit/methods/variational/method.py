"""The settings of the variational method, and the defaults that suit each size and budget."""

import math
from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit

from ...circuits import library
from ...circuits.ansatz import Ansatz
from ...errors import InputError, check_choice, check_flag, check_integer, check_real, spell_checked
from ...execution.executor import Executor
from ...inference.result import Result
from ...quantities.divergences import Divergence
from ...states.known import KnownState
from ..base import TwoSteps
from ..goal import Goal
from .nodes import CHI_CIRCUITS, NATURAL_RATE
from .recipe import MAX_PAULI_QUBITS, Recipe, check_memory
from .run import run

ANSATZ_NAMES = ("auto", "deep", "shallow", "paper", "general")
# A general unitary on 4 qubits takes about 15,000 circuits an iteration.
MAX_DENSE_QUBITS = 3
# The budget at which the default ansatz reaches about 1% on well-mixed states, by their qubits.
_FAIR_BUDGET = {1: 1e7, 2: 3e8, 3: 1e10}
# The budget from which the median error is about 1% or less on thermal and entangled states too,
# which are harder. benchmarks/convergence.py measures it.
_CONVERGING_BUDGET = {1: 3e7, 2: 1e9, 3: 1e11}
# Under this, an eigenvalue of σ takes more nodes or more training than the defaults give.
_LEAST_RESOLVED = 0.005


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Variational(TwoSteps):
    """Train Z = U Λ V at each node on p_θ, p_β and p_χ, and then measure it on fresh shots.

    Up to 3 qubits, "auto" means the deep ansatz, the natural gradient and the witness. Beyond
    that it means the shallow ansatz, Adam and the node-by-node final stage, which build no d × d
    matrix and give only a lower bound.

    Args:
        ansatz: The circuit of U and of V†: "auto", "deep", "shallow", "paper", "general" (one
            qubit), or a parameterised circuit whose angles are linear in its parameters.
        layers: The depth of a named ansatz.
        optimiser: "auto", "natural", "adam", or "gradient-descent" with the paper's adaptive rate.
            It may be spelt `optimizer`.
        iterations: Steps with every node's U and V free. The default depends on the budget.
        shared_iterations: Cheap steps before those, with one basis for all nodes and V = U†. By
            default there are some only on the path for larger states.
        learning_rate: By default 0.6 of a natural step, and 0.1 for the other optimisers.
        chi: The p_χ circuit: "hadamard", the paper's "swap", or "drawn-swap", the swap test on
            Λ/Tr Λ with i drawn in proportion to the size of λ_i.
        singular_values: "closed-form" for λ_opt, or "neural" for a network from i's bits to λ_i.
        rank: Keep at most this many singular values.
        warm_start: Start from a survey of all Pauli settings, and take only a few steps.
        final: How the trained operators are scored: "auto", "witness" for one observable on each
            state, or "nodes" for each node's own three circuits.
        fixed_node: The quadrature's fixed node, 0 or 1. Only 0 gives a `lower_bound`.
        measure: How the witness is measured: in its "eigenbasis", or "local" for the Pauli
            settings, which take more shots but no entangling gate. "local" takes up to 5 qubits.

    Raises:
        InputError: If a setting is unknown or out of range, or two contradict each other.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.2], [0.2, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> method = qre.Variational(optimizer="natural", iterations=20)
        >>> found = qre.relative_entropy(rho, sigma, method=method, backend="matrix", seed=1)
        >>> round(found.value, 2), round(qre.exact.relative_entropy(rho, sigma), 2)
        (0.39, 0.39)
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
    measure: str = "eigenbasis"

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
        check_choice("measure", self.measure, ("eigenbasis", "local"))
        check_flag("warm_start", self.warm_start)
        check_integer("fixed_node", self.fixed_node, 0, 1)
        for name, low in {"layers": 0, "iterations": 0, "shared_iterations": 0, "rank": 1}.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, check_integer(name, value, low, 100_000))
        if self.learning_rate is not None:
            check_real("learning_rate", self.learning_rate, 0, math.inf, "()")
        if self.warm_start and self.shared_iterations:
            raise InputError("shared_iterations would undo a warm start. Use one or the other.")
        if self.measure == "local" and self.final == "nodes":
            raise InputError('measure="local" is for the witness, and final="nodes" has none.')

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return enough for about 0.1% where shots are free, and what takes minutes otherwise."""
        if self.warm_start:
            return 10 ** (num_qubits + (6 if shots_are_free else 5))
        if shots_are_free:
            return 10 ** (8 + min(num_qubits, MAX_DENSE_QUBITS + 1))
        return 10**7 if num_qubits == 1 else 3 * 10**7

    def acquire(self, goal: Goal, executor: Executor) -> Result:
        """Train and measure."""
        return run(goal, executor, self._recipe(goal))

    def analyse(self, goal: Goal, data: Result) -> Result:
        """Return what the loop found."""
        return data

    def _recipe(self, goal: Goal) -> Recipe:
        """Fill in the defaults, and refuse what would not fit in memory."""
        n, warm = goal.num_qubits, self.warm_start
        named = self.ansatz if isinstance(self.ansatz, str) else None
        deep = n <= MAX_DENSE_QUBITS or warm or named == "deep"
        optimiser = ("natural" if deep else "adam") if self.optimiser == "auto" else self.optimiser
        local = self.measure == "local"
        # Only the witness can make up for a cold σ, and a known σ is a matrix anyway.
        by_witness = deep or local or ("sigma" in goal.known and n <= MAX_PAULI_QUBITS)
        final = ("witness" if by_witness else "nodes") if self.final == "auto" else self.final
        if (warm or local) and n > MAX_PAULI_QUBITS:
            setting = "A warm start" if warm else 'measure="local"'
            raise InputError(
                f"{setting} takes all 3^n Pauli settings and is limited to {MAX_PAULI_QUBITS} "
                f"qubits, but these states have {n}. Leave it out."
            )
        nodes, iterations = _default_effort(goal, optimiser, deep) if not warm else (6, 3)
        nodes, shared = goal.nodes or nodes, 0 if deep else 100 if n < 8 else 65
        if deep and named in ("auto", "deep") and self.layers is None:
            # Even building the circuit of a general unitary could exhaust memory.
            check_memory(n, 4**n, nodes, self.chi, dense=True)
        ansatz = Ansatz.from_circuit(self._circuit(n, deep))
        ansatz.check_fits(n)
        return Recipe(
            name="variational",
            ansatz=ansatz,
            nodes=nodes,
            fixed_node=self.fixed_node,
            chi=self.chi,
            optimiser=optimiser,
            learning_rate=self.learning_rate or (NATURAL_RATE if optimiser == "natural" else 0.1),
            iterations=iterations if self.iterations is None else self.iterations,
            singular_values=self.singular_values,
            start="warm" if warm else "matched",
            final=final,
            measure=self.measure,
            shared_iterations=shared if self.shared_iterations is None else self.shared_iterations,
            rank=self.rank,
            dense=deep or optimiser == "natural" or final == "witness",
        )

    def _circuit(self, n: int, deep: bool) -> QuantumCircuit:
        name, layers = self.ansatz, self.layers
        if not isinstance(name, str):
            return name
        if name == "general":
            return library.general_gate()
        if name == "paper":
            return library.paper_ansatz(n, layers)
        if name == "shallow" or not deep:
            return library.shallow_ansatz(n, layers)
        if self.warm_start and layers is None:
            # A warm start is for hardware, where every gate costs, and it needs no spare angles.
            layers = library.layers_for(n, 1.0 if n < 3 else 1.2)
        return library.deep_ansatz(n, layers)


def converges(
    num_qubits: int,
    shots: float,
    divergence: Divergence,
    *,
    noisy: bool,
    sigma: KnownState | None = None,
) -> bool:
    """Return whether the default loop comes within about 1%, given σ if that is known.

    Device noise damps Θ, and 1/t magnifies what calibration leaves of that, at any budget.
    """
    if noisy or shots < _CONVERGING_BUDGET.get(num_qubits, math.inf):
        return False
    least = np.sort(sigma.eigensystem[0])[-sigma.size] if sigma else 0.0
    # Only the relative entropy can be trained against a warmer σ.
    return bool(least > (-math.inf if divergence.alpha == 1 else math.log(_LEAST_RESOLVED)))


def _default_effort(goal: Goal, optimiser: str, deep: bool) -> tuple[int, int]:
    """Return the nodes and the iterations. Each costs shots, so take more only if funds allow."""
    n = goal.num_qubits
    funding = goal.shots / _FAIR_BUDGET[min(n, MAX_DENSE_QUBITS)]
    fair, rich = {1: (12, 16), 2: (8, 12)}.get(n, (8, 8))
    nodes = 6 if funding < 0.3 else rich if funding > 30 else fair
    if not deep:
        return nodes, {4: 20, 5: 12, 6: 4}.get(n, 0)
    if optimiser != "natural":
        return nodes, 150 if optimiser == "adam" else 300
    steps = 28 if n < 3 else 40
    if goal.divergence.single_node is not None:
        return nodes, 2 * steps if funding > 0.3 else steps
    return nodes, steps if funding > 0.03 else steps // 2
