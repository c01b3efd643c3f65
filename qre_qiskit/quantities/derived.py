"""Quantities of one state: relative entropies to a σ that is made from ρ."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .subsystems import embedded, marginal


@dataclass(frozen=True)
class Entropy:
    """S(ρ) = log d - D(ρ‖I/d)."""

    name = "entropy"

    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return I/d, for states along the last two axes."""
        return np.broadcast_to(np.eye(rho.shape[-1]) / rho.shape[-1], rho.shape)


@dataclass(frozen=True)
class MutualInformation:
    """I(A:B) = D(ρ‖ρ_A ⊗ ρ_B), where A is the qubits in `part`, in increasing order."""

    part: tuple[int, ...]
    name = "mutual_information"

    def sides(self, num_qubits: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the qubits of A and of B."""
        return self.part, tuple(qubit for qubit in range(num_qubits) if qubit not in self.part)

    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return ρ_A ⊗ ρ_B, for states along the last two axes."""
        n = rho.shape[-1].bit_length() - 1
        first, second = (embedded(marginal(rho, side), side, n) for side in self.sides(n))
        return first @ second


@dataclass(frozen=True, eq=False)
class Coherence:
    """D(ρ‖Δρ), where Δ removes the elements between an observable's eigenspaces.

    Attributes:
        basis: The observable's eigenvectors, as columns.
        spaces: The number of the eigenspace that each column belongs to.
    """

    basis: np.ndarray
    spaces: np.ndarray
    name = "coherence"

    def sigma(self, rho: np.ndarray) -> np.ndarray:
        """Return Δρ, for states along the last two axes."""
        adjoint, within = self.basis.conj().T, self.spaces[:, None] == self.spaces
        return self.basis @ (within * (adjoint @ rho @ self.basis)) @ adjoint


Derived: TypeAlias = Entropy | MutualInformation | Coherence
