"""Starting angles from a survey of all Pauli settings, so that the loop begins near its optimum."""

import math
from dataclasses import dataclass

import numpy as np

from ...circuits.ansatz import Ansatz
from ...circuits.bases import diagonals, local_bases, pauli_probe, pauli_rows
from ...circuits.dense import dagger, generators, unitaries
from ...circuits.probe import Request
from ...data.outcomes import Outcomes
from ...inference.scoring import Quadrature
from ...inference.tables import tallies
from ...inference.tangent import without_padding
from ...inference.tomography import Likelihood
from ...inference.witness import optimal_operators, witness
from ...quantities.divergences import Spectrum
from ..goal import UNLIMITED_SHOTS, Goal
from ..natural_gradient import matrices
from .known import States
from .loss import Distributions, optimal_singular_values

# An eigenvalue of σ that is fitted too small costs far more than one fitted too large, so σ gets
# more of the shots, and its fit is drawn harder towards I/d.
_SHARES, _HEDGES = {"rho": 2, "sigma": 3}, {"rho": 0.5, "sigma": 1.0}
# Replays of the survey, which give its cost to about a quarter.
_REPLAYS = 16
# An eigenvalue that keeps a state invertible, and changes nothing else.
_TRACE = 1e-13
# A fit keeps a true 0 a few errors above 0. So an eigenvalue under 3 errors shows nothing, and
# one under 5 is in doubt, which matters if ρ has many times that weight there.
_LOST, _RESOLVED, _HEAVY = 3, 5, 20
# A difference of this many standard errors is taken as real.
_STANDS_OUT = 2
# Fitting angles to a unitary can stall, so it gets a few starts.
_ATTEMPTS, _STEPS = 4, 40


@dataclass(frozen=True)
class WarmStart:
    """What the survey gives the loop.

    Attributes:
        parameters: Each node's θ, β and φ.
        singular_values: Each node's λ.
        fits: ρ and σ, as the survey shows them.
        uncertainty: The survey's error in an entry of either state, which is about √(5^n / shots).
        misfit: The score that is lost because the ansatz cannot reach the fits' own Z.
        shortfalls: The score that the survey's noise cost, in each replay of it.
        eigenvalue_errors: The root mean square error of each fit's sorted eigenvalues.
    """

    parameters: np.ndarray
    singular_values: np.ndarray
    fits: tuple[np.ndarray, ...]
    uncertainty: float
    misfit: float
    shortfalls: np.ndarray
    eigenvalue_errors: tuple[np.ndarray, ...]

    def choose(self, measured: Distributions) -> np.ndarray:
        """Average the survey's λ and the measured λ_opt, each by its precision."""
        prior = self.singular_values
        prior_variance = (2 * measured.t * (1 + prior**2) * self.uncertainty) ** 2
        noise = measured.overlap_variance + prior**2 * measured.curvature_variance
        trust = prior_variance / (prior_variance + noise / measured.curvature**2)
        return prior + trust * (optimal_singular_values(measured) - prior)

    def lacks_support(self) -> bool:
        """Return whether ρ has real weight where σ's eigenvalue cannot be told from 0."""
        (rho, sigma), (rho_errors, errors) = self.fits, self.eigenvalue_errors
        values, vectors = np.linalg.eigh(sigma)
        weights = diagonals(rho, vectors)
        doubtful = (values < _RESOLVED * errors) & (weights > _HEAVY * values)
        # A slight weight counts too, if it stands out from the noise and the eigenvalue does not.
        stands_out = weights > values + _STANDS_OUT * np.hypot(rho_errors[0], errors)
        return bool((doubtful | (values < _LOST * errors) & stands_out).any())


def survey_requests(num_qubits: int) -> list[Request]:
    """Return every Pauli setting, on ρ and on σ."""
    probe, rows = pauli_probe(num_qubits), pauli_rows(num_qubits)
    return [Request(s, probe, rows, np.full(len(rows), _SHARES[s])) for s in ("rho", "sigma")]


def warm_start(
    states: States, ansatz: Ansatz, quadrature: Quadrature, shots: int, goal: Goal
) -> WarmStart:
    """Survey the states, solve for each Z, and find the angles of its singular vectors."""
    requests, rng, t = survey_requests(goal.num_qubits), goal.rng, quadrature.t
    survey = dict(zip(_SHARES, states.measure(requests, shots), strict=True))

    def fit(side: str, tables: np.ndarray) -> np.ndarray:
        if side in states.known:
            return states.known[side][None] + _TRACE * np.eye(tables.shape[-1])
        fits = Likelihood.of_paulis(tables, survey[side].readout).fit(_HEDGES[side])
        return without_padding(fits, goal.size)

    def shortfall(operators: np.ndarray) -> np.ndarray:
        on_rho, on_sigma = witness(operators, t, quadrature.coefficients)
        score = goal.divergence.score(Spectrum.of(*fits), quadrature.rule)
        return score - on_rho.mean(fits[0]) - on_sigma.mean(fits[1])

    rho, sigma = (fit(s, tallies(c)[None])[0] for s, c in survey.items())
    fits, best = (rho, sigma), optimal_operators(rho, sigma, t)
    left, _, right = np.linalg.svd(-best)
    start = rng.uniform(0, 2 * np.pi, (len(best), ansatz.num_parameters))
    theta = fit_angles(ansatz, left, start, rng)
    beta = fit_angles(ansatz, dagger(right), theta, rng)
    u, v_dagger = (unitaries(ansatz, ansatz.angles(angles)) for angles in (theta, beta))
    diagonal = np.einsum("jai,jab,jbi->ji", u.conj(), best, v_dagger)
    phase = np.angle(-diagonal.sum(axis=1))
    parameters = np.column_stack([theta, beta, phase])
    values = (diagonal * np.exp(-1j * phase)[:, None]).real

    # Play the survey again on the fits, to see what its noise costs.
    again = [fit(s, _redraw(survey[s], state, rng)) for s, state in zip(survey, fits, strict=True)]
    errors = []
    for counts, state, copies in zip(survey.values(), fits, again, strict=True):
        variances = np.mean((np.linalg.eigvalsh(copies) - np.linalg.eigvalsh(state)) ** 2, axis=0)
        if (readout := counts.readout) is not None:  # the replays take the flip rates as known
            contrasts = 1 - readout.flips.sum(axis=1)
            variances += (readout.variances.max(axis=1) / contrasts**2).sum()
        errors.append(np.sqrt(variances))
    return WarmStart(
        parameters,
        values,
        fits,
        math.sqrt(5**ansatz.num_qubits / shots),
        float(shortfall(matrices(ansatz, parameters, values))),
        shortfall(optimal_operators(again[0], again[1], t)),
        tuple(errors),
    )


def _redraw(like: Outcomes, state: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw copies of a survey's tallies from a state, with the shots and readout of `like`."""
    read = diagonals(state, local_bases(pauli_rows(len(state).bit_length() - 1)))
    read = np.maximum(read if like.readout is None else like.readout.distort(read), 0)
    read = np.tile(read / read.sum(axis=1, keepdims=True), (_REPLAYS, 1, 1))
    shots = np.minimum(like.shots, UNLIMITED_SHOTS).astype(np.int64)
    return rng.multinomial(shots, read).astype(float)


def fit_angles(
    ansatz: Ansatz, targets: np.ndarray, start: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return parameters that bring W nearest to each target, up to a global phase."""
    best, least = start.copy(), np.full(len(start), np.inf)
    for _ in range(_ATTEMPTS):
        found, distances = _gauss_newton(ansatz, targets, start)
        better = distances < least - 1e-9
        best[better], least[better] = found[better], distances[better]
        if least.max() < 1e-7:
            break
        start = rng.uniform(0, 2 * np.pi, start.shape)
    return best


def _gauss_newton(
    ansatz: Ansatz, targets: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count, d = len(targets), targets.shape[-1]
    for _ in range(_STEPS):
        rest = dagger(unitaries(ansatz, ansatz.angles(parameters))) @ targets
        rest *= np.exp(-1j * np.angle(np.trace(rest, axis1=1, axis2=2)))[:, None, None]
        residual = (rest - np.eye(d)).reshape(count, -1).view(float)
        distances = np.linalg.norm(residual, axis=1)
        if distances.max() < 1e-9:
            break
        jacobian = generators(ansatz, parameters).reshape(count, -1, d * d).view(float)
        ridge = (0.05 * distances + 1e-10)[:, None, None] * np.eye(jacobian.shape[1])
        normal = jacobian @ jacobian.swapaxes(1, 2) + ridge
        parameters = parameters + np.linalg.solve(normal, jacobian @ residual[..., None])[..., 0]
    return parameters, distances
