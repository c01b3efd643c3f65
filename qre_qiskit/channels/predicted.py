"""Confirming a code that is too large for a pilot: the code itself says which bases to measure.

The prediction only chooses the witness. The value and its bound come from counts, and the bound
holds for any witness, so a wrong prediction can weaken a confirmation but cannot fake one.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from ..errors import Caution, InputError
from ..execution.executor import Executor
from ..inference.goal import Goal
from ..inference.result import Result
from ..inference.scoring import Quadrature
from ..inference.statistics import stderr
from ..inference.witness import Observable, optimal_operators, witness
from ..methods.pilot.method import Pilot
from ..methods.witnessing import WITNESS_SHARES, by_witness, overhead
from ..quantities.divergences import Spectrum
from .circuits import qubits_for, sampled_qubits
from .objective import isometry

_MAX_QUBITS = 8
_MAX_NODES = 512
# The entries of every node's operator together.
_MAX_ENTRIES = 2**22


@dataclass(frozen=True, kw_only=True, eq=False)
class Predicted(Pilot):
    """A pilot whose first round is replaced by the ρ_L and ρ_R that dense algebra predicts."""

    states: tuple[np.ndarray, np.ndarray]
    stored_as = "Predicted"

    @classmethod
    def of(cls, code: QuantumCircuit, kraus: np.ndarray, uses: int) -> "Predicted":
        """Predict the states of `state_pair`."""
        if (size := sampled_qubits(code, kraus, uses)) > _MAX_QUBITS:
            raise InputError(
                f"This code's reference and outputs take {size} qubits, and the limit for a "
                f"confirmation is {_MAX_QUBITS}. Use fewer uses, or a code of lower rank."
            )
        spare = [(0, 2 ** qubits_for(levels) - levels) for levels in kraus.shape[1:]]
        dilation = isometry(np.pad(kraus, [(0, 0), *spare]), uses)
        sent = np.tensordot(Statevector(code).data.reshape(-1, len(dilation)), dilation, 1)
        joint, output = sent.reshape(2**size, -1), np.hstack(list(sent))
        mixed = np.eye(len(sent)) / len(sent)
        return cls(states=(joint @ joint.conj().T, np.kron(mixed, output @ output.conj().T)))

    def acquire(self, goal: Goal, executor: Executor) -> Any:
        """Spend every shot on the witness."""
        goal.require_shots(2 * WITNESS_SHARES * overhead(executor), "predicted")
        dimension = 2**goal.num_qubits
        nodes = goal.nodes or min(_MAX_NODES, _MAX_ENTRIES // dimension**2)
        quadrature = Quadrature(goal.divergence, goal.divergence.rule(nodes, 0))
        # Full rank keeps the witness's range, and so the bound's margin, small.
        hedge = 0.1 / math.sqrt(goal.shots)
        rho, sigma = ((1 - hedge) * s + hedge * np.eye(dimension) / dimension for s in self.states)

        def choose() -> dict[str, np.ndarray]:
            operators = optimal_operators(rho, sigma, quadrature.t)
            both = witness(operators, quadrature.t, quadrature.coefficients)
            return {
                "values": np.array([x.values for x in both]),
                "bases": np.array([x.basis for x in both]),
            }

        on_rho, on_sigma = map(Observable, *executor.decide(choose).values())
        final = by_witness(executor, (on_rho, on_sigma), goal.shots)
        return final, quadrature, Spectrum.of(rho, sigma), hedge

    def analyse(self, goal: Goal, data: Any) -> Result:
        """Take the witness's mean for the value."""
        final, quadrature, spectrum, hedge = data
        warning = (
            "The bases suit the ideal code and many shots, so the value may be low. Rely on "
            "`lower_bound`."
        )
        return Result(
            method="predicted",
            objective=final.score,
            stderr=stderr(final.terms),
            final=final,
            # Noise changes the states, and nothing was measured that could tell by how much.
            gap=math.inf if goal.conditions.noisy else hedge,
            quadrature=quadrature,
            quadrature_error=quadrature.error(spectrum),
            q2=float(spectrum.power(2)),
            gap_warning=Caution("predicted-bases", warning),
        )
