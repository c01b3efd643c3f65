"""A matrix or vector in text or CSV, with its titles, header and index column set aside."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from .cells import Row, split_cells
from .numbers import as_number

_MEANT_AS_NUMBER = re.compile(r"\d[.,]\d|^(?:n/?a|#[A-Z/0]+[!?]?)$", re.IGNORECASE)
_PART_NAME = re.compile(r"re(al)?\b|im(ag\w*)?\b", re.IGNORECASE)
_KET = re.compile(r"\|([01]+)[>⟩〉]")
# Too long to be an imaginary unit that a space has cut off.
_NOTE = re.compile(r"[^\W\d]{3}")
_BRACKETED_REAL = re.compile(r"\([\d.,]+\)")


def read_table(text: str, path: Path) -> np.ndarray:
    """Return the numbers, or refuse with the line and the cell that stand in the way."""
    rows = split_cells(text, path)
    if not any(as_number(cell) is not None for row in rows for cell in row.cells):
        raise InputError(
            f"{path} holds no numbers. Give a matrix or vector, OpenQASM, or QPY. It begins "
            f"{text.strip()[:60]!r}."
        )
    while all(row.cells[0] == "" for row in rows):
        rows = _without_first_column(rows)
    rows = _without_notes(rows)
    # Rows may have names, such as |00>.
    named = len(rows) > 1 and all(_has_name(row) for row in rows[-2:])
    start = next((at for at, row in enumerate(rows) if _is_data(row, rows[-1], named)), -1)
    above = rows[: max(start, 0)]
    header = above[-1] if above else Row(0, [])
    if named:
        _check_kets(rows[start:], path)
    rows = _without_first_column(rows[start:]) if named else rows[start:]
    if len(rows[0].cells) == len(rows[-1].cells) - 1 and _counts(rows[0].cells):
        # A printed DataFrame has nothing above its index.
        header = Row(rows[0].line, ["", *rows.pop(0).cells])
    table = _without_labels(_values(rows, path), rows, [] if named else header.cells, path)
    for row in above[-2:]:  # Units may stand under the names.
        parts = [cell[:2].lower() for cell in row.cells[-2:] if _PART_NAME.match(cell)]
        if table.shape[1] == 2 and set(parts) == {"re", "im"}:
            return table[:, parts.index("re")] + 1j * table[:, parts.index("im")]
    height, width = table.shape
    is_vector = width == 1 or (height == 1 and len(header.cells) != width)
    is_whole = height == width or (is_vector and table.size.bit_count() == 1)
    if not is_whole and any(map(_MEANT_AS_NUMBER.search, header.cells)):
        _numbers(header, path)  # It is no title, but the first row with a slip in it.
    return table


def _without_first_column(rows: list[Row]) -> list[Row]:
    return [Row(row.line, row.cells[1:]) for row in rows]


def _without_notes(rows: list[Row]) -> list[Row]:
    """Drop a last column of words."""

    def has_note(row: Row) -> bool:
        last = row.cells[-1]
        is_text = as_number(last) is None and not _MEANT_AS_NUMBER.search(last)
        return len(row.cells) == len(rows[-1].cells) > 1 and is_text and bool(_NOTE.search(last))

    if len(rows) < 2 or not all(map(has_note, rows[-2:])):
        return rows
    return [Row(row.line, row.cells[:-1]) if has_note(row) else row for row in rows]


def _check_kets(rows: list[Row], path: Path) -> None:
    """Refuse names that put the entries elsewhere than their order does."""
    kets = [ket for row in rows if (ket := _KET.fullmatch(row.cells[0]))]
    for place, ket in enumerate(kets if len(kets) == len(rows) else []):
        if int(ket[1], 2) != place:
            raise InputError(
                f"{path}, line {rows[place].line}: {ket[0]!r:.60} stands where "
                f"|{place:0{min(len(ket[1]), 20)}b}> belongs. List every basis state in order, "
                "or remove the names."
            )


def _has_name(row: Row) -> bool:
    first = row.cells[0]
    return len(row.cells) > 1 and as_number(first) is None and not _MEANT_AS_NUMBER.search(first)


def _is_data(row: Row, last: Row, named: bool) -> bool:
    if named and (len(row.cells) != len(last.cells) or not row.cells[0]):
        return False
    return all(as_number(cell) is not None for cell in row.cells[named:])


def _counts(cells: list[str]) -> bool:
    """Whether the cells count from 0 or 1, in decimal or in binary."""
    if not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    numbers, count = [int(cell) for cell in cells], len(cells)
    binary = [int(f"{number:b}") for number in range(count)]
    return numbers in (list(range(count)), list(range(1, count + 1)), binary)


def _values(rows: list[Row], path: Path) -> np.ndarray:
    table = [_numbers(row, path) for row in rows]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            _refuse_decimal_commas(rows, path)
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


def _numbers(row: Row, path: Path) -> list[complex | None]:
    numbers = [as_number(cell) for cell in row.cells]
    if None in numbers:
        column = numbers.index(None)
        cell = row.cells[column]
        remedy = "Write entries such as 0.5 or 0.5+0.1j, and start a comment with #"
        if cell in ("...", "…"):
            remedy = "The matrix was shortened when it was printed: save it with numpy.savetxt"
        elif not cell:
            remedy = "Write 0 where the entry is zero"
        raise InputError(
            f"{path}, line {row.line}: entry {column + 1} is {cell!r:.60}, which is not a number. "
            f"{remedy}."
        )
    return numbers


def _without_labels(
    table: np.ndarray, rows: list[Row], header: list[str], path: Path
) -> np.ndarray:
    """Drop a header and an index column that are numbers, as pandas writes them."""
    height, width = table.shape
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    has_corner = len(header) == width > 1 and header[0] == ""
    if has_corner and (table[:, 0] == table[:, 0].round()).all():
        # Each time pandas reads its own file and writes it again, it adds another index.
        return table[:, 1 + sum(cell.startswith("Unnamed: 0") for cell in header) :]
    if height == width > 2 and _counts(top[1:]) and _counts(side[1:]):
        return table[1:, 1:]
    if height == width + 1 > 2 and _counts(top):
        return table[1:]
    # Beside an index 0, 1, only whole numbers could be meant as a 2×2 matrix.
    is_vector = width == 2 and (
        height > 2 or (side == ["0", "1"] and not all(row.cells[1].isdecimal() for row in rows))
    )
    if height > 1 and (width == height + 1 or is_vector) and _counts(side):
        return table[:, 1:]
    if height != width:
        _refuse_decimal_commas(rows, path)
    is_one_too_long = height > 2 and (height - 1).bit_count() == 1
    if is_one_too_long and top == ["0"] and not any(map(str.isdecimal, side[1:])):
        raise InputError(
            f"{path}, line {rows[0].line}: '0' may be an amplitude or pandas's header. Write it "
            "as 0.0 if it is an amplitude, and otherwise remove it."
        )
    return table


def _refuse_decimal_commas(rows: list[Row], path: Path) -> None:
    """Name the likely cause of whole numbers above 1, which no state has."""
    if len(rows[0].cells) == 1 or any("." in cell for row in rows for cell in row.cells):
        return
    for row in rows:
        if any(cell.isdecimal() and cell.lstrip("0") not in ("", "1") for cell in row.cells):
            raise InputError(
                f"{path}, line {row.line}: {','.join(row.cells)!r:.60} cannot be a row of a state. "
                "If those are decimal commas, put semicolons between the entries."
            )
