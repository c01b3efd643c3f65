"""Checks on states given as numbers, and the repair of rounded ones."""

import math
from typing import Any

import numpy as np

from ..errors import Caution, InputError
from .spectra import ROUNDING, eigh_by_blocks

MAX_MATRIX_QUBITS = 10
MAX_DIMENSION = 2**MAX_MATRIX_QUBITS
# Flaws up to this size, which covers storing in float32, are removed without a word.
SILENT_FLAW = 1e-6
# A simulation in single precision drifts by about 1e-7 for each gate. The smaller limit is for
# numbers that no longer show their precision, having been printed or processed further.
_SINGLE_DRIFT, _DRIFT = 2e-3, 5e-5
# No repair moves a state by more than this trace distance.
MAX_REPAIR = 0.05


def density_matrix(array: np.ndarray, name: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return the density matrix of a matrix or state vector, and warnings about any repair."""
    check_finite(array, name)
    with np.errstate(over="ignore", invalid="ignore"):
        check = _from_vector if array.ndim == 1 else _from_matrix
        matrix, flaws, moved = check(array, printing_error(array), drift_of(array), name)
    if not flaws:
        return matrix, ()
    text = (
        f"{name} seems to be rounded to a few decimals, or computed in low precision "
        f"({', '.join(flaws)}). It was repaired, which moved no entry by more than {moved:.1e}. "
        "Give more digits if you have them: a divergence is sensitive to small eigenvalues."
    )
    return matrix, (Caution("input-repaired", text),)


def padded(matrix: np.ndarray) -> np.ndarray:
    """Pad with zeros to a whole number of qubits."""
    size = max(2, 1 << (len(matrix) - 1).bit_length())
    return np.pad(matrix, (0, size - len(matrix)))


def in_qiskit_order(matrix: np.ndarray, order: str, name: str) -> np.ndarray:
    """Reverse the qubits of a matrix whose `order` is "big"."""
    if order == "little":
        return matrix
    num_qubits = len(matrix).bit_length() - 1
    if len(matrix) != 2**num_qubits:
        raise InputError(
            f'order="big" reverses qubits, but {name} has dimension {len(matrix)}, which is no '
            "power of two. Leave the order out."
        )
    index = np.arange(len(matrix)).reshape([2] * num_qubits).T.ravel()
    return matrix[np.ix_(index, index)]


def check_finite(array: np.ndarray, name: str) -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(array).all():
        at = tuple(np.argwhere(~np.isfinite(array))[0])
        raise InputError(f"{name} contains NaN or infinity: {_entry(array, at)}.")


def check_hermitian(matrix: np.ndarray, tolerance: float, name: str) -> float:
    """Return the largest difference from the conjugate transpose, if it is within `tolerance`."""
    asymmetry = np.abs(matrix - matrix.conj().T)
    if not asymmetry.max() <= tolerance:
        row, column = np.unravel_index(asymmetry.argmax(), matrix.shape)
        entries = dict.fromkeys([_entry(matrix, (row, column)), _entry(matrix, (column, row))])
        raise InputError(
            f"{name} is not Hermitian: {' and '.join(entries)}. It must equal its conjugate "
            "transpose."
        )
    return float(asymmetry.max())


def check_shape(shape: tuple[int, ...], name: str) -> None:
    """Refuse what is neither a vector nor a square matrix, or is too large, by its shape alone."""
    if 0 in shape:
        raise InputError(f"{name} is empty. Give a density matrix or a state vector.")
    if len(shape) > 2 or (len(shape) == 2 and shape[0] != shape[1] and 1 not in shape):
        raise InputError(
            f"{name} has shape {shape}, but must be a square matrix or a vector. Give one state, "
            "with each complex entry as one number."
        )
    if math.prod(shape) < 2:
        raise InputError(f"{name} is a single number, but a state has dimension 2 or more.")
    check_dimension(max(shape), name)


def check_dimension(dimension: int, name: str) -> None:
    """Refuse a dimension whose matrices would exhaust memory."""
    if dimension > MAX_DIMENSION:
        shown = f"{dimension:,}" if dimension < 2**32 else f"2^{dimension.bit_length() - 1}"
        raise InputError(
            f"{name} has dimension {shown}, which would exhaust memory: the limit for a matrix or "
            f"vector is {MAX_DIMENSION:,} ({MAX_MATRIX_QUBITS} qubits). A larger state can be "
            'estimated as a circuit, with method="windows".'
        )


def drift_of(array: np.ndarray) -> float:
    """Return the flaw that a long computation may have left, judging by the precision in use."""
    with np.errstate(over="ignore"):
        is_single = np.array_equal(array, array.astype(np.complex64))
        return _SINGLE_DRIFT if is_single else _DRIFT


def printing_error(array: np.ndarray, fewest_digits: int = 3) -> float:
    """Return how far printing may have moved each real number, judging by the digits shown."""
    parts = np.abs(array.view(float))
    parts = parts[(parts > 1e-30) & (parts < 10)]
    if not parts.size:
        return 0.0
    decades = 10 ** np.ceil(np.log10(parts))

    def has_digits(numbers: np.ndarray, digits: int) -> bool:
        return bool(np.allclose(numbers, numbers.round(digits), rtol=2e-7, atol=0))

    for digits in range(fewest_digits, 8):
        if has_digits(parts, digits):
            return 0.5 * 10.0**-digits
        if has_digits(parts / decades, digits) and not has_digits(parts / decades, digits - 1):
            return 0.5 * 10.0**-digits * min(decades.max(), 1)
    return 0.0


def _from_vector(
    vector: np.ndarray, error: float, drift: float, name: str
) -> tuple[np.ndarray, list[str], float]:
    norm = float(np.linalg.norm(vector))
    if not abs(norm - 1) <= drift + error * math.sqrt(2 * len(vector)):
        is_distribution = abs(vector.sum() - 1) < 0.01 and (vector.real >= 0).all()
        hint = " If these are probabilities, give the diagonal matrix." if is_distribution else ""
        raise InputError(
            f"{name} is a vector of norm {norm:.7g}, not 1. Normalise its amplitudes.{hint}"
        )
    unit = vector / norm
    flaws = [f"its norm was {norm:.7g}"] if abs(norm - 1) > SILENT_FLAW else []
    return np.outer(unit, unit.conj()), flaws, float(np.abs(unit - vector).max())


def _from_matrix(
    given: np.ndarray, error: float, drift: float, name: str
) -> tuple[np.ndarray, list[str], float]:
    """Accept each flaw only up to `drift`, and what an `error` in every number could cause."""
    entry_error = error * (math.sqrt(2) if given.imag.any() else 1)
    asymmetry = check_hermitian(given, drift + 2 * entry_error, name)
    trace = float(np.trace(given).real)
    if not abs(trace - 1) <= drift + min(error * len(given), MAX_REPAIR):
        raise InputError(f"{name} has trace {trace:.7g}, not 1. Normalise it to trace 1.")
    matrix = given / 2 + given.conj().T / 2
    values, vectors, _ = eigh_by_blocks(matrix)
    reach = drift + entry_error * np.abs(vectors).sum(axis=0) ** 2
    if not (values >= -reach).all() or -values[values < 0].sum() > MAX_REPAIR:
        raise InputError(
            f"{name} is not positive semidefinite: it has the eigenvalue {values.min():.3g}, more "
            "than rounding explains. If it comes from tomography, fit a physical state first."
        )
    is_zero = values < _single_precision_noise(given, values, vectors)
    # Double precision's own error stays, since it shows which zeros are only rounded.
    is_zero &= (values > 0) | (values < -ROUNDING)
    if is_zero.any():
        matrix = (vectors * np.where(is_zero, 0, values)) @ vectors.conj().T
    matrix /= np.trace(matrix).real
    flaws = {
        f"it was {asymmetry:.1e} from Hermitian": asymmetry,
        f"its trace was {trace:.7g}": abs(trace - 1),
        f"it had the eigenvalue {values.min():.1e}": -values.min(),
    }
    found = [text for text, size in flaws.items() if size > SILENT_FLAW]
    return matrix, found, float(np.abs(matrix - given).max())


def _single_precision_noise(
    given: np.ndarray, values: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Return how far float32 may have moved each eigenvalue, or zeros for other numbers.

    Left in, that noise raises a state's rank, which moves D_α at small α and can make D infinite.
    The error is relative in each entry, so a small number on a diagonal matrix stays.
    """
    if drift_of(given) != _SINGLE_DRIFT:
        return np.zeros(len(given))
    sizes = np.abs(vectors)
    noise = np.finfo(np.float32).eps * (sizes * (np.abs(given) @ sizes)).sum(axis=0)
    # After many gates the noise is larger. It is as likely positive as negative, and shows there.
    is_mixed_in = np.count_nonzero(vectors, axis=0) > 1
    return np.maximum(noise, is_mixed_in * min(-3 * values.min(), _DRIFT))


def _entry(array: np.ndarray, at: tuple[Any, ...]) -> str:
    value = array[at]
    return f"entry [{', '.join(map(str, at))}] is {value if value.imag else value.real:.7g}"
