"""What a method finds, before it is assembled into an estimate."""

from dataclasses import dataclass

from .statistics import Term, mean


@dataclass(frozen=True)
class Node:
    """One quadrature node.

    Attributes:
        t: Its place in [0, 1].
        weight: Its quadrature weight.
        value: The estimate of D_ft at this node.
        singular_values: The signed λ of its frozen Z. Empty at t = 0, where nothing is trained.
        history: The loss L = t D_ft - 1 at each iteration.
    """

    t: float
    weight: float
    value: float
    singular_values: tuple[float, ...] = ()
    history: tuple[float, ...] = ()


@dataclass(frozen=True)
class Snapshot:
    """What `callback` receives after each iteration, or each round of a pilot.

    Attributes:
        iteration: Counts from 1.
        iterations: How many there will be.
        value: The running estimate. It is rougher than the final one, and is no bound.
        losses: The loss at each node with t > 0.
        shots: Shots spent so far.
    """

    iteration: int
    iterations: int
    value: float
    losses: tuple[float, ...]
    shots: int


@dataclass(frozen=True)
class FinalStage:
    """The score as a sum of measured terms and a constant.

    Attributes:
        terms: Those without gate folding come first.
        constant: Added to them.
        damping: What Θ was divided by.
        measure: How a witness was measured, "local" or "eigenbasis".
        gate_shifts: How far noise in the measuring gates is expected to have lowered the score,
            for each cause that is independent of the others. NaN where there is no telling.
    """

    terms: list[Term]
    constant: float = 0.0
    damping: float = 1.0
    measure: str | None = None
    gate_shifts: tuple[float, ...] = ()

    @property
    def score(self) -> float:
        """The measured score."""
        return self.constant + mean(self.terms)
