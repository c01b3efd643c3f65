"""What a quantity must say of itself for every method, plan, run folder and command to serve it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..data.records import Side
from ..errors import check_real
from ..states.given import CheckedState
from .eigenstates import Eigenstates, States

# A central difference errs by the square of this, and loses about as many digits to rounding.
_RELATIVE_STEP = 1e-4

QUANTITIES: dict[str, type[Quantity]] = {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Quantity(ABC):
    """A number that depends on one state or two.

    Methods estimate its *objective*, a function of the states that is as nearly linear as can be
    had, and `value` then turns that into the number that is reported. A subclass's fields are its
    checked arguments, which a run folder keeps. Defining a subclass enters it in `QUANTITIES`.

    Attributes:
        base: That of the logarithm, or None if the value has no unit.
        stored_as: Its name in run folders, configs and commands, which must never change.
        sides: The states that it takes.
        formula: How it is printed. A parameter's subscript goes in place of "{}".
    """

    base: float | None = None
    stored_as: ClassVar[str]
    sides: ClassVar[tuple[Side, ...]] = ("rho",)
    formula: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "stored_as" in vars(cls):
            QUANTITIES[cls.stored_as] = cls

    @classmethod
    def checked(cls, state: CheckedState, base: float) -> Quantity:
        """Check the arguments that a user gave for ρ. A subclass adds its own as keywords."""
        return cls()

    @abstractmethod
    def objective(self, states: States) -> np.ndarray:
        """Return the objective of a batch of states."""

    @abstractmethod
    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return its gradient in each of `sides`, as Hermitian matrices up to a multiple of I."""

    @abstractmethod
    def limits(self, size: int) -> tuple[float, float]:
        """Return the least and the most that the objective can be, on states of this dimension."""

    def curvature(
        self, states: States, directions: Mapping[Side, np.ndarray]
    ) -> dict[Side, np.ndarray]:
        """Return how the gradient changes along each of a batch of directions.

        Args:
            states: One of each. Those that move have full rank.
            directions: Traceless Hermitian matrices of shape (batch, d, d), for those that move.
        """
        stretch = 1e-300
        for side, direction in directions.items():
            root = states[side].function(np.exp(-states[side].logs / 2))
            stretch += np.linalg.norm(root @ direction @ root, axis=(1, 2), keepdims=True)
        step = _RELATIVE_STEP / stretch

        def moved(sign: int) -> dict[Side, np.ndarray]:
            near = {s: states[s].matrices + sign * step * x for s, x in directions.items()}
            there = {side: Eigenstates.of(matrices) for side, matrices in near.items()}
            return self.gradient({**states, **there}, directions)

        ahead, behind = moved(1), moved(-1)
        return {side: (ahead[side] - behind[side]) / (2 * step) for side in directions}

    def value(self, objective: float) -> float:
        """Turn the objective into the number that is reported. By default it is in nats."""
        return float(objective) / math.log(self.base or math.e)

    def slope(self, objective: float) -> float:
        """Return d value / d objective, whose sign is the same everywhere."""
        return 1 / math.log(self.base or math.e)

    def possible(self, objective: float, stderr: float, size: int) -> float:
        """Move a noisy estimate of the objective to the nearest that states can have."""
        least, most = self.limits(size)
        return min(max(objective, least), most)

    @property
    def name(self) -> str:
        """The name of the function that estimates it."""
        return self.stored_as

    @property
    def parameter(self) -> float | None:
        """α or t, where the name leaves one open."""
        return getattr(self, "alpha", None)

    @property
    def symbol(self) -> str:
        """The quantity as a formula, such as "S_2(ρ)"."""
        return self.formula.format("" if self.parameter is None else f"_{self.parameter:g}")

    @property
    def unit(self) -> float:
        """The objective's change for one nat. Thresholds on the objective are multiples of it."""
        return 1.0

    @property
    def needs_support(self) -> bool:
        """Whether it is infinite as soon as ρ has weight outside σ's support."""
        return False


def as_base(base: Any) -> float:
    """Check the base of a logarithm."""
    return check_real("base", base, 1, math.inf, "()")
