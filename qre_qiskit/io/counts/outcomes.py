"""Labels and outcomes in the many ways that they are written."""

import contextlib
import re
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...errors import InputError

UNKNOWN = 255
_BIT_OF = bytes({"0": 0, "1": 1, "+": 0, "-": 1}.get(chr(code), UNKNOWN) for code in range(256))
# What stands between registers and letters, around kets, and what keeps a spreadsheet's cell text.
_DECORATION = re.compile(r"""[\s_,'"=|<>⟩〉()\[\]⊗]""")
_SIGNS = {"+": 0, "-": 1}
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,301}")
# A tuple or an array as Python prints it
_LISTED = re.compile(r"""\s*[(\[][\s'"+-]*\w[.0'"]*[\s,]""")


def plain_label(label: Any) -> str:
    """Return the letters of a setting that is a string, a `Pauli` or a sequence of letters."""
    is_sequence = isinstance(label, tuple | list)
    return _DECORATION.sub("", "".join(map(str, label)) if is_sequence else str(label))


def is_listed(entry: Any) -> bool:
    """Tell a list, a tuple or an array from anything else."""
    return isinstance(entry, tuple | list | np.ndarray)


def is_row(entry: Any) -> bool:
    """Tell a label or an outcome with one item for each qubit from strings, or their registers."""
    if isinstance(entry, str):
        return bool(_LISTED.match(entry))
    return is_listed(entry) and not any(re.fullmatch("[01XYZ]{2,}", str(item)) for item in entry)


def begins_with_qubit_0(entry: Any, order: str | None) -> bool:
    """By default, item q of a sequence is qubit q, while a string ends with qubit 0."""
    return is_row(entry) if order is None else order == "big"


def coded(texts: Sequence[Any], width: int, lookup: bytes | bytearray) -> np.ndarray | None:
    """Translate strings of one length into rows of codes. None if any of them does not fit."""
    try:
        if set(map(len, texts)) != {width}:
            return None
        codes = np.frombuffer("".join(texts).encode("ascii").translate(lookup), np.uint8)
    except (TypeError, UnicodeEncodeError):
        return None
    return None if codes.max() == UNKNOWN else codes.reshape(-1, width)


def as_bits(
    outcomes: Sequence[Any], width: int, place: Callable[[int], str], zero: int | None = None
) -> np.ndarray:
    """Read outcomes, restoring the leading zeros that a spreadsheet removed.

    Args:
        outcomes: Strings of 0 and 1 or of + and -, Qiskit's "0x3", decimal numbers, or
            sequences of bits or of eigenvalues.
        width: The number of bits in each.
        place: Names an outcome in an error.
        zero: The bit that stands for the eigenvalue +1, if that is not 0.

    Returns:
        The bits as they are written, from left to right, of shape (outcomes, width).

    Raises:
        InputError: If an outcome is not understood, or has another number of bits.
    """
    if is_row(outcomes[0]):
        return _from_rows(outcomes, width, place, int(zero or 0))
    bits = coded(outcomes, width, _BIT_OF)
    if bits is None:
        bits = coded(_written_out(outcomes, width, place), width, _BIT_OF)
        assert bits is not None
    return bits ^ 1 if zero else bits


def _from_rows(rows: Sequence[Any], width: int, place: Callable[[int], str], zero: int) -> Any:
    """Read one item a qubit. A single -1 shows that all of them are eigenvalues."""
    items = np.full((len(rows), width), np.nan, np.float16)
    for at, row in enumerate(rows):
        values = re.findall(r"-?[\w.]+", row) if isinstance(row, str) else row
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):
            if len(values) == width:
                items[at] = [*map(_SIGNS.get, values, values)]
    if not (is_valid := ((items == 0) | (abs(items) == 1)).all(axis=1)).all():
        at = int(is_valid.argmin())
        raise InputError(
            f"{place(at)}: {reprlib.repr(rows[at])} is no outcome. Give one bit or one "
            f"eigenvalue, 1 or -1, for each of the {width} qubits, and one row for each shot."
        )
    if items.min() >= 0:
        return items.astype(np.uint8) ^ zero
    if not items.all():
        at = int(items.all(axis=1).argmin())
        raise InputError(f"{place(at)}: 0 stands beside -1. Give either bits or eigenvalues.")
    return (items < 0).astype(np.uint8)


def _written_out(outcomes: Sequence[Any], width: int, place: Callable[[int], str]) -> list[str]:
    """Return each outcome as `width` characters."""
    # "1,0" may be two bits, but beside "10,0" it is a number with a decimal comma.
    has_decimals = width != 2 or any(
        re.fullmatch(r"\d\d,0+|\d,00+", str(each)) for each in outcomes
    )
    decimals = re.compile(r"^(\d+)[.,]0+$" if has_decimals else r"^(\d+)\.0+$")
    plain = []
    for outcome in outcomes:
        text = str(outcome)
        if not text.isdigit():
            text = _DECORATION.sub("", decimals.sub(r"\1", text)).replace("−", "-")
            if re.fullmatch(r"0x[\da-fA-F]+|0b[01]+", text):
                text = f"{int(text, 0):0{width}b}"
        plain.append(text)
    # 10 and 11 are bits unless a 2 or a 3 shows otherwise, and 02 is a third level.
    are_decimal = all(_DECIMAL.fullmatch(text) and int(text) < 2**width for text in plain)
    if are_decimal and any(text.strip("01") for text in plain):
        return [f"{int(text):0{width}b}" for text in plain]
    # Where zeros were removed, no outcome keeps one in front, and some outcome had none to lose.
    may_be_cut = any(len(text) == width or text.strip("01") for text in plain)
    for at, text in enumerate(plain):
        if may_be_cut and len(text) < width and (text == "0" or text.startswith("1")):
            text = plain[at] = text.rjust(width, "0")
        if len(text) != width or (text.strip("01") and text.strip("+-")):
            remedy = f"Write one digit, 0 or 1, for each of the {width} qubits"
            if re.fullmatch(r"[\d.]+[eE]\+?\d+", text):
                remedy = "It was turned into a number and has lost digits. Keep outcomes as text"
            raise InputError(f"{place(at)}: {reprlib.repr(outcomes[at])} is no outcome. {remedy}.")
    return plain
