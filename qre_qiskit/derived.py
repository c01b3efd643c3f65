"""Quantities of one state: relative entropies to a σ that is made from ρ."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np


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


def marginal(states: np.ndarray, qubits: tuple[int, ...]) -> np.ndarray:
    """Trace out all but `qubits`, of which the first becomes the least significant."""
    index = _by_part(qubits, int(math.log2(states.shape[-1])))
    return states[..., index[:, None, :], index[None, :, :]].sum(axis=-1)


def embedded(operators: np.ndarray, qubits: tuple[int, ...], num_qubits: int) -> np.ndarray:
    """Extend operators on `qubits` by the identity. It is the adjoint of `marginal`."""
    index, d = _by_part(qubits, num_qubits), 2**num_qubits
    whole = np.zeros((*operators.shape[:-2], d, d), dtype=complex)
    whole[..., index[:, None, :], index[None, :, :]] = operators[..., None]
    return whole


def _by_part(qubits: tuple[int, ...], num_qubits: int) -> np.ndarray:
    """Return the basis states in a table: a row for each value of `qubits`, the rest along it."""
    axes = [num_qubits - 1 - qubit for qubit in reversed(qubits)]
    states = np.arange(2**num_qubits).reshape([2] * num_qubits)
    return np.moveaxis(states, axes, range(len(axes))).reshape(2 ** len(qubits), -1)
