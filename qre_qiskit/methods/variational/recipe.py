"""What the loop is told to do. `Variational` and `Paper` are two ways to fill it in."""

from dataclasses import dataclass

from ...circuits.ansatz import Ansatz
from ...errors import InputError

# Beyond this, measuring and fitting all 3^n Pauli settings takes too long.
MAX_PAULI_QUBITS = 5
_MAX_BYTES = 2e9


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Settings with every default filled in. Most are described in `Variational`.

    Attributes:
        name: The method's name in the result.
        optimiser: As in `Variational`, or "fixed-rate" for gradient descent that never adapts.
        singular_values: As in `Variational`, or "clipped" for λ_opt clipped at 0.
        start: "matched" for V = U†, "random" for independent angles, or "warm".
        final: As in `Variational`, or "history" for the mean of the last losses.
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
