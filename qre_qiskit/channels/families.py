"""Ready-made channels, and what is known of each family that spares a scan some work."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature

import numpy as np
from qiskit.quantum_info import Kraus

from ..data.records import PAULIS
from ..errors import InputError, check_real

Point = tuple[float, ...]

DIGITS = 12


def pauli(p1: float, p2: float, p3: float) -> Kraus:
    """Make the qubit channel that applies X, Y, Z or nothing, at random.

    Args:
        p1: The probability of X.
        p2: That of Y.
        p3: That of Z. The three add up to at most 1.

    Returns:
        The channel.

    Raises:
        InputError: If a parameter is out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.channels.pauli(0.1, 0.2, 0.3).is_cptp()
        True
    """
    errors = _probabilities(p1=p1, p2=p2, p3=p3)
    if round(sum(errors), DIGITS) > 1:
        raise InputError(f"p1 + p2 + p3 must be at most 1, not {p1!r} + {p2!r} + {p3!r}.")
    return Kraus(list(np.sqrt([max(1 - sum(errors), 0), *errors])[:, None, None] * PAULIS))


def depolarizing(p: float) -> Kraus:
    """Make the channel ρ → (1-p) ρ + p I/2, as Qiskit Aer defines it.

    Args:
        p: From 0 to 4/3. Each of X, Y and Z has probability p/4.

    Returns:
        The channel.

    Raises:
        InputError: If a parameter is out of range.
    """
    each = check_real("p", p, 0, 4 / 3) / 4
    return pauli(each, each, each)


def dephrasure(p: float, q: float) -> Kraus:
    """Make the channel that dephases a qubit and then may erase it. Its output is a qutrit.

    Args:
        p: The probability of Z.
        q: The probability that the output is the third level, which marks an erasure.

    Returns:
        The channel.

    Raises:
        InputError: If a parameter is out of range.
    """
    p, q = _probabilities(p=p, q=q)
    kept = math.sqrt(1 - q) * np.eye(3, 2)
    erased = [math.sqrt(q) * np.outer([0, 0, 1], level) for level in np.eye(2)]
    return Kraus([math.sqrt(1 - p) * kept, math.sqrt(p) * kept @ PAULIS[3], *erased])


def generalized_amplitude_damping(gamma: float, n: float) -> Kraus:
    """Make the channel of a qubit that relaxes towards a warm bath.

    Args:
        gamma: The probability of relaxing.
        n: The bath's excited population, from 0 to 1.

    Returns:
        The channel.

    Raises:
        InputError: If a parameter is out of range.
    """
    gamma, n = _probabilities(gamma=gamma, n=n)
    decay = np.sqrt(np.array([[[1, 0], [0, 1 - gamma]], [[0, gamma], [0, 0]]]))
    return Kraus([*(math.sqrt(1 - n) * decay), *(math.sqrt(n) * decay[:, ::-1, ::-1])])


def _probabilities(**named: float) -> list[float]:
    return [check_real(name, value, 0, 1) for name, value in named.items()]


def _itself(point: Point) -> tuple[Point, np.ndarray]:
    return point, PAULIS[0]


def _sorted_errors(point: Point) -> tuple[Point, np.ndarray]:
    """Sort by exchanges. (P + Q)/√2 exchanges the Paulis P and Q, and negates the third."""
    errors, turn = list(point), PAULIS[0]
    for a, b in ((0, 1), (1, 2), (0, 1)):
        if errors[a] > errors[b]:
            errors[a], errors[b] = errors[b], errors[a]
            turn = turn @ (PAULIS[a + 1] + PAULIS[b + 1]) / math.sqrt(2)
    return tuple(errors), turn


def _lesser_dephasing(point: Point) -> tuple[Point, np.ndarray]:
    p, q = point
    return (min(p, round(1 - p, DIGITS)), q), PAULIS[0]


def _colder_bath(point: Point) -> tuple[Point, np.ndarray]:
    gamma, n = point
    return ((gamma, round(1 - n, DIGITS)), PAULIS[1]) if n > 0.5 else _itself(point)


def _dephrasure_is_antidegradable(p: float, q: float) -> bool:
    # The environment holds the state with probability q. Otherwise it tells |0⟩ from |1⟩ without
    # error with probability 1 - |1-2p|. Together these can make up the output.
    return q >= (1 - q) * abs(1 - 2 * p)


@dataclass(frozen=True)
class Family:
    """Channels with real parameters.

    Attributes:
        build: Makes the channel at a point.
        representative: Maps a point to the one that stands for all its equivalents, and to the
            unitary that, applied to each input, turns a code for that one into a code for this.
        antidegradable: A sufficient test, for channels whose output is no qubit.
    """

    build: Callable[..., Kraus]
    representative: Callable[[Point], tuple[Point, np.ndarray]] = _itself
    antidegradable: Callable[..., bool] = lambda *_: False

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of a point's coordinates."""
        return tuple(signature(self.build).parameters)


FAMILIES = {
    family.build.__name__: family
    for family in (
        Family(pauli, _sorted_errors),
        Family(depolarizing),
        Family(dephrasure, _lesser_dephasing, _dephrasure_is_antidegradable),
        Family(generalized_amplitude_damping, _colder_bath),
    )
}
