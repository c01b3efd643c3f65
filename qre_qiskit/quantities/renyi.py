"""Quantities made from powers of states: purity, Rényi entropies, fidelity and their kin."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..circuits.dense import dagger
from ..data.records import Side
from ..errors import check_real
from ..states.given import CheckedState
from .base import Quantity, as_base
from .derived import Coherence, Entropy
from .divergences import Divergence
from .eigenstates import Eigenstates, States, power_slope

# Beyond this order, powers of small eigenvalues leave floating point.
MAX_ALPHA = 20
# A singular value under this part of the largest is rounding error.
_ROUNDING = 1e-14


class Purity(Quantity):
    """Tr ρ²."""

    stored_as = "purity"
    formula = "Tr ρ²"

    def objective(self, states: States) -> np.ndarray:
        """Return the purity itself."""
        return states["rho"].moment(2)

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return 2ρ."""
        return {"rho": 2 * states["rho"].matrices}

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of I/d and of a pure state."""
        return 1 / size, 1.0


@dataclass(frozen=True)
class RenyiEntropy(Quantity):
    """S_α(ρ) = log Tr ρ^α / (1 - α). Its objective is the trace."""

    alpha: float
    stored_as = "renyi_entropy"
    formula = "S{}(ρ)"

    @classmethod
    def checked(cls, state: CheckedState, base: float, alpha: Any = None) -> Quantity:
        """Check the order. At 1 this is the von Neumann entropy."""
        alpha = _as_order(alpha)
        return Entropy.checked(state, base) if alpha == 1 else cls(alpha, base=as_base(base))

    def objective(self, states: States) -> np.ndarray:
        """Return Tr ρ^α."""
        return states["rho"].moment(self.alpha)

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return α ρ^(α-1)."""
        return {"rho": self.alpha * states["rho"].power(self.alpha - 1)}

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of I/d and of a pure state, in order."""
        mixed = float(size ** (1 - self.alpha))
        return min(mixed, 1.0), max(mixed, 1.0)

    def value(self, objective: float) -> float:
        """Return S_α."""
        return super().value(math.log(objective) / (1 - self.alpha)) + 0.0

    def slope(self, objective: float) -> float:
        """Return the derivative of `value`."""
        return super().slope(objective) / (objective * (1 - self.alpha))


@dataclass(frozen=True, eq=False)
class RenyiCoherence(Quantity):
    """S_α(Δρ) - S_α(ρ), with Δ, `basis` and `spaces` as in `Coherence`."""

    basis: np.ndarray
    spaces: np.ndarray
    alpha: float
    stored_as = "renyi_coherence"
    formula = "C{}(ρ)"
    name = "coherence"

    @classmethod
    def checked(
        cls, state: CheckedState, base: float, observable: Any = None, alpha: Any = None
    ) -> Quantity:
        """Check the observable and the order. At 1 this is the relative entropy of coherence."""
        plain, alpha = Coherence.checked(state, base, observable), _as_order(alpha)
        return plain if alpha == 1 else cls(plain.basis, plain.spaces, alpha, base=plain.base)

    def objective(self, states: States) -> np.ndarray:
        """Return the difference, in nats."""
        rho, dephased = self._both(states)
        return np.log(dephased.moment(self.alpha) / rho.moment(self.alpha)) / (1 - self.alpha)

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return that of each entropy. Δ leaves a power of Δρ as it is."""
        own, dephased = (
            each.power(self.alpha - 1) / each.moment(self.alpha)[:, None, None]
            for each in self._both(states)
        )
        return {"rho": self.alpha / (1 - self.alpha) * (dephased - own)}

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of the plain coherence."""
        return Coherence(self.basis, self.spaces).limits(size)

    def _both(self, states: States) -> tuple[Eigenstates, Eigenstates]:
        dephased = Coherence(self.basis, self.spaces).sigma(states["rho"].matrices)
        return states["rho"], Eigenstates.of(dephased)


class Fidelity(Quantity):
    """(Tr |√ρ √σ|)², which is linear in one state if the other is pure."""

    stored_as = "fidelity"
    sides = ("rho", "sigma")
    formula = "F(ρ, σ)"

    def objective(self, states: States) -> np.ndarray:
        """Return the fidelity itself."""
        return _sandwich(states, 0.5, ())[0] ** 2

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return that of the square of Q_½."""
        root, slopes = _sandwich(states, 0.5, sides)
        return {side: 2 * root[:, None, None] * slope for side, slope in slopes.items()}

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of orthogonal and of equal states."""
        return 0.0, 1.0


@dataclass(frozen=True)
class SandwichedRenyi(Quantity):
    """log Q_α / (α - 1), for Q_α = Tr (σ^γ ρ σ^γ)^α and γ = (1 - α)/2α.

    Its objective is ±(Q_α - 1), as that of the Petz divergence is.
    """

    alpha: float
    stored_as = "sandwiched_renyi"
    sides = ("rho", "sigma")
    formula = "D*{}(ρ‖σ)"

    @classmethod
    def checked(cls, state: CheckedState, base: float, alpha: Any = None) -> Quantity:
        """Check the order. Under ½ it is no divergence, and at 1 it is the relative entropy."""
        alpha = check_real("alpha", alpha, 0.5, MAX_ALPHA)
        return Divergence.renyi(1, base) if alpha == 1 else cls(alpha, base=as_base(base))

    def objective(self, states: States) -> np.ndarray:
        """Return |Q_α - 1|."""
        return math.copysign(1, self.alpha - 1) * (_sandwich(states, self.alpha, ())[0] - 1)

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return that of ±Q_α."""
        slopes = _sandwich(states, self.alpha, sides)[1]
        return {side: math.copysign(1, self.alpha - 1) * slope for side, slope in slopes.items()}

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of equal and of orthogonal states."""
        return self._petz.limits(size)

    def possible(self, objective: float, stderr: float, size: int) -> float:
        """Keep Q_α at a size that can be told from 0."""
        return self._petz.possible(objective, stderr, size)

    def value(self, objective: float) -> float:
        """Return the divergence."""
        return self._petz.value(objective)

    def slope(self, objective: float) -> float:
        """Return the derivative of `value`."""
        return self._petz.slope(objective)

    @property
    def unit(self) -> float:
        """|α - 1|."""
        return self._petz.unit

    @property
    def needs_support(self) -> bool:
        """Whether α is over 1."""
        return self.alpha > 1

    @property
    def _petz(self) -> Divergence:
        return Divergence(alpha=self.alpha, base=self.base)


def _sandwich(
    states: States, alpha: float, sides: Iterable[Side]
) -> tuple[np.ndarray, dict[Side, np.ndarray]]:
    """Return Q_α = Σ s^2α over the singular values of √ρ σ^γ, and its gradient in `sides`."""
    power = (1 - alpha) / alpha
    root, wing = states["rho"].power(0.5), states["sigma"].power(power / 2)
    left, values, right = np.linalg.svd(root @ wing)
    kept = values > _ROUNDING * values[:, :1]
    weights = np.where(kept, np.where(kept, values, 1) ** (2 * alpha - 2), 0)

    def slope(side: Side) -> np.ndarray:
        factor = wing @ dagger(right) if side == "rho" else root @ left
        inner = alpha * (factor * weights[:, None, :]) @ dagger(factor)
        return inner if side == "rho" else power * power_slope(states["sigma"], power, inner)

    return (weights * values**2).sum(axis=1), {side: slope(side) for side in sides}


def _as_order(alpha: Any) -> float:
    return check_real("alpha", alpha, 0, MAX_ALPHA, "(]")
