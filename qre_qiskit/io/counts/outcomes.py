"""Labels and outcomes in the many ways that they are written."""

import re
import reprlib
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from ...errors import InputError

UNKNOWN = 255
_BIT_OF = bytes({"0": 0, "1": 1, "+": 0, "-": 1}.get(chr(code), UNKNOWN) for code in range(256))
# What stands between registers and letters, around kets, and what keeps a spreadsheet's cell text.
_DECORATION = re.compile(r"""[\s_,'"=|<>⟩〉()\[\]⊗]""")


def plain_label(label: Any) -> str:
    """Return the letters of a setting that is a string, a `Pauli` or a tuple of letters."""
    return _DECORATION.sub("", "".join(map(str, label)) if isinstance(label, tuple) else str(label))


def coded(texts: Sequence[Any], width: int, lookup: bytes | bytearray) -> np.ndarray | None:
    """Translate strings of one length into rows of codes. None if any of them does not fit."""
    try:
        if set(map(len, texts)) != {width}:
            return None
        codes = np.frombuffer("".join(texts).encode("ascii").translate(lookup), np.uint8)
    except (TypeError, UnicodeEncodeError):
        return None
    return None if codes.max() == UNKNOWN else codes.reshape(-1, width)


def as_bits(outcomes: Sequence[Any], width: int, place: Callable[[int], str]) -> np.ndarray:
    """Read outcomes, restoring the leading zeros that a spreadsheet removed.

    Args:
        outcomes: Strings of 0 and 1 or of + and -, Qiskit's "0x3", or Qiskit's integers.
        width: The number of bits in each.
        place: Names an outcome in an error.

    Returns:
        The bits as they are written, from left to right, of shape (outcomes, width).

    Raises:
        InputError: If an outcome is not understood, or has another number of bits.
    """
    if (bits := coded(outcomes, width, _BIT_OF)) is not None:
        return bits
    # pandas reads the outcomes 10 and 11 as integers, where Qiskit's own would be 2 and 3.
    are_numbers = all(isinstance(each, Integral) and 0 <= int(each) < 2**width for each in outcomes)
    if are_numbers and any(str(outcome).strip("01") for outcome in outcomes):
        outcomes = [f"{outcome:0{width}b}" for outcome in outcomes]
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
    bits = coded(plain, width, _BIT_OF)
    assert bits is not None
    return bits
