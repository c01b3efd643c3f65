"""Tr ρ² and Tr ρσ from the means of Pauli strings, with no fit and so on a dozen qubits.

Tr ρ² = 2^-n Σ_P ⟨P⟩². A string P is read by every setting that agrees with it on its support, and
the mean product of two different such shots estimates ⟨P⟩² without bias. Of the 3^k strings on
a support of k qubits, either all were measured, or those that were are taken for a random sample.
A setting in other bases than X, Y and Z is such a sample too (Brydges et al., Science 364, 260).

The error is the jackknife's, over the shots and, where strings are sampled, over the settings.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..data.records import PAULIS, Records
from ..errors import InputError

MAX_QUBITS = 12
# Strings are taken in blocks of about this many readings, and tabulated over up to so many qubits.
_BLOCK, _MOST_TABULATED = 2**22, 8
# A sample of fewer strings than this says too little of the others, and of its own error.
_FEWEST_STRINGS = 27


@dataclass(frozen=True)
class Overlap:
    """An estimate of Tr ρ² or of Tr ρσ.

    Attributes:
        value: It has no bias, and so may lie outside the range of the truth.
        variance: From the shots, the choice of settings and the calibration.
        growth: How fast the variance can grow with the true value.
        influence: As in `Result`.
        is_sampled: Whether some strings were not measured, and the others stand for them.
    """

    value: float
    variance: float
    growth: float
    influence: Mapping[str, np.ndarray]
    is_sampled: bool


def overlap(parts: Sequence[Records], sigma: np.ndarray | None = None) -> Overlap:
    """Estimate Tr ρσ for a known matrix σ, which needs Pauli settings, or else Tr ρ².

    Raises:
        InputError: If the settings or the shots are too few.
    """
    parts = [part for part in parts if part.shots]
    n = parts[0].num_qubits
    is_pauli = all(part.is_pauli for part in parts)
    settings = sum(len(part.settings) for part in parts)
    low = min(n, _MOST_TABULATED, max(int(math.log2(_BLOCK / settings)), 1))
    sums = _Sums([_Part(part, low) for part in parts], low, is_pauli)
    known = None if sigma is None else _pauli_means(sigma)
    for chosen in range(2 ** (n - low)):
        sums.add([qubit for qubit in range(low, n) if chosen >> (qubit - low) & 1], known)
    spread = sum(part.variance() for part in sums.parts)
    calibration = sum(part.calibration_variance() for part in sums.parts)
    # The jackknife counts the noise of pairs of shots about twice.
    variance = max(spread - sums.counted_twice, sums.of_pairs) + calibration
    influence = {part.records.origin: part.influence() for part in sums.parts}
    return Overlap(sums.value, variance, sums.growth, influence, sums.is_sampled)


class _Part:
    """Records, with the lowest qubits' outcomes tabulated, and what each adds to the error."""

    def __init__(self, records: Records, low: int) -> None:
        self.records = records
        flips = np.zeros((records.num_qubits, 2)) if records.flips is None else records.flips
        self.contrast = 1 - flips.sum(axis=1)
        # What outcomes 0 and 1 of each qubit count as, so that misreading leaves no bias.
        self.signs = (np.array([1, -1]) + (flips[:, :1] - flips[:, 1:])) / self.contrast[:, None]
        self.transform = reduce(np.kron, [np.array([[1, 1], x]) for x in self.signs[:low][::-1]])
        self.outcomes = records.bits[:, :low] @ (1 << np.arange(low))
        self.repeats = records.repeats.astype(float)
        self.shots = np.bincount(records.setting, self.repeats, len(records.settings))
        self.scores = np.zeros(len(self.repeats))
        self.by_setting = np.zeros(len(self.shots))
        # The slope of the value in each qubit's contrast, and in its lean towards 0.
        self.slopes = np.zeros((records.num_qubits, 2))

    def influence(self) -> np.ndarray:
        return np.sqrt(self.repeats * self.records.dispersion) * self.scores

    def variance(self) -> float:
        return float((self.influence() ** 2).sum() + (self.by_setting**2).sum())

    def calibration_variance(self) -> float:
        flips, trials = self.records.flips, self.records.trials
        if flips is None or trials is None:
            return 0.0
        in_flips = self.slopes @ [[1, 1], [1, -1]] / self.contrast[:, None]
        return float((in_flips**2 * (flips * (1 - flips) + 1 / trials) / trials).sum())


class _Reading:
    """What one part's shots say of the strings that cover the qubits `high` and none else above."""

    def __init__(self, part: _Part, low: int, high: list[int], first_row: int | None) -> None:
        records, width = part.records, 2**low
        self.part = part
        if first_row is None:
            bases = records.settings[:, [*range(low), *high]].astype(np.int64)
            _, examples, self.rows = np.unique(
                bases @ 3 ** np.arange(bases.shape[1]), return_index=True, return_inverse=True
            )
            bases = bases[examples]
            self.strings = (4**low * bases[:, low:] @ 3 ** np.arange(len(high)))[:, None]
            for qubit in range(low):
                letter = (bases[:, qubit, None] + 1) * 4**qubit
                self.strings = np.hstack([self.strings, self.strings + letter])
        else:
            self.rows = np.arange(len(records.settings))
            self.strings = width * (first_row + self.rows[:, None]) + np.arange(width)
        self.row = self.rows[records.setting]
        self.cells = self.row * width + part.outcomes
        self.factor = np.ones(len(self.cells))
        for qubit in high:
            self.factor *= part.signs[qubit][records.bits[:, qubit]]
        self.shots = np.bincount(self.rows, part.shots)

    def totals(self, power: int, size: int) -> np.ndarray:
        """Return the sum, for each string, of a power of its shots' values."""
        if power == 0 or (power == 2 and self.part.records.flips is None):
            table = np.repeat(self.shots, self.strings.shape[1])
        else:
            table = np.bincount(
                self.cells, self.factor**power * self.part.repeats, self.strings.size
            )
            table = table.reshape(self.strings.shape) @ (self.part.transform**power).T
        return np.bincount(self.strings.ravel(), table.ravel(), size)

    def scored(self, coefficients: np.ndarray, power: int) -> np.ndarray:
        """Return, for each record, a sum of a power of its values over the strings that it read."""
        table = coefficients[self.strings]
        if power == 0 or (power == 2 and self.part.records.flips is None):
            return table.sum(axis=1)[self.row]
        return self.factor**power * (table @ self.part.transform**power).ravel()[self.cells]


class _Sums:
    """The value and its errors, added up one block of strings at a time."""

    def __init__(self, parts: list[_Part], low: int, is_pauli: bool) -> None:
        self.parts, self.low, self.is_pauli = parts, low, is_pauli
        self.value = self.growth = self.of_pairs = self.counted_twice = 0.0
        self.is_sampled = False

    def add(self, high: list[int], known: np.ndarray | None) -> None:
        """Add the strings that cover the qubits `high`, and any of the tabulated ones."""
        low, n = self.low, self.parts[0].records.num_qubits
        firsts = np.cumsum([0, *(len(part.shots) for part in self.parts)]).tolist()
        readings = [
            _Reading(part, low, high, None if self.is_pauli else first)
            for part, first in zip(self.parts, firsts, strict=False)
        ]
        size = 4**low * 3 ** len(high) if self.is_pauli else 2**low * firsts[-1]
        m, total, squares = (sum(x.totals(power, size) for x in readings) for power in range(3))
        support = np.zeros(size, np.intp)
        for reading in readings:
            support[reading.strings] = np.arange(2**low)

        order = 2 if known is None else 1
        is_seen = m >= order
        m = np.maximum(m, order)
        means = total / m
        if known is None:
            terms = (total**2 - squares) / (m * (m - 1))
            # The inverse of each term's variance. Across strings, ⟨P⟩² has one of at most 2^-n.
            weights, unseen = self._weights(is_seen / (2.0**-n + 2 / (m * (m - 1))), support, high)
            linear = 2 * weights * total / (m * (m - 1))
            quadratic = -2 * weights / (m * (m - 1))
        else:
            index = [slice(1, 4) if qubit in high else 0 for qubit in range(low, n)]
            partners = known[tuple(index[::-1])].ravel()
            terms = partners * means
            weights, unseen = self._weights(np.where(is_seen, 1.0, 0.0), support, high)
            linear = weights * partners / m
            quadratic = np.zeros(size)
        shares = weights * terms
        self.value += float(shares.sum())
        typical = (np.bincount(support, shares) / np.bincount(support, weights))[support]
        # One shot of a string cannot show its own noise, which then counts as scatter.
        scatter = weights * (terms - typical) * np.sqrt(np.maximum(unseen, m < 2)) / m
        for reading in readings:
            part = reading.part
            part.scores += reading.scored(linear, 1) + reading.scored(quadratic, 2)
            part.scores -= reading.scored(order * shares / m, 0)
            if scatter.any():
                whole, own = (x[reading.strings].sum(axis=1) for x in (scatter, scatter / m))
                shared = order * whole[reading.rows] - (order - 1) * part.shots * own[reading.rows]
                part.by_setting += part.shots * shared
            if part.records.flips is not None:
                _add_slopes(reading, order * shares / m, linear, total / m, high)

        # The identity's mean is 1 whatever the shots.
        weights = weights * (bool(high) | (support > 0))
        if known is None:
            noise = 2 * (weights * (squares / m - np.clip(typical, 0, 1))) ** 2 / (m * (m - 1))
            self.of_pairs += float(noise.sum())
            self.counted_twice += float(noise @ np.maximum(1 - 4 / m + unseen, 0))
        # A stabiliser state owes its value to few strings, so a sample of them is like a count.
        reach = weights * (order**2 / m + unseen)
        self.growth = max(self.growth, float(reach @ weights / weights.sum()))

    def _weights(
        self, precisions: np.ndarray, support: np.ndarray, high: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each string's weight, and the part of its support's strings that was not seen."""
        sizes = len(high) + np.array([each.bit_count() for each in range(2**self.low)])
        seen = np.bincount(support, precisions > 0, len(sizes))
        population = 3.0**sizes
        needed = np.minimum(population, _FEWEST_STRINGS) if self.is_pauli else _FEWEST_STRINGS
        if len(lacking := np.flatnonzero(seen < needed)):
            first = int(lacking[np.argmin(sizes[lacking])])
            qubits = [qubit for qubit in range(self.low) if first >> qubit & 1] + high
            raise InputError(
                f"These counts cannot give the answer: on qubits {qubits or 'at all'}, only "
                f"{int(seen[first]):,} different settings have enough shots, and it takes "
                f"{int(np.broadcast_to(needed, seen.shape)[first])}. A purity needs two shots of "
                "a setting. Measure more settings or more shots, or keep fewer qubits."
            )
        unseen = 1 - self.is_pauli * seen / population
        self.is_sampled |= bool(unseen.any())
        # Where every string was seen, equal weights leave nothing to the luck of the settings.
        weights = np.where(unseen[support] > 0, precisions, precisions > 0)
        whole = population / 2 ** self.parts[0].records.num_qubits
        return weights * (whole / np.bincount(support, weights))[support], unseen[support]


def _add_slopes(
    reading: _Reading, shares: np.ndarray, linear: np.ndarray, means: np.ndarray, high: list[int]
) -> None:
    """Add how the value would move if each qubit's calibration were off."""
    part, strings = reading.part, reading.strings
    weighted = reading.shots[:, None] * linear[strings]
    scaled = reading.shots @ shares[strings]
    for qubit in range(strings.shape[1].bit_length() - 1):
        halves = (len(strings), -1, 2, 1 << qubit)
        without = means[strings].reshape(halves)[:, :, 0]
        part.slopes[qubit, 0] += scaled.reshape(halves[1:])[:, 1].sum()
        part.slopes[qubit, 1] += np.vdot(weighted.reshape(halves)[:, :, 1], without)
    if high:
        scores = part.repeats * reading.scored(linear, 1)
        for qubit in high:
            part.slopes[qubit, 0] += scaled.sum()
            part.slopes[qubit, 1] += scores @ (1 / part.signs[qubit][part.records.bits[:, qubit]])


def _pauli_means(matrix: np.ndarray) -> np.ndarray:
    """Return Tr σP, with an axis over I, X, Y and Z for each qubit, the highest first."""
    n = len(matrix).bit_length() - 1
    tensor = matrix.reshape([2] * (2 * n))
    for left in range(n, 0, -1):
        tensor = np.tensordot(tensor, PAULIS, ([0, left], [2, 1]))
    return tensor.real
