"""The variational loop: ask for p_θ, p_β and p_χ, compute λ_opt, update the angles, measure."""

import numpy as np

from ...execution.executor import Executor
from ...inference.error_budget import at_node_zero
from ...inference.result import Result
from ..goal import Goal
from .descent import optimiser_for
from .final import measure_frozen
from .findings import with_errors
from .recipe import Recipe
from .training import Training


def run(goal: Goal, executor: Executor, recipe: Recipe) -> Result:
    """Train Z = U Λ V at every node, freeze it, and measure the score on fresh shots."""
    if goal.divergence.t == 0:
        return at_node_zero(recipe.name)
    training = Training(goal, executor, recipe)
    budget, parameters = training.budget, training.starting_angles()
    choose, optimiser = training.chooser(), optimiser_for(training)
    singular_values = -np.ones((len(parameters), 2**goal.num_qubits))

    for shots in budget.steps:
        # Ask for p_θ, p_β and p_χ at every node and every shift of the angles, in one batch.
        batch = training.measure(parameters, singular_values, shots, shifts=True)
        # Compute λ_opt from the unshifted rows.
        singular_values = choose(batch.centre)
        training.record(batch.centre.losses(singular_values))
        # Update the angles along the gradient that the shifted rows give.
        parameters = parameters + optimiser(parameters, singular_values, batch)

    final = None  # the paper stops here, and averages its last losses
    if recipe.final != "history":
        # Choose λ once more at the last angles. Then measure the witness of the frozen Z.
        batch = training.measure(parameters, singular_values, budget.settle, shifts=False)
        singular_values = choose(batch.centre)
        training.record(batch.centre.losses(singular_values))
        final = measure_frozen(training, parameters, singular_values, batch.centre)
    return with_errors(training, optimiser.recent, batch.centre, singular_values, final)
