"""Quantities of one state that are relative entropies to a σ made from ρ, and so have a witness."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.records import Side
from ..states.given import CheckedState
from .arguments import as_eigenspaces, as_part
from .base import Quantity, as_base
from .divergences import Divergence
from .eigenstates import Eigenstates, States
from .subsystems import embedded, marginal


class Derived(Quantity):
    """D(ρ‖σ(ρ)), where σ(ρ) is the state nearest to ρ in some family."""

    @abstractmethod
    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return σ(ρ), for states along the last two axes."""

    def objective(self, states: States) -> np.ndarray:
        """Return S(σ) - S(ρ), which is D because log σ has the same mean in both."""
        rho = states["rho"]
        return Eigenstates.of(self.sigma(rho.matrices)).entropy - rho.entropy

    def gradient(self, states: States, sides: Iterable[Side]) -> dict[Side, np.ndarray]:
        """Return log ρ - log σ. As σ is the nearest, its own change does not count."""
        rho = states["rho"]
        sigma = Eigenstates.of(self.sigma(rho.matrices))
        return {"rho": rho.function(rho.logs) - sigma.function(sigma.logs)}


class Entropy(Derived):
    """S(ρ) = log d - D(ρ‖I/d). Its objective is -S, which a witness bounds from below."""

    stored_as = "entropy"
    formula = "S(ρ)"

    @classmethod
    def checked(cls, state: CheckedState, base: float) -> Quantity:
        """Check the base."""
        return cls(base=as_base(base))

    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return I/d."""
        return np.broadcast_to(np.eye(rho.shape[-1]) / rho.shape[-1], rho.shape)

    def objective(self, states: States) -> np.ndarray:
        """Return -S."""
        return -states["rho"].entropy

    def limits(self, size: int) -> tuple[float, float]:
        """Return those of I/d and of a pure state."""
        return -math.log(size), 0.0

    def value(self, objective: float) -> float:
        """Return S."""
        return 0.0 - super().value(objective)

    def slope(self, objective: float) -> float:
        """Return a negative constant."""
        return -super().slope(objective)


@dataclass(frozen=True)
class MutualInformation(Derived):
    """I(A:B) = D(ρ‖ρ_A ⊗ ρ_B), where A is the qubits in `part`, in increasing order."""

    part: tuple[int, ...]
    stored_as = "mutual_information"
    formula = "I(A:B)"

    @classmethod
    def checked(cls, state: CheckedState, base: float, part: Any = None) -> Quantity:
        """Check that `part` lists some qubits of the state, but not all."""
        return cls(as_part(part, state), base=as_base(base))

    def halves(self, num_qubits: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the qubits of A and of B."""
        return self.part, tuple(qubit for qubit in range(num_qubits) if qubit not in self.part)

    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return ρ_A ⊗ ρ_B."""
        n = rho.shape[-1].bit_length() - 1
        first, second = (embedded(marginal(rho, half), half, n) for half in self.halves(n))
        return first @ second

    def limits(self, size: int) -> tuple[float, float]:
        """Return 0, and twice the most entropy of the smaller half."""
        return 0.0, 2 * math.log(2) * min(map(len, self.halves(size.bit_length() - 1)))


@dataclass(frozen=True, eq=False)
class Coherence(Derived):
    """D(ρ‖Δρ), where Δ removes the elements between an observable's eigenspaces.

    Attributes:
        basis: The observable's eigenvectors, as columns.
        spaces: The number of the eigenspace that each column belongs to.
    """

    basis: np.ndarray
    spaces: np.ndarray
    stored_as = "coherence"
    formula = "C(ρ)"

    @classmethod
    def checked(cls, state: CheckedState, base: float, observable: Any = None) -> "Coherence":
        """Check the observable, and find its eigenspaces."""
        if isinstance(observable, Coherence):
            return cls(observable.basis, observable.spaces, base=as_base(base))
        return cls(*as_eigenspaces(observable, state), base=as_base(base))

    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return Δρ."""
        adjoint, within = self.basis.conj().T, self.spaces[:, None] == self.spaces
        return self.basis @ (within * (adjoint @ rho @ self.basis)) @ adjoint

    def limits(self, size: int) -> tuple[float, float]:
        """Return 0, and the entropy of an even spread over the eigenspaces."""
        return 0.0, math.log(min(len(np.unique(self.spaces)), size))


def divergence_of(quantity: Quantity) -> Divergence | None:
    """Return the divergence that gives a quantity its witness and its nodes, if it has one."""
    if isinstance(quantity, Derived):
        return Divergence(alpha=1.0, base=quantity.base)
    return quantity if isinstance(quantity, Divergence) else None
