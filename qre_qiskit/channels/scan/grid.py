"""What a scan covers, and its work on one channel."""

import itertools
import math
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ...errors import InputError, check_choice, check_integer, check_real
from ..families import DIGITS, FAMILIES, Point
from ..kraus import as_kraus, check_uses, is_antidegradable_qubit_channel
from ..result import TOLERANCE
from ..search import Fast, best_codes, idle_code

MAX_POINTS = 200_000


class Outcome(NamedTuple):
    """One channel's values in bits per use, and the amplitudes of its code."""

    one_use: float
    per_use: float
    amplitudes: np.ndarray

    @property
    def gap(self) -> float:
        """What the further uses add."""
        return self.per_use - self.one_use


@dataclass(frozen=True, kw_only=True)
class Scan:
    """Everything that a scan's results depend on.

    Attributes:
        family: A name in `FAMILIES`.
        grid: The values of each of the family's parameters.
        uses: The number of uses to compare with one.
        seed: Seeds every channel alike, so that no result depends on the order of the work.
        tolerance: A gap above this counts as superadditivity.
        search: The settings of the fast route.
    """

    family: str
    grid: dict[str, tuple[float, ...]]
    uses: int = 2
    seed: int = 0
    tolerance: float = TOLERANCE
    search: Fast = field(default_factory=Fast)

    def __post_init__(self) -> None:
        check_choice("family", self.family, FAMILIES)
        check_integer("seed", self.seed, 0)
        check_real("tolerance", self.tolerance, 0, math.inf, "[)")
        if self.grid.keys() != set(self.parameters):
            raise InputError(
                f"The grid of the {self.family} family needs the keys "
                f"{', '.join(self.parameters)}, not {', '.join(self.grid) or 'none'}."
            )
        axes = [self.grid[name] for name in self.parameters]
        size = math.prod(map(len, axes))
        if not 0 < size <= MAX_POINTS:
            raise InputError(
                f"The grid has {size:,} points, and needs from 1 to {MAX_POINTS:,}. Give each "
                "parameter a value, or take longer steps."
            )
        # Every family is convex, so the corners vouch for the rest. Its largest Kraus rank is
        # found at the centre.
        build = FAMILIES[self.family].build
        for corner in itertools.product(*((min(axis), max(axis)) for axis in axes)):
            build(*corner)
        check_uses(as_kraus(build(*(sum(axis) / len(axis) for axis in axes))), self.uses)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of a point's coordinates."""
        return FAMILIES[self.family].parameters

    def points(self) -> list[Point]:
        """Return every point, with the last parameter changing fastest."""
        return list(itertools.product(*(self.grid[name] for name in self.parameters)))

    def representative(self, point: Point) -> Point:
        """Return the point that is searched in place of this one."""
        return FAMILIES[self.family].representative(point)[0]

    def carried_over(self, outcome: Outcome, point: Point) -> Outcome:
        """Turn the outcome of the point's representative into the point's own."""
        turn = FAMILIES[self.family].representative(point)[1]
        amplitudes = outcome.amplitudes @ reduce(np.kron, [turn.T] * self.uses)
        return outcome._replace(amplitudes=amplitudes)

    def known_outcome(self, point: Point) -> Outcome | None:
        """Return the outcome of an antidegradable channel, which needs no search."""
        family = FAMILIES[self.family]
        kraus = as_kraus(family.build(*point))
        if family.antidegradable(*point) or is_antidegradable_qubit_channel(kraus):
            return Outcome(0.0, 0.0, idle_code(kraus.shape[2] ** self.uses).amplitudes)
        return None


def steps(start: float, stop: float, step: float) -> tuple[float, ...]:
    """Return start, start + step, ... up to and including `stop`."""
    check_real("start", start, -math.inf, math.inf, "()")
    check_real("stop", stop, start, math.inf, "[)")
    check_real("step", step, (stop - start) / MAX_POINTS, math.inf, "()")
    count = math.floor((stop - start) / step + 1e-9) + 1
    return tuple(round(start + index * step, DIGITS) for index in range(count))


def search_point(family: str, uses: int, route: Fast, seed: int, point: Point) -> Outcome:
    """Search one channel. This is what a worker runs."""
    # The limit is never lifted, as another thread of this worker may be relying on it.
    threadpool_limits(1, "blas")
    codes = best_codes(as_kraus(FAMILIES[family].build(*point)), uses, route, seed)
    one_use = codes[0].value
    return Outcome(one_use, max(codes[-1].value / uses, one_use), codes[-1].amplitudes)
