"""The windows method: one batch of settings measures every few neighbours of a graph at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...data.records import Records, Side
from ...errors import InputError, check_integer, spell_checked
from ...execution.executor import Executor
from ...inference.goal import Goal
from ...inference.progress import Snapshot
from ...inference.result import Result
from ...quantities.derived import Entropy, MutualInformation
from ...quantities.divergences import Divergence
from ..base import TwoSteps
from .analysis import analysed
from .graph import MAX_WINDOW, Graph, checked_pairs
from .known import GibbsWindows, KnownWindows, known_windows
from .layout import Layout
from .result import as_result
from .shots import Shots, dealt

# The error in σ's small eigenvalues costs most, so σ gets more of the shots.
_ALLOCATION = {"rho": 2, "sigma": 3}
# The fewest for a unit of that, so that every setting of a window reaches every fold.
_SHOTS_PER_UNIT = 50
# Counts serve a window of more than `width` qubits if they have this part of its settings.
_LEAST_COVERAGE = 0.5
# A shot is held twice, at a byte for each qubit, so this many outcomes take 8 GB.
_MAX_OUTCOMES = 4e9


@dataclass(frozen=True, kw_only=True)
class Acquired:
    """The shots of an estimate by windows, with what was worked out before they were taken.

    Attributes:
        layout: The windows.
        known: The states that are known.
        records: The shots of the others.
        spent: How many the run has taken.
    """

    layout: Layout
    known: Mapping[Side, KnownWindows]
    records: Mapping[Side, tuple[Records, ...]]
    spent: int = 0


@spell_checked
@dataclass(frozen=True)
class Windows(TwoSteps):
    """A sum over windows of neighbouring qubits, for large states whose correlations are short.

    It gives the relative entropy, the entropy and the mutual information. The settings and the
    shots that it needs do not grow with the number of qubits.

    Args:
        width: How many qubits a window is across, from 1 to 5. On a chain it holds that many. On a
            graph, 2 gives the edges, and 3 each qubit with its neighbours, and each square. One
            more sees longer correlations, and needs about ten times the shots for the same bias.
        graph: Which qubits are neighbours: a `CouplingMap` or a list of pairs, over the state's
            own qubits. By default it is the chain of those qubits in their listed order.

    Raises:
        InputError: If `width` is out of range, or `graph` is no list of pairs.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit import QuantumCircuit
        >>> pairs = QuantumCircuit(24)
        >>> _ = pairs.ry(1.0, range(12)), pairs.cx(range(12), range(12, 24))
        >>> chain = qre.State(pairs, qubits=range(12))
        >>> estimate = qre.entropy(chain, method=qre.Windows(width=2), shots=2e5, seed=1)
        >>> round(estimate.value, 1), len(estimate.sites)
        (9.3, 12)
    """

    width: int = 3
    graph: Iterable[Iterable[int]] | None = None
    stored_as = "Windows"

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", check_integer("width", self.width, 1, MAX_WINDOW))
        if self.graph is not None:
            object.__setattr__(self, "graph", checked_pairs(self.graph))

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return 1.5 million, whatever the state's size, or more for wider windows."""
        return 1_500_000 * 3 ** max(self.width - 3, 0)

    def acquire(self, goal: Goal, executor: Executor) -> Acquired:
        """Check everything that can be checked, and measure once."""
        quantity = goal.quantity
        is_relative_entropy = isinstance(quantity, Divergence) and quantity.alpha == 1
        if not (is_relative_entropy or isinstance(quantity, Entropy | MutualInformation)):
            raise InputError(
                f"Windows cannot estimate {quantity.name}. They rest on the entropy's chain rule, "
                "which makes only relative_entropy, entropy and mutual_information sums over "
                "neighbouring qubits. Use another method, on fewer qubits if need be."
            )
        if goal.to_measure and len(executor.mitigation.folds) > 1:
            raise InputError(
                "Windows measure the state as it is prepared, with one-qubit gates alone, and do "
                'not extrapolate to zero noise. Use mitigation="readout".'
            )
        graph = Graph(goal.num_qubits, None if self.graph is None else checked_pairs(self.graph))
        counted = dealt({side: state.parts for side, state in goal.counted.items()}, goal.rng)
        layout = Layout(
            graph,
            min(self.width, goal.num_qubits),
            lambda region: all(x.coverage(region) >= _LEAST_COVERAGE for x in counted.values()),
        )
        known = {side: known_windows(state, layout, side) for side, state in goal.known.items()}
        for side, shots in counted.items():
            _check_counts(side, shots, layout, known.get("sigma"))
        records = {side: state.parts for side, state in goal.counted.items()}
        data = Acquired(layout=layout, known=known, records=records)
        return self.extend(goal, executor, data) if goal.to_measure else data

    def extend(self, goal: Goal, executor: Executor, data: Acquired) -> Acquired:
        """Spend the rest of the budget on one more batch."""
        n = goal.num_qubits
        rows = executor.decide(lambda: {"settings": data.layout.settings()})["settings"]
        units = _ALLOCATION if len(goal.to_measure) == 2 else dict.fromkeys(goal.to_measure, 1)
        fewest = _SHOTS_PER_UNIT * len(rows) * sum(units.values())
        goal.require_shots(executor.shots + fewest, "windows")
        if n * min(goal.shots, len(rows) * 2**n) > _MAX_OUTCOMES and not executor.exact:
            raise InputError(
                f"{goal.shots:,} shots of {n} qubits would exhaust memory. Windows take at most "
                f"{int(_MAX_OUTCOMES / n):,} at that size."
            )
        batch = {side: (rows, np.full(len(rows), units[side])) for side in goal.to_measure}
        recorded = executor.record(batch, goal.shots - executor.shots)
        records = {side: data.records.get(side, ()) + parts for side, parts in recorded.items()}
        return replace(data, records={**data.records, **records}, spent=executor.shots)

    def analyse(self, goal: Goal, data: Acquired) -> Result:
        """Sum the windows."""
        shots = dealt(data.records, goal.rng)
        result = as_result(analysed(goal, data.layout, shots, data.known), goal)
        value = goal.quantity.value(goal.quantity.possible(result.objective, 0, goal.size))
        goal.report(Snapshot(1, 1, value, (), data.spent))
        return result


def _check_counts(side: Side, shots: Shots, layout: Layout, sigma: KnownWindows | None) -> None:
    """Refuse counts that lack a setting of a narrow window, or of a term of a Gibbs σ."""
    windows = [x for level in layout.levels[::-1] for x in level if len(x) <= layout.width]
    problems = [shots.missing(window) for window in windows]
    if isinstance(sigma, GibbsWindows):
        problems += [shots.missing(support, sigma.settings(support)) for support in sigma.terms]
    if problem := next(filter(None, problems), None):
        raise InputError(
            f"The counts of {side} do not determine every window of width {layout.width}: "
            f"{problem}. Take more counts, or lower `width`."
        )
