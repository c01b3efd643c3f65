"""From text to rows of cells, whatever separates them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..matrices import MAX_DIMENSION
from .numbers import as_number

# Room for titles, labels and trailing separators.
_MAX_CELLS = MAX_DIMENSION + 100
_MAX_LINE = 100 * _MAX_CELLS
_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"\(\s*({_REAL})\s*,\s*({_REAL})\s*\)")
_COMMENT = re.compile(r"(?m)(?:^|(?<=\s))(?:#(?![A-Z/0]+[!?]|N/A)|%|//).*")
# What Qiskit and QuTiP print around a state's numbers.
_DIMS = re.compile(r",\s*dims=\([\d, ]*\)|Quantum object: dims.*")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|complex|int)\d+\(([^()]*)\)")
# East Asian keyboards type wide forms of ASCII.
_NARROW = {0x3000: 0x20} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
_SPACED_SIGN = re.compile(r"(?<=[\d.]) *([-+−]) +(?=[\d.])")
_SPACED_UNIT = re.compile(r"(?<=[\d.]) (?=I\b)")
_PADDED_PART = re.compile(r"(?<=[\d.]) +(?=[-+][\d.]+(?:e[-+]\d+)?[ij])")


class Row(NamedTuple):
    """The cells on one line of the file."""

    line: int
    cells: list[str]


def split_cells(text: str, path: Path) -> list[Row]:
    """Return the rows that are not blank or comments."""
    if not text.isascii():
        text = text.translate(_NARROW)
    if "np." in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    if any(mark in text for mark in "#%/"):
        text = _COMMENT.sub("", text)
    if "dims" in text:
        text = _DIMS.sub("", text)
    if "." in text and ";" not in text:
        text = _PAIR.sub(r"\1+\2j", text)  # Octave and C++ write (real,imaginary).
    bracketed = bool(re.search(r"[\]}](?:, *dtype=\w+)?[\s);]*$", text[-200:].rstrip()))
    lines = _bracketed_lines(text, path) if bracketed else _lines(text, 1, path)
    if not lines:
        return []
    numbers, texts = zip(*lines, strict=True)
    if max(map(len, texts)) > _MAX_LINE:
        raise _too_large(path)
    separator = _separator(texts)
    if separator == " ":
        texts = _with_parts_joined(texts, is_numpy=bracketed and "j" in text)
    rows = [Row(n, _split(line, separator)) for n, line in zip(numbers, texts, strict=True)]
    if any(len(row.cells) > _MAX_CELLS for row in rows):
        raise _too_large(path)
    if bracketed and text.count("[") == 1 and ";" not in text and not _is_matrix(rows):
        # NumPy wraps a long vector over several lines.
        return [Row(row.line, [cell]) for row in rows for cell in row.cells]
    return [row for row in rows if row.cells]


def _is_matrix(rows: list[Row]) -> bool:
    if any(len(row.cells) != len(rows) for row in rows):
        return False
    return abs(sum(as_number(row.cells[at]) or 0 for at, row in enumerate(rows)) - 1) < 0.05


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} is too large: the limit is {MAX_DIMENSION:,} rows and columns. Give a larger "
        "state as a circuit."
    )


def _lines(text: str, first: int, path: Path) -> list[tuple[int, str]]:
    lines = text.split("\n", 100 * _MAX_CELLS)
    filled = [(n, line) for n, line in enumerate(lines, first) if line.strip(' \t,;"')]
    if len(filled) > _MAX_CELLS or "\n" in lines[-1]:
        raise _too_large(path)
    return filled


def _bracketed_lines(text: str, path: Path) -> list[tuple[int, str]]:
    """Return the rows of [[a, b], [c, d]], {{a, b}, {c, d}} or [a b; c d]."""
    if text.count("[") + text.count("{") > _MAX_CELLS:
        raise _too_large(path)
    groups = [(text.count("\n", 0, g.start()) + 1, g[1]) for g in _INNERMOST.finditer(text)]
    if len(groups) != 1 or re.search(r"[\[{]\s*[\[{]", text):
        return [(number, group.replace("\n", " ")) for number, group in groups]
    first, group = groups[0]
    lines = _lines(group, first, path)
    return [(n, row) for n, line in lines for row in line.split(";", _MAX_CELLS) if row.strip()]


def _separator(lines: tuple[str, ...]) -> str:
    """Choose by the last lines, since a title may hold anything. "" means one column."""
    last = lines[-4:]
    if _is_column_with_decimal_commas(lines):
        return ""

    def merit(separator: str) -> tuple[float, int]:
        """Return the share of cells that are numbers, summed over the lines, and their count."""
        texts = _with_parts_joined(last, is_numpy=False) if separator == " " else last
        rows = [list(filter(None, _split(line, separator))) for line in texts]
        good = [sum(as_number(cell) is not None for cell in row) for row in rows]
        shares = [count / max(len(row), 1) for count, row in zip(good, rows, strict=True)]
        return sum(shares), sum(good)

    present = [mark for mark in ";\t,|& " if any(mark in line.strip() for line in last)]
    for mark in ";\t":
        if (
            mark in present
            and mark in last[-1].strip(mark + " ")
            and merit(mark)[0] >= merit(" ")[0]
        ):
            return mark
    return max(present or " ", key=merit)


def _is_column_with_decimal_commas(lines: tuple[str, ...]) -> bool:
    """Whether "0,6" is one number. As two it could not belong to a state."""
    data = [line.strip(' \t;"') for line in lines if re.match(r'[\s"(+−-]*\d', line)]
    return (
        any(re.search(r",(?:\d\d|[2-9])", line) for line in data)
        and not any("." in line for line in data)
        and all(as_number(line) is not None for line in data)
    )


def _with_parts_joined(lines: tuple[str, ...], *, is_numpy: bool) -> tuple[str, ...]:
    """Remove the spaces inside complex numbers, so that the rest separate cells."""
    lines = tuple(_SPACED_UNIT.sub("", _SPACED_SIGN.sub(r"\1", line)) for line in lines)
    # "0.5 -0.1j" is two entries, unless it is NumPy's padding: then every entry has both parts.
    joined = tuple(_PADDED_PART.sub("", line) for line in lines)
    data = [line for line in joined if re.match(r"[\s(+-]*[\d.]", line)]
    cells = (cell for line in data for cell in line.split(None, _MAX_CELLS))
    if (is_numpy or len(data) > 1) and all(re.search(r"[\d.][-+].*[ij]", cell) for cell in cells):
        return joined
    return lines


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip().removesuffix("\\\\").rstrip("; ")  # Row ends of LaTeX and MATLAB
    if separator == " ":
        cells = line.split(None, _MAX_CELLS)
    elif separator and '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator, _MAX_CELLS) if separator else [line]
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
