"""The final stage without a witness, which needs no matrix."""

import numpy as np

from ...execution.executor import Executor
from ..inference.final import FinalStage, measure_folded
from .nodes import NodeBatch, NodeCircuits


def node_by_node(
    executor: Executor,
    circuits: NodeCircuits,
    parameters: np.ndarray,
    singular_values: np.ndarray,
    coefficients: np.ndarray,
    shots: int,
) -> FinalStage:
    """Measure each node's p_θ, p_β and p_χ once more, and sum -k_j (1 + L_j) / t_j."""
    requests, overlaps = circuits.requests(parameters, singular_values, shifts=False)
    factors = -coefficients / circuits.t
    terms, constant, dampings = [], float(factors.sum()), []
    for weight, counts in measure_folded(executor, requests, shots):
        batch = NodeBatch(circuits, counts, overlaps)
        new_terms, new_constant = batch.terms(singular_values, weight * factors)
        terms += new_terms
        constant += new_constant
        dampings.append(batch.damping)
    return FinalStage(terms, constant, dampings[0])
