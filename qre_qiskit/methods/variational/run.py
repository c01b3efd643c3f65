"""The variational loop: ask for p_θ, p_β and p_χ, compute λ_opt, update the angles, measure."""

import numpy as np

from ...execution.executor import Executor
from ...inference.goal import Goal
from .descent import optimiser_for
from .final import measure_frozen
from .recipe import Recipe
from .training import Trained, Training


def run(goal: Goal, executor: Executor, recipe: Recipe) -> Trained | None:
    """Train Z = U Λ V at every node, freeze it, and measure the objective on fresh shots."""
    if goal.divergence.t == 0:
        return None
    training = Training(goal, executor, recipe)
    budget, parameters = training.budget, training.starting_angles()
    choose, optimiser = training.chooser(), optimiser_for(training)
    singular_values = -np.ones((len(parameters), 2**goal.num_qubits))

    for shots in budget.steps:
        # Ask for p_θ, p_β and p_χ at every node and every shift of the angles, in one batch.
        parameters, batch = training.measure(parameters, singular_values, shots, shifts=True)
        # Compute λ_opt from the unshifted rows.
        singular_values = choose(batch.centre)
        training.record(batch.centre.losses(singular_values))
        # Update the angles along the gradient that the shifted rows give.
        parameters = parameters + optimiser(parameters, singular_values, batch)

    if recipe.final == "history":  # the paper stops here, and averages its last losses
        return training.frozen(parameters, singular_values, batch, optimiser.recent)
    # Choose λ once more at the last angles. Then measure the witness of the frozen Z.
    parameters, batch = training.measure(parameters, singular_values, budget.settle, shifts=False)
    singular_values = choose(batch.centre)
    training.record(batch.centre.losses(singular_values))
    trained = training.frozen(parameters, singular_values, batch, optimiser.recent)
    return measure_frozen(training, trained)
