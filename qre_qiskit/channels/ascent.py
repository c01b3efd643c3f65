"""L-BFGS for many starts in step. SciPy's takes one start a call, and spends most of it waiting."""

from collections.abc import Callable

import numpy as np

_MEMORY = 8
_SUFFICIENT_GAIN = 1e-4
_BACKTRACK = 0.25
_PATIENCE = 3

Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def climb(
    function: Objective,
    starts: np.ndarray,
    *,
    iterations: int,
    rtol: float,
    atol: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Maximise from each start. No value ever falls.

    Args:
        function: From a stack of complex arrays to their values and gradients.
        starts: Such a stack.
        iterations: The most evaluations for one start.
        rtol: A start is finished when a few steps in a row change its value by less than this
            fraction of it, plus `atol`.
        atol: See `rtol`.

    Returns:
        The values and the points reached.
    """

    def evaluate(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = function(rows.view(complex).reshape(-1, *starts.shape[1:]))
        return values, gradients.reshape(len(rows), -1).view(float)

    points = np.array(starts, dtype=complex, order="C").reshape(len(starts), -1).view(float)
    values, gradients = evaluate(points)
    active = np.arange(len(points))
    # From here on, every array but `points` and `values` has a row for each active start.
    moves, turns = np.zeros((2, len(points), _MEMORY, points.shape[1]))
    scales, lengths, idle = np.ones(len(points)), np.ones(len(points)), np.zeros(len(points))
    for _ in range(iterations):
        move = lengths[:, None] * _direction(gradients, moves, turns, scales)
        trials, trial_gradients = evaluate(points[active] + move)
        gain = trials - values[active]
        accepted = gain > _SUFFICIENT_GAIN * np.abs(np.vecdot(move, gradients))
        turn = gradients - trial_gradients
        curvature = np.vecdot(move, turn)
        curved = accepted & (curvature > 1e-10 * np.vecdot(move, move))
        # Dividing by the root makes each remembered pair's product 1.
        root = np.sqrt(curvature[curved, None])
        for memory, newest in ((moves, move), (turns, turn)):
            memory[curved, 1:] = memory[curved, :-1]
            memory[curved, 0] = newest[curved] / root
        scales[curved] = curvature[curved] / np.vecdot(turn, turn)[curved]
        # Where the surface curves upwards there is nothing to remember, so lengthen the step.
        lengths = np.where(curved, 1, lengths * np.where(accepted, 2, _BACKTRACK))
        points[active[accepted]] += move[accepted]
        values[active[accepted]] = trials[accepted]
        gradients[accepted] = trial_gradients[accepted]
        idle = np.where(np.abs(gain) < atol + rtol * np.abs(trials), idle + 1, 0)
        going = idle < _PATIENCE
        if not going.any():
            break
        if not going.all():
            kept: list[np.ndarray] = [active, gradients, moves, turns, scales, lengths, idle]
            active, gradients, moves, turns, scales, lengths, idle = (rows[going] for rows in kept)
    return values, points.view(complex).reshape(starts.shape)


def _direction(
    gradients: np.ndarray, moves: np.ndarray, turns: np.ndarray, scales: np.ndarray
) -> np.ndarray:
    """The two-loop recursion, newest pair first. Empty places hold zeros and do nothing."""
    direction, weights = gradients.copy(), []
    for age in range(_MEMORY):
        weights.append(np.vecdot(moves[:, age], direction))
        direction -= weights[age][:, None] * turns[:, age]
    direction *= scales[:, None]
    for age in reversed(range(_MEMORY)):
        direction += (weights[age] - np.vecdot(turns[:, age], direction))[:, None] * moves[:, age]
    return direction
