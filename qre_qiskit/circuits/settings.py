"""Pauli settings that are chosen before any shot, to serve whatever is asked afterwards.

Number X, Y and Z from 0 to 2, and give each qubit q a column g_q of r such digits. Setting u, one
of the 3^r strings of r digits, measures q in u · g_q + offset_q (mod 3). That is an orthogonal
array: k qubits whose columns are independent meet each of their 3^k settings equally often.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from ..errors import InputError

# With 3^6 settings, any five of twelve qubits are covered, and any three of thirty.
_COVERING_RANK = 6
# Up to this width a purity is within reach, and more settings make it better.
_PURITY_QUBITS = 12
# A purity's variance from the choice of S settings falls as 1.5^n/S, and that from N shots grows
# as 2.5^n S/N². They meet at some tens of shots a setting.
_SHOTS_FOR_PURITY = 32
# A purity needs pairs of shots.
FEWEST_SHOTS = 2
# A job of IBM's holds about this many rows, and a larger array is slow to search.
_MOST_ROWS, _HIGHEST_RANK = 60_000, 9
# A dependence among w columns costs this to the power w, so that the short ones go first.
_COST = 0.01
# The whole state is covered up to this width, at which it can be fitted.
_WHOLE_QUBITS = 5
# Any five columns of the ternary Golay code are independent, which a greedy search does not reach.
_GOLAY = np.array([np.roll([2, 0, 1, 2, 1, 1, 0, 0, 0, 0, 0], i) for i in range(6)])
_GOLAY = np.c_[_GOLAY, -_GOLAY.sum(axis=1) % 3].T


def pauli_settings(
    num_qubits: int,
    points: int,
    shots: int,
    rng: np.random.Generator,
    subsystems: Sequence[Sequence[int]] = (),
    most: int | None = None,
) -> np.ndarray:
    """Choose the settings of a sweep.

    Each point gets offsets of its own. So any one setting is uniformly random, which makes a
    purity unbiased, and the points' errors are independent.

    Args:
        num_qubits: Those of each state.
        points: The number of states.
        shots: What each of them will get.
        rng: Draws the offsets.
        subsystems: Sets of qubits that must meet all their settings.
        most: A limit on the settings of a point.

    Returns:
        The bases, of shape (points, settings, qubits).

    Raises:
        InputError: If the shots or `most` leave too few settings for the subsystems.
    """
    n = num_qubits
    named = tuple(map(tuple, subsystems))
    needed = max(map(len, named), default=n if n <= _WHOLE_QUBITS and most is None else 1)
    highest = min(n, _HIGHEST_RANK, _rank(shots // FEWEST_SHOTS), _rank(most or shots))
    wanted = _rank(min(shots // _SHOTS_FOR_PURITY, _MOST_ROWS // points))
    wanted = max(wanted if n <= _PURITY_QUBITS else 0, _COVERING_RANK)
    for rank in range(max(needed, min(wanted, highest)), highest + 1):
        if (columns := _columns(n, rank, named)) is not None:
            offsets = rng.integers(3, size=(points, 1, n)) * (rank < n)
            return ((_strings(rank) @ columns.T + offsets) % 3).astype(np.uint8)
    rank = max(needed, highest + 1)
    remedy = f"Give at least {FEWEST_SHOTS * 3**rank:,} shots a point, beside any calibration"
    if most is not None and most < 3**rank:
        remedy = "Raise max_settings"
    if rank > _HIGHEST_RANK:
        remedy = f"The limit is {3**_HIGHEST_RANK:,}. A purity needs no subsystem named"
    raise InputError(
        f"Covering {'these subsystems' if named else f'{needed} qubit' + 's' * (needed > 1)} takes "
        f"{3**rank:,} settings, and each point has {shots:,} shots for them. {remedy}, or name "
        "smaller subsystems with subsystems=."
    )


def _rank(settings: int) -> int:
    """Return the largest r with 3^r ≤ `settings`, or 0."""
    return len(np.base_repr(settings, 3)) - 1


@cache
def _strings(rank: int) -> np.ndarray:
    return np.array(list(product(range(3), repeat=rank)))


@cache
def _columns(
    num_qubits: int, rank: int, subsystems: tuple[tuple[int, ...], ...]
) -> np.ndarray | None:
    """Give each qubit in turn the column that completes the fewest short dependences.

    Returns:
        The columns as rows, or None if this way leaves some subsystem uncovered.
    """
    strings = _strings(rank)
    powers = 3 ** np.arange(rank)[::-1]
    nothing = np.eye(1, len(strings))[0]
    chosen: list[int] = []
    fits = rank == _COVERING_RANK and all(len(own) < rank for own in subsystems)
    golay = _GOLAY @ powers if fits else []

    def with_column(costs: np.ndarray, column: int) -> np.ndarray:
        """Update each string's cost: that of all the ways to write it as a sum of columns."""
        sums = (strings + strings[column]) % 3 @ powers
        return costs + _COST * (costs[sums] + costs[sums[sums]])

    def spanned(qubits: Sequence[int]) -> np.ndarray:
        costs = nothing
        for other in (q for q in qubits if q < len(chosen)):
            costs = with_column(costs, chosen[other])
        return costs > 0

    costs = nothing
    for qubit in range(num_qubits):
        barred = np.any([nothing, *(spanned(own) for own in subsystems if qubit in own)], axis=0)
        if barred.all():
            return None
        # Neighbours in a chain come next to the user's subsystems, and more of them break ties.
        near = spanned(range(max(qubit + 1 - min(rank - 1, _WHOLE_QUBITS), 0), qubit))
        further = spanned(range(max(qubit + 1 - rank, 0), qubit))
        price = costs.astype(np.float32)
        price[golay[qubit : qubit + 1]] = -1
        chosen.append(int(np.lexsort((further, price, near, barred))[0]))
        costs = with_column(costs, chosen[-1])
    return strings[chosen]
