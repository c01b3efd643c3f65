"""Purity, Rényi-2 entropy and the fidelity with a pure state, straight from the shots."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..circuits.settings import pauli_settings
from ..data.records import Records, Side
from ..errors import InputError, spell_checked
from ..execution.executor import Executor
from ..inference.goal import Goal
from ..inference.overlaps import MAX_QUBITS, overlap
from ..inference.progress import Snapshot
from ..inference.result import Result
from ..quantities.base import Quantity
from ..quantities.renyi import Fidelity, Purity, RenyiEntropy
from ..states.known import KnownState
from .base import TwoSteps

_Data: TypeAlias = tuple[tuple[Records, ...], int]
# Readout calibration takes up to this part of the shots.
_CALIBRATION = 0.25


@spell_checked
@dataclass(frozen=True)
class Direct(TwoSteps):
    """Means of Pauli strings, with no fit, on up to 12 qubits.

    It serves the purity, the Rényi-2 entropy, and the fidelity with a known pure state. Its
    estimate of Tr ρ² or Tr ρσ has no bias, and it takes one job of one-qubit gates.

    Example:
        >>> import qre_qiskit as qre
        >>> found = qre.purity([[0.75, 0], [0, 0.25]], method=qre.Direct(), shots=1e5, seed=1)
        >>> round(found.value, 1)
        0.6
    """

    stored_as = "Direct"

    def default_shots(self, num_qubits: int, *, shots_are_free: bool) -> int:
        """Return a million."""
        return 10**6

    def least_shots(self, goal: Goal) -> int:
        """Return enough to give a first idea of the error."""
        return 1000 * goal.num_qubits

    def acquire(self, goal: Goal, executor: Executor) -> _Data:
        """Measure settings that are chosen beforehand, unless the counts are given."""
        if not is_direct(goal.quantity, dict(goal.known)):
            raise InputError(
                "The direct method gives the purity, the Rényi-2 entropy, and the fidelity with a "
                "known pure state. Leave `method` out for this question."
            )
        if goal.num_qubits > MAX_QUBITS:
            raise InputError(
                f"The direct method is limited to {MAX_QUBITS} qubits, and this state has "
                f"{goal.num_qubits}. Keep fewer with `qubits=` or `subsystem`."
            )
        if not goal.to_measure:
            (state,) = goal.counted.values()
            if goal.known and any(not x.is_pauli for x in state.parts):
                raise InputError("The direct method needs X, Y and Z settings for a fidelity.")
            return state.parts, 0
        if goal.conditions.extrapolated:
            raise InputError(
                'The direct method does not extrapolate to zero noise. Use mitigation="readout".'
            )
        return self.extend(goal, executor, ((), 0))

    def extend(self, goal: Goal, executor: Executor, data: _Data) -> _Data:
        """Spend what is left of the goal's shots, on settings that are drawn afresh."""
        (side,), shots = goal.to_measure, goal.shots - executor.shots
        usable = int(shots * (1 - _CALIBRATION * goal.conditions.readout))
        design = executor.decide(
            lambda: {"settings": pauli_settings(goal.num_qubits, 1, usable, goal.rng)[0]}
        )
        batch = {side: (design["settings"], np.ones(len(design["settings"]), dtype=int))}
        return (*data[0], *executor.record(batch, shots)[side]), executor.shots

    def analyse(self, goal: Goal, data: _Data) -> Result:
        """Add up the strings."""
        parts, spent = data
        found = overlap(parts, next((state.matrix for state in goal.known.values()), None))
        # The variance grows with the truth, as a count's does, so the interval is like Wilson's.
        z = goal.quantile
        lean = z**2 * found.growth / 4
        reach = lean + math.sqrt(z**2 * found.variance + lean**2)
        stderr, quantity = math.sqrt(found.variance), goal.quantity
        value = quantity.value(quantity.possible(found.value, stderr, goal.size))
        goal.report(Snapshot(1, 1, value, (), spent))
        sampled = (
            "The settings do not cover every Pauli string, and are taken to be a random choice."
        )
        return Result(
            method="direct",
            objective=found.value,
            stderr=stderr,
            reach=(reach, reach),
            influence=found.influence,
            notes=(sampled,) * found.is_sampled,
        )


def is_direct(quantity: Quantity, known: dict[Side, KnownState]) -> bool:
    """Tell whether a quantity is a function of Tr ρ², or of Tr ρσ for a known σ."""
    if isinstance(quantity, Fidelity):
        return any(np.isfinite(state.eigensystem[0]).sum() == 1 for state in known.values())
    return isinstance(quantity, Purity | RenyiEntropy) and quantity.parameter in (None, 2)
