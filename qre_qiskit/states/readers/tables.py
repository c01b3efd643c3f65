"""A matrix or vector in text or CSV, with its titles, header and index column set aside."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from .cells import Row, split_cells
from .numbers import as_number


def read_table(text: str, path: Path) -> np.ndarray:
    """Return the numbers, or refuse with the line and the cell that stand in the way."""
    rows = split_cells(text, path)
    if not any(as_number(cell) is not None for row in rows for cell in row.cells):
        raise InputError(
            f"{path} holds no numbers. Give a matrix or vector, OpenQASM, or QPY. It begins "
            f"{text.strip()[:60]!r}."
        )
    while all(row.cells[0] == "" for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    # Rows may have names, such as |00>.
    named = len(rows) > 1 and all(len(r.cells) > 1 and _is_name(r.cells[0]) for r in rows[-2:])
    start = next((at for at, row in enumerate(rows) if _is_data(row, rows[-1], named)), 0)
    titles, rows = rows[:start], rows[start:]
    width = len(rows[-1].cells)
    if len(rows) > 1 and len(rows[0].cells) == width - 1 and _counts(rows[0].cells):
        titles.append(Row(rows[0].line, ["", *rows.pop(0).cells]))
    header = titles[-1].cells if titles else []
    if named:
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    table = _values(rows, path)
    has_index = not named and len(header) == width and header[0] == ""
    table = _without_labels(table, rows, has_index, path)
    if table.shape[1] == 2 and re.fullmatch(
        r"re(al)?\b.* im(ag\w*)?\b.*", " ".join(header[-2:]).lower()
    ):
        return table[:, 0] + 1j * table[:, 1]
    if table.shape[0] != table.shape[1]:
        _explain_shape(table, titles, width, path)
    return table


def _is_name(cell: str) -> bool:
    return as_number(cell) is None and not re.match(r"[-+(]*\d*[.,]\d", cell)


def _is_data(row: Row, last: Row, named: bool) -> bool:
    if named and len(row.cells) != len(last.cells):
        return False
    return all(as_number(cell) is not None for cell in row.cells[named:])


def _counts(cells: list[str]) -> bool:
    """Whether the cells count from 0 or 1, in decimal or in binary."""
    if not all(cell.isdecimal() for cell in cells):
        return False
    numbers, count = [int(cell) for cell in cells], len(cells)
    binary = [int(f"{number:b}") for number in range(count)]
    return numbers in (list(range(count)), list(range(1, count + 1)), binary)


def _values(rows: list[Row], path: Path) -> np.ndarray:
    table = [_numbers(row, path) for row in rows]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise InputError(
                f"{path} is ragged: line {rows[0].line} has {len(rows[0].cells)} entries and line "
                f"{row.line} has {len(row.cells)}. Give every row the same length"
                f"{_COMMA_HINT if _split_at_decimal_commas(rows) else ''}."
            )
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


def _without_labels(table: np.ndarray, rows: list[Row], has_index: bool, path: Path) -> np.ndarray:
    """Drop a header and an index column that are numbers, as pandas writes them."""
    height, width = table.shape
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    if has_index and width > 1:
        return table[:, 1:]
    if height == width > 2 and _counts(top[1:]) and _counts(side[1:]):
        return table[1:, 1:]
    if height == width + 1 > 2 and _counts(top):
        return table[1:]
    if height > 1 and (width == height + 1 or (width == 2 and height > 2)) and _counts(side):
        return table[:, 1:]
    if _split_at_decimal_commas(rows):
        raise InputError(f"{path} holds whole numbers above 1, which no state has{_COMMA_HINT}.")
    is_one_too_long = height > 2 and (height - 1).bit_count() == 1
    if width == 1 and is_one_too_long and top == ["0"] and not any(map(str.isdecimal, side[1:])):
        raise InputError(
            f"{path}, line {rows[0].line}: '0' may be an amplitude or pandas's header. Write it "
            "as 0.0 if it is an amplitude, and otherwise remove it."
        )
    return table


_COMMA_HINT = ". If its commas are decimal commas, put semicolons between the entries"


def _split_at_decimal_commas(rows: list[Row]) -> bool:
    cells = [cell for row in rows for cell in row.cells]
    return (
        not any("." in cell for cell in cells)
        and any(cell.isdecimal() and len(cell.lstrip("0")) > 0 and cell != "1" for cell in cells)
        and len(rows) != len(rows[0].cells)
    )


def _explain_shape(table: np.ndarray, titles: list[Row], width: int, path: Path) -> None:
    """Blame a first row of numbers with a slip in it, which was taken for a title."""
    for title in titles:
        has_decimals = any(re.match(r"[-+(]*\d*[.,]\d", cell) for cell in title.cells)
        if len(title.cells) == width and has_decimals:
            _numbers(title, path)
