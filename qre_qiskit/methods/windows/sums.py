"""The sum along the chain.

A run of qubits *adds* what it holds beyond its two shorter runs, with their overlap counted once.
What all runs up to some width add is the sum over windows of that width, less their overlaps.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations

import numpy as np

from ...data.records import Side
from ...inference.statistics import Term, calibration_variance
from .expansion import Expansion
from .quantities import Quantity
from .shots import Shots


@dataclass(frozen=True)
class Sum:
    """What some runs of qubits add, in nats.

    Attributes:
        added: By each run.
        gap: How large the bias that is left may be.
        stderr: The standard error, from the shots and from readout calibration.
    """

    added: Mapping[range, float]
    gap: float
    stderr: float

    @property
    def value(self) -> float:
        """The sum itself."""
        return sum(self.added.values())

    def sites(self, num_qubits: int) -> np.ndarray:
        """Divide what each run adds equally among its qubits."""
        found = np.zeros(num_qubits)
        for run, value in self.added.items():
            found[run] += value / len(run)
        return found


class Summation:
    """Collects the runs of some lengths, as the windows go by."""

    def __init__(self, quantity: Quantity, lengths: range) -> None:
        self._quantity, self._lengths = quantity, lengths
        self._added: dict[range, float] = {}
        self._doubts = np.zeros(2)
        self._scores: dict[Side, dict[range, list[np.ndarray]]] = defaultdict(dict)
        self._calibrated: list[Term] = []

    def add(self, expansion: Expansion) -> None:
        """Take the runs that end on a window's last qubit, or all in the chain's first window."""
        window, expanded = expansion.window, cache(partial(expansion.of, self._quantity))
        runs = [range(*ends) for ends in combinations(range(window.start, window.stop + 1), 2)]
        signs: dict[range, int] = defaultdict(int)
        for run in runs:
            if len(run) in self._lengths and (run.stop == window.stop or window.start == 0):
                parts = (run, 1), (run[1:], -1), (run[:-1], -1), (run[1:-1], 1)
                self._added[run] = sum(sign * expanded(part).value for part, sign in parts if part)
                for part, sign in parts:
                    signs[part] += sign
        terms = [(expanded(part), sign) for part, sign in signs.items() if part and sign]
        self._doubts += sum(sign * term.doubts for term, sign in terms)
        for side, each in expansion.seen.items():
            gradients = np.sum([sign * term.gradients[side] for term, sign in terms], axis=0)
            self._scores[side][window] = each.scores(gradients)
            if any(table.readout for table in each.duals[0].tables):
                self._calibrated += each.duals[0].terms(gradients.mean(axis=(0, 1)))

    def result(self, shots: Mapping[Side, Shots]) -> Sum:
        """Add up. Windows share their shots, so the variance is that of each shot's total score."""
        variance = calibration_variance(self._calibrated)
        for side, scores in self._scores.items():
            variance += shots[side].weights @ shots[side].totals(scores) ** 2
        return Sum(self._added, float(np.abs(self._doubts).sum()), float(variance) ** 0.5)
