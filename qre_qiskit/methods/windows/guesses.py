"""A rough fit of every window from each fold, helped by the narrower windows inside it."""

from functools import partial

import numpy as np
from scipy.optimize import minimize

from ...circuits.dense import dagger
from ...inference.fits.tables import Table
from ...inference.fits.tomography import Likelihood
from ...quantities.subsystems import embedded, marginal
from .graph import Region, Regions, additions, overlap, places
from .layout import Layout
from .paulis import PlainDuals, coefficients, in_pauli_bases, operators, supports_of, weights_of
from .quantities import exponential, logarithm
from .shots import FOLDS, Shots

# The counts that pull a fit towards what its two halves predict. With fewer, small eigenvalues
# scatter widely. With more, pure states are smeared. Pairs are well measured, and need few.
_HEDGE, _PAIR_HEDGE = 16.0, 1.0
# A window's variance per shot grows by about this factor with each qubit.
_GROWTH = 1.25
# Among the 1,023 operators on five qubits, noise takes one past this many deviations in 6% of fits.
_STANDS_OUT = 4
# A fit misses a mean by this many deviations for each unit of the term's strength. Without that,
# noisy means that no state has would drive the strengths to infinity.
_SLACK = 0.5
# A guess need only be rough.
_STEPS = 40
# A fit of few terms resolves smaller eigenvalues. This part of the resolution is left for the
# terms that are too faint to be taken.
_LEAST_FLOOR = 0.2


def resolution(shots: Shots, width: int) -> float:
    """Return about the smallest eigenvalue of a window that the shots can tell from 0."""
    return (_GROWTH**width / shots.total) ** 0.5


class Guesses:
    """The fits of one state. Each has the shape (folds, d, d), and is made when first needed.

    Attributes:
        floors: What the eigenvalues of each were raised to, of shape (folds, 1).
    """

    def __init__(self, shots: Shots, layout: Layout) -> None:
        self._shots = shots
        self._layout = layout
        self._levels = [Regions(level) for level in layout.levels]
        self._fits: dict[Region, np.ndarray] = {}
        self.floors: dict[Region, np.ndarray] = {}

    def __getitem__(self, window: Region) -> np.ndarray:
        if window not in self._fits:
            fits, floors = self._fit(window)
            self.floors[window] = floors[:, None]
            self._fits[window] = floored(fits, floors[:, None])
        return self._fits[window]

    def mean(self, window: Region) -> np.ndarray:
        """Return the mean of the folds' fits."""
        return self[window].mean(axis=0)

    def complete(self, qubit: int) -> list[Region]:
        """Return the widest windows that hold a qubit and were measured in every setting."""
        for level in reversed(self._levels):
            if found := [x for x in level.holding((qubit,)) if self._shots.coverage(x) == 1]:
                break
        return found

    def _fit(self, window: Region) -> tuple[np.ndarray, np.ndarray]:
        """Return the fits, and the floors that their eigenvalues need."""
        tables = self._shots.tables(window)
        usual = np.full(FOLDS, resolution(self._shots, len(window)))
        if len(window) <= 2:
            return Likelihood(tables).fit(_PAIR_HEDGE), usual
        prior, is_summed = self._predicted(window), bool(self._layout.holding(window))
        if not (self._layout.is_large(window) and in_pauli_bases(tables)):
            prior = floored(prior, usual[0])
            return Likelihood(tables).fit(_HEDGE, towards=prior) if is_summed else prior, usual
        # A check's eigenvalues are products of the windows', and a floor would pass for a step.
        least = usual[0] * _LEAST_FLOOR ** (1 if is_summed else 2)
        fits, noise = zip(*map(partial(_structured, tables), prior, range(FOLDS)), strict=True)
        return np.array(fits), np.clip(noise, least, usual)

    def _predicted(self, window: Region) -> np.ndarray:
        """Predict a window, if the narrower ones in it are related only through their overlaps.

        On a chain, log ρ is then log ρ_left + log ρ_right - log ρ_middle.
        """
        narrower = self._levels[self._layout.graph.width_of(window) - 2]
        counts: dict[Region, int] = {}
        for signs in additions(overlap(window, x) for x in narrower.touching(window)).values():
            counts |= {part: counts.get(part, 0) + sign for part, sign in signs.items()}
        exponent = np.zeros((FOLDS, 2 ** len(window), 2 ** len(window)), dtype=complex)
        for part in filter(counts.get, counts):
            states = [marginal(self[x], places(part, x)) for x in narrower.holding(part)]
            logs = logarithm(np.mean(states, axis=0))
            exponent += counts[part] * embedded(logs, places(part, window), len(window))
        return exponential(exponent)


def _structured(
    tables: tuple[Table, ...], prior: np.ndarray, fold: int
) -> tuple[np.ndarray, float]:
    """Add to a prediction's logarithm the Pauli terms that one fold shows it to lack.

    A free fit of four qubits has noise as large as its eigenvalues, which ruins an expansion.
    Here a term is taken if its mean stands out, alone or with the others on the same qubits. Terms
    on two qubits come first, because in a thermal state they account for the wider ones.

    Returns:
        The fit, and the noise that those terms put in its eigenvalues.
    """
    own = [table.holding(table.counts[fold][None]) for table in tables]
    duals, count = PlainDuals(own, prior), len(prior).bit_length() - 1
    means = coefficients(prior + duals.departure([table.counts for table in own])[0])
    # The last term keeps the variance above 0 where every shot agreed.
    variances = (np.maximum(1 - means**2, 0) + _HEDGE / duals.shots) / duals.shots
    supports, state = supports_of(count), prior
    targets, is_taken = means.copy(), np.zeros(len(means), dtype=bool)
    for weight in (2, count):
        changes = means - coefficients(state)
        squares = changes**2 / variances
        is_faint = squares < _STANDS_OUT**2
        chance, seen = (np.bincount(supports, x * is_faint)[supports] for x in (1, squares))
        is_new = ~is_faint | (seen > chance + _STANDS_OUT * np.sqrt(2 * chance))
        is_new &= (weights_of(count) <= weight) & ~is_taken
        if is_new.any():
            # James and Stein's factor shrinks those that stand out only together.
            targets -= is_new * is_faint * changes * chance / (seen + 1e-300)
            is_taken |= is_new
            state = _matched(state, is_taken, targets[is_taken], np.sqrt(variances[is_taken]))
    return state, float(np.sqrt(variances[is_taken].sum())) / len(prior)


def _matched(
    start: np.ndarray, is_taken: np.ndarray, means: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Return the state nearest to `start`, in relative entropy, that has some Pauli means."""
    base, terms = logarithm(start), np.zeros(len(is_taken))
    state = start

    def free_energy(strengths: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal state
        terms[is_taken] = strengths * len(start)
        values, vectors = np.linalg.eigh(base + operators(terms))
        log_z = np.logaddexp.reduce(values)
        state = (vectors * np.exp(values - log_z)) @ dagger(vectors)
        slack = _SLACK * errors * strengths
        return log_z - strengths @ (means - slack / 2), coefficients(state)[
            is_taken
        ] - means + slack

    options = {"maxfun": _STEPS, "gtol": 1e-4}
    free_energy(minimize(free_energy, 0 * means, jac=True, method="L-BFGS-B", options=options).x)
    return state


def floored(states: np.ndarray, floor: float | np.ndarray) -> np.ndarray:
    """Raise small eigenvalues. An expansion about one that is under the noise does not converge."""
    values, vectors = np.linalg.eigh(states)
    values = np.hypot(values, floor)
    values /= values.sum(axis=-1, keepdims=True)
    return (vectors * values[..., None, :]) @ dagger(vectors)
