"""The text format of Huang, Kueng and Preskill's classical shadows, with one shot on a line."""

import re

import numpy as np

from ...data.records import PAULI_BASES, CountedState
from ...errors import InputError
from .bases import as_records
from .conventions import Conventions
from .outcomes import UNKNOWN
from .tables import COMMENT, blocks

# The number of qubits on a line of its own, and then the start of a shot.
_START = re.compile(
    r"""(?im)^[ \t"]*(\d{1,9})[ \t",;]*(?:#.*)?\n(?=(?:[ \t",;]*(?:#.*)?\n)*"""
    r"""[ \t"]*[XYZ][ \t",;]+[-+−]?\d)"""
)
_HEAD = 2**13
# "-1" is first replaced by NUL, which no decoded text holds.
_CODES = {"X": 0, "Y": 1, "Z": 2, "1": 4, "\0": 5, "\n": 8}
_CODE_OF = bytes(_CODES.get(chr(code).upper(), UNKNOWN) for code in range(256))


def is_huang(text: str) -> bool:
    """Tell whether a text has the number of qubits on a line, and then shots as "Z 1 X -1"."""
    return bool(_START.search(text, 0, _HEAD))


def read_huang(text: str, conventions: Conventions) -> CountedState:
    """Read the shots. The first pair is qubit 0, and each number is an eigenvalue.

    Args:
        text: A text for which `is_huang` holds.
        conventions: The user's options.

    Returns:
        The counts.

    Raises:
        InputError: If a line is not one shot of all the qubits.
    """
    conventions.allow("single shots with their eigenvalues", "calibration")
    start = _START.search(text, 0, _HEAD)
    assert start is not None
    width, number = int(start[1]), text.count("\n", 0, start.end()) + 1
    conventions.check_size(text.count("\n", start.end(), -1) + 1, width)
    if stray := re.search(r"(?im)^\W*[XYZ]\W+1\b.*", text[: start.start()]):
        raise InputError(f"{conventions.name} has {stray[0]!r:.60} above the number of qubits.")
    pieces = []
    for block in blocks(text, start.end()):
        codes = _shots(block, width)
        if codes is None:
            lines = [_tidied(line) for line in block.split("\n")]
            codes = _shots("\n".join(filter(None, lines)), width)
        if codes is None:
            at = next(at for at, line in enumerate(lines) if _shots(line, width) is None)
            raise InputError(
                f"{conventions.name}, line {number + at}: {lines[at]!r:.60} is not one shot of "
                f"{width} qubits. Write a letter and an eigenvalue for each, as in 'Z 1 X -1'."
            )
        pieces.append(codes)
        number += block.count("\n") + 1
    settings = np.concatenate([codes[:, :-1:2] for codes in pieces])
    bits = np.concatenate([codes[:, 1::2] & 1 for codes in pieces])
    del pieces
    return CountedState(
        (as_records(conventions, PAULI_BASES, settings, np.arange(len(bits)), bits),)
    )


def _shots(lines: str, width: int) -> np.ndarray | None:
    """Return a row of codes for each line, or None if any line is not a plain shot."""
    content = (lines.strip() + "\n").lstrip().encode(errors="replace").replace(b"-1", b"\0")
    codes = np.frombuffer(content.translate(_CODE_OF, b' \t",;'), np.uint8)
    if codes.size % (2 * width + 1):
        return None
    codes = codes.reshape(-1, 2 * width + 1)
    return codes if (codes >> 2 == [0, 1] * width + [2]).all() else None


def _tidied(line: str) -> str:
    line = COMMENT.sub("", line).replace("−", "-").replace("+1", "1").replace("1.0", "1")
    return line.strip(' \t",;')
