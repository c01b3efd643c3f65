"""States that the user gives exactly, which are never prepared and cost no shots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.special import logsumexp

from .matrices import padded
from .operators import matrix_of
from .source import CHEAP_QUBITS, Source
from .spectra import Eigensystem, eigh_by_blocks


@dataclass(frozen=True, eq=False)
class Thermal:
    """The checked state exp(-beta H)/Z. A `SparsePauliOp` may be on any number of qubits."""

    hamiltonian: SparsePauliOp | np.ndarray
    beta: float
    log_partition: float | None = None
    stored_as = "Thermal"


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
    stored_as = "KnownState"

    @property
    def has_cheap_matrix(self) -> bool:
        """Whether `matrix` and its eigenvalues take no more than about a second."""
        if isinstance(self.given, Source):
            return self.given.has_cheap_matrix
        return self.num_qubits <= CHEAP_QUBITS

    @cached_property
    def spectrum(self) -> Eigensystem:
        """Its eigenvalues and eigenvectors. A thermal state's come from the energies."""
        if isinstance(self.given, Source):
            return self.given.spectrum
        hamiltonian = matrix_of(self.given.hamiltonian, "The Gibbs state")
        energies, vectors, _ = eigh_by_blocks(padded(hamiltonian))
        exponents = -self.given.beta * (energies[: self.size] - energies[: self.size].min())
        logarithms = np.full(len(vectors), -np.inf)
        logarithms[: self.size] = exponents - logsumexp(exponents)
        return Eigensystem(logarithms, vectors, np.zeros(len(vectors)))

    @property
    def eigensystem(self) -> tuple[np.ndarray, np.ndarray]:
        """The natural logarithms of its eigenvalues, -inf for 0, and its eigenvectors."""
        return self.spectrum.logarithms, self.spectrum.vectors

    @property
    def has_full_rank(self) -> bool:
        """Whether no eigenvalue is 0."""
        return bool(np.isfinite(self.spectrum.logarithms).all())

    @cached_property
    def logarithm(self) -> np.ndarray:
        """The natural logarithm of the matrix, if it has full rank."""
        logarithms, vectors = self.eigensystem
        return (vectors * logarithms) @ vectors.conj().T

    @cached_property
    def matrix(self) -> np.ndarray:
        """The density matrix, padded to a power of two."""
        logarithms, vectors = self.eigensystem
        return (vectors * np.exp(logarithms)) @ vectors.conj().T
