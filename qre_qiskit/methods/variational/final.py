"""The loop's final stage: with every Z frozen, the score on fresh shots is a valid bound."""

import numpy as np

from ...circuits.bases import basis_probe
from ...circuits.dense import dagger
from ...execution.requests import Request
from ..inference.final import FinalStage, by_witness, measure_folded
from ..inference.statistics import Term
from ..inference.witness import Observable, witness
from ..natural_gradient import matrices
from .loss import Distributions
from .nodes import NodeBatch
from .training import Training


def measure_frozen(
    training: Training, parameters: np.ndarray, singular_values: np.ndarray, settled: Distributions
) -> FinalStage:
    """Spend the rest of the budget on the witness, or on each node's own circuits."""
    if training.recipe.final == "nodes":
        return _node_by_node(training, parameters, singular_values)
    states, quadrature, shots = training.states, training.quadrature, training.budget.final
    frozen = matrices(training.recipe.ansatz, parameters, singular_values)
    on_rho, on_sigma = witness(frozen, quadrature.t, quadrature.coefficients)
    if not states.known:
        return by_witness(training.executor, (on_rho, on_sigma), shots)
    if states.shift is not None:
        on_rho = Observable(
            *np.linalg.eigh(on_rho.basis * on_rho.values @ dagger(on_rho.basis) + states.shift)
        )
    sides = {"rho": on_rho, "sigma": on_sigma}
    constant = sum(float(sides.pop(side).mean(state)) for side, state in states.known.items())
    ((side, observable),) = sides.items()
    request = Request(
        side, basis_probe(observable.basis, "witness"), np.empty((1, 0)), np.array([20])
    )
    folded = measure_folded(training.executor, [request], shots)
    return FinalStage([Term(c, w * observable.values[None]) for w, (c,) in folded], constant)


def _node_by_node(
    training: Training, parameters: np.ndarray, singular_values: np.ndarray
) -> FinalStage:
    """Measure each node's p_θ, p_β and p_χ once more, and sum -k_j (1 + L_j) / t_j."""
    states, circuits, shots = training.states, training.circuits, training.budget.final
    requests, overlaps = circuits.requests(parameters, singular_values, shifts=False)
    factors = -training.quadrature.coefficients / circuits.t
    terms, constant, dampings = [], float(factors.sum()), []
    for weight, counts in measure_folded(training.executor, states.to_submit(requests), shots):
        batch = NodeBatch(circuits, states.completed(requests, counts), overlaps)
        new_terms, new_constant = batch.terms(singular_values, weight * factors)
        terms += new_terms
        constant += new_constant
        dampings.append(batch.damping)
    return FinalStage(terms, constant, dampings[0])
