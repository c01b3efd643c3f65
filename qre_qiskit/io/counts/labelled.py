"""Counts whose settings and outcomes are strings, as in dicts and tables."""

import reprlib

import numpy as np
from scipy.special import chdtri, xlogy

from ...data.records import CountedState, Records, distinct_rows
from ...errors import InputError
from .amounts import Columns, as_repeats
from .bases import PAULIS, as_records, named_bases
from .conventions import Conventions
from .outcomes import UNKNOWN, as_bits, coded, plain_label

# So many records are enough to see in which direction the labels run.
_SAMPLE = 50_000


def read_columns(columns: Columns, conventions: Conventions) -> CountedState:
    """Check labelled counts.

    Args:
        columns: The records.
        conventions: The user's options.

    Returns:
        The counts, with a warning if probabilities had to be rounded or the labels seem reversed.

    Raises:
        InputError: If a label, an outcome or a count is not understood.
    """
    options = ("order", "basis_order", "outcome_zero", "bases", "shots", "calibration")
    conventions.allow("the counts of one state under labels", *options)
    bases = named_bases(conventions.bases, PAULIS)
    settings, setting = distinct_rows(_letters(columns, list(bases), conventions))
    bits = as_bits(columns.outcomes, settings.shape[1], columns.place)
    repeats, warnings = as_repeats(columns, setting, conventions)
    if (conventions.basis_order or conventions.order) != "big":
        settings = settings[:, ::-1]
    if conventions.order != "big":
        bits = bits[:, ::-1]
    if conventions.outcome_zero:
        bits = 1 - bits
    matrices = np.array(list(bases.values()))
    records = as_records(conventions, matrices, settings, setting, bits, repeats)
    if conventions.basis_order is None and _seem_reversed(records):
        other = "little" if conventions.order == "big" else "big"
        warnings += (
            f"The labels in {conventions.name} seem to run the other way than the outcomes: each "
            "qubit's result follows the letter at the opposite end. If so, the value is wrong. "
            f'Give basis_order="{other}" if it is the labels that are reversed.',
        )
    return CountedState((records,), warnings)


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
    else:
        remedy = f'Write X, Y and Z, or give its basis as bases={{"{strange[0]}": matrix}}'
    raise InputError(f"{start} has {strange[0]!r}, which names no basis. {remedy}.")


def _seem_reversed(records: Records) -> bool:
    """Tell whether outcomes depend on the mirrored qubit's basis, and not on their own.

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
    return as_read > chdtri(freedom, 1e-9) and mirrored < max(chdtri(freedom, 1e-3), as_read / 20)
