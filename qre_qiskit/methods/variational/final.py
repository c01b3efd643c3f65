"""The loop's final stage: with every Z frozen, the objective on fresh shots is a valid bound."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...circuits.dense import dagger, unitaries
from ...compat import loop_v2
from ...data.records import Side
from ...inference.result import FinalStage
from ...inference.scoring import Quadrature, offset
from ...inference.witness import Observable, witness
from ...quantities.divergences import Spectrum
from ..natural_gradient import matrices, split
from ..witnessing import WITNESS_SHARES, by_local_witness, in_eigenbases, measure_folded
from .batch.interpolation import Interpolation, interpolation, stand_in
from .batch.nodes import NodeBatch
from .gap import excess_loss, paired
from .training import Trained, Training

# A guess at a state has this much of I/d, so that no outcome is taken to be impossible.
_GUESS_MIXING = 0.02


def measure_frozen(training: Training, trained: Trained) -> Trained:
    """Spend the rest of the budget on the witness, or on each node's own circuits."""
    goal, executor, shots = training.goal, training.executor, training.budget.final
    if trained.recipe.final == "nodes":
        return replace(trained, final=_node_by_node(training, trained))
    design = executor.decide(lambda: _witness(training, trained))
    observables = {
        s: Observable(design[f"{s}_values"], design[f"{s}_basis"]) for s in goal.to_measure
    }
    if training.warm and goal.format_version not in loop_v2.VERSIONS:
        return replace(trained, rounds=training.warm.second_round(observables, design["constant"]))
    if "weights" in design:
        stored = Interpolation(*(design[name] for name in Interpolation._fields))
        trained = replace(trained, interpolation=stored)
    if trained.recipe.measure == "local":
        wanted = {side: observable.matrix for side, observable in observables.items()}
        final = by_local_witness(executor, wanted, _guesses(training, trained), shots)
    else:
        shares = dict.fromkeys(observables, WITNESS_SHARES // len(observables))
        final = in_eigenbases(executor, observables, shares, shots)
    return replace(trained, final=replace(final, constant=design["constant"]))


def _witness(training: Training, trained: Trained) -> dict[str, Any]:
    """Return the observable on each prepared state, the constant, and how they were made."""
    recipe, quadrature, states = trained.recipe, trained.quadrature, training.states
    operators = matrices(recipe.ansatz, trained.parameters, trained.singular_values)
    design: dict[str, Any] = {}
    if recipe.witness_nodes and (trained.recent or training.warm):
        t, divergence = quadrature.t, quadrature.divergence
        if training.warm:
            spectrum = Spectrum.of(training.warm.fits[0], training.warm.fits[1])
            noise = training.warm.excess_loss(operators, t)
        else:
            settled = trained.settled
            spectrum = stand_in(paired(settled.p_beta, settled.p_theta, settled.shots))
            _, hidden = excess_loss(recipe.ansatz, trained.recent, trained.uncertainty)
            noise = hidden + settled.noise_cost(trained.singular_values)
        rule = divergence.rule(recipe.witness_nodes, recipe.fixed_node)
        quadrature = Quadrature(divergence, rule)
        combination = interpolation(t, quadrature, spectrum, noise)
        operators = combination(operators)
        design = combination._asdict()
    on_rho, on_sigma = witness(operators, quadrature.t, quadrature.coefficients)
    if states.shift is not None:
        on_rho = Observable(*np.linalg.eigh(on_rho.matrix + states.shift))
    observables: dict[Side, Observable] = {"rho": on_rho, "sigma": on_sigma}
    known = sum(float(observables.pop(side).mean(state)) for side, state in states.known.items())
    for side, observable in observables.items():
        design |= {f"{side}_values": observable.values, f"{side}_basis": observable.basis}
    return design | {"constant": known + offset(training.goal)}


def _guesses(training: Training, trained: Trained) -> dict[Side, np.ndarray]:
    """Guess each state from its diagonal in every node's basis. A poor guess only adds noise."""
    ansatz, settled = trained.recipe.ansatz, trained.settled
    d = settled.p_beta.shape[1]
    theta, beta, _ = split(trained.parameters)
    bases = unitaries(ansatz, ansatz.angles(np.array([beta, theta])))
    diagonals = np.maximum([settled.p_beta, settled.p_theta], 0)[:, :, None]
    seen = training.warm.fits if training.warm else (bases * diagonals @ dagger(bases)).mean(axis=1)
    rho, sigma = ((1 - _GUESS_MIXING) * each + _GUESS_MIXING * np.eye(d) / d for each in seen)
    return {"rho": rho, "sigma": sigma}


def _node_by_node(training: Training, trained: Trained) -> FinalStage:
    """Measure each node's p_θ, p_β and p_χ once more, and sum -k_j (1 + L_j) / t_j."""
    states, circuits, shots = training.states, training.circuits, training.budget.final
    values = training.executor.decide(lambda: {"values": trained.singular_values})["values"]
    requests, overlaps = circuits.requests(trained.parameters, values, shifts=False)
    factors = -trained.quadrature.coefficients / circuits.t
    terms, dampings = [], []
    constant = float(factors.sum()) + offset(training.goal)
    for weight, counts in measure_folded(training.executor, states.to_submit(requests), shots):
        batch = NodeBatch(circuits, states.completed(requests, counts), overlaps)
        new_terms, new_constant = batch.terms(values, weight * factors)
        terms += new_terms
        constant += new_constant
        dampings.append(batch.damping)
    return FinalStage(terms, constant, dampings[0])
