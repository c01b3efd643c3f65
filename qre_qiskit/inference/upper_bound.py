"""A finite-sample upper bound on D(ρ‖σ) for a known σ. docs/certify.md has the proof.

D is the mean of one fixed observable, G = log ρ - log σ. We do not know G, but a linear estimate
of ρ measures every observable, and only this one has to be measured well. So bet that its mean is
not underestimated, and take the worst G that the estimate allows. No shots are held out, and the
bet is a supermartingale, so the bound holds at every round at once.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ..quantities.eigenstates import Eigenstates, as_matrices, as_vectors
from .fits.tables import Table

# None of these constants can break the bound. They only decide where it is tight.
# Outcomes are scored for the least variance in σ mixed with this much of I/d, in case ρ differs.
_GUESS_MIXING = 0.3
# The part of the risk that goes to the upper limits on the outcomes' probabilities.
_PROBABILITY_RISK = 0.05
# Each stake is half the one before, and gets this part of its risk. The last suits 1e18 shots.
_STAKES, _RISK_DECAY = 32, 0.8
# The floor under ρ's eigenvalues as a multiple of the stake, and each choice's part of the risk.
# The low one suits eigenvalues that the shots resolve, and the high one nearly pure states.
_FLOORS = ((1.5, 0.75), (6.0, 0.25))
# A round determines the state if its least information is over this part of its most.
_UNMEASURED = 1e-10


def upper_bound(rounds: Sequence[Sequence[Table]], sigma: Eigenstates, risk: float) -> float:
    """Return a number of nats that D(ρ‖σ) exceeds with a chance of `risk` at most.

    That chance is for all rounds together, so the counts may decide when to stop.

    Args:
        rounds: ρ's counts in the order of time. A round's settings may depend on earlier rounds,
            but not on its own outcomes. One that does not determine a state is left out.
        sigma: Of full rank. If it is smaller than the tables' states, ρ is taken to be as small.
        risk: Between 0 and 1.

    Returns:
        The bound, which is infinite if no round determines a state.
    """
    size = sigma.logs.shape[1]
    guess = (1 - _GUESS_MIXING) * sigma.matrices[0] + _GUESS_MIXING * np.eye(size) / size
    estimates = [
        found
        for t, tables in enumerate(rounds, 1)
        if (found := _linear_estimate(tables, guess, _PROBABILITY_RISK * risk / (t * (t + 1))))
    ]
    if not estimates:
        return math.inf
    weights, states, forms = map(np.array, zip(*estimates, strict=True))
    state = as_matrices(np.average(states, 0, weights))
    values, vectors = np.linalg.eigh(state)
    turn = as_vectors(vectors @ as_matrices(np.eye(size**2)) @ vectors.conj().T)
    form = turn @ np.average(forms, 0, weights) @ turn.T
    log_sigma = turn @ as_vectors(sigma.function(sigma.logs)[0])

    best = float(-sigma.logs.min())
    for step, (multiple, part) in product(range(_STAKES), _FLOORS):
        stake = 0.5**step / (3 * size)
        own_risk = (1 - _PROBABILITY_RISK) * risk * part * (1 - _RISK_DECAY) * _RISK_DECAY**step
        price = -math.log(own_risk) / (stake * weights.sum())
        worst = _worst_witness(values, log_sigma, stake * form, multiple * stake, best - price)
        best = min(best, worst + price)
    return max(best, 0.0)


def _linear_estimate(
    tables: Sequence[Table], guess: np.ndarray, risk: float
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """Return a round's weight, its unbiased estimate of ρ, and the form that limits its errors.

    The weight is the least information in any direction, which the settings alone decide. The form
    is about half the estimate's covariance, times the weight.
    """
    size, d = len(guess), tables[0].counts.shape[-1]
    inside = np.flatnonzero(np.pad(np.ones((size, size)), (0, d - size)))
    block = np.ix_(inside, inside)
    padded = as_vectors(np.pad(guess, (0, d - size)))
    centre = padded[inside]
    # An outcome that only the padding can give has no probability, and no score either.
    expected = [np.maximum(table.probabilities(padded[None]), 1e-12) for table in tables]
    pairs = list(zip(tables, expected, strict=True))
    values, vectors = np.linalg.eigh(sum(t.information(t.shots / p)[0][block] for t, p in pairs))
    if values[0] <= _UNMEASURED * values[-1]:
        return None
    shots = sum(table.counts.sum() for table in tables)
    covariance = vectors / values @ vectors.T - np.outer(centre, centre) / shots
    surprise = sum(t.operator(t.counts / p - t.shots)[0, inside] for t, p in pairs)

    # Chernoff's limit on the expected count of each outcome.
    half_log = math.log(sum(table.counts.size for table in tables) / risk) / 2
    squares = np.zeros_like(covariance)
    for table, p in pairs:
        most = np.minimum((half_log**0.5 + np.sqrt(table.counts + half_log)) ** 2, table.shots)
        squares += table.information((table.counts + 2 * most) / (6 * p**2))[0][block]
    return values[0], centre + covariance @ surprise, values[0] * covariance @ squares @ covariance


def _worst_witness(
    values: np.ndarray, log_sigma: np.ndarray, form: np.ndarray, floor: float, enough: float
) -> float:
    """Return the most that a witness can claim of the estimate, with `form` of it added.

    Under `floor`, x log x gives way to a parabola that lies above it. A witness that differs from
    the estimate's own by A then loses Tr(W A²)/2 at least, so the worst case is a linear solve.

    Args:
        values: The estimate's eigenvalues. Vectors and forms are in its eigenbasis.
        log_sigma: log σ as a real vector.
        form: The margin of a witness, as a quadratic form.
        floor: Above 0.
        enough: A result over this is of no use, and need not be worked out.
    """
    above = np.maximum(values, floor)
    under = np.clip(values / floor, 0, 1) - 1
    slopes = np.log(above) + 1 + 2 * under
    heights = above * np.log(above) + floor * under * (np.log(floor) + 1 + under)
    # No state has a negative eigenvalue, so there the parabola's tangent at 0 is enough.
    heights += slopes * np.minimum(values, 0)
    witness = np.diag(slopes).ravel() - log_sigma
    pull = form @ witness
    own = heights.sum() - np.diag(values).ravel() @ log_sigma + witness @ pull
    if own >= enough:
        return math.inf
    ratios = np.log(above / floor)
    stiffness = 2 * above * (ratios + 1) / (ratios + 2) ** 2
    try:
        factor = cho_factor(np.diag(np.add.outer(stiffness, stiffness).ravel() / 4) - form)
    except LinAlgError:
        return math.inf
    return float(own + pull @ cho_solve(factor, pull))
