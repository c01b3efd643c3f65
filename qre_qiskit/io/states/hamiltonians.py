"""Hamiltonians as text: Pauli strings with coefficients in a table, in JSON, or as a sum."""

import cmath
import csv
import logging
import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from qiskit.quantum_info import SparsePauliOp

from ...errors import InputError
from ..files import MB, read_text
from . import read_state
from .literals import read_literal
from .numbers import as_number

MAX_BYTES = 20 * MB
MAX_QUBITS = 1000
MAX_TERMS = 10**5

_FACTOR = r"([IXYZixyz])(?:_?(\d{1,9})|\((\d{1,9})\))"
_BODY = rf"{_FACTOR}(?:[ *@⊗]*{_FACTOR})*|[IXYZ](?:[ *@⊗]+[IXYZ])+|[IXYZ]+|(?<![\d.])[ixyz]+"
_PAULI = re.compile(
    rf"""(?<![^\W\d])(?:\[(?:{_BODY})?\]|\((?:{_BODY})\)|"(?:{_BODY})"|'(?:{_BODY})'|{_BODY})(?!\w)"""
)
# I alone may be the imaginary unit in a matrix.
_MORE_THAN_I = re.compile(r"(?<![^\W\d])(?:I*[XYZ]|II)[IXYZ]*(?![^\W\d_])", re.IGNORECASE)
_COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/0]+[!?]|N/A)|//).*|^\s*%.*")
# The parts of a sum as PennyLane and Cirq print it, or as it is typed
_TOKEN = re.compile(
    r"\s*(?:(?P<sign>[-+*/@()])|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?j?)"
    r"|(?:Pauli)?(?P<letter>[IXYZ])(?:dentity)?\((?:q\(\d+\)|(?:wires=)?\[?\d+\]?)\)"
    r"|(?P<identity>I)\((?:\[[\d, ]*\])?\)|(?P<pauli>[IXYZ]\d+|[IXYZ]+))"
)
# The key of a term in pytket's {(Xq[0], Zq[1]): 0.5}
_PYTKET = re.compile(r"(?<=[{ ])\(((?:[IXYZ]q\[\d+\],? ?)*)\):")
_ROLES = {
    "pauli": r"(pauli|label|term|op|operator|string|word)s?(.?(string|label|term|word)s?)?",
    "real": r"(coeff?|coefficient|weight|value|strength|c)s?|(coeff?\w*.)?re(al)?(.part)?",
    "imag": r"(coeff?\w*.)?im(ag|aginary)?(.part)?",
    "note": r"|unnamed.*|index|id|name|title|description|comments?|notes?|units?",
    "qubits": r"(num|n).?qubits",
}


class _Term(NamedTuple):
    """A term as it was written, and the place that errors name."""

    pauli: str
    coefficient: Any
    place: str


def read_hamiltonian(path: str | os.PathLike[str]) -> Any:
    """Read a sum of Pauli strings, such as the lines "ZZI -1" and "IXI 0.5".

    Qubit 0 is rightmost in a string. A term may number its qubits instead, as in "Z0 Z1".

    Args:
        path: A text, CSV or JSON file.

    Returns:
        A `SparsePauliOp`, or the matrix in a file that has no Pauli string.

    Raises:
        InputError: If the file is too large, or any of it but a title or a comment is not
            understood.
    """
    path = Path(os.fsdecode(path))
    text = read_text(path, MAX_BYTES, "a Hamiltonian")
    terms = parse_hamiltonian(text, path)
    return read_state(path) if terms is None else terms


def parse_hamiltonian(text: str, name: Any) -> SparsePauliOp | None:
    """Do the same for a text from a path, or of this `name`. None if it has no Pauli string."""
    lines = [_COMMENT.sub("", line).strip(" \t") for line in text.replace("−", "-").split("\n")]
    text = _PYTKET.sub(lambda key: '"[' + re.sub(r"q\[|\],?", "", key[1]) + ']":', "\n".join(lines))
    if not _MORE_THAN_I.search(text.replace("Pauli", "")):
        return None
    if printed := re.fullmatch(r"\s*SparsePauliOp(?:\.from_list)?(\(.*\))\s*", text, re.DOTALL):
        text = printed[1].replace("coeffs=", "")
    if printed or re.match(r"\s*(?:\{|\[\s*[\[({\"'])", text):
        return _summed(list(_in_data(read_literal(text, name), str(name))), name)
    # In a file, "ZZ -1" is a string and its coefficient. Anywhere else it is a difference.
    is_table = isinstance(name, Path) and not re.search(r"[*@]|\)/", text)
    terms = None if is_table else _in_formula(text, str(name))
    return _summed(terms or list(_in_lines(lines, name)), name)


def _in_formula(text: str, place: str) -> list[_Term] | None:
    """Return the terms of a sum with brackets, such as "(0.5 * X(0)) @ X(1)", if that is all."""
    text = re.sub(r"^\s*H\w* *=", "", text).strip() + ")"
    tokens = deque(iter(_TOKEN.scanner(text).match, None))  # type: ignore[attr-defined]
    if not tokens or tokens[-1].end() < len(text):
        return None
    try:
        products = _multiplied_out(tokens)
    except (ArithmeticError, IndexError, RecursionError, ValueError):
        return None
    # Beside numbered qubits, a lone I is the identity on all of them.
    is_numbered = any(re.search(r"\d", pauli) for _, pauli in products)
    terms = [(x, re.sub(r"\bI\b", "", pauli) if is_numbered else pauli) for x, pauli in products]
    return None if tokens else [_Term(pauli.strip() or "[]", x, place) for x, pauli in terms]


def _multiplied_out(tokens: deque[re.Match[str]]) -> list[tuple[complex, str]]:
    """Take tokens up to a closing bracket, and return each product's number and factors."""
    total: list[tuple[complex, str]] = []
    product = [(1 + 0j, "")]
    following = None
    while True:
        token = tokens.popleft()
        if token["sign"] in ("+", "-"):
            product = [(-x if token["sign"] == "-" else x, pauli) for x, pauli in product]
            continue
        if token["sign"] == "(":
            factor = _multiplied_out(tokens)
        elif letter := token["letter"] or token["identity"]:
            factor = [(1, " ".join(letter + qubit for qubit in re.findall(r"\d+", token[0])))]
        else:
            factor = [(1, token["pauli"]) if token["pauli"] else (complex(token[0]), "")]
        if following == "/":
            factor = [(1 / complex(token[0]), "")]
        following = tokens.popleft()["sign"]
        if following in (None, "(") or len(total) + len(product) * len(factor) > MAX_TERMS:
            raise ValueError(following)
        product = [(x * y, f"{left} {right}") for x, left in product for y, right in factor]
        if following == ")":
            return total + product
        if following in ("+", "-"):
            total += product
            product = [(-1 if following == "-" else 1, "")]


def _in_lines(lines: list[str], path: Path) -> Iterator[_Term]:
    """Yield the terms of a table, or of a sum that is written out."""
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"')]
    separator, has_begun = "", False
    roles: list[str] = []
    titles: list[str] = []
    titled = next((n for n, line in filled[:50] if _header(line)), 0)
    for number, line in filled:
        place = f"{path}, line {number}"
        if not has_begun and (header := _header(line)):
            separator, roles = header
            titles = _cells(line, separator)
            if "" in roles:
                raise InputError(
                    f"{place}: the column {titles[roles.index('')]!r:.60} is not "
                    'understood. Remove it, or name it "note" if it changes no term.'
                )
        elif roles:
            has_begun = True
            cells = _cells(line, separator)
            if not _PAULI.search(line) or any(cells[len(roles) :]):
                raise _not_understood(place, line)
            for at, cell in enumerate(cells[: len(roles)]):
                if at and re.fullmatch("(?i)|unnamed.*", titles[at]) and _value(cell) is not None:
                    raise InputError(
                        f"{place} has a number in column {at + 1}, whose header is blank. Name it "
                        '"imag", or "note" if it changes no term.'
                    )
            yield _of_fields(dict(zip(roles, cells, strict=False)), place)
        elif terms := _in_line(line, place):
            has_begun = True
            yield from terms
        elif has_begun or not _is_title(line, is_above_header=number < titled):
            raise _not_understood(place, line)
        elif re.search(r"\d", line):
            logging.getLogger("qre_qiskit").warning("%s is taken for a title: %s", place, line)


def _in_line(line: str, place: str) -> list[_Term]:
    """Return the terms on a line, or none unless all of it is understood."""
    line = re.sub(r"^H\w* *= *", "", line).strip(" \t,;").removesuffix("+")
    paulis = list(_PAULI.finditer(line))
    ends = [0, *(pauli.end() for pauli in paulis)]
    before = [line[end : pauli.start()].strip() for end, pauli in zip(ends, paulis, strict=False)]
    after = line[ends[-1] :].strip()
    if len(paulis) == 1 and bool(before[0]) != bool(after) and before[0] not in ("+", "-"):
        text = before[0] or after
        # Where commas separate the cells, "1,5" is two of them.
        if "," in text.strip(",") and "," in (text[0], text[-1]) and '"' not in text:
            return []
        coefficients = [text.strip(" \t,;:=|*\"'")]
    elif after or not any(before) or not all(text.startswith(("+", "-")) for text in before[1:]):
        return []
    else:
        coefficients = [text.rstrip(" *") for text in before]
    if any(_value(text + "1" * (text in "+-")) is None for text in coefficients):
        return []
    pairs = zip(paulis, coefficients, strict=True)
    return [_Term(pauli[0], text + "1" * (text in "+-"), place) for pauli, text in pairs]


def _is_title(line: str, *, is_above_header: bool) -> bool:
    """Tell words about the file from a term with a slip in it."""
    if is_above_header:
        return not (_PAULI.match(line) and re.match(r"\S+?[\s,;]+[-+.\d]", line))
    if _PAULI.search(line) or re.search(r"^[-+(.\d]|\w[\s,;]+[-+]?\d*[.,]\d+$|[,;\t]-?\d+$", line):
        return False
    return len(re.findall(r"[^\W\d]{3,}", line)) > 1 or not re.search(r"\d", line)


def _header(line: str) -> tuple[str, list[str]] | None:
    """Return the separator and the role of each column, if this line names the columns."""
    for separator in ";\t,| ":
        roles = [_role(cell) or "" for cell in _cells(line, separator)]
        is_header = roles.count("pauli") == roles.count("real") == 1 >= roles.count("imag")
        if is_header and (all(roles) or separator != " "):
            return separator, roles
    return None


def _role(name: Any) -> str | None:
    name = re.sub(r" *\(.*\)$", "", str(name)).lower()
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " " or len(line) >= csv.field_size_limit():
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _in_data(data: Any, place: str) -> Iterator[_Term]:
    """Yield the terms in a dict or a list."""
    if isinstance(data, dict) and all(_PAULI.fullmatch(str(key)) for key in data):
        yield from (_Term(key, value, place) for key, value in data.items())
    elif isinstance(data, dict):
        rest = {key: value for key, value in data.items() if _role(key) not in ("note", "qubits")}
        fields = {_role(key): value for key, value in rest.items()}
        for key in data:
            if _role(key) == "qubits" and data[key] in range(1, MAX_QUBITS + 1):
                yield _Term(f"I{int(data[key]) - 1}", 0, f"{place}, {key}")
        if len(rest) == 1 and isinstance(inner := next(iter(rest.values())), dict | list):
            yield from _in_data(inner, place)
        elif None in fields or len(fields) < len(rest) or not fields.keys() >= {"pauli", "real"}:
            raise InputError(
                f"{place} has the keys {list(rest)!r:.200}, which are not all understood. Give "
                'terms alone, as in {"ZZ": -1, "XI": 0.5}.'
            )
        elif not isinstance(fields["pauli"], list):
            yield _of_fields(fields, place)
        elif all(isinstance(x, list) and len(x) == len(fields["pauli"]) for x in fields.values()):
            for row in zip(*fields.values(), strict=True):
                yield _of_fields(dict(zip(fields, row, strict=True)), place)
        else:
            raise InputError(f"The lists in {place} must have one length.")
    elif isinstance(data, tuple) and len(data) == 2 and all(isinstance(x, list) for x in data):
        yield from _in_data({"paulis": data[0], "coeffs": data[1]}, place)
    elif not isinstance(data, list | tuple):
        raise _not_understood(place, data)
    elif not any(isinstance(item, str) for item in data):
        for number, item in enumerate(data, 1):
            yield from _in_data(item, f"{place}, item {number}")
    elif len(data) == 2:
        pauli, coefficient = data if _PAULI.fullmatch(str(data[0])) else data[::-1]
        yield _Term(pauli, coefficient, place)
    elif len(data) == 3 and isinstance(data[1], list | tuple) and len(data[1]) == len(str(data[0])):
        factors = (f"{letter}{qubit}" for letter, qubit in zip(str(data[0]), data[1], strict=True))
        yield _Term(" ".join(factors) or "[]", data[2], place)
    else:
        raise _not_understood(place, data)


def _of_fields(fields: dict[Any, Any], place: str) -> _Term:
    real = fields.get("real", "")
    return _Term(
        fields.get("pauli", ""), [real, fields["imag"]] if "imag" in fields else real, place
    )


def _value(given: Any) -> complex | None:
    """Return a coefficient that is a number, text, or a real and an imaginary part."""
    if isinstance(given, dict) and sorted(map(str, map(_role, given))) == ["imag", "real"]:
        given = [given[key] for key in sorted(given, key=lambda key: _role(key) == "imag")]
    if isinstance(given, list) and len(given) == 2:
        real, imag = map(_value, given)
        return None if real is None or imag is None else real + 1j * imag
    sign, text = re.findall(r"(?s)^([-+](?= *[-+(])|) *(.*)", str(given).strip())[0]
    value = as_number(text)
    return None if value is None else -value if sign == "-" else value


def _summed(terms: list[_Term], path: Path) -> SparsePauliOp:
    if not 0 < len(terms) <= MAX_TERMS:
        raise InputError(f"{path} has {len(terms):,} terms. Give from 1 to {MAX_TERMS:,}.")
    has_points = any(isinstance(t.coefficient, str) and "." in t.coefficient for t in terms)
    # Spreadsheets show -1 as (1), unlike PennyLane's "(1) [Z0]".
    # Beside decimal points a comma separates thousands.
    unclear = re.compile(r"^\([\d.,]+\)$" + r"|\d,\d" * has_points)
    sparse, width, reach = [], 0, (0, "")
    for pauli, coefficient, place in terms:
        if not isinstance(pauli, str) or not _PAULI.fullmatch(pauli):
            raise InputError(f"{place}: {pauli!r:.60} is no string of the letters I, X, Y and Z.")
        value = _value(coefficient)
        if (
            value is None
            or not cmath.isfinite(value)
            or (unclear.search(str(coefficient)) and pauli[0] != "[")
        ):
            raise InputError(
                f"{place}: the coefficient of {pauli:.60} is {coefficient!r:.60}. Write a finite "
                "number, such as -0.5."
            )
        if (factors := re.findall(_FACTOR, pauli)) or pauli == "[]":
            letters = "".join(factor[0] for factor in factors)
            qubits = [int(factor[1] or factor[2]) for factor in factors]
            if len(set(qubits)) < len(qubits):
                raise InputError(f"{place}: {pauli!r:.60} names a qubit twice. Multiply it out.")
        else:
            letters = re.sub(r"\W", "", pauli)
            qubits, width = list(reversed(range(len(letters)))), width or len(letters)
            if len(letters) != width:
                raise InputError(
                    f"{place}: {pauli!r:.60} has {len(letters)} letters, but the first string has "
                    f"{width}. Write I for each qubit that a term leaves alone."
                )
        reach = max(reach, (max(qubits, default=0) + 1, place))
        sparse.append((letters.upper(), qubits, value))
    if reach[0] > min(width or MAX_QUBITS, MAX_QUBITS):
        limit = (
            f"the strings have {width}" if reach[0] > width > 0 else f"the limit is {MAX_QUBITS}"
        )
        raise InputError(f"{reach[1]} asks for {reach[0]:,} qubits, but {limit}.")
    return SparsePauliOp.from_sparse_list(sparse, reach[0])


def _not_understood(place: str, content: Any) -> InputError:
    return InputError(
        f"{place}: {content!r:.80} is not understood. Write each term as a Pauli string and a "
        'coefficient, such as "ZZI -0.5" or "-0.5 * Z(1) @ Z(2)", with numbers for qubits. Start '
        "a title or a comment with #."
    )
