"""What a method is asked to do, and what it must provide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..data.outcomes import MAX_SHOTS
from ..data.records import CountedState, Side
from ..errors import InputError
from ..inference.findings import Snapshot
from ..quantities.derived import Derived
from ..quantities.divergences import Divergence
from ..states.known import KnownState

# With shots="exact", methods plan as they would for a budget this large.
UNLIMITED_SHOTS = MAX_SHOTS


@dataclass(frozen=True)
class Goal:
    """One estimate's checked options.

    Attributes:
        divergence: What is wanted. With `derived`, it is the relative entropy in the base asked.
        num_qubits: Of each state.
        size: Beyond it, both states are known to be padding.
        shots: The budget. It is 0 if no state is left to measure.
        nodes: The number of quadrature nodes, if the user chose it.
        confidence: The level of the bound and of the interval.
        rng: The source of the method's randomness.
        report: Takes a snapshot after each iteration.
        known: The states that are given exactly. The executor cannot measure them.
        counted: The states that are given as counts. Nor can it measure these.
        derived: A quantity of ρ alone, in which case there is no "sigma".
        progress: Whether long classical work shows a progress bar.
        format_version: That of the run folder being resumed, whose measurements must be asked for.
    """

    divergence: Divergence
    num_qubits: int
    size: int
    shots: int
    nodes: int | None
    confidence: float
    rng: np.random.Generator
    report: Callable[[Snapshot], None]
    known: Mapping[Side, KnownState] = field(default_factory=dict)
    counted: Mapping[Side, CountedState] = field(default_factory=dict)
    derived: Derived | None = None
    progress: bool = False
    format_version: int | None = None

    @property
    def to_measure(self) -> tuple[Side, ...]:
        """The states that the executor prepares."""
        sides: tuple[Side, ...] = ("rho",) if self.derived else ("rho", "sigma")
        return tuple(side for side in sides if side not in self.known and side not in self.counted)

    def require_shots(self, needed: float, method: str, alternative: str = "") -> None:
        """Refuse a budget under `needed`."""
        if self.shots < needed:
            raise InputError(
                f"shots={self.shots:,} is too small to run the {method} method on "
                f"{self.num_qubits}-qubit states. Give at least {int(needed):,}{alternative}."
            )
