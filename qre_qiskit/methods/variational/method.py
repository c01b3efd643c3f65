"""The settings of the variational method, and the defaults that suit each size and budget."""

import math
from dataclasses import dataclass, replace
from typing import Any

from qiskit import QuantumCircuit

from ...circuits import library
from ...circuits.ansatz import Ansatz
from ...compat import loop_v2
from ...errors import InputError, check_choice, check_flag, check_integer, check_real, spell_checked
from ...execution.executor import Executor
from ...inference.goal import Goal
from ...inference.result import Result
from ..base import TwoSteps
from ..pilot.method import Pilot
from ..pilot.second_round import better_measure
from .batch.nodes import CHI_CIRCUITS, NATURAL_RATE
from .recipe import MAX_PAULI_QUBITS, Recipe, check_memory
from .result import conclude
from .run import run
from .schedule import (
    MAX_DENSE_QUBITS,
    from_random_angles,
    from_shared_basis,
    from_tomography,
    obstacle,
    pace_for,
    warn_plan,
)
from .training import Trained

ANSATZ_NAMES = ("auto", "deep", "shallow", "paper", "general")
# A warm start on 5 qubits has over 1,200 angles, which is too slow to take unasked.
_MOST_AUTOMATIC = 4


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Variational(TwoSteps):
    """Train Z = U Λ V at each node on p_θ, p_β and p_χ, and then measure it on fresh shots.

    Up to 3 qubits, and after a warm start, "auto" means the deep ansatz, the natural gradient and
    the witness. Otherwise it means the shallow ansatz, Adam and the node-by-node final stage, which
    build no d × d matrix and give only a lower bound.

    Args:
        ansatz: The circuit of U and of V†: "auto", "deep", "shallow", "paper", "general" (one
            qubit), or a parameterised circuit whose angles are linear in its parameters.
        layers: The depth of a named ansatz.
        optimiser: "auto", "natural", "adam", or "gradient-descent" with the paper's adaptive rate.
            It may be spelt `optimizer`.
        iterations: Steps with every node's U and V free. The default depends on the budget.
        shared_iterations: Cheap steps before those, with one basis for all nodes and V = U†. The
            default depends on the size, and is at most `iterations` up to 3 qubits.
        learning_rate: By default 0.6 of a natural step, and 0.1 for the other optimisers.
        chi: The p_χ circuit: "hadamard", the paper's "swap", or "drawn-swap", the swap test on
            Λ/Tr Λ with i drawn in proportion to the size of λ_i.
        singular_values: "closed-form" for λ_opt, or "neural" for a network from i's bits to λ_i.
        rank: Keep at most this many singular values.
        warm_start: True starts from tomography in all Pauli settings, and takes only a few steps.
            False never reconstructs a state. By default the start is warm, on up to 4 qubits, where
            a cold one would not converge, and a note says so. It stays cold if you choose the
            `ansatz`, `layers`, `rank` or `shared_iterations`.
        final: How the trained operators are scored: "auto", "witness" for one observable on each
            state, or "nodes" for each node's own three circuits.
        fixed_node: The quadrature's fixed node, 0 or 1. Only 0 gives a `lower_bound`.
        measure: How the witness is measured: in its "eigenbasis", or "local" for the Pauli
            settings, which take more shots but no entangling gate. "local" takes up to 5 qubits.
            By default it is the eigenbasis, except that after a warm start the noise decides.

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
    warm_start: bool | None = None
    final: str = "auto"
    fixed_node: int = 0
    measure: str | None = None
    stored_as = "Variational"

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
        if self.measure is not None:
            check_choice("measure", self.measure, ("eigenbasis", "local"))
        if self.warm_start is not None:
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

    def acquire(self, goal: Goal, executor: Executor) -> Trained | None:
        """Train, and measure the frozen operators."""
        recipe = self._recipe(goal, executor.decide(lambda: self._defaults(goal, executor)))
        if recipe.start != "warm":
            warn_plan(goal, executor)
        return run(goal, executor, recipe)

    def can_extend(self, goal: Goal) -> bool:
        """Only after a warm start does the value come from a fit, which can use every round."""
        is_fitted = self.final != "nodes" and goal.format_version not in loop_v2.VERSIONS
        return self._is_warm(goal) and is_fitted and Pilot().can_extend(goal)

    def extend(self, goal: Goal, executor: Executor, data: Trained | None) -> Trained | None:
        """Take one more of the pilot's rounds, with no more training."""
        pilot = Pilot(fixed_node=self.fixed_node, measure=self.measure)
        return data and replace(data, rounds=pilot.extend(goal, executor, data.rounds))

    def analyse(self, goal: Goal, data: Trained | None) -> Result:
        """Return what the loop found. It spends nothing, and depends on its arguments alone."""
        result = conclude(goal, data, "variational")
        if data is None or data.recipe.start != "warm":
            return result
        note = "The loop took a warm start, from tomography of the states."
        if self.warm_start is None and (reason := obstacle(goal)):
            note += f" A cold start would not converge: {reason}. warm_start=False forces one."
        return replace(result, notes=(note, *result.notes))

    def _is_warm(self, goal: Goal) -> bool:
        if self.warm_start is not None:
            return self.warm_start
        untouched = (self.ansatz, self.layers, self.rank, self.shared_iterations)
        applies = untouched == ("auto", None, None, None) and goal.num_qubits <= _MOST_AUTOMATIC
        return applies and obstacle(goal) is not None

    def _defaults(self, goal: Goal, executor: Executor) -> dict[str, Any]:
        """Choose whatever depends on the budget and the backend."""
        n, warm = goal.num_qubits, self._is_warm(goal)
        if (warm or self.measure == "local") and n > MAX_PAULI_QUBITS:
            setting = "A warm start" if warm else 'measure="local"'
            raise InputError(
                f"{setting} takes all 3^n Pauli settings and is limited to {MAX_PAULI_QUBITS} "
                f"qubits, but these states have {n}. Leave it out."
            )
        deep, optimiser = self._path(n, warm=warm)
        released = goal.format_version in loop_v2.VERSIONS
        # With exact probabilities there is no noise to save on, and a low rank has no one basis.
        plain = released or goal.conditions.exact or self.rank or self.shared_iterations == 0
        if warm:
            effort = from_tomography(goal, by_witness=self.final != "nodes")
        elif deep and optimiser == "natural" and not plain:
            effort = from_shared_basis(goal, self.iterations, by_witness=self.final != "nodes")
        else:
            effort = from_random_angles(goal, optimiser, deep=deep)
        measure = better_measure(goal, executor) if warm and not released else "eigenbasis"
        chosen = {"measure": measure, **effort._asdict()}
        if warm and self.ansatz in ("auto", "deep"):
            # A warm start is for hardware, where every gate costs. It needs no spare angles.
            chosen["layers"] = library.layers_for(n, 1.0 if n < 3 else 1.2)
        names = "measure", "layers", "iterations", "shared_iterations"
        return chosen | {name: x for name in names if (x := getattr(self, name)) is not None}

    def _path(self, num_qubits: int, *, warm: bool) -> tuple[bool, str]:
        """Return whether d × d matrices are affordable, and the optimiser."""
        deep = num_qubits <= MAX_DENSE_QUBITS or warm or self.ansatz == "deep"
        return deep, ("natural" if deep else "adam") if self.optimiser == "auto" else self.optimiser

    def _recipe(self, goal: Goal, chosen: dict[str, Any]) -> Recipe:
        """Fill in the other defaults, and refuse what would not fit in memory."""
        n, local = goal.num_qubits, chosen["measure"] == "local"
        deep, optimiser = self._path(n, warm=chosen["start"] == "warm")
        # Only the witness can make up for a cold σ, and a known σ is a matrix anyway.
        by_witness = deep or local or ("sigma" in goal.known and n <= MAX_PAULI_QUBITS)
        final = ("witness" if by_witness else "nodes") if self.final == "auto" else self.final
        if deep and self.ansatz in ("auto", "deep") and self.layers is None:
            # Even building the circuit of a general unitary could exhaust memory.
            check_memory(n, 4**n, chosen["nodes"], self.chi, dense=True)
        ansatz = Ansatz.from_circuit(self._circuit(n, chosen.pop("layers", None), deep=deep))
        ansatz.check_fits(n)
        return Recipe(
            name="variational",
            ansatz=ansatz,
            fixed_node=self.fixed_node,
            chi=self.chi,
            optimiser=optimiser,
            learning_rate=self.learning_rate or (NATURAL_RATE if optimiser == "natural" else 0.1),
            singular_values=self.singular_values,
            final=final,
            rank=self.rank,
            pace=pace_for(goal, chosen["start"], chosen["iterations"], chosen["measure"]),
            dense=deep or optimiser == "natural" or final == "witness",
            **chosen,
        )

    def _circuit(self, n: int, layers: int | None, *, deep: bool) -> QuantumCircuit:
        name = self.ansatz
        if not isinstance(name, str):
            return name
        if name == "general":
            return library.general_gate()
        if name == "paper":
            return library.paper_ansatz(n, layers)
        if name == "shallow" or not deep:
            return library.shallow_ansatz(n, layers)
        return library.deep_ansatz(n, layers)
