"""What a result says of its quadrature nodes, and what a callback is told on the way."""

from dataclasses import dataclass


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
