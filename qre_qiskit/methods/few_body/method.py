"""The few-body method: 85 settings measure every three qubits, and a Hamiltonian is fitted."""

from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np

from ...data.records import PAULI_BASES, Records, Side
from ...errors import InputError, spell_checked
from ...execution.executor import Executor
from ...inference.goal import Goal
from ...inference.progress import Snapshot
from ...inference.result import Result
from ...states.matrices import MAX_MATRIX_QUBITS as MAX_QUBITS
from ..base import TwoSteps
from .analysis import LEAST_TERM, analysed
from .fit import Model
from .means import FEWEST_SHOTS, Shots
from .strings import letters, strings_on, summed, traces, weights

Data: TypeAlias = dict[Side, tuple[Records, ...]]

QUANTITIES = ("relative_entropy", "entropy", "mutual_information", "coherence")
# The error in σ's small eigenvalues costs most, so σ gets more of the shots.
_SHARES = {"rho": 2, "sigma": 3}
# All X, all Y and all Z get a third of the shots, which halves the variance of an XX, YY or ZZ.
_UNIFORM_SHARES = 12
# A known σ's terms on three qubits or more are measured if they are this few.
_MOST_TERMS = 200
# Each setting in other bases than X, Y and Z is a row of every least-squares problem.
_MOST_SETTINGS = 100_000


@spell_checked
@dataclass(frozen=True)
class FewBody(TwoSteps):
    """A fit of the state's few-body Hamiltonian, for up to ten qubits in any geometry.

    It gives the relative entropy, the entropy, the mutual information and the coherence, from
    one-qubit gates alone. Thermal states suit it. The fit is tested against every outcome, and a
    state that fails gets a warning and an interval that needs no model.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> terms = [("ZZ", [i, j], -1 / (i - j)) for i in range(6) for j in range(i)]
        >>> ions = SparsePauliOp.from_sparse_list(terms, 6)
        >>> warm = qre.State(qre.Gibbs(ions, 0.2))
        >>> round(qre.relative_entropy(warm, qre.Gibbs(ions, 0.5), seed=1).value, 1)
        0.9
    """

    stored_as = "FewBody"

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return 1.5 million, as windows do, or ten million on a simulator."""
        return 10**7 if shots_are_free else 1_500_000

    def acquire(self, goal: Goal, executor: Executor) -> Data:
        """Check everything that can be checked, and measure once."""
        if goal.quantity.name not in QUANTITIES:
            raise InputError(
                f"The few-body method cannot estimate {goal.quantity.name}. It gives "
                f"{', '.join(QUANTITIES)}. Leave `method` out."
            )
        if goal.num_qubits > MAX_QUBITS:
            raise InputError(
                f"The few-body method diagonalises the whole state, and is limited to {MAX_QUBITS} "
                f'qubits, but this one has {goal.num_qubits}. Use method="windows", or keep fewer.'
            )
        if goal.to_measure and goal.conditions.extrapolated:
            raise InputError(
                "The few-body method measures the state as it is prepared, with one-qubit gates "
                'alone, and does not extrapolate to zero noise. Use mitigation="readout".'
            )
        if "sigma" in goal.known and not goal.known["sigma"].has_full_rank:
            raise InputError(
                "The few-body method needs a known σ of full rank. With this one the divergence is "
                'infinite unless ρ lies in its support. Mix some noise into σ, or use "windows".'
            )
        for side, state in goal.counted.items():
            if problem := missing(state.parts):
                raise InputError(f"The counts of {side} do not suit a few-body fit: {problem}.")
        return self.extend(goal, executor, {side: s.parts for side, s in goal.counted.items()})

    def extend(self, goal: Goal, executor: Executor, data: Data) -> Data:
        """Spend what is left of `goal.shots` on one more batch."""
        if not goal.to_measure:
            return data
        rows, shares = settings(goal.num_qubits, _start(goal).strings)
        sides = _SHARES if len(goal.to_measure) == 2 else dict.fromkeys(goal.to_measure, 1)
        needed = FEWEST_SHOTS * shares.sum() * sum(sides.values())
        goal.require_shots(executor.shots + 2 * needed, "few-body")
        batch = {side: (rows, shares * sides[side]) for side in goal.to_measure}
        recorded = executor.record(batch, goal.shots - executor.shots)
        return data | {side: data.get(side, ()) + recorded[side] for side in goal.to_measure}

    def analyse(self, goal: Goal, data: Data) -> Result:
        """Fit the shots, and check the fit."""
        parts = {side: [part for part in data[side] if part.shots] for side in sorted(data)}
        result = analysed(goal, parts, _start(goal, Shots(parts.get("rho") or parts["sigma"])))
        value = goal.quantity.value(goal.quantity.possible(result.objective, 0, goal.size))
        spent = sum(part.shots for side in goal.to_measure for part in data[side])
        goal.report(Snapshot(1, 1, value, (), spent))
        return result


def missing(parts: tuple[Records, ...]) -> str | None:
    """Say what keeps counts from giving every mean on one or two qubits, if anything does."""
    n, count = parts[0].num_qubits, sum(len(part.settings) for part in parts)
    if count > _MOST_SETTINGS and any(len(part.bases) > len(PAULI_BASES) for part in parts):
        return f"they have {count:,} settings beyond X, Y and Z. The limit is {_MOST_SETTINGS:,}"
    strings = strings_on(n, 1, 2)
    for absent in letters(strings[np.isinf(Shots(parts).means(strings)[1])], n):
        name = " ".join(f"{'IXYZ'[absent[qubit]]}{qubit}" for qubit in np.flatnonzero(absent))
        return f"under {FEWEST_SHOTS} shots measure {name}. Take more, in more settings"
    return None


def settings(num_qubits: int, strings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return settings, with 0, 1 and 2 for X, Y and Z, and each one's share of the shots.

    The qubits are ten points of an elliptic quadric modulo 3, no three of them on a line. So the
    81 linear forms give any three qubits each of their settings three times. All X and Y X … X
    show a GHZ state's phase. More are added for any of `strings` that these do not measure.
    """
    points = [(1, x, y, x * x + y * y) for x, y in product(range(3), repeat=2)] + [(0, 0, 0, 1)]
    array = np.array(list(product(range(3), repeat=4))) @ np.transpose(points[:num_qubits]) % 3
    uniform = np.tile(np.arange(3)[:, None], (_UNIFORM_SHARES, num_qubits))
    rows = np.vstack([array, uniform, np.eye(1, num_qubits, dtype=int)])
    for wanted in letters(strings, num_qubits) - 1:
        # The array's rows stay as they are. A new row keeps -1 on qubits that are still free.
        fits = ((rows == wanted) | (wanted < 0) | (rows < 0)).all(axis=1)
        if fits.any():
            rows[fits.argmax()] = np.maximum(rows[fits.argmax()], wanted)
        else:
            rows = np.vstack([rows, wanted])
    return np.unique(rows % 3, axis=0, return_counts=True)


def _start(goal: Goal, shots: Shots | None = None) -> Model:
    """Return where the fits begin, with a known σ's terms as strings and the rest of ln σ fixed.

    Terms that are too many, or that `shots` do not measure, are then taken to be in ρ as they are
    in σ. They cancel in the witness, so the bound holds for any σ.
    """
    n, known = goal.num_qubits, goal.known.get("sigma")
    logarithm = known.logarithm if known else np.zeros((2**n, 2**n), complex)
    coefficients = traces(logarithm) / 2**n
    strings = np.flatnonzero(np.abs(coefficients[1:]) > LEAST_TERM) + 1
    if (weights(strings) > 2).sum() > _MOST_TERMS:
        strings = strings[weights(strings) <= 2]
    if shots:
        strings = strings[np.isfinite(shots.means(strings)[1])]
    free = np.append(strings, 0)
    return Model.flat(logarithm - summed(free, coefficients[free], n), strings)
