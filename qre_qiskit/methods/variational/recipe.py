"""The variational method's settings with every default filled in, for one size and budget."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from qiskit import QuantumCircuit

from ...circuits import library
from ...circuits.ansatz import Ansatz
from ...errors import InputError
from ..goal import Goal
from .natural_gradient import DEFAULT_RATE

if TYPE_CHECKING:
    from .method import Variational

ANSATZ_NAMES = ("auto", "deep", "shallow", "paper", "general")
# A general unitary on 4 qubits takes about 15,000 circuits an iteration.
MAX_DENSE_QUBITS = 3
_MAX_BYTES = 2e9
# The budget at which the default ansatz reaches about 1%, by the number of qubits.
_FAIR_BUDGET = {1: 1e7, 2: 3e8, 3: 1e10}


@dataclass(frozen=True)
class Recipe:
    """What "auto" and None came to. The other settings are in `method`."""

    method: "Variational"
    ansatz: Ansatz
    optimiser: str
    learning_rate: float
    iterations: int
    shared_iterations: int
    final: str
    nodes: int
    dense: bool

    @classmethod
    def of(cls, method: "Variational", goal: Goal) -> "Recipe":
        """Fill in the defaults, and refuse what would not fit in memory."""
        n = goal.num_qubits
        named = method.ansatz if isinstance(method.ansatz, str) else None
        dense = n <= MAX_DENSE_QUBITS or method.warm_start or named == "deep"
        optimiser = method.optimiser
        if optimiser == "auto":
            optimiser = "natural" if dense else "adam"
        final = ("witness" if dense else "nodes") if method.final == "auto" else method.final
        nodes = goal.nodes or _default_nodes(goal, method, dense)
        uses_matrices = dense or optimiser == "natural" or final == "witness"
        if dense and named in ("auto", "deep") and method.layers is None:
            check_memory(n, 4**n, nodes, method.chi, matrices=True)
        ansatz = Ansatz.from_circuit(_circuit(method, n, dense))
        ansatz.check_fits(n)
        check_memory(n, ansatz.num_angles, nodes, method.chi, matrices=uses_matrices)

        iterations, shared = method.iterations, method.shared_iterations
        if iterations is None:
            iterations = _default_iterations(goal, method, optimiser, dense)
        if shared is None:
            shared = 0 if dense else 100 if n < 8 else 65
        rate = method.learning_rate or (DEFAULT_RATE if optimiser == "natural" else 0.1)
        return cls(method, ansatz, optimiser, rate, iterations, shared, final, nodes, uses_matrices)


def check_memory(num_qubits: int, angles: int, nodes: int, chi: str, *, matrices: bool) -> None:
    """Refuse a batch, or a metric, that would not fit."""
    d = 2**num_qubits
    rows = 7 * angles * nodes * (1 if chi == "hadamard" else min(d, 32) if chi != "swap" else d)
    needed = 40 * rows * (angles + 2 * d) + (100 * nodes * angles * d * d if matrices else 0)
    if needed > _MAX_BYTES:
        raise InputError(
            f"{nodes} nodes with {angles:,} angles each, on {num_qubits} qubits, would exhaust "
            f"memory (about {needed / 1e9:.2g} GB). Use fewer nodes or layers. The default method "
            'takes up to 11 qubits, and method="pilot" up to 5.'
        )


def _circuit(method: "Variational", n: int, dense: bool) -> QuantumCircuit:
    name, layers = method.ansatz, method.layers
    if not isinstance(name, str):
        return name
    if name == "general":
        return library.general_gate()
    if name == "paper":
        return library.paper_ansatz(n, layers)
    if name == "shallow" or not (dense or name == "deep"):
        return library.shallow_ansatz(n, layers)
    if method.warm_start and layers is None:
        # A warm start is for hardware, where every gate costs, and it needs no spare angles.
        layers = library.layers_for(n, 1.0 if n < 3 else 1.2)
    return library.deep_ansatz(n, layers)


def _funding(goal: Goal) -> float:
    return goal.shots / _FAIR_BUDGET[min(goal.num_qubits, MAX_DENSE_QUBITS)]


def _default_nodes(goal: Goal, method: "Variational", dense: bool) -> int:
    """Each node costs shots and time, so take more only where the budget lets them matter."""
    if method.warm_start or _funding(goal) < 0.3:
        return 6
    if goal.num_qubits == 1:
        return 16 if _funding(goal) > 30 else 12
    if not dense:
        return 8
    return 12 if _funding(goal) > 30 and goal.num_qubits == 2 else 8


def _default_iterations(goal: Goal, method: "Variational", optimiser: str, dense: bool) -> int:
    if method.warm_start:
        return 3
    if not dense:
        return {4: 20, 5: 12, 6: 4}.get(goal.num_qubits, 0)
    if optimiser != "natural":
        return 150 if optimiser == "adam" else 300
    steps = 28 if goal.num_qubits < 3 else 40
    if goal.divergence.single_node is not None:
        return 2 * steps if _funding(goal) > 0.3 else steps
    return steps if _funding(goal) > 0.03 else steps // 2
