"""Counts whose settings and outcomes are written out, as in dicts and tables."""

import reprlib
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtri, xlogy

from ...data.records import CountedState, Records, distinct_rows
from ...errors import Caution, InputError
from .amounts import Columns, as_repeats
from .bases import PAULIS, as_records, named_bases
from .conventions import Conventions
from .outcomes import UNKNOWN, as_bits, begins_with_qubit_0, coded, is_row, plain_label

# So many records are enough to see in which direction the labels run.
_SAMPLE = 50_000


def read_columns(columns: Columns, conventions: Conventions) -> CountedState:
    """Check labelled counts.

    Args:
        columns: The records.
        conventions: The user's options.

    Returns:
        The counts, with a warning if probabilities had to be rounded or the order is in doubt.

    Raises:
        InputError: If a label, an outcome or a count is not understood.
    """
    options = ("order", "basis_order", "outcome_zero", "bases", "shots", "calibration")
    conventions.allow("the counts of one state under labels", *options)
    bases = named_bases(conventions.bases, PAULIS)
    settings, setting = distinct_rows(_letters(columns, list(bases), conventions))
    bits = as_bits(columns.outcomes, settings.shape[1], columns.place, conventions.outcome_zero)
    repeats, warnings = as_repeats(columns, setting, conventions)
    if not begins_with_qubit_0(columns.labels[0], conventions.basis_order or conventions.order):
        settings = settings[:, ::-1]
    if not begins_with_qubit_0(columns.outcomes[0], conventions.order):
        bits = bits[:, ::-1]
    matrices = np.array(list(bases.values()))
    records = as_records(conventions, matrices, settings, setting, bits, repeats)
    records, doubts = _oriented(records, columns.labels[0], columns.outcomes[0], conventions)
    return CountedState((records,), warnings + doubts)


def _oriented(
    records: Records, label: Any, outcome: Any, conventions: Conventions
) -> tuple[Records, tuple[str, ...]]:
    """Check the order that was assumed against the counts, and say what stays in doubt.

    The counts can show whether labels and outcomes run the same way, but not which way that is.
    So a string, which has Qiskit's order, can vouch for a sequence, but another sequence cannot.
    """
    name, direction = conventions.name, _direction(records)
    is_open = conventions.order is None and records.num_qubits > 1
    has_rows = is_open and is_row(outcome)
    has_tuples = is_open and is_row(label) and conventions.basis_order is None
    remedy = (
        'Give order="big" if qubit 0 is first or leftmost in both labels and outcomes, and '
        'order="little" if it is last. If the labels run the other way, add basis_order= for them.'
    )
    if direction < 0 and conventions.basis_order is None:
        if has_rows:
            raise InputError(f"{name} does not tell which qubit is qubit 0. {remedy}")
        if not has_tuples:
            other = "little" if conventions.order == "big" else "big"
            text = (
                f"The labels in {name} seem to run the other way than the outcomes: each qubit's "
                "result follows the letter at the opposite end. If so, the value is wrong. Give "
                f'basis_order="{other}" if it is the labels that are reversed, and otherwise '
                f'order="{other}" with basis_order="{conventions.order or "little"}".'
            )
            return records, (Caution("labels-reversed", text),)
        settings, places = distinct_rows(records.settings[:, ::-1])
        records = replace(records, settings=settings, setting=places[records.setting])
        if not plain_label(label).isdecimal():
            return records, ()  # They are a label's letters, in the order in which it has them.
    elif not (has_rows or has_tuples) or (direction > 0 and is_row(label) != is_row(outcome)):
        return records, ()
    end = "last" if direction < 0 and not has_rows else "first"
    text = (
        f"In {name}, the {end} item of each tuple or row was taken for qubit 0. In the wrong "
        f"order, the qubits are mirrored. {remedy}"
    )
    return records, (Caution("order-assumed", text),)


def _letters(columns: Columns, names: list[str], conventions: Conventions) -> np.ndarray:
    """Return each label as places in `names`, from left to right."""
    if long := [name for name in names if len(name) != 1 or not name.isascii()]:
        raise InputError(f"bases must be named by single letters or digits, not {long[0]!r}.")
    lookup = bytearray([UNKNOWN]) * 256
    for spelled in (str.swapcase, str):
        for index, name in enumerate(names):
            lookup[ord(spelled(name))] = index
    labels = columns.labels
    width = len(plain_label(labels[0])) if len(labels) else 0
    conventions.check_size(len(labels), width)
    if (codes := coded(labels, width, lookup)) is not None:
        return codes
    plain = [plain_label(label) for label in labels]
    if (codes := coded(plain, width, lookup)) is not None:
        return codes
    known = {*names, *map(str.swapcase, names)}
    at = next(at for at, label in enumerate(plain) if len(label) != width or set(label) - known)
    start = f"{columns.place(at)}: the setting {reprlib.repr(labels[at])}"
    if not (strange := [letter for letter in plain[at] if letter not in known]):
        raise InputError(
            f"{start} has {len(plain[at])} letters, but the first one has {width}. Give one basis "
            "for every qubit."
        )
    if strange[0] in "Ii":
        remedy = 'If such qubits were read without a rotation, give bases={"I": "Z"}'
    elif strange[0].isdecimal():
        remedy = 'Say what the numbers 0, 1, 2 mean, as in bases=["X", "Y", "Z"]'
    else:
        remedy = f'Write X, Y and Z, or give its basis as bases={{"{strange[0]}": matrix}}'
    raise InputError(f"{start} has {strange[0]!r}, which names no basis. {remedy}.")


def _direction(records: Records) -> int:
    """Return 1 if outcomes follow their own qubit's basis, -1 if the mirrored one's, or else 0.

    No qubit's statistics can depend on how another is measured. These are two G-tests of that.
    """
    step, count = 1 + len(records.bits) // _SAMPLE, len(records.bases)
    letters, bits = records.settings[records.setting[::step]].T, records.bits[::step].T
    tallies = [
        np.bincount(
            2 * (count * own.astype(int) + other) + bit, records.repeats[::step], 2 * count**2
        )
        for own, other, bit in zip(letters, letters[::-1], bits, strict=True)
    ]
    table = np.reshape(tallies, (-1, count, count, 2))

    def log_likelihood(table: np.ndarray) -> float:
        totals = table.sum(axis=-1)
        return xlogy(table, table).sum() - xlogy(totals, totals).sum()

    as_read, mirrored = (2 * (log_likelihood(table) - log_likelihood(table.sum(x))) for x in (2, 1))
    freedom = max(table.any(axis=3).sum() - table.any(axis=(2, 3)).sum(), 1)
    if max(as_read, mirrored) < chdtri(freedom, 1e-9):
        return 0
    is_clear = min(as_read, mirrored) < max(chdtri(freedom, 1e-3), max(as_read, mirrored) / 20)
    return int(np.sign(mirrored - as_read)) * is_clear
