"""The loop's final stage: with every Z frozen, the score on fresh shots is a valid bound."""

from dataclasses import replace

import numpy as np

from ...circuits.dense import dagger, unitaries
from ...data.records import Side
from ...inference.result import FinalStage
from ...inference.witness import Observable, witness
from ..natural_gradient import matrices, split
from ..witnessing import WITNESS_SHARES, by_local_witness, in_eigenbases, measure_folded
from .loss import Distributions
from .nodes import NodeBatch
from .training import Training

# A guess at a state has this much of I/d, so that no outcome is taken to be impossible.
_GUESS_MIXING = 0.02


def measure_frozen(
    training: Training, parameters: np.ndarray, singular_values: np.ndarray, settled: Distributions
) -> FinalStage:
    """Spend the rest of the budget on the witness, or on each node's own circuits."""
    if training.recipe.final == "nodes":
        return _node_by_node(training, parameters, singular_values)
    states, quadrature, shots = training.states, training.quadrature, training.budget.final
    frozen = matrices(training.recipe.ansatz, parameters, singular_values)
    on_rho, on_sigma = witness(frozen, quadrature.t, quadrature.coefficients)
    if states.shift is not None:
        on_rho = Observable(*np.linalg.eigh(on_rho.matrix + states.shift))
    observables: dict[Side, Observable] = {"rho": on_rho, "sigma": on_sigma}
    constant = sum(float(observables.pop(side).mean(known)) for side, known in states.known.items())
    if training.recipe.measure == "local":
        wanted = {side: observable.matrix for side, observable in observables.items()}
        guesses = _guesses(training, parameters, settled)
        final = by_local_witness(training.executor, wanted, guesses, shots)
    else:
        shares = dict.fromkeys(observables, WITNESS_SHARES // len(observables))
        final = in_eigenbases(training.executor, observables, shares, shots)
    return replace(final, constant=constant)


def _guesses(
    training: Training, parameters: np.ndarray, settled: Distributions
) -> dict[Side, np.ndarray]:
    """Guess each state from its diagonal in every node's basis. A poor guess only adds noise."""
    ansatz, d = training.recipe.ansatz, settled.p_beta.shape[1]
    theta, beta, _ = split(parameters)
    bases = unitaries(ansatz, ansatz.angles(np.array([beta, theta])))
    diagonals = np.maximum([settled.p_beta, settled.p_theta], 0)[:, :, None]
    seen = training.warm.fits if training.warm else (bases * diagonals @ dagger(bases)).mean(axis=1)
    rho, sigma = ((1 - _GUESS_MIXING) * each + _GUESS_MIXING * np.eye(d) / d for each in seen)
    return {"rho": rho, "sigma": sigma}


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
