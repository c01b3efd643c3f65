"""One state's shots, dealt into folds, as the tallies of a window or as each shot's total."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...data.records import PAULI_BASES, Records, Side, distinct_rows
from ...inference.fits.tables import PauliTable, Table, table_of
from .graph import Region

# One fold gives a rough fit, and the other two correct it independently of it and of each other.
FOLDS = 3
# With this many shots, a window's setting is all but sure to reach more than one fold.
FEWEST = 20
# The most numbers that may describe a window's measurements, which is 64 MB.
_LARGEST_TABLE = 2**23


def dealt(
    states: Mapping[Side, Sequence[Records]], rng: np.random.Generator
) -> dict[Side, "Shots"]:
    """Deal each state's shots into folds. A shot that two states share has one fold in both."""
    hands: dict[str, tuple[np.ndarray | None, np.ndarray, np.ndarray]] = {}
    for part in (part for parts in states.values() for part in parts if part.shots):
        if part.origin in hands:
            continue
        if part.repeats.max() == 1 == part.repeats.min():
            folds = rng.integers(FOLDS, size=len(part.repeats), dtype=np.uint8)
            hands[part.origin] = None, folds, part.repeats
        else:
            repeats = rng.multinomial(part.repeats.astype(np.int64), [1 / FOLDS] * FOLDS)
            kept, dealt_to = np.nonzero(repeats)
            hands[part.origin] = kept, dealt_to, repeats[kept, dealt_to]
    return {side: Shots(parts, hands) for side, parts in states.items()}


class Shots:
    """The records of a state, each in one of three folds.

    Attributes:
        num_qubits: The state's.
        given: The records, apart wherever they have calibrations of their own.
        parts: The same, with a record that stands for several shots split among the folds.
        sources: For each part, the given record that each came from, if any was split.
        folds: For each part, each record's fold.
        weights: For each part, how many independent shots each record is worth.
        by_setting: For each part, how many each setting is worth.
        total: Their sum.
    """

    def __init__(
        self,
        parts: Sequence[Records],
        hands: Mapping[str, tuple[np.ndarray | None, np.ndarray, np.ndarray]],
    ) -> None:
        self.num_qubits = parts[0].num_qubits
        self.given = [part for part in parts if part.shots]
        self.parts: list[Records] = []
        self.sources = [hands[part.origin][0] for part in self.given]
        self.folds = [hands[part.origin][1] for part in self.given]
        for part in self.given:
            kept, _, repeats = hands[part.origin]
            if kept is not None:
                setting, bits = part.setting[kept], part.bits[kept]
                part = replace(part, setting=setting, bits=bits, repeats=repeats)
            # Windows read a few whole columns at a time.
            bits, settings = _by_column(part.bits), _by_column(part.settings)
            self.parts.append(replace(part, bits=bits, settings=settings))
        self.weights = [part.repeats / part.dispersion for part in self.parts]
        self.by_setting = [
            np.bincount(part.setting, weights, len(part.settings))
            for part, weights in zip(self.parts, self.weights, strict=True)
        ]
        pairs = zip(self.parts, self.folds, strict=True)
        self._groups = [FOLDS * part.setting.astype(np.intp) + folds for part, folds in pairs]
        self._tables: dict[Region, tuple[Table, ...]] = {}
        self.total = float(sum(each.sum() for each in self.weights))

    def tables(self, window: Region) -> tuple[Table, ...]:
        """Tally a window. Each part's counts have the shape (folds, settings, outcomes)."""
        if window in self._tables:
            return self._tables[window]
        tables = []
        for number, part in enumerate(self.parts):
            settings, rows = self._settings(part, window)
            flips, trials = (
                None if x is None else x[list(window)] for x in (part.flips, part.trials)
            )
            none = np.empty((0, len(window)), dtype=int)
            empty = Records(part.bases, settings, none[:, 0], none, none[:, 0], flips, trials)
            counts = self.tally(number, window, rows, len(settings))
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
            qubits = enumerate(part.settings.T)
            counts = [self.tally(number, (qubit,), rows, len(part.bases)) for qubit, rows in qubits]
            yield np.sum(counts, axis=1)

    def coverage(self, window: Region) -> float:
        """Return the part of a window's state that the shots determine."""
        if (shots := self._pauli_shots(window)) is None:
            return float(self.missing(window) is None)
        return float(np.mean(shots >= FEWEST))

    def missing(self, window: Region, needed: np.ndarray | bool = True) -> str | None:
        """Say what keeps the shots from determining a window's state, if anything does.

        Args:
            window: Its qubits.
            needed: Which of its Pauli settings count.
        """
        width = len(window)
        where = f"qubits {list(window)}" if width > 1 else f"qubit {window[0]}"
        if window == tuple(range(window[0], window[-1] + 1)) and width > 1:
            where = f"qubits {window[0]} to {window[-1]}"
        if (shots := self._pauli_shots(window)) is not None:
            shots = np.where(needed, shots, np.inf)
            if shots.min() >= FEWEST:
                return None
            letters = " ".join(list(product("XYZ", repeat=width))[shots.argmin()])
            return (
                f"{shots.min():.0f} shots measure {where} in {letters}, and each of their "
                f"{3**width} settings needs {FEWEST}"
            )
        count = sum(len(self._settings(part, window)[0]) for part in self.parts)
        if count * 8**width > _LARGEST_TABLE:
            return (
                f"{where} are measured in {count:,} settings beyond X, Y and Z, and the limit is "
                f"{_LARGEST_TABLE // 8**width:,}"
            )
        pooled = [table.holding(table.counts.sum(axis=0)[None]) for table in self.tables(window)]
        information = sum(t.information(np.broadcast_to(t.shots, t.counts.shape)) for t in pooled)
        # In Pauli settings, this is the number of shots in the rarest one.
        if np.linalg.eigvalsh(information).min() < FEWEST:
            return f"the bases and shots on {where} leave part of their state unmeasured"
        return None

    def _pauli_shots(self, window: Region) -> np.ndarray | None:
        """Return the shots in each of a window's Pauli settings, unless it has other bases."""
        if any(part.settings[:, list(window)].max() >= len(PAULI_BASES) for part in self.parts):
            return None
        rows = [self._settings(part, window)[1] for part in self.parts]
        pairs = zip(rows, self.by_setting, strict=True)
        return np.sum([np.bincount(*pair, 3 ** len(window)) for pair in pairs], axis=0)

    def held_out(self, window: Region) -> tuple[Records, ...]:
        """Return a window's records, without those of the first fold."""
        found = []
        for part, folds in zip(self.parts, self.folds, strict=True):
            own, kept = part.keep(window), folds > 0
            records = {name: getattr(own, name)[kept] for name in ("setting", "bits", "repeats")}
            if kept.any():
                found.append(replace(own, origin=f"{own.origin} held out", **records))
        return tuple(found)

    def cells(self, number: int, window: Region) -> np.ndarray:
        """Return the place of each of a part's records in a window's flattened counts."""
        settings, rows = self._settings(self.parts[number], window)
        return self._cells(number, window, rows, len(settings))

    def _cells(self, number: int, window: Region, rows: np.ndarray, settings: int) -> np.ndarray:
        bits = self.parts[number].bits
        starts = (rows[:, None] + settings * np.arange(FOLDS)) << len(window)
        # The smallest type that holds a place is three times as fast as the largest.
        kind = np.min_scalar_type(FOLDS * settings << len(window))
        cells = starts.astype(kind).take(self._groups[number])
        for place, qubit in enumerate(window):
            cells += bits[:, qubit] * np.min_scalar_type(1 << place).type(1 << place)
        return cells

    def tally(self, number: int, window: Region, rows: np.ndarray, settings: int) -> np.ndarray:
        """Count a part's outcomes by fold and by row, given the row of each of its settings."""
        cells, weights = self._cells(number, window, rows, settings), self.weights[number]
        shape = FOLDS, settings, 2 ** len(window)
        return np.bincount(cells, weights, math.prod(shape)).reshape(shape)

    @staticmethod
    def _settings(part: Records, window: Region) -> tuple[np.ndarray, np.ndarray]:
        """Return a window's settings, and which of them each of the state's settings is."""
        own, width = part.settings[:, list(window)], len(window)
        if own.max() >= len(PAULI_BASES):
            return distinct_rows(own)
        rows = np.zeros(len(own), dtype=np.min_scalar_type(3**width))
        for column in own.T:
            rows = 3 * rows + column.astype(rows.dtype)
        return np.indices([3] * width).reshape(width, -1).T, rows


def _by_column(array: np.ndarray) -> np.ndarray:
    """Do what `numpy.asfortranarray` does, in blocks that fit the cache, which is far faster."""
    if array.flags.f_contiguous:
        return array
    copy = np.empty_like(array, order="F")
    for start in range(0, len(array), 1024):
        copy[start : start + 1024] = array[start : start + 1024]
    return copy
