"""How far a state may be from its fit, judged by what the shots show beyond the fitted means."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...data.digits import by_setting
from ...data.records import PAULI_BASES, Records
from ...errors import InputError
from ...inference.overlaps import overlap
from ..windows.checks.misfit import misfit
from ..windows.graph import Graph
from ..windows.shots import dealt
from .expansion import Expansion
from .means import WIDEST_SOLVED, axes_of, readout_of
from .strings import strings_on, weights

# A misfit is real beyond this many standard errors. Correlated means make the second test's wider.
_OUTCOME_ERRORS, _STRING_ERRORS = 3.5, 6
# Where few outcomes repeat, χ² moves in jumps of 2. It must exceed several of those as well.
_JUMPS = 10
# What is left of χ² for each shot when probabilities are exact, from rounding and regularisation.
_ROUNDING = 1e-6
# A Hamiltonian seldom has more terms on three qubits than this, for each qubit.
_PLAIN = 2
# The most entries of τ that are gone through for settings in other bases than X, Y and Z.
_WORK = 2**31


@dataclass(frozen=True)
class Check:
    """What the shots say of a fit.

    Attributes:
        is_rejected: Whether they rule it out.
        hidden: If not, the largest D(ρ‖τ) that they leave room for, in nats.
    """

    is_rejected: bool
    hidden: float


def checked(fit: Expansion, deviations: float) -> Check:
    """Compare the fit with every outcome's count, and with the means on three and four qubits.

    A small error δ in the mean of a string on w qubits adds δ²/2 to D(ρ‖τ), and δ²/3^w to χ² for
    each shot. So w = 4 turns χ² into a limit on D for all strings up to that size. Settings with
    few shots make χ² noisy, and then the means, which pool the settings, give the closer limit.

    Args:
        fit: The fit, with its shots.
        deviations: How many standard errors to add to each measured misfit.
    """
    n, model = fit.shots.num_qubits, fit.model
    excess, spread, shots = _pearson(fit)
    expected = _ROUNDING + np.mean([(1 / readout_of(p).trials).sum() for p in fit.shots.parts])
    # A cold fit's noise shows in one setting of nine, and its bias in one of three. That excuses a
    # Hamiltonian, but not a fit that chases the state with ever more strings on three qubits.
    if (weights(model.strings) == 3).sum() <= _PLAIN * n:
        expected += fit.noise / 9 + fit.bias / 3
    is_rejected = excess > shots * expected + _OUTCOME_ERRORS * spread + _JUMPS
    per_shot = (max(excess, 0) + deviations * spread + _JUMPS) / max(shots, 1)

    longer = np.setdiff1d(strings_on(n, 3, WIDEST_SOLVED), fit.strings)
    means, variances = fit.shots.means(longer)
    seen = np.isfinite(variances)
    squares = ((means - model.means[longer]) ** 2 - variances)[seen].sum()
    noise = math.sqrt(2 * (variances[seen] ** 2).sum())
    # In a cold state an error costs more. Longer strings are taken to be like the fitted ones.
    cost = max(np.diag(fit.inverse).mean(), 1)
    is_rejected |= squares > _STRING_ERRORS * noise * cost + fit.noise + _ROUNDING
    hidden = 3**WIDEST_SOLVED * per_shot / 2
    if seen.all() and cost * noise * shots < 3**WIDEST_SOLVED * max(spread, 1):
        hidden = cost * (max(squares, 0) + deviations * noise) / 2
    # A scrambled state also has no few-body means. Its structure is in strings of every size.
    if n * math.log(2) - model.entropy < hidden:
        hidden = max(hidden, 2**n * per_shot / 2)
    return Check(bool(is_rejected), float(hidden))


def fits_no_state(fit: Expansion, rng: np.random.Generator) -> bool:
    """Tell whether some pair of qubits differs between settings that measure it alike."""
    n = fit.shots.num_qubits
    pairs = Graph(n, tuple(combinations(range(n), 2)) or None)
    return misfit(dealt({"rho": fit.shots.parts}, rng)["rho"], pairs) is not None


def least_entropy(fit: Expansion) -> float:
    """Return the least that S can be with no model: -ln Tr ρ², if the shots give a purity."""
    try:
        purity = overlap(fit.shots.parts)
    except InputError:
        return 0.0
    most = purity.value + _OUTCOME_ERRORS * math.sqrt(purity.variance)
    # Strings that no setting measured can hold as much again, as those of a GHZ state's phase do.
    most = max(most * (2 if purity.is_sampled else 1), 2.0**-fit.shots.num_qubits)
    return max(-math.log(most), 0.0)


def _pearson(fit: Expansion) -> tuple[float, float, float]:
    """Return χ² less its mean, as a sum over pairs of shots, its spread and the shots in it."""
    excess = variance = total = 0.0
    for part in fit.shots.parts:
        for counts, forecast in _outcomes(part, fit.model.means):
            shots = counts.sum()
            # An outcome that is expected less than once must not count without limit.
            weight = 1 / (shots * forecast + 1)
            excess += weight @ ((counts - shots * forecast) ** 2 - counts * (1 - 2 * forecast))
            excess -= shots * weight @ forecast**2
            variance += 2 * shots * (shots - 1) * ((weight * forecast) ** 2).sum()
            total += shots - 1
    return excess, math.sqrt(variance), total


def _outcomes(part: Records, means: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the counts of each setting with two shots or more, and the fit's forecast of them."""
    n, worth = part.num_qubits, part.repeats / part.dispersion
    chosen = np.flatnonzero(np.bincount(part.setting, worth) >= 2)
    if len(part.bases) > len(PAULI_BASES):
        chosen = chosen[: _WORK // 4**n]
    effects = axes_of(part)[:, None] * [[1, 1, 1, 1], [1, -1, -1, -1]] / 2
    maps = [confusion @ effects for confusion in readout_of(part).matrices]
    order = np.argsort(part.setting)
    by_row = np.split(order, np.searchsorted(part.setting[order], range(1, len(part.settings))))
    outcomes = part.bits @ (1 << np.arange(n))
    for row, forecast in by_setting(maps, part.settings, chosen, means):
        yield np.bincount(outcomes[by_row[row]], worth[by_row[row]], 2**n), np.maximum(forecast, 0)
