"""Pauli settings that are chosen before any shot, to serve whatever is asked afterwards.

Number X, Y and Z from 0 to 2, and give each qubit q a column g_q of r such digits. Setting u, one
of the 3^r strings of r digits, measures q in u · g_q + offset_q (mod 3). That is an orthogonal
array: k qubits whose columns are independent meet each of their 3^k settings equally often.

Qubits whose columns are dependent meet a regular part of their settings, which can be in step with
a stabiliser state and so misjudge its purity. A design is therefore many small arrays, drawn at
random. Few qubits are balanced in nearly all of them, and many meet a fair sample of settings.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product

import numpy as np

from ..errors import InputError

# A state can be fitted up to this width, so an array has 3^5 settings unless more are needed.
_FITTED_QUBITS = 5
_HIGHEST_RANK = 10
# A purity needs pairs of shots.
_FEWEST_SHOTS = 2
# A purity's variance from the choice of S settings falls as 1.5^n/S, and that from N shots grows
# as 2.5^n S/N². With ten shots a setting, no subsystem is served much worse than by shadows.
_SHOTS_A_SETTING = 10
# Down to half as many are worth it for a complete design, or for this many arrays.
_FEW_ARRAYS = 5
# A job of IBM's holds about this many rows. A purity's cost is the settings times 2^n, up to 12
# qubits. A wider state is simulated setting by setting.
_MOST_ROWS, _MOST_CELLS, _PURITY_QUBITS, _MOST_WIDE = 60_000, 2**26, 12, 2500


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
    purity unbiased, and the points' errors are uncorrelated.

    Args:
        num_qubits: Those of each state.
        points: The number of states.
        shots: What each of them will get.
        rng: Draws the arrays.
        subsystems: Sets of qubits that must meet all their settings.
        most: A limit on the settings of a point.

    Returns:
        The bases, of shape (points, settings, qubits).

    Raises:
        InputError: If the shots or `most` leave too few settings for the subsystems.
    """
    n = num_qubits
    needed = max(map(len, subsystems), default=n if n <= _FITTED_QUBITS and most is None else 1)
    highest = min(n, _HIGHEST_RANK, _rank(shots // _FEWEST_SHOTS), _rank(most or shots))
    affordable = _MOST_CELLS >> n if n <= _PURITY_QUBITS else _MOST_WIDE
    few = _FEW_ARRAYS * 3**_FITTED_QUBITS
    room = min(2 * shots // _SHOTS_A_SETTING, most or shots, max(_MOST_ROWS // points, few))
    room = min(room, affordable)
    wanted = min(room, max(shots // _SHOTS_A_SETTING, few))
    lowest = n if 3**n <= room else max(needed, min(highest, _FITTED_QUBITS))
    for rank in range(lowest, highest + 1):
        if rank == n:
            return np.tile(_strings(n).astype(np.uint8), (points, 1, 1))
        # Every setting gets equal shots, and some numbers of arrays leave fewer of them over.
        copies = np.arange(max(wanted // 3**rank, 1), 0, -1)
        copies = copies[: len(copies) // 8 + 1]
        count = int(copies[np.argmin(shots % (copies * 3**rank))])
        # The first array covers every five neighbours in a chain, and each of them every four.
        drawn = [
            _columns(n, rank, subsystems, _FITTED_QUBITS - (at > 0), rng) for at in range(count)
        ]
        if arrays := [_strings(rank) @ columns.T % 3 for columns in drawn if columns is not None]:
            offsets = rng.integers(3, size=(points, len(arrays), 1, n), dtype=np.uint8)
            return ((np.array(arrays, np.uint8) + offsets) % 3).reshape(points, -1, n)
    rank = max(needed, highest + 1)
    remedy = f"Give at least {_FEWEST_SHOTS * 3**rank:,} shots a point, beside any calibration"
    if most is not None and most < 3**rank:
        remedy = "Raise max_settings"
    if rank > _HIGHEST_RANK:
        remedy = f"The limit is {3**_HIGHEST_RANK:,}. A purity needs no subsystem named"
    covered = "these subsystems" if subsystems else f"{needed} qubit{'s' * (needed > 1)}"
    raise InputError(
        f"Covering {covered} takes {3**rank:,} settings, and each point has {shots:,} shots for "
        f"them. {remedy}, or name smaller subsystems with subsystems=."
    )


def _rank(settings: int) -> int:
    """Return the largest r with 3^r ≤ `settings`, or 0."""
    return len(np.base_repr(settings, 3)) - 1


@cache
def _strings(rank: int) -> np.ndarray:
    return np.array(list(product(range(3), repeat=rank)))


def _columns(
    num_qubits: int,
    rank: int,
    subsystems: Sequence[Sequence[int]],
    window: int,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Draw each qubit's column in turn, among those that spoil the least.

    First come the subsystems, then each `window` of neighbours, all pairs, and all triples.

    Returns:
        The columns as rows, or None if this draw leaves some subsystem uncovered.
    """
    strings = _strings(rank)
    powers = 3 ** np.arange(rank)[::-1]
    chosen: list[int] = []

    def spanned(qubits: Sequence[int]) -> np.ndarray:
        earlier = strings[[chosen[qubit] for qubit in qubits if qubit < len(chosen)]]
        sums = _strings(len(earlier)) @ earlier if len(earlier) else strings[:1]
        return np.bincount(sums % 3 @ powers, minlength=len(strings)) > 0

    # In how many ways each string is a multiple of one column, and a sum of multiples of two.
    singles, doubles = np.zeros((2, len(strings)))
    for qubit in range(num_qubits):
        barred = np.any(
            [spanned(()), *(spanned(own) for own in subsystems if qubit in own)], axis=0
        )
        if barred.all():
            return None
        near = spanned(range(max(qubit + 1 - min(rank, window), 0), qubit))
        chosen.append(
            int(np.lexsort((rng.random(len(strings)), doubles, singles, near, barred))[0])
        )
        added = (strings + strings[chosen[-1]]) % 3 @ powers
        doubles += singles[added] + singles[added[added]]
        singles[[added[0], added[added[0]]]] += 1
    return strings[chosen]
