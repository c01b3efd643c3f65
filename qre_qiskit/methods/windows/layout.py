"""The windows of one estimate, and the settings that measure them all at once."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ...errors import InputError
from ...quantities.subsystems import marginal
from .graph import MAX_WINDOW, Graph, Region, Regions, additions, places

# For each memory, the recurrence of a polynomial that is primitive modulo 3: x^4 + x + 2,
# x^5 + 2x + 1, x^6 + x + 2 and x^7 + 2x^2 + 1.
_RECURRENCES = {
    4: (1, 2, 0, 0),
    5: (2, 1, 0, 0, 0),
    6: (1, 2, 0, 0, 0, 0),
    7: (2, 0, 1, 0, 0, 0, 0),
}
# Up to this many qubits, the shots resolve all of a window's operators.
_RESOLVED = 3
# A colouring that gets stuck takes back at most this many choices for each qubit.
_RETREATS = 20


class Layout:
    """What is summed, and what checks the sum.

    Attributes:
        graph: The state's.
        width: That of the windows.
        levels: The windows of each width up to that.
        windows: The last of those.
        left_out: Windows that the counts do not determine, which narrower ones stand in for.
        checks: Each window with one neighbour more, where the windows around it have room. The
            truncation is judged from what they add.
        additions: What each region adds, in the form of `graph.additions`.
    """

    def __init__(
        self, graph: Graph, width: int, is_measured: Callable[[Region], bool] = lambda region: True
    ) -> None:
        self.graph = graph
        self.width = width
        self.levels: list[list[Region]] = []
        for level in range(1, width + 1):
            own = graph.windows(level)
            self.left_out = [w for w in own if len(w) > width and not is_measured(w)]
            kept = {*own, *(self.levels[-1] if self.levels else ())}.difference(self.left_out)
            held = Regions(kept)
            self.levels.append(sorted(w for w in kept if len(held.holding(w)) == 1))
        self.windows = self.levels[-1]
        self._held = Regions(self.windows)

        full = Regions(w for w in self.windows if len(w) == MAX_WINDOW)
        wider = {x for w in self.windows if not full.touching(w) for x in graph.grown(w)}
        held = Regions(wider)
        self.checks = sorted(x for x in wider if len(held.holding(x)) == 1)
        if not all(map(is_measured, self.checks)):
            self.checks = []
        self.additions = additions([*self.checks, *(w for level in self.levels for w in level)])

    def is_large(self, region: Region) -> bool:
        """Tell whether a region has so many operators that its sum should keep to structure.

        A check is there to find what is not expected, so it goes without for one qubit longer.
        """
        return len(region) > _RESOLVED + (not self.holding(region))

    def holding(self, region: Region) -> list[Region]:
        """Return the windows that hold all of a region."""
        return self._held.holding(region)

    def marginal(self, state_of: Callable[[Region], np.ndarray], region: Region) -> np.ndarray:
        """Return a region's state from that of a window which holds it."""
        window = self.holding(region)[0]
        return marginal(state_of(window), places(region, window))

    def settings(self) -> np.ndarray:
        """Return settings, with 0, 1 and 2 for X, Y and Z, that measure every region equally.

        A shift register modulo 3 runs from each of its 3^m starts, and each qubit takes the output
        of one step. The steps of a region's qubits are linearly independent, so it meets each of
        its own settings equally often. A distant pair meets all nine of its settings too, unless
        its steps are a multiple of (3^m - 1)/2 apart. A chain takes one step after another.
        """
        regions, n = [*self.windows, *self.checks], self.graph.num_qubits
        for memory in range(max(4, *map(len, regions)), max(_RECURRENCES) + 1):
            starts = np.array(list(product(range(3), repeat=min(memory, n))))
            if n <= memory:
                return starts
            steps = list(np.eye(memory, dtype=int))
            while len(steps) < 3**memory - 1:
                steps.append(np.dot(_RECURRENCES[memory], steps[-memory:]) % 3)
            outputs = starts @ np.transpose(steps) % 3
            if (chosen := _coloured(self.graph, Regions(regions), outputs)) is not None:
                return outputs[:, chosen]
        raise InputError(
            f"This graph's windows overlap too much to be measured in {len(outputs):,} settings. "
            "Lower `width`, or leave the weakest pairs out of the graph."
        )


def _coloured(graph: Graph, regions: Regions, outputs: np.ndarray) -> list[int] | None:
    """Give each qubit the next column of `outputs` that the others in its regions leave free."""
    order, count = graph.order(), outputs.shape[1]
    chosen: dict[int, int] = {}
    untried: list[list[int]] = []
    for _ in range((1 + 2 * _RETREATS) * len(order)):
        qubit = order[len(chosen)]
        if len(untried) == len(chosen):
            is_free = np.ones(count, dtype=bool)
            for region in regions.holding((qubit,)):
                # A column depends on others if it is 0 in all the settings in which they are.
                others = outputs[:, [chosen[other] for other in region if other in chosen]]
                is_free &= outputs[~others.any(axis=1)].any(axis=0)
            last = chosen[order[len(chosen) - 1]] if chosen else -1
            following = (last + 1 + np.arange(count)) % count
            # The second half of the columns repeats the first with Y and Z exchanged.
            untried.append([step for step in following[: count // 2].tolist() if is_free[step]])
        if untried[-1]:
            chosen[qubit] = untried[-1].pop(0)
            if len(chosen) == len(order):
                return [chosen[qubit] for qubit in range(len(order))]
        elif chosen:
            untried.pop()
            chosen.popitem()
    return None
