"""From fits to a result: the value, its error, the bound, and what the model may leave out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.records import SYMBOLS, Records, Side
from ...errors import Caution
from ...inference.goal import Goal
from ...inference.result import Result
from ...quantities.derived import Derived, Entropy
from ...quantities.eigenstates import Eigenstates
from .check import Check, checked, fits_no_state, least_entropy
from .expansion import Expansion, improved
from .fit import Model, logarithmic_means, turned
from .means import Shots
from .strings import summed, traces

# A known σ's terms count from this size.
LEAST_TERM = 1e-4
# This part of the shots chooses the witness, and the rest measure it.
_FIRST_PART = 0.25
# Noisy copies of the fit that give the bias of S(σ(τ)). They add a sixteenth to its variance.
_DRAWS = 16
# A misfit D(σ‖τ) = ε moves D(ρ‖σ) by about this times √(2εD). It is the most that white noise did
# on thermal states, which is the worst for σ's small eigenvalues. No limit holds for every σ.
_LEVERAGE = 0.25
# σ's small eigenvalues are unresolved if regularisation is this part of what holds them, or if
# noise moves their logarithms by this much. A pure σ gave 0.2 and 2, and a thermal one under 0.15.
_REGULARISED, _NOISY = 0.2, 0.5
# A check that leaves room for more nats than this has confirmed nothing.
_UNCHECKED = 0.25
_MISFIT = Caution(
    "misfit",
    "No single state fits the counts: qubits differ between settings that measure them alike. The "
    "device may have drifted, or the settings may be mislabelled. The interval and the bound "
    "assume one state, and are withheld.",
)
_NOTE = (
    "A fit of a few-body Hamiltonian. The interval allows for strings on up to four qubits that "
    "the fit lacks. Longer ones are tested for, but not allowed for."
)


def analysed(goal: Goal, records: Mapping[Side, Sequence[Records]], start: Model) -> Result:
    """Fit each measured state, and estimate Tr ρ(ln ρ - ln σ), with σ = I for the entropy.

    Args:
        goal: What is wanted.
        records: The shots of each state that is not known.
        start: Where the fits begin. It holds the strings of a known σ.
    """
    deviations = goal.quantile
    witness = floor = None
    if "sigma" in goal.known or isinstance(goal.quantity, Entropy):
        start, witness, floor = _bound(goal, records["rho"], start)
    fits = {side: Expansion(start, Shots(parts)) for side, parts in records.items()}
    checks = {side: checked(fit, deviations) for side, fit in fits.items()}
    if np.abs(start.base).max() > LEAST_TERM and checks["rho"].is_rejected:
        # ρ does not share the terms of σ that were not measured, but may be few-body without them.
        fits["rho"] = Expansion(Model.flat(0 * start.base, start.strings), fits["rho"].shots)
        checks["rho"] = checked(fits["rho"], deviations)
    result, missed = _estimate(goal, fits, deviations)
    below = above = 0.0
    if "rho" in checks:
        # Exactly, the truth is higher by D(ρ‖τ), and by Tr (ρ - τ)G over the part of G missed.
        below = math.sqrt(2 * checks["rho"].hidden * missed)
        above = below + checks["rho"].hidden
    if "sigma" in checks:
        hidden = checks["sigma"].hidden
        shift = _LEVERAGE * math.sqrt(2 * hidden * max(result.objective, 0))
        below += shift
        above += shift + hidden
    rejected = [side for side, check in checks.items() if check.is_rejected]
    if rejected and any(fits_no_state(fits[side], goal.rng) for side in rejected):
        return replace(result, truncation=(math.inf, math.inf), warnings=(_MISFIT,))
    if rejected:
        below = math.inf if floor is None else max(result.objective - floor, 0)
        above = math.inf
    if "sigma" not in fits:
        ceiling = _most_cross_entropy(goal, fits["rho"], start, deviations)
        ceiling -= least_entropy(fits["rho"]) if rejected else 0
        above = min(above, max(ceiling - result.objective, 0))
    warnings = tuple(filter(None, (_warning(*each) for each in checks.items())))
    return replace(
        result, truncation=(below, above), floor=floor, witness=witness, warnings=warnings
    )


def _estimate(
    goal: Goal, fits: Mapping[Side, Expansion], deviations: float
) -> tuple[Result, float]:
    """Expand the quantity about the fits. Also return the variance of what ρ's strings miss."""
    rho, sigma = fits.get("rho"), fits.get("sigma")
    state = rho.model.matrix if rho else goal.known["rho"].matrix
    logarithm = sigma.model.logarithm if sigma else _log_sigma(goal, state)
    objective = -np.vdot(state, logarithm).real
    slopes: dict[Side, np.ndarray] = {}
    variance = missed = shift = spared = 0.0
    if rho:
        objective -= rho.model.entropy
        slopes["rho"], missed = rho.gradient(rho.model.logarithm - logarithm)
    else:
        objective -= Eigenstates.of(state[None]).entropy[0]
    if sigma:
        apart = (sigma.model.means - traces(state))[sigma.strings]
        slopes["sigma"] = sigma.inverse @ apart
        shift, spared = _structured_shift(sigma, apart)
    if rho and sigma:
        _, mine, theirs = np.intersect1d(rho.strings, sigma.strings, return_indices=True)
        objective -= rho.residual[mine] @ (sigma.inverse @ sigma.residual)[theirs]
    if rho and goal.derived and not isinstance(goal.derived, Entropy):
        nearest, variance = _nearest_curvature(goal.derived, rho, goal.rng)
        objective -= nearest
    second, spread, doubt = np.sum([fit.curvature() for fit in fits.values()], axis=0)
    influence: dict[str, np.ndarray] = {}
    for side, fit in fits.items():
        objective += slopes[side] @ fit.residual
        variance += slopes[side] @ fit.covariance @ slopes[side]
        for origin, scores in fit.shots.influence(fit.strings, slopes[side])[0].items():
            if origin in influence:
                # The same shots: their noise is shared, in the second order too.
                variance += 2 * influence[origin] @ scores
                doubt += np.sum(fit.inverse * fit.covariance)
            influence[origin] = influence.get(origin, 0) + scores
    variance = max(variance, spared) + spread**2 + doubt**2
    noise = deviations * math.sqrt(variance)
    result = Result(
        method="few-body",
        objective=objective + second + shift,
        stderr=math.sqrt(variance - spared),
        reach=(noise + max(shift, 0), noise - min(shift, 0)),
        overshoot=doubt,
        influence=influence,
        may_be_infinite=bool(sigma and _is_unresolved(sigma, slopes["sigma"])),
        measure="local",
        notes=(_NOTE,),
    )
    return result, missed


def _log_sigma(goal: Goal, state: np.ndarray) -> np.ndarray:
    """Return ln σ where σ is known or is made from the state, and 0 for the entropy."""
    if isinstance(goal.derived, Entropy):
        return np.zeros_like(state)
    if goal.derived:
        nearest = Eigenstates.of(goal.derived.sigma(state[None]))
        return nearest.function(nearest.logs)[0]
    return goal.known["sigma"].logarithm


def _structured_shift(sigma: Expansion, apart: np.ndarray) -> tuple[float, float]:
    """Return how far the value moves if the strings that σ's fit left out are trusted to be faint.

    In a cold σ their noise can be ten times that of the rest. It is weighed against that, unless
    what they add is significant. The second number is the variance that this spares the value.
    The interval keeps all of it.
    """
    if not sigma.is_fitted.any():
        return 0.0, 0.0
    columns = sigma.hessian[:, sigma.is_fitted]
    weighted = np.linalg.solve(sigma.covariance, columns)
    structured = weighted @ np.linalg.solve(columns.T @ weighted, apart[sigma.is_fitted])
    rest = sigma.inverse @ apart - structured
    own, added = (x @ sigma.covariance @ x + 1e-300 for x in (structured, rest))
    moved = rest @ sigma.residual
    dropped = min(added / (own + added), 9 * added / (moved**2 + added))
    return -dropped * moved, dropped * added


def _is_unresolved(sigma: Expansion, slope: np.ndarray) -> bool:
    """Tell whether the regularisation, and not the shots, decides how small σ is where ρ lies."""
    share = sigma.ridge @ slope**2 / (slope @ sigma.hessian @ slope + 1e-300)
    return bool(share > _REGULARISED or slope @ sigma.covariance @ slope > _NOISY**2)


def _nearest_curvature(
    quantity: Derived, rho: Expansion, rng: np.random.Generator
) -> tuple[float, float]:
    """Return the part of `rho.curvature` that S(σ(ρ)) shares, and the variance of finding it."""
    state = rho.model.matrix
    nearest = Eigenstates.of(quantity.sigma(state[None]))
    metric = 1 / logarithmic_means(nearest.logs[0])
    noises = rng.multivariate_normal(0 * rho.residual, rho.covariance, _DRAWS, "ignore")
    norms = []
    for residual in (rho.residual, *noises):
        change = summed(rho.strings, rho.inverse @ residual, rho.shots.num_qubits)
        change = rho.model.response(change)
        # σ(ρ) is at most quadratic, so this is its derivative.
        moved = (quantity.sigma(state + change) - quantity.sigma(state - change)) / 2
        norms.append(np.sum(metric * np.abs(turned(moved, nearest.vectors[0])) ** 2) / 2)
    return float(norms[0] - np.mean(norms[1:])), float(np.var(norms[1:]) / _DRAWS)


def _bound(goal: Goal, parts: Sequence[Records], start: Model) -> tuple[Model, float, float]:
    """Fit some shots, and measure Tr ρ(ln τ - ln σ) on the rest. For any ρ and τ it is at most D.

    Returns:
        The fit, the measured mean, and its empirical Bernstein bound (Maurer and Pontil,
        arXiv:0907.3740). Readout calibration counts by its variance.
    """
    first = [goal.rng.binomial(part.repeats.astype(np.int64), _FIRST_PART) for part in parts]
    pairs = list(zip(parts, first, strict=True))
    model = improved(start, Shots([replace(part, repeats=x) for part, x in pairs]))[0]
    fresh = Shots([replace(part, repeats=part.repeats - x) for part, x in pairs])
    coefficients = traces(model.logarithm - _log_sigma(goal, model.matrix)) / len(model.base)
    # X on qubit 0 keeps the list from being empty.
    strings = np.union1d(model.strings, 1)
    own = coefficients[strings]
    means, variances = fresh.means(strings)
    witness = float(coefficients[0] + own @ means)
    risk = math.log(2 / max(1 - goal.confidence, 1e-18))
    margin = math.sqrt(2 * risk * own @ fresh.covariance(strings) @ own)
    margin += 7 / 3 * risk * fresh.influence(strings, own)[1]
    return model, witness, witness - margin - np.abs(own[np.isinf(variances)]).sum()


def _most_cross_entropy(goal: Goal, rho: Expansion, start: Model, deviations: float) -> float:
    """Return the most that -Tr ρ ln σ can be, with no model."""
    if "sigma" not in goal.known:
        return 0.0 if isinstance(goal.derived, Entropy) else goal.num_qubits * math.log(2)
    coefficients = -traces(goal.known["sigma"].logarithm) / len(rho.model.base)
    own = coefficients[rho.strings] + traces(start.base)[rho.strings] / len(start.base)
    measured = coefficients[0] + own @ (rho.model.means[rho.strings] + rho.residual)
    unmeasured = -np.linalg.eigvalsh(start.base)[0]
    return float(measured + unmeasured + deviations * math.sqrt(own @ rho.covariance @ own))


def _warning(side: Side, check: Check) -> Caution | None:
    advice = "Rely on the interval and on any bound"
    if check.is_rejected:
        return Caution(
            "not-few-body",
            f"The counts of {SYMBOLS[side]} rule out a few-body Hamiltonian: they show "
            "correlations among more qubits, as after a quench, in a GHZ state or under noise. "
            f"The value may be far off. {advice}, which need no model. For a chain with short "
            'correlations, try method="windows".',
        )
    if check.hidden > _UNCHECKED:
        return Caution(
            "few-body-unchecked",
            f"The counts of {SYMBOLS[side]} are too few to show that its Hamiltonian is few-body, "
            f"so the value may be far off. {advice}, or take more shots in each setting.",
        )
    return None
