"""A matrix or vector in text or CSV, with its titles set aside and its labels obeyed."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..labels import HEADING, are_numbers_of_states, placed, real_and_imaginary
from .brackets import is_bracketed, read_bracketed
from .cells import MAX_CELLS, Row, cleaned, numbers_of, refuse_decimal_commas, rows_of, too_large
from .numbers import as_number

_MEANT_AS_NUMBER = re.compile(
    r"^[^|<⟨]*\d[.,]\d|^[-+(]*\d+[/*^]|^[-+]?[^\W\d]{3,}\(-?[\d.]|^[A-Z]\w+\["
    r"|(?i:^n/?a$)|^#[A-Z/0]+[!?]?$"
)
# Too long to be an imaginary unit that a space has cut off, and no label of polarisations.
_NOTE = re.compile(r"(?![HV]{3})[^\W\d]{3}")
# MATLAB prints a common factor above a matrix.
_COMMON_FACTOR = re.compile(r"(?m)^ *(1\.0e[-+]\d+) \* *$")


def read_table(text: str, path: Path) -> np.ndarray:
    """Return the numbers, or refuse with the line and the cell that stand in the way."""
    if text.count("\n") > 100 * MAX_CELLS:
        raise too_large(path)
    is_bra = bool(re.search(r"Quantum object: .*type ?= ?'?bra", text[:1000]))
    original, text = text, cleaned(text)
    if is_bracketed(text):
        array = read_bracketed(text, path)
        return array.conj() if is_bra else array
    factors = _COMMON_FACTOR.findall(text[:1000])
    text = _COMMON_FACTOR.sub("", text, count=1) if factors else text
    rows = rows_of(enumerate(text.split("\n"), 1), path)
    if not any(as_number(cell) is not None for row in rows for cell in row.cells):
        raise InputError(
            f"{path} holds no numbers. Give a matrix or vector, OpenQASM, or QPY. It begins "
            f"{original.strip()[:60]!r}."
        )
    table = _from_rows(rows, path)
    return table * float(factors[0]) if factors else table


def _from_rows(rows: list[Row], path: Path) -> np.ndarray:
    """Find where the numbers begin, and which of the cells around them are labels."""
    while all(row.cells[0] == "" for row in rows):
        rows = _without_first_column(rows)
    headed = _with_labels_first(rows)
    rows = _without_notes(headed or rows)
    named = bool(headed) or (len(rows) > 1 and all(_has_name(row) for row in rows[-2:]))
    start = next((at for at, row in enumerate(rows) if _is_data(row, rows[-1], named)), -1)
    above, rows = rows[: max(start, 0)], rows[start:]
    names = [row.cells[0] for row in rows] if named else None
    rows = _without_first_column(rows) if named else rows
    if len(rows[0].cells) == len(rows[-1].cells) - 1 and are_numbers_of_states(rows[0].cells):
        # A printed DataFrame has nothing above its index.
        above.append(Row(rows[0].line, ["", *rows.pop(0).cells]))
    header = above[-1] if above else Row(0, [])
    table = numbers_of(rows, path)
    top, left = _numbered_edges(table, rows, [] if named else header.cells, path)
    table = table[top:, left:]
    height, width = table.shape
    side = [row.cells[0] for row in rows[top:]] if left else names and names[top:]
    if side:
        _check_titles(above, side[-1], path)
    columns = rows[0].cells[left:] if top else _headings(above, width)
    is_vector = width == 1 or (height == 1 and len(header.cells) != width)
    is_whole = height == width or (is_vector and table.size.bit_count() == 1)
    if not (is_whole or real_and_imaginary(columns)) and any(
        map(_MEANT_AS_NUMBER.search, header.cells)
    ):
        numbers_of([header], path)  # It is no title, but the first row with a slip in it.
    return placed(table, side, columns, str(path))


def _with_labels_first(rows: list[Row]) -> list[Row] | None:
    """If a heading such as "state" marks the labels, put them first, with nothing above them."""
    width = len(rows[-1].cells)
    for at, header in enumerate(rows[:-1]):
        marked = [
            column
            for column, cell in enumerate(header.cells if len(header.cells) == width else [])
            if HEADING.fullmatch(cell) or (column == 0 and not cell)
        ]
        if not any(header.cells[column] for column in marked) or len(marked) == width:
            continue
        body = [row for row in rows[at + 1 :] if len(row.cells) == width]
        # Each time pandas reads its own file and writes it again, it adds another index.
        counting = [str(number) for number in range(len(body))]
        columns = {column: [row.cells[column] for row in body] for column in marked}
        labels = [column for column in marked if columns[column] != counting] or marked[:1]
        if len(labels) > 1 or any(map(_MEANT_AS_NUMBER.search, columns[labels[0]])):
            return None

        def rearranged(row: Row, label: str, marked: list[int] = marked) -> Row:
            return Row(row.line, [label, *(x for n, x in enumerate(row.cells) if n not in marked)])

        return [
            rearranged(header, ""),
            *(
                rearranged(row, row.cells[labels[0]]) if len(row.cells) == width else row
                for row in rows[at + 1 :]
            ),
        ]
    return None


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


def _has_name(row: Row) -> bool:
    first = row.cells[0]
    return len(row.cells) > 1 and as_number(first) is None and not _MEANT_AS_NUMBER.search(first)


def _is_data(row: Row, last: Row, named: bool) -> bool:
    if named and (len(row.cells) != len(last.cells) or not row.cells[0]):
        return False
    return all(as_number(cell) is not None for cell in row.cells[named:])


def _check_titles(above: list[Row], label: str, path: Path) -> None:
    """Refuse a line above the numbers that begins with a label, since it is a row of the table."""
    form = re.sub(r"\d+|[HV]+", "0", label)
    for row in above if "0" in form else []:
        are_labels = [re.sub(r"\d+|[HV]+", "0", cell) == form for cell in row.cells]
        if are_labels[0] and not (len(are_labels) > 1 and all(are_labels)):
            if len(row.cells) > 1:
                numbers_of(_without_first_column([row]), path)
            raise InputError(
                f"{path}, line {row.line}: the row {row.cells[0]!r:.60} has too few entries. Write "
                "0 where an entry is zero."
            )


def _headings(above: list[Row], width: int) -> list[str] | None:
    """Return what stands above the columns. Units may stand under the names."""
    candidates = []
    for row in above[-2:]:
        # A header that was a comment need not have the table's separator.
        cells = re.split(r"[\s,;]+", row.cells[0]) if len(row.cells) == 1 else row.cells
        if len(cells) in (width, width + 1):
            candidates.append(cells[-width:])
    telling = [
        cells
        for cells in candidates
        if real_and_imaginary(cells) or all(re.search(r"\d", cell) for cell in cells)
    ]
    return next(reversed(telling or candidates), None)


def _numbered_edges(
    table: np.ndarray, rows: list[Row], header: list[str], path: Path
) -> tuple[bool, bool]:
    """Tell whether the first row and the first column are labels, though they read as numbers."""
    height, width = table.shape
    top, side = rows[0].cells, [row.cells[0] for row in rows]
    are_labels = are_numbers_of_states
    if len(header) == width > 1 and header[0] == "" and (table[:, 0] == table[:, 0].round()).all():
        return False, True
    if height == width > 2 and are_labels(top[1:]) and are_labels(side[1:]):
        return True, True
    # Beside an index 0, 1, only whole numbers could be meant as a 2×2 matrix.
    is_pair = side == ["0", "1"] and not all(row.cells[-1].isdecimal() for row in rows)
    has_bits = max(map(len, side)) > 1
    is_vector = (width == 2 and (is_pair or has_bits)) or (
        width == 3 and real_and_imaginary(header[1:])
    )
    is_list = width == 2 < height == len(set(side)) and all(map(str.isdecimal, side))
    if is_list or (height > 1 and (width == height + 1 or is_vector) and are_labels(side)):
        return False, True
    is_row = height == 2 and (width > 2 or max(map(len, top)) > 1)
    if width > 1 and (height == width + 1 or is_row) and are_labels(top):
        return True, False
    if height != width:
        refuse_decimal_commas(rows, path)
    is_one_too_long = height > 2 and (height - 1).bit_count() == 1
    if is_one_too_long and top == ["0"] and not any(map(str.isdecimal, side[1:])):
        raise InputError(
            f"{path}, line {rows[0].line}: '0' may be an amplitude or pandas's header. Write it "
            "as 0.0 if it is an amplitude, and otherwise remove it."
        )
    return False, False
