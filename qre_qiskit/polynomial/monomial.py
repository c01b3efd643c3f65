"""One word's mean and its gradient, from counts, for operators Z = e^(iφ) W(θ) Λ W(β)†.

A point is two arrays with a row for each operator: `angles` holds θ, β and φ, and `values` holds λ.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..circuits.ansatz import Ansatz
from ..circuits.cyclic import CyclicTest
from ..circuits.dense import unitaries
from ..circuits.factories import PubFactory
from ..circuits.probe import Request
from ..data.outcomes import Outcomes
from ..data.records import Side
from .sums import Part
from .tuples import Tuples, choose_tuples
from .words import Word

# The unshifted circuit gives the value and the whole gradient in λ, so it gets more shots.
_UNSHIFTED_SHARES = 4


class Circuits:
    """One ansatz's probes. Words share them, so that each is compiled and calibrated once."""

    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz = ansatz
        self.factory = PubFactory(ansatz)
        self.cyclic = cache(partial(CyclicTest, ansatz))


class Monomial:
    """Re c Tr(state × word), with the word as a product of blocks L Λ^power R†.

    Z†Z = W(β) Λ² W(β)†, so neighbours that undo each other's unitary merge into one block. A lone
    block needs no swap test: it takes the circuit of p_θ and p_β if L = R, and otherwise p_χ's.

    A *setting* is the angles of every L, then those of every R, then the phase. Where L = R it is
    the angles of L alone. It is an affine function of the point's angles.
    """

    def __init__(
        self, side: Side, word: Word, coefficient: complex, names: Sequence[str], circuits: Circuits
    ) -> None:
        self._side, self._circuits, ansatz = side, circuits, circuits.ansatz
        letters = [(names.index(name), daggered) for name, daggered in word]
        lefts, rights, powers = _blocks(letters)
        self._order = len(powers)
        self._operators, self._powers = np.array(lefts)[:, 0], np.array(powers)[:, None]
        self._diagonal = self._order == 1 and lefts == rights
        self._factor = coefficient.real if self._diagonal else abs(coefficient)

        count, used = ansatz.num_parameters, lefts if self._diagonal else lefts + rights
        mixing = np.zeros((len(used), ansatz.num_angles, len(names), 2 * count + 1))
        for block, (operator, half) in zip(mixing, used, strict=True):
            block[:, operator, half * count : (half + 1) * count] = ansatz.mixing
        self._offset = np.tile(ansatz.offset, len(used))
        self._mixing = mixing.reshape(len(self._offset), -1)
        if not self._diagonal:
            phase = np.zeros(mixing.shape[2:])
            for operator, daggered in letters:
                phase[operator, -1] += -1 if daggered else 1
            self._mixing = np.vstack([self._mixing, phase.ravel()])
            self._offset = np.append(self._offset, np.angle(coefficient))
        self._shifts, slopes = _shift_rule(len(self._offset), diagonal=self._diagonal)
        self._slopes = slopes @ self._mixing

    def is_sampled(self, limit: int) -> bool:
        """Whether it has more than `limit` tuples that each need a circuit."""
        return self._circuits_a_setting(np.inf) > limit

    def shares(self, limit: int) -> int:
        """Return the total shares of `request`, with at most `limit` tuples."""
        return (len(self._shifts) - 1 + _UNSHIFTED_SHARES) * self._circuits_a_setting(limit)

    def tuples(
        self, angles: np.ndarray, values: np.ndarray, limit: int, rng: np.random.Generator
    ) -> Tuples:
        """Choose the tuples to measure."""
        if not self.is_sampled(limit):
            indices = np.indices((values.shape[1],) * self._order).reshape(self._order, -1).T
            return Tuples(indices, np.ones(len(indices)))
        sizes = np.abs(values[self._operators]) ** self._powers
        # A λ at 0 has a gradient too, so it must be drawn sometimes.
        sizes += 0.1 * sizes.mean(axis=1, keepdims=True) + 1e-30
        both = self._setting(angles)[:-1].reshape(2, self._order, -1)
        left, right = unitaries(self._circuits.ansatz, both)
        return choose_tuples(sizes, left, right, limit, rng)

    def request(self, angles: np.ndarray, tuples: Tuples) -> Request:
        """Ask for the setting and all its shifts."""
        shares = np.r_[_UNSHIFTED_SHARES, np.ones(len(self._shifts) - 1, dtype=int)]
        return self._request(self._setting(angles) + self._shifts, tuples, shares)

    def read(
        self, counts: Outcomes, values: np.ndarray, tuples: Tuples
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the mean, and its gradients in the angles and in λ, from `request`'s counts."""
        table = counts.probabilities
        if not self._diagonal:
            table = np.subtract(*np.split(table, 2, axis=1))
        table = self._factor * tuples.weights * table.reshape(len(self._shifts), -1)
        own = values[self._operators]
        factors = tuples.factors(own**self._powers)
        derivatives = tuples.factors(self._powers * own ** (self._powers - 1))
        by_value = np.zeros_like(values)
        for k, operator in enumerate(self._operators):
            slopes = derivatives[:, k] * np.delete(factors, k, axis=1).prod(axis=1)
            np.add.at(by_value[operator], tuples.indices[:, k], slopes * table[0])
        means = table @ factors.prod(axis=1)
        return float(means[0]), (means @ self._slopes).reshape(len(values), -1), by_value

    def part(self, angles: np.ndarray, values: np.ndarray, tuples: Tuples) -> Part:
        """Return its part of the final sum."""
        request = self._request(self._setting(angles)[None], tuples, np.ones(1, dtype=int))
        products = tuples.coefficients(values[self._operators] ** self._powers)
        coefficients = self._factor * products.reshape(len(request.rows), -1)
        if not self._diagonal:
            coefficients = np.hstack([coefficients, -coefficients])
        return Part(self._side, request.probe, request.rows, coefficients, tuples.sampled)

    def _circuits_a_setting(self, limit: float) -> int:
        tuples = 2 ** (self._circuits.ansatz.num_qubits * self._order)
        return 1 if self._order == 1 else int(min(tuples, limit))

    def _setting(self, angles: np.ndarray) -> np.ndarray:
        return self._mixing @ angles.ravel() + self._offset

    def _request(self, settings: np.ndarray, tuples: Tuples, shares: np.ndarray) -> Request:
        factory = self._circuits.factory
        if self._diagonal:
            return replace(factory.theta(settings, shares), side=self._side)
        (left, right), phase = np.split(settings[:, :-1], 2, axis=1), settings[:, -1]
        if self._order == 1:
            return replace(factory.chi(left, right, phase, shares), side=self._side)
        test = self._circuits.cyclic(self._order)
        rows = test.rows(left, right, phase, tuples.indices)
        return Request(self._side, test.probe, rows, np.repeat(shares, len(tuples.indices)))


def _blocks(letters: Sequence[tuple[int, bool]]) -> tuple[list, list, list[int]]:
    """Return each block's L, R and power. (k, 0) is operator k's W(θ), and (k, 1) its W(β)."""
    lefts: list[tuple[int, int]] = []
    rights: list[tuple[int, int]] = []
    powers: list[int] = []
    for operator, daggered in letters:
        left, right = (operator, int(daggered)), (operator, 1 - daggered)
        if rights and rights[-1] == left:
            rights[-1] = right
            powers[-1] += 1
        else:
            lefts.append(left)
            rights.append(right)
            powers.append(1)
    return lefts, rights, powers


def _shift_rule(size: int, *, diagonal: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the shifts of a setting, the first being none, and each one's part in the gradient."""
    none, one = np.zeros(size), np.eye(size)
    if diagonal:
        signs = np.vstack([none, one, -one])
        return signs * np.pi / 2, signs / 2
    # Θ is linear in each rotation, which enters at half frequency, and in e^(iφ), at full.
    frequencies = np.append(np.full(size - 1, 0.5), 1)
    signs = np.vstack([none, one])
    return signs * np.pi / (2 * frequencies), signs * frequencies
