"""One state's shots, dealt into folds, as the tallies of a window or as each shot's total."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeAlias

import numpy as np
from scipy.special import chdtrc

from ...data.records import PAULI_BASES, Records, distinct_rows
from ...inference.tables import PauliTable, Table, table_of

# One fold gives a rough fit, and the other two correct it independently of it and of each other.
FOLDS = 3
# With this many shots, a window's setting is all but sure to reach more than one fold.
_FEWEST = 20
# The most numbers that may describe a window's measurements, which is 64 MB.
_LARGEST_TABLE = 2**23
# The chance of taking steady shots for drifting ones.
_FALSE_DRIFT = 1e-4

# For each window, and each part of the shots, a number for every fold, setting and outcome.
Scores: TypeAlias = Mapping[range, Sequence[np.ndarray]]


def windows_of(num_qubits: int, width: int) -> list[range]:
    """Return every run of `width` neighbouring qubits."""
    return [range(first, first + width) for first in range(num_qubits - width + 1)]


class Shots:
    """The records of a chain, each in one of three folds.

    Attributes:
        num_qubits: The chain's.
        parts: The records, apart wherever they have calibrations of their own.
        folds: For each part, each record's fold.
        weights: How many independent shots each record is worth, through all the parts.
        total: Their sum.
    """

    def __init__(self, parts: Sequence[Records], rng: np.random.Generator) -> None:
        self.num_qubits = parts[0].num_qubits
        self.parts: list[Records] = []
        self.folds: list[np.ndarray] = []
        for part in (part for part in parts if part.shots):
            folds: np.ndarray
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
            self.folds.append(folds)
        self._weights = [part.repeats / part.dispersion for part in self.parts]
        self._by_setting = [
            np.bincount(part.setting, weights, len(part.settings))
            for part, weights in zip(self.parts, self._weights, strict=True)
        ]
        pairs = zip(self.parts, self.folds, strict=True)
        self._groups = [FOLDS * part.setting.astype(np.intp) + folds for part, folds in pairs]
        self._tables: dict[range, tuple[Table, ...]] = {}
        self.weights = np.concatenate(self._weights)
        self.total = float(self.weights.sum())

    def tables(self, window: range) -> tuple[Table, ...]:
        """Tally a window. Each part's counts have the shape (folds, settings, outcomes)."""
        if window in self._tables:
            return self._tables[window]
        tables = []
        for number, part in enumerate(self.parts):
            settings, rows = self._settings(part, window)
            flips, trials = (None if x is None else x[window] for x in (part.flips, part.trials))
            none = np.empty((0, len(window)), dtype=int)
            empty = Records(part.bases, settings, none[:, 0], none, none[:, 0], flips, trials)
            counts = self._tally(number, window, rows, len(settings))
            table = table_of(empty, number).holding(counts)
            if table.readout is not None and part.flips is not None:
                # Two states with the very same flip rates were read by one calibration.
                names = tuple((hash(part.flips.tobytes()), qubit) for qubit in window)
                table = replace(table, readout=replace(table.readout, qubits=names))
            tables.append(table)
        # Those in other bases are too large to keep for every window.
        if all(isinstance(table, PauliTable) for table in tables):
            self._tables[window] = tuple(tables)
        return tuple(tables)

    def by_qubit(self) -> Iterator[np.ndarray]:
        """Yield each part's counts of single qubits, of shape (qubits, bases, 2)."""
        for number, part in enumerate(self.parts):
            qubits = zip(windows_of(self.num_qubits, 1), part.settings.T, strict=True)
            counts = [self._tally(number, qubit, rows, len(part.bases)) for qubit, rows in qubits]
            yield np.sum(counts, axis=1)

    def drifting(self) -> int | None:
        """Return a qubit whose mean in one basis differs between settings, as with drift."""
        for number, part in enumerate(self.parts):
            count = len(part.settings)
            if self._by_setting[number].max() < 2 * _FEWEST:
                continue
            for qubit, bases in enumerate(part.settings.T):
                seen = self._tally(number, range(qubit, qubit + 1), np.arange(count), count).sum(0)
                pooled = np.transpose([np.bincount(bases, column) for column in seen.T])[bases]
                expected = pooled * (seen.sum(axis=1) / np.maximum(pooled.sum(axis=1), 1))[:, None]
                used = expected.min(axis=1) >= _FEWEST
                freedom = used.sum() - len(np.unique(bases[used]))
                misfit = ((seen - expected)[used] ** 2 / expected[used]).sum()
                if freedom and chdtrc(freedom, misfit) < _FALSE_DRIFT / self.num_qubits:
                    return qubit
        return None

    def missing(self, width: int) -> str | None:
        """Say what keeps the shots from determining every window's state, if anything does."""
        return next(filter(None, map(self._missing, windows_of(self.num_qubits, width))), None)

    def _missing(self, window: range) -> str | None:
        width = len(window)
        own = [self._settings(part, window) for part in self.parts]
        where = f"qubits {window[0]} to {window[-1]}" if width > 1 else f"qubit {window[0]}"
        if all(settings.max() < len(PAULI_BASES) for settings, _ in own):
            pairs = zip(own, self._by_setting, strict=True)
            shots = np.sum([np.bincount(rows, each, 3**width) for (_, rows), each in pairs], axis=0)
            if shots.min() >= _FEWEST:
                return None
            letters = " ".join("XYZ"[basis] for basis in own[0][0][shots.argmin()])
            return (
                f"{shots.min():.0f} shots measure {where} in {letters}, and each of their "
                f"{3**width} settings needs {_FEWEST}"
            )
        if (count := sum(len(settings) for settings, _ in own)) * 8**width > _LARGEST_TABLE:
            return (
                f"{where} are measured in {count:,} settings beyond X, Y and Z, and the limit is "
                f"{_LARGEST_TABLE // 8**width:,}"
            )
        pooled = [table.holding(table.counts.sum(axis=0)[None]) for table in self.tables(window)]
        information = sum(t.information(np.broadcast_to(t.shots, t.counts.shape)) for t in pooled)
        # In Pauli settings, this is the number of shots in the rarest one.
        if np.linalg.eigvalsh(information).min() < _FEWEST:
            return f"the bases and shots on {where} leave part of their state unmeasured"
        return None

    def held_out(self, window: range) -> tuple[Records, ...]:
        """Return a window's records, without those of the first fold."""
        found = []
        for part, folds in zip(self.parts, self.folds, strict=True):
            own, kept = part.keep(window), folds > 0
            records = {name: getattr(own, name)[kept] for name in ("setting", "bits", "repeats")}
            found += [replace(own, **records)] if kept.any() else []
        return tuple(found)

    def totals(self, scores: Scores) -> np.ndarray:
        """Return the score of one shot of each record, summed over the windows."""
        found = [np.zeros(len(weights)) for weights in self._weights]
        for window, by_part in scores.items():
            for number, values in enumerate(by_part):
                rows = self._settings(self.parts[number], window)[1]
                found[number] += values.take(self._cells(number, window, rows, values.shape[1]))
        return np.concatenate(found)

    def _cells(self, number: int, window: range, rows: np.ndarray, settings: int) -> np.ndarray:
        """Return each record's place in a flattened table, given the row of each setting."""
        bits = self.parts[number].bits
        starts = (rows[:, None] + settings * np.arange(FOLDS)) << len(window)
        cells = starts.ravel().take(self._groups[number])
        cells += sum(bits[:, qubit] * np.uint8(2**place) for place, qubit in enumerate(window))
        return cells

    def _tally(self, number: int, window: range, rows: np.ndarray, settings: int) -> np.ndarray:
        cells, weights = self._cells(number, window, rows, settings), self._weights[number]
        shape = FOLDS, settings, 2 ** len(window)
        return np.bincount(cells, weights, math.prod(shape)).reshape(shape)

    @staticmethod
    def _settings(part: Records, window: range) -> tuple[np.ndarray, np.ndarray]:
        """Return a window's settings, and which of them each of the chain's settings is."""
        own, width = part.settings[:, window.start : window.stop], len(window)
        if own.max() >= len(PAULI_BASES):
            return distinct_rows(own)
        rows = np.zeros(len(own), dtype=np.int16)
        for column in own.T:
            rows = 3 * rows + column.astype(np.int16)
        return np.array(list(product(range(3), repeat=width))), rows


def _by_column(array: np.ndarray) -> np.ndarray:
    """Do what `numpy.asfortranarray` does, in blocks that fit the cache, which is far faster."""
    if array.flags.f_contiguous:
        return array
    copy = np.empty_like(array, order="F")
    for start in range(0, len(array), 1024):
        copy[start : start + 1024] = array[start : start + 1024]
    return copy
