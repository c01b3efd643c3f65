"""The score as a function of the unknown states, and its tangent plane, which is the witness.

The score is convex in the two states together, so a tangent plane at any point lies under it.
The best witness of the paper's operators Z_j is that plane for the quadrature's score.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..circuits.dense import dagger
from ..data.records import Side
from ..errors import InputError
from ..quantities.derived import Entropy
from ..quantities.divergences import Spectrum
from ..quantities.eigenstates import LOG_ZERO, Eigenstates, States
from .goal import Goal
from .scoring import Quadrature
from .witness import operators_between, witness

# Q_α holds μ^(1-α) for each eigenvalue μ of σ. Beyond exp of this, its square overflows.
_LARGEST_EXPONENT = 300
# An operator Z is about 1/μ at t = 1, and A loses that many digits, so μ is raised to this for it.
_LEAST_FOR_OPERATORS = 1e-12
# Padded levels keep this weight, which leaves the fits invertible.
_PADDING = 1e-13


class Objective:
    """A goal's score. Its arguments are batches of the states that are not known.

    Attributes:
        kernel: The projector on where a known σ is 0, if weight there makes the score infinite.
    """

    def __init__(self, goal: Goal, shots: float) -> None:
        """Take in the known states. `shots` is how many there are of the others."""
        self._goal = goal
        self.shots = shots
        self._known: dict[Side, Eigenstates] = {}
        self.kernel: np.ndarray | None = None
        if isinstance(goal.quantity, Entropy):
            d = 2**goal.num_qubits
            self._known["sigma"] = Eigenstates(
                np.full((1, d), -math.log(goal.size)), np.eye(d)[None]
            )
        for side, state in goal.known.items():
            logs, vectors = state.eigensystem
            empty = np.isinf(logs)
            if side == "sigma" and goal.quantity.needs_support:
                if empty.sum() > len(logs) - goal.size:
                    self.kernel = vectors[:, empty] @ dagger(vectors[:, empty])
                # A larger σ has a lower score, and the shots could not resolve less than this.
                logs = np.where(empty, -math.log(shots), logs)
            self._known[side] = Eigenstates(np.maximum(logs, LOG_ZERO)[None], vectors[None])

    def admitted(self, states: States) -> States:
        """Remove what is known to be noise alone: padded levels, and coherence with the kernel."""
        d = 2**self._goal.num_qubits
        if self._goal.size == d and self.kernel is None:
            return states
        admitted = {}
        for side, state in states.items():
            matrices = without_padding(state.matrices, self._goal.size)
            if self.kernel is not None:
                blocks = self.kernel, np.eye(d) - self.kernel
                matrices = np.sum([block @ matrices @ block for block in blocks], axis=0)
            admitted[side] = Eigenstates.of(matrices)
        return admitted

    def pair(self, states: States) -> tuple[Eigenstates, Eigenstates]:
        """Return ρ and σ."""
        both = {**self._known, **states}
        if (derived := self._goal.derived) is not None and "sigma" not in both:
            both["sigma"] = Eigenstates.of(derived.sigma(both["rho"].matrices))
        return both["rho"], both["sigma"]

    def spectrum(self, states: States) -> Spectrum:
        """Return the two classical distributions that have the states' divergences."""
        rho, sigma = self.pair(states)
        overlaps = np.abs(dagger(rho.vectors) @ sigma.vectors) ** 2
        p, q = overlaps * np.exp(rho.logs)[:, :, None], overlaps * np.exp(sigma.logs)[:, None, :]
        return Spectrum(p.reshape(len(p), -1), q.reshape(len(q), -1))

    def __call__(self, states: States, quadrature: Quadrature | None = None) -> np.ndarray:
        """Return the exact score, or what a quadrature makes of it."""
        if quadrature is not None:
            return quadrature.divergence.score(self.spectrum(states), quadrature.rule)
        return self._goal.quantity.objective({**self._known, **states})

    def operators(self, states: States, t: np.ndarray) -> np.ndarray:
        """Return the best Z at each node."""
        rho, sigma = self.pair(states)
        eta, mu = (np.maximum(np.exp(x.logs), _LEAST_FOR_OPERATORS) for x in (rho, sigma))
        return operators_between(eta, rho.vectors, mu, sigma.vectors, t)

    def tangent(self, states: States, quadrature: Quadrature | None = None) -> "Plane":
        """Return the plane that touches the score at states of full rank."""
        if quadrature is not None:
            operators = self.operators(states, quadrature.t)
            on_rho, on_sigma = witness(operators, quadrature.t, quadrature.coefficients)
            both: dict[Side, np.ndarray] = {"rho": on_rho.matrix, "sigma": on_sigma.matrix}
            known = Plane({side: both[side] for side in self._known}, np.zeros(len(operators)))
            return Plane({side: both[side] for side in states}, known(self._known))
        slopes = self._goal.quantity.gradient({**self._known, **states}, states)
        plane = Plane(
            {side: _unpadded(slopes[side], self._goal.size) for side in states}, np.zeros(1)
        )
        return Plane(plane.observables, self(states) - plane(states))


class Plane:
    """A constant plus the mean of an observable on each state, or a batch of such sums."""

    def __init__(self, observables: Mapping[Side, np.ndarray], constant: np.ndarray) -> None:
        self.observables, self.constant = observables, constant

    def __call__(self, states: States) -> np.ndarray:
        """Return its value."""
        return self.constant + sum(
            (observable.conj() * states[side].matrices).real.sum(axis=(1, 2))
            for side, observable in self.observables.items()
        )


def check_range(goal: Goal, fixed_node: int) -> None:
    """Refuse a known σ whose least eigenvalue would take the sums beyond floating point."""
    if "sigma" not in goal.known:
        return
    logs = np.sort(goal.known["sigma"].eigensystem[0])[-goal.size :]
    if fixed_node and not goal.divergence.single_node and logs[0] < math.log(_LEAST_FOR_OPERATORS):
        raise InputError(
            "A node at 1 divides by σ's eigenvalues, and one of them is 0 or nearly so. Leave "
            "`fixed_node` at 0."
        )
    least = logs[np.isfinite(logs)][0]
    if goal.divergence.needs_support and (1 - goal.divergence.order) * least > _LARGEST_EXPONENT:
        raise InputError(
            f"σ has an eigenvalue of exp({least:.0f}), which makes this divergence too large to "
            "compute from counts. Use a warmer σ, or α of at most 1."
        )


def _unpadded(observables: np.ndarray, size: int) -> np.ndarray:
    """Give the padded levels, which are never occupied, the value that adds the least noise."""
    padded = np.arange(observables.shape[-1]) >= size
    kept = np.where(padded | padded[:, None], 0, observables)
    return kept + np.diag(padded) * np.trace(kept, axis1=1, axis2=2)[:, None, None].real / size


def without_padding(fits: np.ndarray, size: int) -> np.ndarray:
    """Empty the padded levels, all but a trace that keeps the fits invertible.

    Both fits hold only noise there, and the ratio of two noises does not shrink with the shots.
    """
    padded = np.arange(fits.shape[-1]) >= size
    if not padded.any():
        return fits
    kept = np.where(padded | padded[:, None], 0, fits) + np.diag(_PADDING * padded)
    return kept / np.trace(kept, axis1=1, axis2=2).real[:, None, None]
