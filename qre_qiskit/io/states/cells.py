"""From text to rows of cells, whatever separates them."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...states.matrices import MAX_DIMENSION
from .numbers import as_number, without_square_brackets

# Room for titles, labels and trailing separators.
MAX_CELLS = MAX_DIMENSION + 100
_MAX_LINE = 100 * MAX_CELLS
_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(rf"\(\s*({_REAL})\s*,\s*({_REAL})\s*\)")
# In Mathematica, `// Transpose` is no comment.
_COMMENT = re.compile(
    r"(?m)(?:^|(?<=\s))(?:#(?![A-Z/0]+[!?]|N/A)|%|//(?! *(?:Transpose|Conjugate|Reverse))).*"
    r"|\(\*.*?\*\)"
)
# numpy.savetxt makes a comment of its header.
_COMMENTED_LABELS = re.compile(r"(?m)^[#%]((?:[ \t,;]*[|<]?[01]{2,10}\b[|>⟩]?){2,})[ \t]*$")
# What QuTiP prints above a state's numbers, and pandas below them.
_CAPTION = re.compile(r"(?m)Quantum object: dims.*|^(?:Name: .*, )?dtype: \w+ *$")
_NUMPY_SCALAR = re.compile(r"np\.(?:float|complex|int)\d+\(([^()]*)\)")
# East Asian keyboards type wide forms of ASCII.
_NARROW = {0x3000: 0x20} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_BRACKETED_REAL = re.compile(r"\([\d.,]+\)")
_SPACED_SIGN = re.compile(r"(?<=[\d.)I]) *([-+−]) +(?=[\d.(IS])")
_SPACED_UNIT = re.compile(r"(?<=[\d.]) (?=I(?![\w/*]))")
_PADDED_PART = re.compile(r"(?<=[\d.]) +(?=[-+][\d.]+(?:e[-+]\d+)?[ij])")


class Row(NamedTuple):
    """The cells on one line of the file."""

    line: int
    cells: list[str]


def cleaned(text: str) -> str:
    """Remove comments, and bring the spellings that span several cells to one form."""
    if not text.isascii():
        text = text.translate(_NARROW)
    if "np." in text:
        text = _NUMPY_SCALAR.sub(r"\1", text)
    if any(mark in text for mark in "#%/*"):
        text = _COMMENT.sub("", _COMMENTED_LABELS.sub(r"\1", text))
    if "dims" in text or "dtype:" in text:
        text = _CAPTION.sub("", text)
    if "." in text and ";" not in text:
        text = _PAIR.sub(r"\1+\2j", text)  # Octave and C++ write (real,imaginary).
    return without_square_brackets(text)


def rows_of(
    lines: Iterable[tuple[int, str]],
    path: Path,
    *,
    separator: str | None = None,
    is_numpy: bool = False,
) -> list[Row]:
    """Split numbered lines into cells, and leave out the blank ones."""
    filled = [(number, line) for number, line in lines if line.strip(' \t,;"')]
    if not filled:
        return []
    numbers, texts = zip(*filled, strict=True)
    if len(texts) > MAX_CELLS or max(map(len, texts)) > _MAX_LINE:
        raise too_large(path)
    separator = separator or _separator(texts)
    if separator == " ":
        texts = _with_parts_joined(texts, is_numpy=is_numpy)
    rows = [Row(n, _split(line, separator)) for n, line in zip(numbers, texts, strict=True)]
    if any(len(row.cells) > MAX_CELLS for row in rows):
        raise too_large(path)
    return [row for row in rows if row.cells]


def numbers_of(rows: list[Row], path: Path) -> np.ndarray:
    """Return rows of one length as numbers, or refuse with the line and the cell in the way."""
    table = [[as_number(cell) for cell in row.cells] for row in rows]
    for row, numbers in zip(rows, table, strict=True):
        if None in numbers:
            cell = row.cells[column := numbers.index(None)]
            remedy = "Write entries such as 0.5 or 0.5+0.1j, and start a comment with #"
            if cell in ("...", "…"):
                remedy = "The matrix was shortened when it was printed: save it with numpy.savetxt"
            elif not cell:
                remedy = "Write 0 where the entry is zero"
            raise InputError(
                f"{path}, line {row.line}: entry {column + 1} is {cell!r:.60}, which is not a "
                f"number. {remedy}."
            )
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            refuse_decimal_commas(rows, path)
            raise InputError(
                f"{path} is ragged: line {rows[0].line} has {len(rows[0].cells)} entries and line "
                f"{row.line} has {len(row.cells)}. Give every row the same length."
            )
        for cell in filter(_BRACKETED_REAL.fullmatch, row.cells):
            if not all(other.startswith("(") for each in rows for other in each.cells):
                raise InputError(
                    f"{path}, line {row.line}: {cell!r} may be a negative number, as spreadsheets "
                    "show them. Write it with a minus sign, or without brackets."
                )
            break
    return np.array(table, dtype=complex)


def refuse_decimal_commas(rows: list[Row], path: Path) -> None:
    """Name the likely cause of whole numbers above 1, which no state has."""
    if len(rows[0].cells) == 1 or any(set("./") & set(cell) for row in rows for cell in row.cells):
        return
    for row in rows:
        if any(cell.isdecimal() and cell.lstrip("0") not in ("", "1") for cell in row.cells):
            raise InputError(
                f"{path}, line {row.line}: {','.join(row.cells)!r:.60} cannot be a row of a state. "
                "If those are decimal commas, put semicolons between the entries."
            )


def too_large(path: Path) -> InputError:
    """Return the error for more rows or columns than a state may have."""
    return InputError(
        f"{path} is too large: the limit is {MAX_DIMENSION:,} rows and columns. Give a larger "
        "state as a circuit."
    )


def _separator(lines: tuple[str, ...]) -> str:
    """Choose by the last lines, since a title may hold anything. "" means one column."""
    last = lines[-4:]
    if _is_column_with_decimal_commas(lines):
        return ""

    def merit(separator: str) -> tuple[float, int]:
        """Return the fraction of cells that are numbers, summed over the lines, and their count."""
        texts = _with_parts_joined(last, is_numpy=False) if separator == " " else last
        rows = [list(filter(None, _split(line, separator))) for line in texts]
        good = [sum(as_number(cell) is not None for cell in row) for row in rows]
        fractions = [count / max(len(row), 1) for count, row in zip(good, rows, strict=True)]
        return sum(fractions), sum(good)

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
        and not any("." in line or re.match(r"[01]{2,},", line) for line in data)
        and all(as_number(line) is not None for line in data)
    )


def _with_parts_joined(lines: tuple[str, ...], *, is_numpy: bool) -> tuple[str, ...]:
    """Remove the spaces inside complex numbers, so that the rest separate cells."""
    lines = tuple(_SPACED_UNIT.sub("", _SPACED_SIGN.sub(r"\1", line)) for line in lines)
    # "0.5 -0.1j" is two entries, unless it is NumPy's padding: then every entry has both parts.
    joined = tuple(_PADDED_PART.sub("", line) for line in lines)
    data = [line for line in joined if re.match(r"[\s(+-]*[\d.]", line)]
    cells = (cell for line in data for cell in line.split(None, MAX_CELLS))
    if (is_numpy or len(data) > 1) and all(re.search(r"[\d.][-+].*[ij]", cell) for cell in cells):
        return joined
    return lines


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip().removesuffix("\\\\").rstrip("; ")  # Row ends of LaTeX and MATLAB
    if separator == " ":
        cells = line.split(None, MAX_CELLS)
    elif separator and '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator, MAX_CELLS) if separator else [line]
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
