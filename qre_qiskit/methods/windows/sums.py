"""The sum of what regions add, with its error."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...data.records import Side
from ...inference.statistics import Term, calibration_variance
from .expansion import Expansion
from .graph import Region, Regions
from .layout import Layout
from .quantities import Quantity
from .shots import Shots

# A qubit's own error comes from about this many of each part's records, and is good to a few %.
_SAMPLE = 30_000


@dataclass(frozen=True, kw_only=True)
class Sum:
    """What some regions add, in nats.

    Attributes:
        added: By each region.
        gap: How large the bias that is left may be.
        stderr: The standard error, from the shots and from readout calibration.
        scatter: The same from how whole settings differ, which takes in drift between them.
        site_errors: The standard error of each qubit's share.
        influence: As in `Result`.
    """

    added: Mapping[Region, float]
    gap: float
    stderr: float
    scatter: float
    site_errors: np.ndarray
    influence: Mapping[str, np.ndarray]

    @property
    def value(self) -> float:
        """The sum itself."""
        return sum(self.added.values())


class Summation:
    """Collects some regions, as the windows that hold them go by.

    Windows share their shots, and two states may. So each shot's scores are added up, by the origin
    of its record, and the variance is that of the totals.
    """

    def __init__(
        self,
        quantity: Quantity,
        layout: Layout,
        regions: Iterable[Region],
        shots: Mapping[Side, Shots],
    ) -> None:
        self._quantity = quantity
        self._layout = layout
        self._regions = Regions(regions)
        self._shots = shots
        self._added: dict[Region, float] = {}
        self._doubts = np.zeros(2)
        # The terms of the whole sum, and those of each qubit's share.
        self._calibrated: dict[int | None, list[Term]] = defaultdict(list)
        self._parts = {
            part.origin: (each, number)
            for each in shots.values()
            for number, part in enumerate(each.parts)
        }
        self._totals: dict[str, np.ndarray] = {}
        self._samples: dict[str, np.ndarray] = {}
        for origin, (each, number) in self._parts.items():
            self._totals[origin] = np.zeros(len(each.weights[number]))
            size = len(_sampled(each.weights[number]))
            self._samples[origin] = np.zeros((each.num_qubits, size))

    def add(self, expansion: Expansion) -> None:
        """Take the regions in a window that no earlier one held."""
        window, expanded = expansion.window, cache(partial(expansion.of, self._quantity))
        # How many times the value on each part counts in the share of each of the window's qubits.
        counts: dict[Region, np.ndarray] = defaultdict(lambda: np.zeros(len(window)))
        for region in self._regions.within(window):
            if region not in self._added:
                signs, shares = self._layout.additions[region], self._layout.graph.shares(region)
                self._added[region] = sum(sign * expanded(x).value for x, sign in signs.items())
                for part, sign in signs.items():
                    counts[part] += [sign * shares.get(qubit, 0) for qubit in window]
        self._doubts += sum(count.sum() * expanded(part).doubts for part, count in counts.items())
        for side, each in expansion.seen.items():
            by_part = [expanded(part).gradients[side] for part in counts]
            gradients = np.tensordot(np.array([*counts.values()]), np.array(by_part), (0, 0))
            shots = self._shots[side]
            for number, scores in enumerate(each.scores(gradients)):
                origin, cells = shots.parts[number].origin, shots.cells(number, window)
                scores = scores.reshape(len(window), -1)
                self._totals[origin] += scores.sum(axis=0).take(cells)
                self._samples[origin][list(window)] += scores.take(_sampled(cells), axis=1)
            if any(table.readout for table in each.duals[0].tables):
                means = gradients.mean(axis=(1, 2))
                for qubit, mean in zip((None, *window), (means.sum(axis=0), *means), strict=True):
                    self._calibrated[qubit] += each.duals[0].terms(mean)

    def result(self) -> Sum:
        """Add up."""
        qubits = range(self._layout.graph.num_qubits)
        variance = scatter = calibration_variance(self._calibrated[None])
        by_site = np.array([calibration_variance(self._calibrated[qubit]) for qubit in qubits])
        influence = {}
        for origin, (shots, number) in self._parts.items():
            weights, totals = shots.weights[number], self._totals[origin]
            variance += weights @ totals**2
            scatter += (np.bincount(shots.parts[number].setting, weights * totals) ** 2).sum()
            sample = _sampled(weights)
            by_site += self._samples[origin] ** 2 @ sample * (len(weights) / len(sample))
            given, sources = shots.given[number], shots.sources[number]
            sums = weights * totals
            sums = sums if sources is None else np.bincount(sources, sums, len(given.repeats))
            influence[origin] = sums / np.sqrt(np.maximum(given.repeats, 1) / given.dispersion)
        return Sum(
            added=self._added,
            gap=float(np.abs(self._doubts).sum()),
            stderr=float(variance) ** 0.5,
            scatter=float(scatter) ** 0.5,
            site_errors=np.sqrt(by_site),
            influence=influence,
        )


def _sampled(records: np.ndarray) -> np.ndarray:
    # An odd step keeps to no pattern in the outcomes' bits.
    return records[:: len(records) // _SAMPLE | 1]
