"""What a method is asked to do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from ..data.conditions import Conditions
from ..data.outcomes import MAX_SHOTS
from ..data.records import CountedState, Side
from ..errors import InputError
from ..quantities.base import Quantity
from ..quantities.derived import Derived, divergence_of
from ..quantities.divergences import Divergence
from ..states.known import KnownState
from .progress import Snapshot

# With shots="exact", methods plan as they would for a budget this large.
UNLIMITED_SHOTS = MAX_SHOTS


@dataclass(frozen=True)
class Goal:
    """One estimate's checked options.

    Attributes:
        quantity: What is wanted.
        num_qubits: Of each state.
        size: Beyond it, both states are known to be padding.
        shots: The budget. It is 0 if no state is left to measure.
        nodes: The number of quadrature nodes, if the user chose it.
        confidence: The level of the bound and of the interval.
        rng: The source of the method's randomness.
        report: Takes a snapshot after each iteration.
        known: The states that are given exactly. The executor cannot measure them.
        counted: The states that are given as counts. Nor can it measure these.
        conditions: How the shots are taken, which an analysis may need to know.
        progress: Whether long classical work shows a progress bar.
        format_version: That of the run folder being resumed, whose measurements must be asked for.
        goes_on: Whether these shots only open a run of several rounds.
    """

    quantity: Quantity
    num_qubits: int
    size: int
    shots: int
    nodes: int | None
    confidence: float
    rng: np.random.Generator
    report: Callable[[Snapshot], None]
    known: Mapping[Side, KnownState] = field(default_factory=dict)
    counted: Mapping[Side, CountedState] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
    progress: bool = False
    format_version: int | None = None
    goes_on: bool = False

    @property
    def to_measure(self) -> tuple[Side, ...]:
        """The states that the executor prepares."""
        given = {*self.known, *self.counted}
        return tuple(side for side in self.quantity.sides if side not in given)

    @property
    def quantile(self) -> float:
        """How many standard errors a normal interval reaches on each side, at `confidence`."""
        return float(ndtri((1 + self.confidence) / 2))

    @property
    def has_witness(self) -> bool:
        """Whether the quantity is made from a divergence."""
        return divergence_of(self.quantity) is not None

    @property
    def divergence(self) -> Divergence:
        """That divergence. For a quantity of ρ alone it is the relative entropy."""
        if (divergence := divergence_of(self.quantity)) is None:
            raise InputError(
                f"This method cannot estimate the {self.quantity.name.replace('_', ' ')}, which is "
                "not made from a divergence. Leave `method` out."
            )
        return divergence

    @property
    def derived(self) -> Derived | None:
        """The quantity, if it is a relative entropy to a σ that is made from ρ."""
        return self.quantity if isinstance(self.quantity, Derived) else None

    def require_shots(self, needed: float, method: str, alternative: str = "") -> None:
        """Refuse a budget under `needed`."""
        if self.shots < needed:
            raise InputError(
                f"shots={self.shots:,} is too small to run the {method} method on "
                f"{self.num_qubits}-qubit states. Give at least {int(needed):,}{alternative}."
            )
