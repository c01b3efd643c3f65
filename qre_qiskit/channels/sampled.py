"""A code's coherent information from samples."""

from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from ..api.result import Estimate
from .circuits import qubits_for, state_pair


class Reading(NamedTuple):
    """An estimate of D(ρ_L‖ρ_R), and what it says of the code in bits per use."""

    estimate: Estimate
    value: float
    stderr: float
    lower_bound: float | None


def measure(code: QuantumCircuit, kraus: np.ndarray, uses: int, options: dict[str, Any]) -> Reading:
    """Estimate the divergence with these options, and take off log d_R."""
    from ..api.functions import relative_entropy

    estimate = relative_entropy(*state_pair(code, kraus, uses), **{"method": "pilot", **options})
    references = code.num_qubits - uses * qubits_for(kraus.shape[2])
    bound = estimate.lower_bound
    return Reading(
        estimate,
        (estimate.value - references) / uses,
        estimate.stderr / uses,
        None if bound is None else (bound - references) / uses,
    )
