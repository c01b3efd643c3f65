"""One batch of p_θ, p_β and p_χ for all nodes, and the loss and gradient that it gives.

A node's parameters are one row: θ, then β, then the phase φ.
"""

from dataclasses import dataclass

import numpy as np

from ....circuits.ansatz import Ansatz
from ....circuits.factories import PubFactory
from ....circuits.probe import Request
from ....data.outcomes import Outcomes
from ....inference.statistics import Term
from ...natural_gradient import metric, split
from .loss import Distributions
from .overlaps import Overlaps, Settings, by_drawn_swap_test, by_hadamard_test, by_swap_test

CHI_CIRCUITS = ("hadamard", "swap", "drawn-swap")
# Dividing by a smaller damping would only magnify noise.
_MIN_DAMPING = 0.05
# Above about 0.7, natural steps overshoot where the states are far from diagonal in the bases.
NATURAL_RATE = 0.6
# How far each angle is taken to be from its optimum, in radians, when nothing better is known.
COLD_UNCERTAINTY = 0.4


def matched(theta: np.ndarray) -> np.ndarray:
    """Return the parameters of V = U†, where λ is about -1 and the loss is near its least."""
    return np.column_stack([theta, theta, np.zeros(len(theta))])


def quarter_turns(count: int) -> np.ndarray:
    """Return the shifts of the ±π/2 rule: none, then each angle up, then each angle down."""
    return np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]) * np.pi / 2


def shift_rule(means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn values at `quarter_turns`, along the last axis, into derivatives and their variances."""
    up, down = np.split(means[..., 1:], 2, axis=-1)
    return (up - down) / 2, np.add(*np.split(variances[..., 1:], 2, axis=-1)) / 4


@dataclass(frozen=True)
class Gradient:
    """The loss's gradient at fixed λ, and the covariance of its shot noise, for each node."""

    values: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True)
class Point:
    """One iteration, before its step. Arrays have one row for each node."""

    parameters: np.ndarray
    singular_values: np.ndarray
    measured: Distributions
    gradient: Gradient

    def metric(self, ansatz: Ansatz) -> np.ndarray:
        """Return the loss's curvature in the angles."""
        return loss_metric(ansatz, self.parameters, self.singular_values, self.measured)


def loss_metric(
    ansatz: Ansatz, parameters: np.ndarray, singular_values: np.ndarray, measured: Distributions
) -> np.ndarray:
    """Return the loss's curvature in the angles. In X_ab it is 2 (t p_θ(a) + (1-t) p_β(b))."""
    rows, columns = measured.t * measured.p_theta, (1 - measured.t) * measured.p_beta
    floor = np.sqrt(measured.curvature_variance)
    curvature = np.maximum(rows[:, :, None] + columns[:, None, :], floor[:, :, None])
    return metric(ansatz, parameters, singular_values, 2 * curvature)


class NodeCircuits:
    """The three probes of an ansatz, and how shots are shared among their rows.

    Args:
        ansatz: W.
        chi: One of `CHI_CIRCUITS`.
        t: The nodes, all above 0.
        node_shares: How many shares each node's rows get.
        centre_shares: A further factor for the unshifted rows, which choose λ.
        damping: Whether to calibrate the damping of Θ.
        rng: Draws the drawn swap test's indices.
    """

    def __init__(
        self,
        ansatz: Ansatz,
        chi: str,
        t: np.ndarray,
        *,
        node_shares: np.ndarray,
        centre_shares: int,
        damping: bool,
        rng: np.random.Generator,
    ) -> None:
        self.ansatz, self.t, self.damping = ansatz, t, damping
        self.factory = PubFactory(ansatz, "hadamard" if chi == "hadamard" else "swap")
        self.chi, self.rng = chi, rng
        self._node_shares, self._centre_shares = node_shares, centre_shares

    def requests(
        self, parameters: np.ndarray, singular_values: np.ndarray, *, shifts: bool
    ) -> tuple[list[Request], Overlaps]:
        """Lay out a batch. `singular_values` are the latest, and only guide the drawn swap test."""
        count = self.ansatz.num_angles
        theta, beta, phase = split(parameters)
        theta, beta = self.ansatz.angles(theta)[:, None], self.ansatz.angles(beta)[:, None]
        turns = quarter_turns(count)[: None if shifts else 1]
        shares = self._shares(len(turns), 1)
        requests = [
            self.factory.theta((theta + turns).reshape(-1, count), shares),
            self.factory.beta((beta + turns).reshape(-1, count), shares),
        ]

        moves = self._chi_shifts()[: None if shifts else 1]
        angles = np.concatenate([theta, beta, phase[:, None, None]], axis=2) + moves
        if self.damping:  # with V = U†, the Θ_i would sum to 1
            angles = np.concatenate([matched(theta[:, 0])[:, None], angles], axis=1)
        each, centres = angles.shape[1], 1 + self.damping
        settings = Settings(*split(angles.reshape(-1, 2 * count + 1)), self._shares(each, centres))
        if self.chi == "hadamard":
            overlaps = by_hadamard_test(self.factory, settings)
        elif self.chi == "drawn-swap":
            guides = np.repeat(singular_values, each, axis=0)
            centre = np.tile(np.arange(each) < centres, len(self.t))
            overlaps = by_drawn_swap_test(self.factory, settings, guides, centre, self.rng)
        else:
            overlaps = by_swap_test(self.factory, settings)
        return [*requests, overlaps.request], overlaps

    def layout(self, *, shifts: bool) -> list[Request]:
        """Return a batch at arbitrary angles, to count its shares."""
        parameters = np.zeros((len(self.t), 2 * self.ansatz.num_parameters + 1))
        values = np.ones((len(self.t), 2**self.ansatz.num_qubits))
        return self.requests(parameters, values, shifts=shifts)[0]

    def probes(self) -> list[Request]:
        """Return one row of each circuit, and draw nothing."""
        zeros, one = np.zeros((1, self.ansatz.num_angles)), np.ones(1, dtype=int)
        chi = self.factory.chi(zeros, zeros, np.zeros(1), one, 0 * one)
        return [self.factory.theta(zeros, one), self.factory.beta(zeros, one), chi]

    def _shares(self, rows: int, centres: int) -> np.ndarray:
        within = np.where(
            np.arange(rows) < centres, self._centre_shares if rows > centres else 1, 1
        )
        return np.outer(self._node_shares, within).ravel()

    def _chi_shifts(self) -> np.ndarray:
        """Return the moves of (θ, β, φ): none, those that give β's gradient, θ's, and φ's.

        Θ is linear in U and in V, so ∂Θ/∂a = Θ(a + π)/2. But turning U and V together changes the
        loss very little, and the sum of two such derivatives would drown that in noise. The
        Hadamard test measures that direction by itself, where its ancilla is almost certain.
        """
        count = self.ansatz.num_angles
        alone = np.diag([np.pi] * (2 * count) + [np.pi / 2])
        if self.chi == "hadamard":
            turns = quarter_turns(count)
            first = np.column_stack([turns, turns, np.zeros(len(turns))])
        else:
            first = np.vstack([np.zeros(2 * count + 1), alone[count:-1]])
        return np.vstack([first, alone[:count], alone[-1]])


class NodeBatch:
    """The counts of one batch.

    Attributes:
        damping: The measured Σ Θ_i at V = U†, or 1 if it is not calibrated.
        centre: The distributions at the unshifted angles.
    """

    def __init__(self, circuits: NodeCircuits, counts: list[Outcomes], overlaps: Overlaps) -> None:
        theta, beta, chi = counts
        self._circuits, self._overlaps = circuits, overlaps
        self._theta, self._beta, self._chi = theta, beta, chi
        self._t = t = circuits.t[:, None]
        d = theta.frequencies.shape[1]
        overlap, variance = (x.reshape(len(t), -1, d) for x in overlaps.values(chi, d))
        self._settings, self._first = overlap.shape[1], int(circuits.damping)
        self._matched_sum = float(overlap[:, 0].sum(axis=1).mean())
        self.damping = max(self._matched_sum, _MIN_DAMPING) if circuits.damping else 1.0
        centres = slice(None, None, len(theta.shots) // len(t))
        self.centre = Distributions(
            t,
            theta.probabilities[centres],
            beta.probabilities[centres],
            overlap[:, self._first] / self.damping,
            t**2 * outcome_variances(theta)[centres]
            + (1 - t) ** 2 * outcome_variances(beta)[centres],
            variance[:, self._first] / self.damping**2,
            theta.shots[centres, None],
        )

    def gradient(self, singular_values: np.ndarray) -> Gradient:
        """Return the gradient, from a batch with shifts."""
        ansatz, t, nodes = self._circuits.ansatz, self._t, len(self._t)
        count = ansatz.num_angles
        theta, theta_noise = self._square_slopes(self._theta, t * singular_values**2)
        beta, beta_noise = self._square_slopes(self._beta, (1 - t) * singular_values**2)
        weights = np.repeat(2 * singular_values / self.damping, self._settings, axis=0)
        sums, noise = (
            x.reshape(nodes, -1)[:, self._first :] for x in self._overlaps.sums(self._chi, weights)
        )
        left, left_noise = sums[:, -count - 1 : -1] / 2, noise[:, -count - 1 : -1] / 4
        if self._circuits.chi == "hadamard":
            both, both_noise = shift_rule(sums[:, : -count - 1], noise[:, : -count - 1])
            right, right_noise, shared = both - left, both_noise + left_noise, -left_noise
        else:
            right, right_noise = sums[:, 1 : count + 1] / 2, noise[:, 1 : count + 1] / 4
            shared = np.zeros_like(left)

        def spread(variances: np.ndarray) -> np.ndarray:
            return ansatz.mixing.T @ (variances[:, :, None] * ansatz.mixing)

        values = [(theta + left) @ ansatz.mixing, (beta + right) @ ansatz.mixing, sums[:, -1]]
        cross = spread(shared)
        blocks = [
            [spread(theta_noise + left_noise), cross],
            [cross, spread(beta_noise + right_noise)],
        ]
        covariance = np.pad(np.block(blocks), ((0, 0), (0, 1), (0, 1)))
        covariance[:, -1, -1] = noise[:, -1]
        return Gradient(np.column_stack(values), covariance)

    def terms(self, singular_values: np.ndarray, factors: np.ndarray) -> tuple[list[Term], float]:
        """Return Σ_j factors_j L_j as terms and a constant, from a batch without shifts."""
        scaled = factors[:, None] * singular_values
        weights = np.zeros((len(scaled), self._settings, scaled.shape[1]))
        weights[:, -1] = 2 * scaled / self.damping
        constant = 0.0
        if self._circuits.damping:
            # To first order in the damping's own noise, so that it enters the error bar.
            constant = float((2 * scaled * self.centre.overlap).sum())
            weights[:, 0] = -constant / (self.damping * len(scaled))
            constant *= self._matched_sum / self.damping
        return [
            Term(self._theta, self._t * scaled * singular_values),
            Term(self._beta, (1 - self._t) * scaled * singular_values),
            self._overlaps.term(self._chi, weights.reshape(-1, scaled.shape[1])),
        ], constant

    def _square_slopes(
        self, counts: Outcomes, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        each = len(counts.shots) // len(weights)
        means, variances = Term(counts, np.repeat(weights, each, axis=0)).moments()
        return shift_rule(means.reshape(-1, each), (variances / counts.shots).reshape(-1, each))


def outcome_variances(counts: Outcomes) -> np.ndarray:
    """Return about the variance of each frequency. It is never 0, since an outcome may be rare."""
    shots = counts.shots[:, None]
    return (counts.frequencies + 1 / shots) / shots
