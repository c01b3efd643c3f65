"""The windows method: one batch of settings measures every few neighbours of a chain at once."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...errors import InputError, check_integer, spell_checked
from ...execution.executor import Executor
from ...inference.progress import Snapshot
from ...inference.result import Result
from ...quantities.derived import Coherence
from ..base import TwoSteps
from ..goal import Goal
from .analysis import MAX_WIDTH, analysed
from .known import known_chain
from .shots import Shots
from .verdict import as_result

# The error in σ's small eigenvalues costs most, so σ gets more of the shots.
_SHARES = {"rho": 2, "sigma": 3}
# The fewest for a share, so that every setting of a window reaches every fold.
_SHOTS_PER_SHARE = 50
# x^4 + x + 2 and x^5 + 2x + 1 are primitive modulo 3. These are the recurrences that they give.
_RECURRENCES = {4: (1, 2, 0, 0), 5: (2, 1, 0, 0, 0)}


@spell_checked
@dataclass(frozen=True)
class Windows(TwoSteps):
    """A sum over windows of neighbouring qubits, for long chains whose correlations are short.

    It gives the relative entropy, the entropy and the mutual information. The chain is the state's
    qubits in their listed order, and the shots needed do not grow with its length.

    Args:
        width: The qubits in a window, from 1 to 5. Each one more sees longer correlations, and
            needs about ten times the shots for the same bias.

    Raises:
        InputError: If `width` is out of range.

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

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", check_integer("width", self.width, 1, MAX_WIDTH))

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return 1.5 million, whatever the chain's length, or more for wider windows."""
        return 1_500_000 * 3 ** max(self.width - 3, 0)

    def acquire(self, goal: Goal, executor: Executor) -> Any:
        """Check everything that can be checked, and measure once."""
        if goal.divergence.alpha != 1 or isinstance(goal.derived, Coherence):
            name = "coherence" if goal.derived else goal.divergence.name
            raise InputError(
                f"Windows cannot estimate {name}. They rest on the chain rule of the entropy, "
                "which makes only relative_entropy, entropy and mutual_information sums over "
                "neighbouring qubits. Use another method, on fewer qubits if need be."
            )
        if goal.to_measure and len(executor.mitigation.folds) > 1:
            raise InputError(
                "Windows measure the state as it is prepared, with one-qubit gates alone, and do "
                'not extrapolate to zero noise. Use mitigation="readout".'
            )
        n, width = goal.num_qubits, min(self.width, goal.num_qubits)
        known = {side: known_chain(state, width) for side, state in goal.known.items()}
        shots = {side: Shots(state.parts, goal.rng) for side, state in goal.counted.items()}
        for side, counted in shots.items():
            if problem := counted.missing(width):
                raise InputError(
                    f"The counts of {side} do not determine every window of {width} qubits: "
                    f"{problem}. Take more counts, or lower `width`."
                )
        if goal.to_measure:
            rows = chain_settings(n, width)
            shares = _SHARES if len(goal.to_measure) == 2 else dict.fromkeys(goal.to_measure, 1)
            goal.require_shots(_SHOTS_PER_SHARE * len(rows) * sum(shares.values()), "windows")
            batch = {side: (rows, np.full(len(rows), shares[side])) for side in goal.to_measure}
            recorded = executor.record(batch, goal.shots)
            shots |= {side: Shots(recorded.pop(side), goal.rng) for side in goal.to_measure}
        return shots, known, width, executor.shots

    def analyse(self, goal: Goal, data: Any) -> Result:
        """Sum the windows."""
        shots, known, width, spent = data
        result = as_result(analysed(goal, shots, known, width), goal)
        value = goal.quantity.value(goal.quantity.possible(result.objective, 0, goal.size))
        goal.report(Snapshot(1, 1, value, (), spent))
        return result


def chain_settings(num_qubits: int, width: int) -> np.ndarray:
    """Return settings, with 0, 1 and 2 for X, Y and Z, that measure every window equally.

    They are the sequences of a shift register. Any four neighbours, or five for a width over 3,
    meet each of their settings once, so windows of one qubit more can check the sum. Settings
    that merely repeated along the chain would keep many distant pairs in equal bases. Here a pair
    meets all nine of its settings, unless its distance is a multiple of 40.
    """
    memory = 4 if width <= 3 else 5
    columns = list(np.array(list(product(range(3), repeat=min(memory, num_qubits)))).T)
    while len(columns) < num_qubits:
        columns.append(np.dot(_RECURRENCES[memory], columns[-memory:]) % 3)
    return np.array(columns).T
