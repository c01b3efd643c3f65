"""One state's shots, dealt into folds, as the tallies of a window or as each shot's total."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeAlias

import numpy as np

from ...states.records import PAULI_BASES, Records, distinct_rows
from ..inference.tables import Table, table_of

# One fold gives a rough fit, and the other two correct it independently of it and of each other.
FOLDS = 3

# For each window, and each part of the shots, a number for every fold, setting and outcome.
Scores: TypeAlias = Mapping[range, Sequence[np.ndarray]]


class Shots:
    """The records of a chain, each in one of three folds.

    Attributes:
        parts: The records, apart wherever they have calibrations of their own.
        total: The number of independent shots that they are worth.
    """

    def __init__(self, parts: Sequence[Records], rng: np.random.Generator) -> None:
        self.parts: list[Records] = []
        self._folds: list[np.ndarray] = []
        for part in parts:
            if part.repeats.max() == 1 == part.repeats.min():
                folds = rng.integers(FOLDS, size=len(part.repeats), dtype=np.uint8)
            else:
                dealt = rng.multinomial(part.repeats.astype(np.int64), [1 / FOLDS] * FOLDS)
                kept, folds = np.nonzero(dealt)
                setting, bits = part.setting[kept], part.bits[kept]
                part = replace(part, setting=setting, bits=bits, repeats=dealt[kept, folds])
            # Windows read a few whole columns at a time.
            bits, settings = _by_column(part.bits), _by_column(part.settings)
            self.parts.append(replace(part, bits=bits, settings=settings))
            self._folds.append(folds)
        self._weights = [part.repeats / part.dispersion for part in self.parts]
        self.total = float(sum(weights.sum() for weights in self._weights))

    def tables(self, window: range) -> tuple[Table, ...]:
        """Tally a window. Each part's counts have the shape (folds, settings, outcomes)."""
        tables, d = [], 2 ** len(window)
        for number, part in enumerate(self.parts):
            settings, cells = self._cells(number, window)
            counts = np.bincount(cells, self._weights[number], FOLDS * len(settings) * d)
            flips, trials = (None if x is None else x[window] for x in (part.flips, part.trials))
            none = np.empty((0, len(window)), dtype=int)
            empty = Records(part.bases, settings, none[:, 0], none, none[:, 0], flips, trials)
            tables.append(table_of(empty, number).holding(counts.reshape(FOLDS, -1, d)))
        return tuple(tables)

    def totals(self, scores: Scores) -> tuple[np.ndarray, np.ndarray]:
        """Return each record's score summed over the windows, and the shots that it stands for."""
        found = [np.zeros(len(weights)) for weights in self._weights]
        for window, by_part in scores.items():
            for number, values in enumerate(by_part):
                found[number] += values.ravel().take(self._cells(number, window)[1])
        return np.concatenate(found), np.concatenate(self._weights)

    def _cells(self, number: int, window: range) -> tuple[np.ndarray, np.ndarray]:
        """Return a window's settings, and each record's place in its flattened table."""
        part, width = self.parts[number], len(window)
        own = part.settings[:, window.start : window.stop]
        if own.max() < len(PAULI_BASES):
            settings = np.array(list(product(range(3), repeat=width)))
            rows = sum(own[:, q].astype(np.int16) * 3 ** (width - 1 - q) for q in range(width))
        else:
            settings, rows = distinct_rows(own)
        outcomes = sum(part.bits[:, qubit] << place for place, qubit in enumerate(window))
        cells = np.asarray(rows, dtype=np.int32).take(part.setting)
        cells += self._folds[number].astype(np.int32) * len(settings)
        cells <<= width
        cells += outcomes
        return settings, cells


def _by_column(array: np.ndarray) -> np.ndarray:
    """Do what `numpy.asfortranarray` does, in blocks that fit the cache, which is far faster."""
    if array.flags.f_contiguous:
        return array
    copy = np.empty_like(array, order="F")
    for start in range(0, len(array), 1024):
        copy[start : start + 1024] = array[start : start + 1024]
    return copy
