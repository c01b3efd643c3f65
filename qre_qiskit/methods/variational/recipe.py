"""What the loop is told to do. `Variational` and `Paper` are two ways to fill it in."""

from dataclasses import dataclass

from ...circuits.ansatz import Ansatz
from ...errors import InputError

# Beyond this, measuring and fitting all 3^n Pauli settings takes too long.
MAX_PAULI_QUBITS = 5
_MAX_BYTES = 2e9


@dataclass(frozen=True, kw_only=True)
class Pace:
    """How shots and steps are spread over a run. The defaults suit a start at random angles.

    Attributes:
        stages: Weights of the first-stage tomography, the shared basis, the steps, the batch that
            settles λ, and the final stage.
        growth: The last step's shots over the first one's. Noise matters most near the optimum.
        shared_growth: The same for the shared basis.
        averaged: The fraction of the steps that are shortened at the end, to average their noise.
        spread: How far apart λ are held at the start, as a fraction of their typical spacing.
        distance: How far U is likely to be from its optimum, in radians, if that is known.
        apart: How far U and V† are likely to be from each other, as a fraction of that.
    """

    stages: tuple[float, float, float, float, float] = (0, 0.2, 0.8, 0.04, 0.1)
    growth: float = 30
    shared_growth: float = 30
    averaged: float = 0.3
    spread: float = 0.7
    distance: float | None = None
    apart: float = 1


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Settings with every default filled in. Most are described in `Variational`.

    Attributes:
        name: The method's name in the result.
        optimiser: As in `Variational`, or "fixed-rate" for gradient descent that never adapts.
        singular_values: As in `Variational`, or "clipped" for λ_opt clipped at 0.
        start: "matched" for V = U† at random angles, "shared" for that after natural steps on one
            basis, "random" for independent angles, or "warm".
        final: As in `Variational`, or "history" for the mean of the last losses.
        witness_nodes: How many nodes the trained ones are combined into, or 0 to take them as is.
        dense: Whether d × d matrices are built.
        shots_per_circuit: If given, every circuit gets this many, or as many as the budget allows.
    """

    name: str
    ansatz: Ansatz
    nodes: int
    fixed_node: int
    chi: str
    optimiser: str
    learning_rate: float
    iterations: int
    singular_values: str
    start: str
    final: str
    measure: str = "eigenbasis"
    shared_iterations: int = 0
    rank: int | None = None
    pace: Pace = Pace()
    witness_nodes: int = 0
    dense: bool = False
    shots_per_circuit: int | None = None

    def __post_init__(self) -> None:
        ansatz = self.ansatz
        check_memory(ansatz.num_qubits, ansatz.num_angles, self.nodes, self.chi, dense=self.dense)


def check_memory(num_qubits: int, angles: int, nodes: int, chi: str, *, dense: bool) -> None:
    """Refuse a batch, or a metric, that would not fit."""
    d = 2**num_qubits
    rows = 7 * angles * nodes * (1 if chi == "hadamard" else min(d, 32) if chi != "swap" else d)
    needed = 40 * rows * (angles + 2 * d) + (100 * nodes * angles * d * d if dense else 0)
    if needed > _MAX_BYTES:
        raise InputError(
            f"{nodes} nodes with {angles:,} angles each, on {num_qubits} qubits, would exhaust "
            f"memory (about {needed / 1e9:.2g} GB). Use fewer nodes or layers. The variational "
            'method takes up to 11 qubits, and method="pilot" up to 5.'
        )
