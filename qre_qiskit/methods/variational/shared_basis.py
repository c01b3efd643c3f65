"""A cheap first stage for larger states: one basis for all nodes, with V = U†.

Then Θ = p_β, so no p_χ circuit is needed, and one set of shifted rows serves every node. The best
such Z gives the divergence of the measured distributions, which is the whole divergence if the
states commute.

Its landscape has many local maxima, so the first iterations climb the sum of the single qubits'
divergences instead.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...data.outcomes import Outcomes
from ...inference.scoring import Quadrature
from ..optimisers import Adam, decaying
from .budget import centre_shares
from .known import States
from .loss import Distributions, optimal_singular_values
from .nodes import NodeCircuits, outcome_variances, quarter_turns, shift_rule

# The single qubits get most of the iterations, and longer steps, as they have further to go.
_LOCAL_FRACTION = 0.7
_LOCAL_RATE, _GLOBAL_RATE = 0.13, 0.06


def train_shared_basis(
    states: States,
    circuits: NodeCircuits,
    quadrature: Quadrature,
    shots: Sequence[int],
    rng: np.random.Generator,
    record: Callable[[np.ndarray], None],
) -> np.ndarray:
    """Climb the score by Adam from near the identity, record the losses, and return θ."""
    ansatz, t, coefficients = circuits.ansatz, quadrature.t[:, None], quadrature.coefficients
    theta = rng.normal(scale=0.05, size=ansatz.num_parameters)
    turns = quarter_turns(ansatz.num_angles)
    shares = np.r_[centre_shares(ansatz.num_angles), np.ones(len(turns) - 1, dtype=int)]
    outcomes = np.arange(2**ansatz.num_qubits)
    bits = [(outcomes >> qubit) & 1 for qubit in range(ansatz.num_qubits)]
    local = int(_LOCAL_FRACTION * len(shots))
    phases = ((bits, _LOCAL_RATE, shots[:local]), ([outcomes], _GLOBAL_RATE, shots[local:]))
    calibrate = True
    for groupings, rate, budgets in phases:
        optimiser = Adam()
        for each, step_size in zip(budgets, decaying(rate, len(budgets)), strict=True):
            rows = ansatz.angles(theta) + turns
            requests = [circuits.factory.theta(rows, shares), circuits.factory.beta(rows, shares)]
            sigma, rho = states.measure(requests, each, calibrate=calibrate)
            calibrate, totals = False, np.zeros(len(rows))
            for groups in groupings:
                values = optimal_singular_values(_grouped(t, sigma, rho, groups))[:, groups]
                totals += sigma.probabilities @ (coefficients @ values**2)
                totals += rho.probabilities @ (coefficients @ ((values + 1) ** 2 / t - values**2))
            slopes = shift_rule(totals, totals)[0] @ ansatz.mixing
            theta = theta + step_size * optimiser.step(slopes)
            measured = _grouped(t, sigma, rho, outcomes)
            record(measured.losses(optimal_singular_values(measured)))
    return theta


def _grouped(t: np.ndarray, sigma: Outcomes, rho: Outcomes, groups: np.ndarray) -> Distributions:
    """Return the unshifted row's distributions, with each outcome counted under its group."""
    q, p = (np.bincount(groups, each.probabilities[0])[None] for each in (sigma, rho))
    noise = t**2 * np.bincount(groups, outcome_variances(sigma)[0] + outcome_variances(rho)[0])
    return Distributions(t, q, p, p, noise, 0 * noise, rho.shots[:1, None])
