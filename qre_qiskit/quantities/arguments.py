"""Checks on the `part` of a mutual information and the `observable` of a coherence."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..states.given import CheckedState, State, as_operator, described_size
from ..states.matrices import check_dimension, padded
from ..states.operators import OperatorLike, dimension_of, matrix_of
from ..states.source import qubit_indices
from ..states.spectra import eigh_by_blocks
from .derived import Coherence, MutualInformation

# Eigenvalues that differ by less than this share of the largest are one, in each precision.
_SAME_IN_DOUBLE, _SAME_IN_SINGLE = 1e-10, 1e-6


def as_mutual_information(part: Any, state: CheckedState) -> MutualInformation:
    """Check that `part` lists some qubits of a state, but not all."""
    if isinstance(part, MutualInformation):
        part = part.part
    if state.size != 2**state.num_qubits:
        raise InputError(
            f"rho has {described_size(state)}, so it does not consist of qubits that part could "
            "name. Pad each subsystem with zeros to a power of two."
        )
    qubits = qubit_indices(part, state.num_qubits, "part", "rho")
    if len(qubits) == state.num_qubits:
        raise InputError(
            f"part={part!r:.80} lists every qubit of rho, which leaves none for the other side. "
            "List the qubits of one side only."
        )
    return MutualInformation(tuple(sorted(qubits)))


def as_coherence(
    observable: OperatorLike | State | Coherence | None, state: CheckedState
) -> Coherence:
    """Check an observable and find its eigenspaces. Without one, each Z basis state is its own."""
    if isinstance(observable, Coherence):
        return observable
    dimension = 2**state.num_qubits
    check_dimension(dimension, "The basis of a coherence")
    if observable is None:
        return Coherence(np.eye(dimension, dtype=complex), np.arange(dimension))
    operator = as_operator(observable, "The observable")
    size = dimension_of(operator)
    if size not in (state.size, dimension):
        raise InputError(
            f"The observable has dimension {size:,} and rho has {described_size(state)}: they "
            "must have the same size. A Pauli string needs a letter for every qubit."
        )
    matrix = matrix_of(operator, "The observable")
    values, basis, scales = eigh_by_blocks(padded(matrix))
    with np.errstate(over="ignore"):
        is_single = scales.any() and np.array_equal(matrix, matrix.astype(np.complex64))
    tolerance = (_SAME_IN_SINGLE if is_single else _SAME_IN_DOUBLE) * np.abs(values).max()
    ranking = np.argsort(values)
    spaces = np.zeros(dimension, dtype=int)
    spaces[ranking[1:]] = np.cumsum(np.diff(values[ranking]) > tolerance)
    spaces[size:] = spaces.max() + 1
    return Coherence(basis, spaces)
