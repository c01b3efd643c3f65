"""How many shots each labelled record stands for, from counts or from probabilities."""

import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import Caution, InputError, check_integer
from ..states.numbers import as_number
from .conventions import MAX_SHOTS, Conventions

_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[.,'’\s]\d{3})+")
# Probabilities printed with two decimals may miss a sum of 1 by this much.
_SUM_ERROR = 0.03


@dataclass(frozen=True)
class Columns:
    """One entry for each record, as the user wrote it.

    Attributes:
        labels: The settings, such as "XZ".
        outcomes: The outcomes, such as "01".
        amounts: The counts or probabilities. None if each record is one shot.
        place: Names a record in an error.
        shots: The shots of each record's setting, if the data gives them.
        are_shares: Whether the data calls its amounts probabilities.
        times: How many equal rows each record stands for, if they were tallied.
    """

    labels: Sequence[Any]
    outcomes: Sequence[Any]
    amounts: Sequence[Any] | None
    place: Callable[[int], str]
    shots: Sequence[Any] | None = None
    are_shares: bool = False
    times: np.ndarray | None = None


def as_repeats(
    columns: Columns, setting: np.ndarray, conventions: Conventions
) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Check the amounts.

    Args:
        columns: The records.
        setting: The number of each record's setting.
        conventions: The user's options.

    Returns:
        The shots of each record, or None if each is one shot, and any warning.

    Raises:
        InputError: If the amounts are neither counts, nor probabilities with a number of shots.
    """
    name = conventions.name
    if columns.amounts is None and conventions.shots is None:
        return None if columns.times is None else columns.times.astype(np.int64), ()
    amounts = np.ones(len(setting)) if columns.times is None else columns.times.astype(float)
    if columns.amounts is not None:
        amounts *= as_numbers(columns.amounts, columns.place)
    totals = np.bincount(setting, amounts)
    is_whole = np.abs(amounts - amounts.round()) < 1e-6
    shots = _shots(columns, setting, conventions)
    are_fractions = (np.abs(totals - 1) <= _SUM_ERROR).all()
    are_percentages = (np.abs(totals / 100 - 1) <= _SUM_ERROR).all()
    # A lone 1 is one shot, and a lone 1.0 is certainty.
    first = str(columns.amounts[0]) if columns.amounts else ""
    is_certain = are_fractions and (shots is not None or "." in first)
    are_shares = columns.are_shares or is_certain or first.endswith("%")
    if is_whole.all() and not are_shares:
        if conventions.shots is not None and (totals != shots).any():
            raise InputError(
                f"shots= is for probabilities, but {name} holds counts that add up to other "
                "numbers. Leave it out."
            )
        return amounts.round().astype(np.int64), ()
    if not (are_fractions or are_percentages):
        at = int(is_whole.argmin())
        raise InputError(
            f"{columns.place(at)}: {amounts[at]:g} is not a whole count, and the values of "
            f"each setting do not add up to 1 as probabilities would. Give the raw counts, before "
            "any correction or scaling."
        )
    if shots is None:
        raise InputError(
            f"{name} holds probabilities with no number of shots, so no error bar can be given. "
            "Give the counts, or the shots of each setting, as in Counts(data, shots=1000) or "
            "--counts-shots 1000."
        )
    expected = amounts * (shots / totals)[setting]
    # Rounding the running sum keeps each setting's total.
    order = np.argsort(setting, kind="stable")
    repeats = np.empty(len(order), np.int64)
    repeats[order] = np.diff(np.floor(expected[order].cumsum() + 0.5), prepend=0)
    if np.abs(expected - repeats).max() < 0.1:
        return repeats, ()
    text = (
        f"The probabilities in {name} are not whole numbers of the shots given, and were rounded. "
        "The error bar holds only if they are raw frequencies from that many shots."
    )
    return repeats, (Caution("probabilities-rounded", text),)


def as_numbers(cells: Sequence[Any], place: Callable[[int], str]) -> np.ndarray:
    """Read counts or probabilities, which may be text with thousands separators.

    Args:
        cells: Numbers or text.
        place: Names a cell in an error.

    Returns:
        Their values, as floats.

    Raises:
        InputError: If one is no number, is negative, or can be read in two ways.
    """
    try:
        distinct = set(cells)
    except TypeError:
        cells = [str(cell) for cell in cells]
        distinct = set(cells)
    texts = {cell: str(cell).strip() for cell in distinct}
    grouped = {
        cell for cell in distinct if isinstance(cell, str) and _GROUPED.fullmatch(texts[cell])
    }
    rest = {texts[cell] for cell in distinct - grouped} - {"0"}
    if grouped and rest and all(text.isdecimal() and len(text) < 4 for text in rest):
        texts |= {cell: re.sub(r"\D", "", cell) for cell in grouped}
    elif grouped and not rest and not all(texts[cell][-4:] in (".000", ",000") for cell in grouped):
        # Every count is above 999. With points, they may as well be corrected counts.
        texts |= {cell: re.sub(r"[,'’\s]", "", cell) for cell in grouped}
    values = {cell: as_number(text.removesuffix("%")) for cell, text in texts.items()}
    real = {cell: np.nan if x is None or x.imag else x.real for cell, x in values.items()}
    numbers = np.fromiter(map(real.__getitem__, cells), float, len(cells))
    is_good = (numbers >= 0) & (numbers < np.inf)
    if numbers[is_good].max(initial=0) > MAX_SHOTS:
        raise InputError(f"{place(int(numbers.argmax()))}: the limit is {MAX_SHOTS:.0e} shots.")
    if not is_good.all():
        at = int(is_good.argmin())
        remedy = "Write 0 for an outcome that was never seen"
        if numbers[at] < 0:
            remedy = "Give the raw counts, before any mitigation or subtraction of background"
        problem = "negative" if numbers[at] < 0 else "not a number"
        raise InputError(
            f"{place(at)}: the count {reprlib.repr(cells[at])} is {problem}. {remedy}."
        )
    return numbers


def _shots(columns: Columns, setting: np.ndarray, conventions: Conventions) -> np.ndarray | None:
    """Return the shots of each setting, if the user or the data gives them."""
    first = np.unique(setting, return_index=True)[1]
    given = conventions.shots
    if isinstance(given, Mapping):
        labels = [columns.labels[at] for at in first]
        return np.array(
            [check_integer(f"shots[{x!r}]", given.get(x), 1, MAX_SHOTS) for x in labels]
        )
    if given is not None:
        return np.full(len(first), check_integer("shots", given, 1, MAX_SHOTS // len(first)))
    if columns.shots is None:
        return None
    shots = as_numbers(columns.shots, columns.place)
    is_usable = (shots == shots[first][setting]) & (shots == shots.round()) & (shots >= 1)
    return shots[first] if is_usable.all() and shots[first].sum() <= MAX_SHOTS else None
