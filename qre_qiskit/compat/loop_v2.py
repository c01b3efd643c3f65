"""The loop in run folders of formats 1 and 2, so that one left half done can finish.

Their warm start had a first stage and fits of its own. Only the choice of measurements is kept.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..circuits.bases import diagonals, local_bases, pauli_probe, pauli_rows
from ..circuits.probe import Request
from ..data.records import Side
from ..inference.fits.tables import tallies
from ..inference.fits.tomography import Likelihood
from ..inference.goal import UNLIMITED_SHOTS, Goal
from ..inference.tangent import without_padding
from ..methods.variational.batch.known import States
from ..methods.variational.recipe import Pace

VERSIONS = (1, 2)
WARM_PACE = Pace(stages=(0.35, 0, 0.15, 0.05, 0.45), growth=1, spread=0)
WARM_NODES, WARM_ITERATIONS = 6, 3
_SHARES: dict[Side, int] = {"rho": 2, "sigma": 3}
_HEDGES = {"rho": 0.5, "sigma": 1.0}


def as_released(method: Any, stored: Mapping[str, Any]) -> Any:
    """Return a `Variational` as a folder with these settings holds it, if they meant the same."""
    measure = method.measure or "eigenbasis"
    if "measure" not in stored and measure == "eigenbasis":
        measure = None
    return replace(method, warm_start=bool(method.warm_start), measure=measure)


class FirstStage:
    """Every Pauli setting on each state, and hedged fits.

    Attributes:
        fits: ρ and σ.
    """

    def __init__(self, goal: Goal, states: States, shots: int) -> None:
        probe, self._rows = pauli_probe(goal.num_qubits), pauli_rows(goal.num_qubits)
        requests = [
            Request(side, probe, self._rows, np.full(len(self._rows), shares))
            for side, shares in _SHARES.items()
        ]
        self._counts = states.measure(requests, shots)
        self.fits = []
        for side, counts in zip(_SHARES, self._counts, strict=True):
            if side in states.known:
                self.fits.append(states.known[side] + 1e-13 * np.eye(2**goal.num_qubits))
            else:
                fits = Likelihood.of_paulis(tallies(counts)[None], counts.readout)
                self.fits.append(without_padding(fits.fit(_HEDGES[side]), goal.size)[0])

    def advance(self, rng: np.random.Generator) -> None:
        """Draw what their bootstrap drew, since later choices came from the same generator."""
        for counts, state in zip(self._counts, self.fits, strict=True):
            read = diagonals(state, local_bases(self._rows))
            read = np.maximum(read if counts.readout is None else counts.readout.distort(read), 0)
            read = np.tile(read / read.sum(axis=1, keepdims=True), (16, 1, 1))
            rng.multinomial(np.minimum(counts.shots, UNLIMITED_SHOTS).astype(np.int64), read)
