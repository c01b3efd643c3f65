"""Hamiltonians and observables, as users give them."""

import os
import re
import reprlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from ..errors import InputError
from ..io.objects import as_array, big_endian_library, package_of
from ..io.states import read_state
from ..io.states.hamiltonians import parse_hamiltonian, read_hamiltonian
from .matrices import check_dimension, check_finite, check_hermitian, in_qiskit_order

OperatorLike: TypeAlias = SparsePauliOp | Pauli | ArrayLike | str | os.PathLike[str]

# A part that is not Hermitian is dropped up to this relative size, which covers float32.
_ROUNDING = 1e-6


def as_hermitian(
    operator: OperatorLike, name: str, order: str = "little"
) -> SparsePauliOp | np.ndarray:
    """Return real Pauli terms on any number of qubits, or a Hermitian matrix in Qiskit's order."""
    given: Any = operator
    if isinstance(given, str) and re.fullmatch(r"[-+]?[IXYZ]+", given):
        given = Pauli(given)
    elif (text := _as_text(given)) and (terms := parse_hamiltonian(text, name)) is not None:
        given = terms
    elif isinstance(given, str | os.PathLike):
        is_array = re.search(r"\.(npy|npz|mat)(:|$)", Path(given).name, re.IGNORECASE)
        name = f"{name} ({os.fspath(given)})"
        given = read_state(given) if is_array else read_hamiltonian(given)
    if isinstance(given, SparseObservable):
        given = SparsePauliOp.from_sparse_observable(given)
    if isinstance(given, Pauli | SparsePauliOp):
        return _real_terms(SparsePauliOp(given), name)
    if isinstance(given, dict | list | tuple) and re.search(r"'[IXYZ]+'", reprlib.repr(given)):
        raise InputError(
            f'{name} is a list of Pauli terms. Give it as SparsePauliOp.from_list([("ZZ", -1), …]).'
        )
    forms = 'a SparsePauliOp, a sum of Pauli strings such as "ZZ - 0.5*XI", a matrix or a path'
    if is_printed(given):
        raise InputError(f"{name} must be {forms}, not {given!r:.80}. Write it in Pauli strings.")
    matrix = as_array(given, name, forms)
    if matrix.ndim != 2:
        raise InputError(f"{name} is a vector. Give a square matrix, such as numpy.diag(energies).")
    check_finite(matrix, name)
    check_hermitian(matrix, _ROUNDING * np.abs(matrix).max(), name)
    return in_qiskit_order(matrix / 2 + matrix.conj().T / 2, order, name)


def is_formula(text: str) -> bool:
    """Tell a sum of Pauli strings that was typed in place from the path of a file."""
    has_paulis = re.search(r"(?<![^\W\d])(?:Pauli)?[IXYZ]+q?(?![^\W\d_])", text)
    is_name = re.search(r"\.[A-Za-z]\w+(:\w+)?$|/[^\d\s]|\\", text) or os.path.exists(text)
    return bool(has_paulis) and not is_name


def is_printed(given: Any) -> bool:
    """Tell another library's operator, which is known only by how it prints, from an array."""
    is_array = isinstance(given, Sequence) or hasattr(given, "shape") or hasattr(given, "__array__")
    return not is_array and package_of(given) not in ("builtins", "pathlib", "qiskit")


def _as_text(given: Any) -> str | None:
    """Return a typed sum, or what another library's operator prints, with all its digits."""
    if isinstance(given, str | os.PathLike):
        return text if is_formula(text := os.fsdecode(given)) else None
    if not is_printed(given):
        return None
    try:
        text = format(given, ".17g")  # Cirq otherwise rounds to three decimals.
    except (TypeError, ValueError):
        text = str(given)
    # Such a library's string without numbers runs the other way than Qiskit's.
    return None if big_endian_library(given) and re.search("[IXYZ]{2}", text) else text


def dimension_of(operator: SparsePauliOp | np.ndarray) -> int:
    """Return the dimension of the space that a checked operator acts on."""
    return len(operator) if isinstance(operator, np.ndarray) else 2**operator.num_qubits


def matrix_of(operator: SparsePauliOp | np.ndarray, name: str) -> np.ndarray:
    """Return a checked operator's matrix, if that fits in memory."""
    check_dimension(dimension_of(operator), name)
    return operator if isinstance(operator, np.ndarray) else operator.to_matrix()


def _real_terms(terms: SparsePauliOp, name: str) -> SparsePauliOp:
    if terms.parameters:
        raise InputError(f"{name} has unbound parameters. Give them values with assign_parameters.")
    if not terms.num_qubits:
        raise InputError(f"{name} acts on no qubits.")
    coefficients = terms.coeffs.astype(complex)
    check_finite(coefficients, name)
    # Energies may be in joules, so no coefficient is too small to keep.
    terms = SparsePauliOp(terms.paulis, coefficients).simplify(atol=0, rtol=0)
    worst = int(np.abs(terms.coeffs.imag).argmax())
    if abs(terms.coeffs[worst].imag) > _ROUNDING * np.abs(coefficients).max():
        raise InputError(
            f"{name} is not Hermitian: the coefficient of {terms.paulis[worst].to_label():.60} is "
            f"{terms.coeffs[worst]:.7g}. Every Pauli string needs a real coefficient."
        )
    return SparsePauliOp(terms.paulis, terms.coeffs.real)
