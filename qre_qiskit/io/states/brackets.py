"""Arrays as programs print them: [[a, b], [c, d]], {{a, b}, {c, d}} or [a b; c d]."""

import re
from bisect import bisect
from itertools import accumulate
from pathlib import Path

import numpy as np

from ...errors import InputError
from .cells import MAX_CELLS, Row, numbers_of, rows_of, too_large
from .numbers import as_number

_INNERMOST = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
# What libraries print around an array. None of it changes a number.
_WRAPPING = re.compile(
    r"\b(?:\w+\.)?(?:[aA]rray|[mM]atrix|[tT]ensor|DensityMatrix|Statevector|Operator)(?=\()"
    r"|\b(?:MatrixForm|ComplexF\d+|Float\d+|Any)(?=\[)|Out\[\d+\](?://\w+)?[:=]"
    r"|,\s*(?:dtype|device|grad_fn|requires_grad|weak_type|dims|shape)=(?:\([^()]*\)|[^,()]*)"
)
_ENDING = re.compile(r"[\]}][\s);]*(?:[-+*/^.'’†][^\n]*)?\s*\Z")
# A line of words, whose brackets hold words too, and which no operator links to the next
_TITLE = re.compile(
    r"(?!.*[-+*/(]\s*$)(?=.*[^\W\d])"
    r"[^\[\]{}]*(?:(?<=\s)\[[^\W\dI][^\[\]]*\][^\[\]{}]*)*"
)
_STRAY = re.compile(r"[^\s\[\]{}(),;][^\n\[\]{}(),;]*")
_CALL = re.compile(r"\b[^\W\d]\w*\[")
_ASSIGNMENT = re.compile(r"\A\s*[^\W\d][\w ]*(?::=|=|:|<-)")


def is_bracketed(text: str) -> bool:
    """Whether a text ends as a printed array does."""
    return bool(_ENDING.search(_WRAPPING.sub("", text.rstrip()[-300:])))


def read_bracketed(text: str, path: Path) -> np.ndarray:
    """Return the array, or refuse if any text in or around it is not understood."""
    if text.count("[") + text.count("{") > MAX_CELLS:
        raise too_large(path)
    if re.search("[a-z][a-z]", text):
        text = _WRAPPING.sub(lambda found: "\n" * found[0].count("\n"), text)
    lines = text.split("\n")
    for at, line in enumerate(lines):
        if line.strip() and not _TITLE.fullmatch(line):
            break
        lines[at] = ""
    text = "\n".join(lines)
    groups = list(_INNERMOST.finditer(text))
    if "..." in text:
        raise InputError(f"{path} was shortened when it was printed. Save it with numpy.savetxt.")
    factor = _factor(text, groups, path)
    starts = list(accumulate((len(line) + 1 for line in lines), initial=0))
    found = [(bisect(starts, group.start()), group[1]) for group in groups]
    is_flat = len(groups) == 1 and text.count("[") == 1
    if is_flat:
        first, content = found[0]
        numbered = enumerate(content.split("\n"), first)
        found = [(n, row) for n, line in numbered for row in line.split(";") if row.strip(" ,")]
    rows = rows_of(
        [(number, row.replace("\n", " ")) for number, row in found],
        path,
        separator="," if "{" in text else None,
        is_numpy="j" in text,
    )
    # Inside a list, a lone I can only be the imaginary unit.
    rows = [Row(row.line, ["+I" if cell == "I" else cell for cell in row.cells]) for row in rows]
    if is_flat and ";" not in groups[0][1] and not _is_matrix(rows):
        # NumPy wraps a long vector over several lines.
        array = np.concatenate([[], *(numbers_of([row], path)[0] for row in rows)])
    else:
        array = numbers_of(rows, path)
    return array.astype(complex) if factor == 1 else factor * array


def _factor(text: str, groups: list[re.Match[str]], path: Path) -> complex:
    """Check the text outside the rows. Return what it multiplies by, as in {1, 1}/Sqrt[2]."""

    def refuse_text(start: int, end: int) -> None:
        if stray := _STRAY.search(text, start, end):
            line = text.count("\n", 0, stray.start()) + 1
            raise InputError(
                f"{path}, line {line}: {stray[0].strip()!r:.60} is not understood. Give one array "
                "of numbers, with nothing around it but a name or a factor."
            )

    if call := _CALL.search(text):
        refuse_text(*call.span())
    if any(text.count(left) != text.count(right) for left, right in ("[]", "{}")) or not groups:
        raise InputError(f"{path} has a bracket without a partner. It may have been cut short.")
    start, end = re.split(r"[\[{]", text, maxsplit=1)[0], max(map(text.rfind, "]}")) + 1
    edges = [len(start), *(edge for group in groups for edge in group.span()), end]
    for stretch in zip(edges[::2], edges[1::2], strict=True):
        refuse_text(*stretch)
    head, tail = _ASSIGNMENT.sub("", start).strip(), text[end:].rstrip(" \t\n;")
    product = head + ("" if head[-1:] in "(*-" else "*")
    zero, one, two = (as_number(f"{product}({x}*1){tail}") for x in range(3))
    if zero == 0 and one is not None and two == 2 * one:
        return one
    refuse_text(start.rindex(head), len(start))
    refuse_text(end, len(text))
    return 1


def _is_matrix(rows: list[Row]) -> bool:
    """Whether lines inside one pair of brackets are rows, as in MATLAB, by their trace."""
    if any(len(row.cells) != len(rows) for row in rows):
        return False
    return abs(sum(as_number(row.cells[at]) or 0 for at, row in enumerate(rows)) - 1) < 0.05
