"""Labels of rows and columns. An entry goes where its labels say, whatever its place in a table."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..states.matrices import check_dimension

# The heading of a column that holds labels.
HEADING = re.compile(
    r"(?:basis|bit|computational)?[ _]?(?:states?|labels?|strings?|kets?|basis|bits|index|outcome)"
    r"|unnamed: 0(?:\.\d+)?",
    re.IGNORECASE,
)
_PART = re.compile(r"re(al)?(\b|_)|im(ag\w*)?(\b|_)", re.IGNORECASE)
# Kets, tuples, quotes, a binary prefix, and the ".0" of a whole number that became a float
_DECORATION = re.compile(r"""[\s|<>⟨⟩〈〉()\[\]'"=,_]|^0b|\.0$""")
_POLARISATIONS = str.maketrans("HV", "01")

Labels = Sequence[Any] | None


class _Axis(NamedTuple):
    """The index of each row or column in a space of `size`, and whether labels were indices too."""

    places: list[int]
    size: int
    is_counting: bool = False


def placed(table: np.ndarray, rows: Labels, columns: Labels, name: str) -> np.ndarray:
    """Move the entries of a vector or a table to where their labels say, in Qiskit's order.

    A basis state without a label gets zeros. Where only one axis of a square table names basis
    states, the other is taken to list them in the same order.

    Raises:
        InputError: If a label is repeated, or seems to name a basis state that cannot be told.
    """
    if table.ndim == 2 and (parts := real_and_imaginary(columns)):
        table = table[:, parts[0]] + 1j * table[:, parts[1]]
    elif table.ndim == 2 and 1 in table.shape and table.size > 1:
        table, rows = table.ravel(), rows if len(table) > 1 else columns
    if table.ndim > 2 or len(set(table.shape)) != 1 or not table.size:
        return table  # The caller refuses its shape.
    labels = [rows, columns][: table.ndim]
    if any(each is not None and len(each) != len(table) for each in labels):
        raise InputError(f"{name} has {len(table)} rows, but another number of labels.")
    axes = [None if each is None else _axis(each, name) for each in labels]
    if axes == [None, None] and rows is not None and columns is not None:
        # Names of no known meaning still show which column belongs to which row.
        side, top = (list(map(str, each)) for each in (rows, columns))
        if sorted(side) == sorted(set(top)):
            return table[:, [top.index(label) for label in side]]
    known = [axis for axis in axes if axis is not None]
    if not known:
        return table
    leader = min(known, key=lambda axis: axis.is_counting)
    # Beside basis states, 0, 1, 2, 3 is only the index that pandas adds.
    default = None if leader.is_counting else _Axis(list(range(len(table))), len(table), True)
    final = [leader if axis is None or axis == default else axis for axis in axes]
    whole = np.zeros([axis.size for axis in final], dtype=complex)
    whole[np.ix_(*(axis.places for axis in final))] = table
    return whole


def real_and_imaginary(columns: Labels) -> tuple[int, int] | None:
    """Return the places of the real and the imaginary part, if they head the only two columns."""
    parts = [str(each)[:2].lower() for each in columns or () if _PART.match(str(each))]
    is_pair = len(columns or ()) == 2 and sorted(parts) == ["im", "re"]
    return (parts.index("re"), parts.index("im")) if is_pair else None


def are_numbers_of_states(cells: Sequence[str]) -> bool:
    """Whether cells that read as numbers are labels: all the indices, or strings of bits."""
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    numbers, count = sorted(map(int, cells)), len(cells)
    return numbers in (list(range(count)), list(range(1, count + 1)), _binary(count)) or (
        _are_bits(cells) and len(set(cells)) > 1 and len(cells[0]) > 1
    )


def _axis(labels: Sequence[Any], name: str) -> _Axis | None:
    """Return where the labels point, or None if they are mere names."""
    given, count = [str(label).strip() for label in labels], len(labels)
    codes = [_DECORATION.sub("", label) for label in given]
    if all(re.fullmatch("[HV]+", code) for code in codes):
        codes = [code.translate(_POLARISATIONS) for code in codes]

    def refusal(at: int, problem: str) -> InputError:
        return InputError(
            f"{name} has the label {given[at]!r:.60}, which {problem}. Label each basis state "
            "once, with bits such as 01 and qubit 0 on the right, or remove the labels."
        )

    numbered = [re.fullmatch(r"(\D*)(\d{1,1000})(\D*)", code) for code in codes]
    if not all(numbered) or len({(each[1], each[3]) for each in numbered if each}) > 1:
        if found := _unclear_name(given, codes):
            raise refusal(*found)
        return None
    digits = [each[2] for each in numbered if each]
    numbers = [int(each) for each in digits]
    for at, number in enumerate(numbers):
        if number in numbers[:at]:
            raise refusal(at, "stands twice")
    ranked = sorted(numbers)
    ranks = [ranked.index(number) for number in numbers]
    is_counting = ranked == list(range(ranked[0], ranked[0] + count))
    if _are_bits(digits) and len(digits[0]) > 1 and (digits == codes or not is_counting):
        check_dimension(size := 2 ** len(digits[0]), name)
        return _Axis([int(each, 2) for each in digits], size)
    # A spreadsheet removes leading zeros, and a qutrit has a third digit.
    width = max(map(len, digits))
    if is_counting or ranked == _binary(count) or _is_product([x.zfill(width) for x in digits]):
        return _Axis(ranks, count, is_counting)
    skipping = next(at for at in range(1, count) if ranked[at] != ranked[at - 1] + 1)
    raise refusal(numbers.index(ranked[skipping]), "leaves it open where its entry belongs")


def _unclear_name(given: list[str], codes: list[str]) -> tuple[int, str] | None:
    """Find a name that must not be passed over, and say why."""
    are_bits = [bool(re.fullmatch("[01]{2,}", code)) for code in codes]
    if sum(are_bits) > max(2, len(codes) / 2):
        return are_bits.index(False), "is no string of bits like the others"
    if all(re.search("[-+−±⁺⁻]$", code) for code in codes):
        return 0, "belongs to another basis than that of 0 and 1"
    words = [re.findall(r"[^\W_]+", label) for label in given]
    symbols: Sequence[Sequence[str]] = words if len(words[0]) > 1 else codes
    if len(set(map(len, symbols))) > 1 or not _is_product(symbols):
        return None
    # Names such as gg, ge, eg, ee can stay where they are only if they count as bits do.
    alphabets = [list(dict.fromkeys(column)) for column in zip(*symbols, strict=True)]
    ranks = [list(map(list.index, alphabets, each)) for each in symbols]
    wrong = (at for at, rank in enumerate(sorted(ranks)) if rank != ranks[at])
    return next(((at, "is not in counting order") for at in wrong), None)


def _are_bits(codes: Sequence[str]) -> bool:
    return all(re.fullmatch("[01]+", code) and len(code) == len(codes[0]) for code in codes)


def _binary(count: int) -> list[int]:
    return [int(f"{number:b}") for number in range(count)]


def _is_product(codes: Sequence[Sequence[str]]) -> bool:
    """Whether every combination of the symbols at two or more places stands exactly once."""
    sizes = [len(set(column)) for column in zip(*codes, strict=True)]
    is_once = len(set(map(tuple, codes))) == len(codes)
    return is_once and sum(size > 1 for size in sizes) > 1 and math.prod(sizes) == len(codes)
