"""A cheap first stage for larger states: one basis for all nodes, with V = U†.

Then Θ = p_β, so no p_χ circuit is needed, and one set of shifted rows serves every node. The best
such Z gives the divergence of the measured distributions, which is the whole divergence if the
states commute.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..execution.counts import Request
from ..execution.executor import Executor
from .loss import Distributions, optimal_singular_values
from .nodes import NodeCircuits, outcome_variances, quarter_turns, shift_rule
from .optimisers import Adam
from .training import decaying

_RATE = 0.25


def centre_shares(num_angles: int) -> int:
    """Return the shares of the unshifted row, where each shifted row has one."""
    return max(2, num_angles // 2)


def train_shared_basis(
    executor: Executor,
    circuits: NodeCircuits,
    coefficients: np.ndarray,
    theta: np.ndarray,
    shots: Sequence[int],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Climb the score by Adam, and yield each iteration's losses and new θ."""
    ansatz, t = circuits.ansatz, circuits.t[:, None]
    turns = quarter_turns(ansatz.num_angles)
    shares = np.r_[centre_shares(ansatz.num_angles), np.ones(len(turns) - 1, dtype=int)]
    optimiser, rates = Adam(), decaying(_RATE, len(shots))
    for iteration, each in enumerate(shots):
        rows = -(ansatz.angles(theta) + turns)
        requests = [
            Request("sigma", circuits.theta_probe, rows, shares),
            Request("rho", circuits.beta_probe, rows, shares),
        ]
        sigma, rho = executor.measure(requests, each, calibrate=iteration == 0)
        q, p = sigma.probabilities, rho.probabilities
        q_noise, p_noise = outcome_variances(sigma)[:1], outcome_variances(rho)[:1]
        noise = t**2 * (q_noise + p_noise)
        measured = Distributions(t, q[:1], p[:1], p[:1], noise, 0 * noise, rho.shots[:1, None])
        values = optimal_singular_values(measured)
        on_sigma = coefficients @ values**2
        on_rho = coefficients @ ((values + 1) ** 2 / t - values**2)
        totals = q @ on_sigma + p @ on_rho
        slopes = shift_rule(totals, totals)[0] @ ansatz.mixing
        theta = theta + next(rates) * optimiser.step(slopes)
        yield measured.losses(values), theta
