"""One-qubit bases as users give them, and the step from any format's arrays to `Records`."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...data.records import PAULI_BASES, Records, distinct_rows
from ...errors import InputError
from .calibration import flip_rates
from .conventions import MAX_SHOTS, Conventions

PAULIS = dict(zip("XYZ", PAULI_BASES, strict=True))
# Matrices printed with three decimals pass as unitary.
_UNITARITY = 3e-3
# Axes are told apart to 1/_GRID, which is far below shot noise and above float32's rounding.
_GRID = 2**19
_BLOCK = 2**16


def named_bases(bases: Any, usual: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Interpret the `bases` option.

    Args:
        bases: A mapping from names to bases, which adds to the usual ones, or a list of the bases
            numbered 0, 1, ..., which replaces them. A basis is a Pauli letter or a 2×2 matrix.
        usual: What the format's names mean by default.

    Returns:
        The matrix that each name stands for.

    Raises:
        InputError: If an entry is no basis.
    """
    if bases is None:
        return dict(usual)
    if not isinstance(bases, Mapping | Sequence) and np.ndim(bases) != 3:
        raise InputError(
            'bases must be a dict such as {"A": matrix}, or a list such as ["Z", "X", "Y"], not '
            f"{reprlib.repr(bases)}."
        )
    named = dict(usual) if isinstance(bases, Mapping) else {}
    for name, basis in bases.items() if isinstance(bases, Mapping) else enumerate(bases):
        try:
            matrix = PAULIS[basis.upper()] if isinstance(basis, str) else np.array(basis, complex)
        except (KeyError, TypeError, ValueError):
            matrix = np.empty(0)
        if matrix.shape != (2, 2):
            raise InputError(
                f'bases[{name!r}] must be "X", "Y", "Z" or a 2×2 matrix whose columns are the '
                f"states of the outcomes 0 and 1, not {reprlib.repr(basis)}."
            )
        _axes(matrix[None], f"bases[{name!r}]")
        named[str(name)] = matrix
    return named


def numbered_bases(conventions: Conventions, usual: str) -> np.ndarray:
    """Return the bases 0, 1, ... of a format that by default means the Paulis in `usual`."""
    named = named_bases(conventions.bases, {str(at): PAULIS[x] for at, x in enumerate(usual)})
    if not named or named.keys() != set(map(str, range(len(named)))):
        raise InputError(
            f"{conventions.name} numbers its bases from 0, so bases must be a list such as "
            f"{list(usual)}."
        )
    return np.array([named[str(at)] for at in range(len(named))])


def as_records(
    conventions: Conventions,
    bases: np.ndarray,
    settings: np.ndarray,
    setting: np.ndarray,
    bits: np.ndarray,
    repeats: np.ndarray | None = None,
) -> Records:
    """Merge equal bases and equal settings, and drop the records that stand for no shot.

    Args:
        conventions: The user's options, of which the calibration is used.
        bases: As in `Records`, but in any order and with any phases.
        settings: As in `Records`, but rows may recur.
        setting: As in `Records`.
        bits: As in `Records`.
        repeats: As in `Records`. By default each record is one shot.

    Returns:
        Records whose bases begin with the Paulis.

    Raises:
        InputError: If a basis is not unitary, or there are no shots or too many.
    """
    name = conventions.name
    if repeats is None:
        repeats = np.ones(len(bits), np.int64)
    if not repeats.any():
        raise InputError(f"{name} holds no shots: every count is 0.")
    if repeats.sum(dtype=float) > MAX_SHOTS:
        raise InputError(f"{name} has more shots than the limit, which is {MAX_SHOTS:.0e}.")
    if not repeats.all():
        setting, bits, repeats = (array[repeats > 0] for array in (setting, bits, repeats))
        used, setting = np.unique(setting, return_inverse=True)
        settings = settings[used]
    flips, trials = flip_rates(conventions, bits.shape[1])
    # A calibration describes the bits as they were read, so those must stay.
    bases, place, is_opposite = _merged(bases, name, may_swap=flips is None)
    if is_opposite.any():
        bits = bits ^ is_opposite[settings][setting]
    settings, merged = distinct_rows(place.astype(np.min_scalar_type(len(bases)))[settings])
    bits = np.ascontiguousarray(bits, np.uint8)
    return Records(bases, settings, merged[setting], bits, repeats, flips, trials)


def _merged(
    bases: np.ndarray, name: str, *, may_swap: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the distinct bases, each one's place among them, and whether its outcomes swap."""
    keys, is_opposite = np.empty(len(bases), np.int64), np.empty(len(bases), bool)
    digits = (4 * _GRID) ** np.arange(3)
    for start in range(0, len(bases), _BLOCK):
        block = slice(start, start + _BLOCK)
        signed = np.rint(_GRID * _axes(bases[block], f"A basis in {name}")).astype(int) @ digits
        is_opposite[block] = may_swap & (signed < 0)
        keys[block] = np.where(is_opposite[block], -signed, signed)
    lowest = np.iinfo(np.int64).min + np.arange(3)  # These keys sort the Paulis to the front.
    for key, digit in zip(lowest, digits, strict=True):
        keys[keys == _GRID * digit] = key
    _, first, place = np.unique(np.r_[lowest, keys], return_index=True, return_inverse=True)
    others = first[3:] - 3
    # Built from one column, a basis is unitary even if it was printed with few digits.
    zero = bases[others, :, is_opposite[others].astype(int)]
    zero = zero / np.linalg.norm(zero, axis=1, keepdims=True)
    distinct = np.empty((len(first), 2, 2), complex)
    distinct[:3], distinct[3:, :, 0] = PAULI_BASES, zero
    distinct[3:, 0, 1], distinct[3:, 1, 1] = -zero[:, 1].conj(), zero[:, 0].conj()
    return distinct, place[3:], is_opposite


def _axes(bases: np.ndarray, name: str) -> np.ndarray:
    """Return the Bloch vector of each basis's outcome 0."""
    (a, b), (c, d) = bases.astype(complex).transpose(1, 2, 0)
    with np.errstate(all="ignore"):
        up, down = abs(a) ** 2, abs(c) ** 2
        flaws = [up + down - 1, abs(b) ** 2 + abs(d) ** 2 - 1, a.conj() * b + c.conj() * d]
        is_unitary = np.abs(flaws).max(axis=0) <= _UNITARITY
    if not is_unitary.all():
        raise InputError(
            f"{name} is not unitary: {bases[is_unitary.argmin()].round(4).tolist()}. A basis is "
            "two orthogonal states of norm 1."
        )
    cross = 2 * a.conj() * c
    return np.stack([cross.real, cross.imag, up - down], axis=1) / (up + down)[:, None]
