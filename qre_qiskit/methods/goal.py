"""What a method is asked to do, and what it must provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..divergences import Divergence
from ..errors import InputError
from ..execution.executor import Executor
from ..execution.requests import MAX_SHOTS
from ..result import Estimate, Snapshot

# With shots="exact", methods plan as they would for a budget this large.
UNLIMITED_SHOTS = MAX_SHOTS


@dataclass(frozen=True)
class Goal:
    """One estimate's checked options. Beyond `size`, both states are known to be padding."""

    divergence: Divergence
    num_qubits: int
    size: int
    shots: int
    nodes: int | None
    confidence: float
    rng: np.random.Generator
    report: Callable[[Snapshot], None]

    def require_shots(self, needed: float, method: str, alternative: str = "") -> None:
        """Refuse a budget under `needed`."""
        if self.shots < needed:
            raise InputError(
                f"shots={self.shots:,} is too small to run the {method} method on "
                f"{self.num_qubits}-qubit states. Give at least {int(needed):,}{alternative}."
            )


class Method(Protocol):
    """A frozen dataclass of settings.

    A method is a deterministic function of its goal and of the counts it receives, which makes a
    run resumable. The shots and the total shares of each batch never depend on counts, which
    lets a dry run plan it.
    """

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return a budget that suits the size and the backend's speed."""

    def estimate(self, goal: Goal, executor: Executor) -> Estimate:
        """Measure. The caller fills in `shots`, `jobs` and `backend`."""
