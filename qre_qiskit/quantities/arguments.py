"""Checks on the arguments that name a part of a state, or an observable on it."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..states.given import CheckedState, State, as_operator, described_size
from ..states.layout import without_layout
from ..states.matrices import check_dimension, padded
from ..states.operators import OperatorLike, dimension_of, matrix_of
from ..states.source import qubit_indices
from ..states.spectra import eigh_by_blocks

# Eigenvalues that differ by less than this share of the largest are one, in each precision.
_SAME_IN_DOUBLE, _SAME_IN_SINGLE = 1e-10, 1e-6


def as_part(part: Any, state: CheckedState, name: str = "part") -> tuple[int, ...]:
    """Check that `part` lists some qubits of a state, but not all, and sort them."""
    if state.size != 2**state.num_qubits:
        raise InputError(
            f"rho has {described_size(state)}, so it does not consist of qubits that {name} "
            "could name. Pad each subsystem with zeros to a power of two."
        )
    qubits = qubit_indices(part, state.num_qubits, name, "rho")
    if len(qubits) == state.num_qubits:
        raise InputError(
            f"{name}={part!r:.80} lists every qubit of rho, which leaves none for the other side. "
            "List the qubits of one side only."
        )
    return tuple(sorted(qubits))


def as_eigenspaces(
    observable: OperatorLike | State | None, state: CheckedState
) -> tuple[np.ndarray, np.ndarray]:
    """Return an observable's eigenvectors, and the number of each one's eigenspace.

    Without an observable, each Z basis state is an eigenspace of its own.
    """
    dimension = 2**state.num_qubits
    check_dimension(dimension, "The basis of a coherence")
    if observable is None:
        return np.eye(dimension, dtype=complex), np.arange(dimension)
    operator, _ = without_layout(as_operator(observable, "The observable"), state, "The observable")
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
    return basis, spaces
