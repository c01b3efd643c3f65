"""States that the user gives exactly, which are never prepared and cost no shots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.special import logsumexp

from .source import Source


@dataclass(frozen=True, eq=False)
class Thermal:
    """The checked state exp(-beta H)/Z. A `SparsePauliOp` may be on any number of qubits."""

    hamiltonian: SparsePauliOp | np.ndarray
    beta: float


@dataclass(frozen=True, eq=False)
class KnownState:
    """A checked state whose matrix a method may look at.

    Attributes:
        given: A matrix or a circuit, or a Hamiltonian with its temperature.
        num_qubits: The number of qubits in the state.
        size: Its dimension before padding to a power of two.
        warnings: What was repaired on the way in.
    """

    given: Source | Thermal
    num_qubits: int
    size: int
    warnings: tuple[str, ...] = ()

    @cached_property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """The natural logarithms of its eigenvalues, -inf for 0, and its eigenvectors."""
        if isinstance(self.given, Thermal):
            hamiltonian = self.given.hamiltonian
            dense = hamiltonian if isinstance(hamiltonian, np.ndarray) else hamiltonian.to_matrix()
            energies, vectors = np.linalg.eigh(dense)
            exponents = -self.given.beta * energies
            return exponents - logsumexp(exponents), vectors
        values, vectors = np.linalg.eigh(self.given.matrix)
        with np.errstate(divide="ignore"):
            return np.log(np.where(values > 1e-15 * len(values), values, 0)), vectors

    @cached_property
    def matrix(self) -> np.ndarray:
        """The density matrix, padded to a power of two."""
        logarithms, vectors = self.eigensystem
        return (vectors * np.exp(logarithms)) @ vectors.conj().T
