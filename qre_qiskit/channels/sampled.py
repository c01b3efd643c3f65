"""A code's coherent information from samples."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..api.answering import answer
from ..api.question import Question
from ..results.estimate import Estimate
from .circuits import qubits_for, state_pair


class Reading(NamedTuple):
    """An estimate of D(ρ_L‖ρ_R), and what it says of the code in bits per use."""

    estimate: Estimate
    value: float
    stderr: float
    lower_bound: float | None


def measure(
    code: QuantumCircuit, kraus: np.ndarray, uses: int, options: dict[str, Any], call: Any = None
) -> Reading:
    """Estimate the divergence with these options. A run folder also keeps `call`."""
    question = replace(Question.chosen(*state_pair(code, kraus, uses)), call=call)
    estimate = answer(question, {"method": "pilot", **options})
    return reading_of(estimate, code.num_qubits - uses * qubits_for(kraus.shape[2]), uses)


def reading_of(estimate: Estimate, references: int, uses: int) -> Reading:
    """Take log d_R off the divergence, for a reference of so many qubits."""
    bound = estimate.lower_bound
    return Reading(
        estimate,
        (estimate.value - references) / uses,
        estimate.stderr / uses,
        None if bound is None else (bound - references) / uses,
    )
