"""Counts whose settings and outcomes are strings, as in dicts and tables."""

import re
import reprlib
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ...errors import InputError
from ..records import CountedState, distinct_rows
from .amounts import Columns, as_repeats
from .bases import PAULIS, as_records, named_bases
from .conventions import Conventions

_UNKNOWN = 255
_BIT_OF = bytes({48: 0, 49: 1, 43: 0, 45: 1}.get(code, _UNKNOWN) for code in range(256))
# What stands between registers and letters, around kets, and what keeps a spreadsheet's cell text.
_DECORATION = re.compile(r"""[\s_,'"=|<>⟩〉()\[\]⊗]""")


def read_columns(columns: Columns, conventions: Conventions) -> CountedState:
    """Check labelled counts.

    Args:
        columns: The records.
        conventions: The user's options.

    Returns:
        The counts, with a warning if probabilities had to be rounded.

    Raises:
        InputError: If a label, an outcome or a count is not understood.
    """
    options = ("order", "basis_order", "outcome_zero", "bases", "shots")
    conventions.allow("the counts of one state under labels", *options)
    bases = named_bases(conventions.bases, PAULIS)
    settings, setting = distinct_rows(_letters(columns, list(bases), conventions))
    bits = as_bits(columns.outcomes, settings.shape[1], columns.place)
    repeats, warnings = as_repeats(columns, setting, conventions)
    if (conventions.basis_order or conventions.order) != "big":
        settings = settings[:, ::-1]
    if conventions.order != "big":
        bits = bits[:, ::-1]
    if conventions.outcome_zero:
        bits = 1 - bits
    matrices = np.array(list(bases.values()))
    records = as_records(conventions.name, matrices, settings, setting, bits, repeats)
    return CountedState((records,), warnings)


def plain_label(label: Any) -> str:
    """Return the letters of a setting that is a string, a `Pauli` or a tuple of letters."""
    return _DECORATION.sub("", "".join(map(str, label)) if isinstance(label, tuple) else str(label))


def _letters(columns: Columns, names: list[str], conventions: Conventions) -> np.ndarray:
    """Return each label as places in `names`, from left to right."""
    if long := [name for name in names if len(name) != 1 or not name.isascii()]:
        raise InputError(f"bases must be named by single letters or digits, not {long[0]!r}.")
    lookup = bytearray([_UNKNOWN]) * 256
    for spelled in (str.swapcase, str):
        for index, name in enumerate(names):
            lookup[ord(spelled(name))] = index
    labels = columns.labels
    width = len(plain_label(labels[0])) if len(labels) else 0
    conventions.check_size(len(labels), width)
    if (codes := _coded(labels, width, lookup)) is not None:
        return codes
    plain = [plain_label(label) for label in labels]
    if (codes := _coded(plain, width, lookup)) is not None:
        return codes
    known = {*names, *map(str.swapcase, names)}
    at = next(at for at, label in enumerate(plain) if len(label) != width or set(label) - known)
    start = f"{columns.place(at)}: the setting {reprlib.repr(labels[at])}"
    if not (strange := [letter for letter in plain[at] if letter not in known]):
        raise InputError(
            f"{start} has {len(plain[at])} letters, but the first one has {width}. Give one basis "
            "for every qubit."
        )
    if strange[0] in "Ii":
        remedy = 'If such qubits were read without a rotation, give bases={"I": "Z"}'
    else:
        remedy = f'Write X, Y and Z, or give its basis as bases={{"{strange[0]}": matrix}}'
    raise InputError(f"{start} has {strange[0]!r}, which names no basis. {remedy}.")


def _coded(texts: Sequence[Any], width: int, lookup: bytes | bytearray) -> np.ndarray | None:
    """Translate strings of one length into rows of codes. None if any of them does not fit."""
    try:
        if set(map(len, texts)) != {width}:
            return None
        codes = np.frombuffer("".join(texts).encode("ascii").translate(lookup), np.uint8)
    except (TypeError, UnicodeEncodeError):
        return None
    return None if codes.max() == _UNKNOWN else codes.reshape(-1, width)


def as_bits(outcomes: Sequence[Any], width: int, place: Callable[[int], str]) -> np.ndarray:
    """Read outcomes, restoring the leading zeros that a spreadsheet removed.

    Args:
        outcomes: Strings of 0 and 1 or of + and -, Qiskit's "0x3", or Qiskit's integers.
        width: The number of bits in each.
        place: Names an outcome in an error.

    Returns:
        The bits as they are written, from left to right, of shape (outcomes, width).

    Raises:
        InputError: If an outcome is not understood.
    """
    if (bits := _coded(outcomes, width, _BIT_OF)) is not None:
        return bits
    # pandas reads the outcomes 10 and 11 as integers, where Qiskit's own would be 2 and 3.
    are_numbers = all(isinstance(each, Integral) and 0 <= int(each) < 2**width for each in outcomes)
    if are_numbers and any(str(outcome).strip("01") for outcome in outcomes):
        outcomes = [f"{outcome:b}" for outcome in outcomes]
    plain = []
    for at, outcome in enumerate(outcomes):
        text = str(outcome)
        if not text.isdigit():
            # "1,0" is a number with a decimal comma, unless it is the two bits wanted.
            if text.count(",") != width - 1 or "." in text:
                text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
            text = _DECORATION.sub("", text)
            if re.fullmatch(r"0x[\da-fA-F]+|0b[01]+", text):
                text = f"{int(text, 0):b}"
        is_bits = text and not text.strip("01") and len(text) <= width
        if not is_bits and (text.strip("+-") or len(text) != width):
            remedy = f"Write one digit, 0 or 1, for each of the setting's {width} qubits"
            if re.fullmatch(r"[\d.]+[eE]\+?\d+", text):
                remedy = "It was turned into a number and has lost digits. Keep outcomes as text"
            raise InputError(f"{place(at)}: {reprlib.repr(outcome)} is no outcome. {remedy}.")
        plain.append(text.rjust(width, "0"))
    bits = _coded(plain, width, _BIT_OF)
    assert bits is not None
    return bits
