"""The shots of every point of a sweep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .records import CountedState, Records


@dataclass(frozen=True, eq=False)
class Sweep:
    """An array of measured states. One state is a sweep of shape ().

    Attributes:
        points: Each is a dict from "rho" to a `CountedState`. A run of two states adds "sigma".
        shots: What each point cost, in the same shape.
        jobs: How many were submitted for the whole sweep, if that is known.
    """

    points: np.ndarray
    shots: np.ndarray
    jobs: int = 0

    @classmethod
    def of(
        cls, shape: tuple[int, ...], points: Sequence[dict[str, CountedState]], jobs: int = 0
    ) -> "Sweep":
        """Take the points in C order, and count their shots."""
        shots = [sum(p.shots for state in point.values() for p in state.parts) for point in points]
        return cls(np.array(points, object).reshape(shape), np.reshape(shots, shape), jobs)

    def states(self) -> list[CountedState]:
        """List every state of every point."""
        return [state for point in self.points.flat for state in point.values()]

    def mapped(self, change: Callable[[Records], Records]) -> "Sweep":
        """Return the same sweep with all its records changed."""
        points = [
            {side: replace(s, parts=tuple(map(change, s.parts))) for side, s in point.items()}
            for point in self.points.flat
        ]
        return replace(self, points=np.array(points, object).reshape(self.points.shape))

    def __getitem__(self, index: Any) -> "Sweep":
        try:
            shots = np.asarray(self.shots[index])
        except IndexError as error:
            raise IndexError(f"The sweep has shape {self.shots.shape}: {error}.") from None
        if not shots.size:
            raise IndexError(f"{index!r} picks no point of a sweep of shape {self.shots.shape}.")
        return Sweep(np.asarray(self.points[index], object), shots, self.jobs)
