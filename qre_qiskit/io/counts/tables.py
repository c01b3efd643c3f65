"""Counts in a table: CSV or text as people save it, or a pandas frame."""

import csv
import re
import sys
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data.records import CountedState
from ...errors import Caution, InputError
from .amounts import Columns
from .conventions import MAX_RECORDS, Conventions
from .labelled import read_columns
from .outcomes import plain_label

# A column's name is matched word by word, and the first role that fits is taken.
_ROLES = {
    "share": "probability probabilities prob probs p fraction percent percentage",
    "count": "count counts cnt n frequency frequencies freq occurrences coincidences hits events",
    "shots": "shots nshots total trials",
    "outcome": "outcome outcomes bitstring bitstrings bit bits result results output",
    "basis": "basis bases setting settings pauli paulis label labels measurement axes observable",
    "state": "state",
    "time": "time",
    "other": "index id shot row timestamp date seed run batch job note notes comment",
}
_PAULI_LABEL = re.compile(r"[XYZI]*[XYZ][XYZI]*", re.IGNORECASE)
_BIT_STRING = re.compile(r"[01]+(?:\.0)?|[+-]+|0x[\da-f]+")
_UNNAMED = re.compile(r"\s*|unnamed\b.*", re.IGNORECASE)
_TOTALS = ("total", "totals", "sum", "all")
_TITLE_LINES = 50
# In a longer table, equal rows are tallied as they are read.
_TALLIED_LINES = 200_000
# A column of notes with more values than this in one block numbers the rows, and is dropped.
_FEW_VALUES = 300
# A spreadsheet's errors, such as #REF!, are no comments.
COMMENT = re.compile(r"(?:^|\s)#(?![A-Z/0]+[!?]|N/A).*")


class Layout(NamedTuple):
    """Where a text's table begins, and how its cells are separated."""

    skipped: int
    separator: str
    header: list[str]


def find_table(text: str) -> Layout | None:
    """Look for a table of counts in the first lines of a text. It gets a header if it has none."""
    lines = next(blocks(text), "").split("\n", 20 * _TITLE_LINES)[: 20 * _TITLE_LINES]
    filled = [at for at, line in enumerate(lines) if not _is_blank(line)][:_TITLE_LINES]
    headers = (n for n in filled if any(_is_long(_cells(lines[n], mark)) for mark in ";\t,|"))
    last_header = max(headers, default=0)
    for at, following in zip(filled, [*filled[1:], None], strict=False):
        for separator in ";\t,| ":
            cells = _cells(lines[at], separator)
            below = [] if following is None else _cells(lines[following], separator)
            if (
                not any(map(is_label, below))
                and at < last_header
                and lines[at] != lines[last_header]
            ):
                continue  # A title may look like a header or a row, but no row follows it.
            labels = [place for place, cell in enumerate(cells) if is_label(cell)]
            if labels and len(cells) - labels[0] > 1 and _is_bits(cells[labels[0] + 1]):
                if separator == " " and "," in lines[at]:
                    continue
                names = ["index"] * labels[0] + ["basis", "outcome", "count"]
                start = at
                for above in reversed(filled[: filled.index(at)]):
                    row = _cells(lines[above], separator)
                    if len(row) != len(cells) or not _is_bits(row[labels[0] + 1]):
                        break
                    start = above  # It is no title, but a row with a slip in its label.
                return Layout(start, separator, (names + ["?"] * len(cells))[: len(cells)])
            if (_is_long(cells) and len(below) > 1) or _wide_axis(cells, below) is not None:
                # A printed frame has nothing above its index.
                missing = len(below) - len(cells) if separator == " " else 0
                return Layout(at + 1, separator, [""] * min(missing, 1) + cells)
    return None


class Table(NamedTuple):
    """The cells of a table.

    Attributes:
        header: The name of each column.
        columns: The cells of each column.
        place: Names a row in an error.
        times: How often each row stands, if that is not once.
    """

    header: list[str]
    columns: Sequence[Sequence[Any]]
    place: Callable[[int], str]
    times: np.ndarray | None = None


def table_in(text: str, conventions: Conventions) -> Table:
    """Split a long or a wide table, with or without titles, comments and a header.

    Args:
        text: The file's text.
        conventions: The user's options.

    Returns:
        Its cells.

    Raises:
        InputError: If there is no such table, or a row of it is not understood.
    """
    name, layout = conventions.name, find_table(text)
    if layout is None:
        raise InputError(
            f"{name} holds no counts that can be read. A table needs the columns basis, outcome "
            f"and count. It begins {text[:200].strip()[:60]!r}."
        )
    header, length = layout.header, text.count("\n")
    roles = roles_of(header)
    is_tallied = length > _TALLIED_LINES and _is_long(header)
    columns: list[list[str]] = [[] for _ in header]
    numbers = array("I")
    times = array("I")
    last = ""
    for block, lines in _blocks_of_cells(text, layout, name):
        if lines and length > MAX_RECORDS + 20 * _TITLE_LINES:
            label = next((cells[0] for cells in block if is_label(cells[0])), None)
            conventions.check_size(
                length - layout.skipped, len(plain_label(label)) if label else None
            )
        if is_tallied and lines:
            at = roles.index("basis")
            block[at] = [last := cell or last for cell in block[at]]
            block, lines, repeats = _tallied(block, lines, roles)
            times.extend(repeats)
        for column, cells in zip(columns, block, strict=True):
            column += cells
        numbers.extend(lines)
    tally = np.asarray(times) if is_tallied else None
    return Table(header, columns, lambda at: f"{name}, line {numbers[at]}", tally)


def _blocks_of_cells(
    text: str, layout: Layout, name: str
) -> Iterator[tuple[list[list[str]], Sequence[int]]]:
    """Yield the columns of some rows at a time, and the line of each row."""
    width, separator = len(layout.header), layout.separator
    cell = r'(?:[XYZxyz0-9][XYZxyz0-9.:-]*+|"[XYZxyz0-9]++")'
    row_pattern = f"{re.escape(separator)} ?".join([cell] * width)
    plain = re.compile(rf"{row_pattern}(?:\n{row_pattern})*+")
    first = 1
    for block in blocks(text):
        lines = range(first, first + block.count("\n") + 1)
        first = lines.stop
        if lines.start > layout.skipped and plain.fullmatch(block):  # Far faster
            cells = block.replace('"', "").replace(separator, " ").split()
            yield [cells[at::width] for at in range(width)], lines
            continue
        cells, numbers = [], []
        for number, line in zip(lines, block.split("\n"), strict=True):
            if number <= layout.skipped or _is_blank(line):
                continue
            row = _cells(line, separator)
            if len(row) > width:
                raise InputError(
                    f"{name}, line {number}, has {len(row)} entries where the header names {width} "
                    f"columns: {line!r:.80}. Name column {width + 1}, or put quotes around an "
                    "entry that holds a separator."
                )
            if row and row != layout.header and row[0].lower().rstrip(":") not in _TOTALS:
                cells += row + [""] * (width - len(row))
                numbers.append(number)
        yield [cells[at::width] for at in range(width)], numbers


def _tallied(
    block: list[list[str]], lines: Sequence[int], roles: list[str | None]
) -> tuple[list[list[str]], list[int], Iterable[int]]:
    """Return the columns of the distinct rows, a line of each, and how often each stands."""
    for at, role in enumerate(roles):
        if role in ("other", "time") and len(set(block[at])) > _FEW_VALUES:
            block[at] = [""] * len(lines)
    rows = list(zip(*block, strict=True))
    tally, line_of = Counter(rows), dict(zip(rows[::-1], lines[::-1], strict=True))
    columns = [list(map(sys.intern, cells)) for cells in zip(*tally, strict=True)]
    return columns, [line_of[row] for row in tally], tally.values()


def is_counts_frame(frame: Any) -> bool:
    """Tell whether a pandas frame or series has settings and outcomes."""
    header, columns = _frame_cells(frame.iloc[:1])
    if not len(frame):
        return False
    if frame.ndim == 1:
        return is_label(str(columns[0][0])) and frame.index.nlevels == 2
    first_row = [str(column[0]) for column in columns]
    return _is_long(header) or _wide_axis(header, first_row) is not None


def read_frame(frame: Any, conventions: Conventions) -> CountedState:
    """Read a pandas frame or series, whose index may hold the settings or the outcomes."""
    conventions.check_size(len(frame))
    header, columns = _frame_cells(frame)
    return read_table(
        Table(header, columns, lambda at: f"{conventions.name}, row {at}"), conventions
    )


def _frame_cells(frame: Any) -> tuple[list[str], list[list[Any]]]:
    if frame.ndim == 1:
        frame = frame.to_frame("count" if frame.name is None else frame.name)
    header, columns = [], []
    for level, name in enumerate(frame.index.names):
        usual = ("basis", "outcome")[level] if frame.index.nlevels == 2 else ""
        header.append(usual if name is None else str(name))
        columns.append(frame.index.get_level_values(level).tolist())
    for name, column in frame.items():
        header.append(str(name))
        columns.append(column.astype(object).where(column.notna(), "").tolist())
    return header, columns


def read_table(table: Table, conventions: Conventions) -> CountedState:
    """Tell what each column of a table holds, and read them.

    Args:
        table: The cells.
        conventions: The user's options.

    Returns:
        The counts, with a warning if rows that may belong to different states were added up.

    Raises:
        InputError: If the columns cannot be told apart, or a cell is not understood.
    """
    header, columns, place, times = table
    name, roles = conventions.name, roles_of(header)
    conventions.check_size(len(columns[0]) if columns else 0)
    if not _is_long(header):
        return read_table(_as_long(table, name), conventions)
    for role in ("basis", "outcome", "count"):
        if roles.count(role) > 1:
            twins = [title for title, own in zip(header, roles, strict=True) if own == role]
            raise InputError(
                f"{name} has several columns that may hold the {role}: {twins}. Keep one."
            )
    by_role = dict(zip(roles, columns, strict=True))
    unknown = [
        f"{at + 1}, which has no name," if _UNNAMED.fullmatch(title) else repr(title)
        for at, title in enumerate(header)
        if roles[at] is None and any(map(str, columns[at]))
    ]
    amounts = next((role for role in ("count", "share", "shots") if role in roles), None)
    if amounts is None and unknown:
        raise InputError(
            f'{name} has no column "count". If its column {unknown[0]} holds the counts, rename '
            "it. If each row is one shot, remove it."
        )
    if times is None:
        last = ""  # Merged cells name a setting once.
        by_role["basis"] = [last := (cell if str(cell) else last) for cell in by_role["basis"]]
    rows: Sequence[int] = range(len(columns[0]))
    if "state" in by_role:
        states = [str(cell) for cell in by_role["state"]]
        wanted = conventions.choose(list(dict.fromkeys(states)), "states")
        rows = [at for at in rows if states[at] == wanted]
        by_role = {role: [cells[at] for at in rows] for role, cells in by_role.items()}
        times = None if times is None else times[rows]
        conventions = replace(conventions, state=None)
    labels, outcomes = by_role["basis"], by_role["outcome"]
    records = Columns(
        labels,
        outcomes,
        by_role[amounts] if amounts else None,
        lambda at: place(rows[at]),
        shots=None if amounts == "shots" else by_role.get("shots"),
        are_shares=amounts == "share",
        times=times,
    )
    counted = read_columns(records, conventions)
    if "time" in by_role and _has_every_setting(by_role["time"], labels):
        unknown.append(repr(header[roles.index("time")]))
    if unknown and len(set(zip(map(str, labels), map(str, outcomes), strict=True))) < len(labels):
        text = (
            f"{name} has several rows for one setting and outcome, which were added up whatever "
            f'its column {unknown[0]} says. If that tells states apart, rename it "state".'
        )
        return replace(counted, warnings=(*counted.warnings, Caution("rows-pooled", text)))
    return counted


def _has_every_setting(steps: Sequence[Any], labels: Sequence[Any]) -> bool:
    """Tell the time steps of a sweep, at each of which all settings recur, from a clock's time."""
    pairs = set(zip(map(str, steps), map(str, labels), strict=True))
    sizes = [len(set(each)) for each in zip(*pairs, strict=True)]
    return min(sizes) > 1 and len(pairs) == sizes[0] * sizes[1]


def _as_long(table: Table, name: str) -> Table:
    """Unfold a table with a row for each setting and a column for each outcome, or the reverse."""
    header, columns, place, _ = table
    first_row = [str(column[0]) for column in columns]
    axis = _wide_axis(header, first_row)
    if axis is None:
        raise InputError(
            f"{name} has the columns {header!r:.200}, but needs basis, outcome and count, or a "
            "row for each setting and a column for each outcome."
        )
    has_settings_down = is_label(first_row[axis])
    roles = roles_of(header)
    for at in range(axis + 1, len(header)):
        if _UNNAMED.fullmatch(header[at]) and any(map(str, columns[at])):
            raise InputError(
                f"{name} has entries in column {at + 1}, whose header is blank. Write its "
                f"{'outcome' if has_settings_down else 'setting'} there, or remove the column."
            )
    cells = [
        (row, key, header[at], cell)
        for at in range(axis + 1, len(header))
        if roles[at] not in ("shots", "time", "other")
        for row, (key, cell) in enumerate(zip(columns[axis], columns[at], strict=True))
        if cell != ""
    ]
    if not cells:
        raise InputError(f"{name} holds no shots.")
    rows, down, across, amounts = zip(*cells, strict=True)
    names = ["basis", "outcome"] if has_settings_down else ["outcome", "basis"]
    # These describe a whole row, and may tell states apart.
    kept = [at for at in range(axis) if roles[at] in (None, "state")]
    wanted = ("time", "shots") if has_settings_down else ("time",)
    kept += [at for at, role in enumerate(roles) if role in wanted]
    return Table(
        [*names, "count", *(header[at] for at in kept)],
        [down, across, amounts, *([columns[at][row] for row in rows] for at in kept)],
        lambda at: place(rows[at]),
    )


def _wide_axis(header: list[str], row: list[str]) -> int | None:
    """Return the column that names the rows, if this is the header of a wide table."""
    unknown = (title for title, role in zip(header, roles_of(header), strict=True) if role is None)
    titles = [title for title in unknown if not _UNNAMED.fullmatch(title)]
    # Fewer than four numbers may as well be the columns of a matrix.
    is_outcome = str.isdecimal if {"2", "3"} <= set(titles) else _is_bits
    for across, down in ((is_outcome, is_label), (is_label, _is_bits)):
        start = next((at for at, title in enumerate(header) if across(title)), None)
        if start is not None and sum(map(across, titles)) >= max(2, len(titles) - 1):
            axis = max(start - 1, 0)
            while axis and _UNNAMED.fullmatch(header[axis]) and not is_label(row[axis:][:1]):
                axis -= 1
            return axis if axis < len(row) and down(row[axis]) else None
    return None


def roles_of(header: list[str]) -> list[str | None]:
    """Tell from its name what each column holds. None stands for a name of no known meaning."""
    roles: list[str | None] = []
    for title in header:
        words = set(
            re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*", " ", title).lower())
        )
        if len(words) > 1:  # As in "n_shots" and "basis_id".
            words -= {"n", "p"}
        fitting = (role for role, names in _ROLES.items() if words & set(names.split()))
        # An index has no name, and comes first. Any later column without one may hold anything.
        is_index = _UNNAMED.fullmatch(title) and set(roles) <= {"other"}
        roles.append("other" if is_index else next(fitting, None))
    if "outcome" not in roles and "state" in roles and sum(map(_is_bits, header)) < 2:
        roles[roles.index("state")] = "outcome"
    return roles


def _is_long(header: list[str]) -> bool:
    return {"basis", "outcome"} <= set(roles_of(header))


def is_label(cell: Any) -> bool:
    """Tell whether a cell or a key names a Pauli setting."""
    return bool(_PAULI_LABEL.fullmatch(plain_label(cell)))


def _is_bits(cell: str) -> bool:
    return bool(_BIT_STRING.fullmatch(plain_label(cell)))


def blocks(text: str, start: int = 0) -> Iterator[str]:
    """Yield whole lines, about a megabyte at a time, so that the text is never copied whole."""
    while start < len(text):
        end = text.find("\n", start + 2**20)
        end = len(text) if end < 0 else end
        yield text[start:end]
        start = end + 1


def _is_blank(line: str) -> bool:
    content = line.lstrip(' \t,;"|:-=')
    return not content or content.startswith(("#", "//", "%"))


def _cells(line: str, separator: str) -> list[str]:
    if "#" in line:
        line = COMMENT.sub("", line)
    if separator == "|":
        line = line.strip().removeprefix("|")
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
