"""One window's part of the sum, without the bias that a fit put into the formula would have.

That bias is of the same sign in every window, so it adds up along the chain while the noise
averages out. Here a quantity F is expanded about one fold's fit τ. The other two folds give
independent and unbiased estimates a and b of ρ - τ, so

    F(τ) + ∇F·(a + b)/2 + a·∇²F·b/2

is unbiased up to third order in ρ - τ. Each fold takes its turn as the fit.

Two things make the higher orders matter, and each is measured and removed. The fits' small
eigenvalues were raised to the size of the noise: raising them further shows what that does. And
the fits scatter: expanding from each to their mean, where F is known, shows what the series misses.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass

import numpy as np

from ...data.records import Side
from ...inference.local import Duals
from ...quantities.subsystems import embedded, marginal
from .graph import Region, places
from .guesses import floored
from .paulis import PlainDuals, Tangent, in_pauli_bases
from .quantities import Quantity
from .shots import FOLDS, Shots

# The other two folds of each.
_OTHERS = np.array([[1, 2], [0, 2], [0, 1]])
# The floor on an outcome's probability in a witness, as a part of the mean probability.
_FLOOR = 0.02
# The best duals solve for every operator, which on more qubits than this takes 50 ms a fold.
_BEST_DUALS = 4
# Second derivatives are differences of gradients, over this part of the smallest eigenvalue.
_NUDGE = 1e-3
# The second floor, in first floors. On thermal, cold and pure states at 5e4 to 3e7 shots, the first
# floor's bias was 0.5 to 2.8 times the change between the two, of which this multiple is removed.
_RAISED, _REMOVED = 2.0, 1.25
# The fits are further from the truth than from their own mean, by this factor in the fourth power.
_SPREAD = (FOLDS / (FOLDS - 1)) ** 2
# The bias that may be left, as multiples of that change and of the correction for the scatter.
_DRIFT_DOUBT, _SCATTER_DOUBT = 1.5, 0.5


class Sighting:
    """One window of a measured state, as each fold fits it and the other two correct that.

    Attributes:
        duals: For each fold, the local witness that its fit chooses for the other two.
        guesses: The fits, as they are and with a higher floor, of shape (2, folds, d, d).
        departures: The other two folds' estimates of ρ less each, of shape (2, folds, 2, d, d).
        trimmed: The same as the second order takes them.
    """

    def __init__(self, shots: Shots, window: Region, fits: np.ndarray, floors: np.ndarray) -> None:
        """Take each fold's fit, and the floor under its eigenvalues."""
        tables = shots.tables(window)
        self.guesses = np.array([fits, floored(fits, _RAISED * floors)])
        self.duals = [held_out_duals(shots, window, fit, fold) for fold, fit in enumerate(fits)]
        departures = [
            duals.departure([2 * table.counts[others] for table in tables])
            for duals, others in zip(self.duals, _OTHERS, strict=True)
        ]
        self.departures = self.trimmed = departures + (fits - self.guesses)[:, :, None]
        self._shots = shots.total
        self._tangents: list[Tangent] = []

    def structured(self) -> "Sighting":
        """Return the same with less noise, by keeping the second order to the fits' terms."""
        found = copy(self)
        found._tangents = [Tangent(fit, self._shots / FOLDS) for fit in self.guesses[0]]
        pairs = zip(found._tangents, self.departures[0], strict=True)
        kept = np.array([tangent.projected(departures) for tangent, departures in pairs])
        found.trimmed = self.departures - self.departures[0] + kept
        return found

    def pulled_back(self, gradients: np.ndarray) -> np.ndarray:
        """Turn each fold's gradients on `trimmed` into gradients on `departures`."""
        if not self._tangents:
            return gradients
        return np.array([x.adjoint(gradients[fold]) for fold, x in enumerate(self._tangents)])

    def scores(self, gradients: np.ndarray) -> list[np.ndarray]:
        """Return what one shot adds, for each table, quantity, fold, setting and outcome.

        Args:
            gradients: For each quantity and each fold's fit, its gradient as each of the other
                folds sees it.
        """
        count, d = len(gradients), gradients.shape[-1]
        found = [np.zeros((count, FOLDS, *each.shape)) for each in self.duals[0].expected]
        for fold, (duals, others) in enumerate(zip(self.duals, _OTHERS, strict=True)):
            by_table = per_shot(duals, gradients[:, fold].reshape(-1, d, d))
            for scores, values in zip(found, by_table, strict=True):
                scores[:, others] += values.reshape(count, 2, -1, d) / FOLDS
        return found


@dataclass(frozen=True)
class Expanded:
    """A quantity on one window. Each part is linear in the quantity, so they can be added.

    Attributes:
        value: The estimate.
        doubts: How far the floor's correction and the scatter's may be off, with their signs.
        gradients: For each measured state, the argument of `Sighting.scores`.
    """

    value: float
    doubts: np.ndarray
    gradients: Mapping[Side, np.ndarray]


class Expansion:
    """The states on one window, ready for any quantity on any region of its qubits."""

    def __init__(
        self, window: Region, seen: Mapping[Side, Sighting], known: Mapping[Side, np.ndarray]
    ) -> None:
        self.window, self.seen = window, seen
        self._known = known
        sizes = (
            np.linalg.eigvalsh(each.guesses).min() / (np.abs(each.departures).max() + 1e-300)
            for each in seen.values()
        )
        self._nudge = min([1.0, *(_NUDGE * size for size in sizes)])
        # For each floor and fold: the fit; the fit nudged along each of the two departures, and
        # towards the mean of the folds' fits; and that mean.
        self._points = {side: np.tile(state, (2, FOLDS, 5, 1, 1)) for side, state in known.items()}
        for side, each in seen.items():
            fits = each.guesses[:, :, None]
            inwards = fits.mean(axis=1, keepdims=True) - fits
            steps = [0 * fits, self._nudge * each.trimmed, self._nudge * inwards, inwards]
            self._points[side] = fits + np.concatenate(steps, axis=2)

    def structured(self) -> "Expansion":
        """Return the same with each state as in `Sighting.structured`."""
        seen = {side: each.structured() for side, each in self.seen.items()}
        return Expansion(self.window, seen, self._known)

    def estimated(self, side: Side) -> np.ndarray:
        """Return a state without bias, for each fold from the other two."""
        departure = self.seen[side].departures[0].mean(axis=1) if side in self.seen else 0
        return self._points[side][0, :, 0] + departure

    def of(self, quantity: Quantity, qubits: Region) -> Expanded:
        """Estimate a quantity of some of the window's qubits."""
        inside = places(qubits, self.window)
        states = {side: marginal(points, inside) for side, points in self._points.items()}
        gradients = quantity(qubits, states)
        at = inner(gradients["rho"], states["rho"])
        values, missed, influences = at[:, :, 0].copy(), at[:, :, 4] - at[:, :, 0], {}
        weights = np.array([1 + _REMOVED, -_REMOVED])
        for side, each in self.seen.items():
            whole = embedded(gradients[side][:, :, :4], inside, len(self.window))
            slope, curved = whole[:, :, 0], (whole[:, :, 1:] - whole[:, :, :1]) / self._nudge
            values += inner(slope, each.departures.mean(axis=2))
            values += inner(curved[:, :, 0], each.trimmed[:, :, 1]) / 2
            missed -= inner(slope + curved[:, :, 2] / 2, self._points[side][:, :, 4] - each.guesses)
            second = np.tensordot(weights, curved[:, :, 1::-1], 1)
            first = np.tensordot(weights, slope[:, :, None], 1)
            influences[side] = first + each.pulled_back(second)
        floors, scatter = values.mean(axis=1), _SPREAD * weights @ missed.mean(axis=1)
        doubts = np.array([_DRIFT_DOUBT * (floors[1] - floors[0]), _SCATTER_DOUBT * scatter])
        return Expanded(float(weights @ floors + scatter), doubts, influences)


def held_out_duals(shots: Shots, window: Region, guess: np.ndarray, fold: int) -> Duals:
    """Return the local witness that one fold's fit chooses for the shots of the other two."""
    tables = shots.tables(window)
    others = [table.holding(table.counts[_OTHERS[fold]].sum(axis=0)[None]) for table in tables]
    # They also need every setting.
    if in_pauli_bases(tables) and (len(window) > _BEST_DUALS or shots.coverage(window) < 1):
        return PlainDuals(others, guess)
    return Duals(others, guess, _FLOOR / len(guess))


def per_shot(duals: Duals, observables: np.ndarray) -> list[np.ndarray]:
    """Return what each shot adds to the estimates of Tr X(ρ - guess), for each table."""
    return [
        (values - (values * expected).sum(axis=-1, keepdims=True)) / np.maximum(table.shots, 1e-9)
        for table, expected, values in zip(
            duals.tables, duals.expected, duals.as_read(observables), strict=True
        )
    ]


def inner(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return Tr AB for Hermitian matrices along the last two axes."""
    return (first * second.conj()).real.sum(axis=(-1, -2))
