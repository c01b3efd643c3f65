"""From shots to a sum over windows, its bound, and the reasons to doubt it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...circuits.dense import dagger
from ...data.records import Side
from ...quantities.derived import Entropy, MutualInformation
from ..goal import Goal
from . import bounds, quantities
from .distant import Correlations
from .expansion import Expansion, Sighting, inner
from .guesses import extended, fitted, resolution
from .known import GibbsChain, KnownChain
from .quantities import SMALLEST, Quantity
from .shots import Shots, windows_of
from .sums import Sum, Summation

# A window of six qubits has 4,095 parameters, which take seconds to solve for.
MAX_WIDTH = 5
# Half of a window's eigenvalues cannot be told from 0 if their sum is under this many resolutions.
_UNRESOLVED = 4
# A window has features if its squared distance from I/d is over this many times the noise's.
_NOISES = 4
_SIDES: tuple[Side, ...] = ("rho", "sigma")


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What the shots show, in nats. For the entropy, it is of -S.

    Attributes:
        width: That of the windows.
        main: The sum over them.
        further: What runs of one qubit more add, if the settings measure those.
        sites: Each qubit's part of the value, with ln Z where σ is a Gibbs state.
        thermal_error: How far that ln Z, or a Gibbs ρ's windows, may move the value.
        bound: What is proved to be at or under the truth.
        witness: What the shots that prove it gave, if it is a bound on the whole chain.
        distant: For each state that has one, a pair of qubits whose correlation has not faded.
        drifting: For each state that has one, a qubit whose shots fit no single state.
        featureless: The measured states whose windows all look maximally mixed.
        may_be_infinite: Whether σ seems to have no weight somewhere.
        is_infinite: Whether ρ has been shown to have weight there.
    """

    width: int
    main: Sum
    further: Sum | None
    sites: np.ndarray
    thermal_error: float
    bound: float
    witness: float | None
    distant: Mapping[Side, tuple[int, int]]
    drifting: Mapping[Side, int]
    featureless: tuple[Side, ...]
    may_be_infinite: bool
    is_infinite: bool


def analysed(
    goal: Goal,
    shots: Mapping[Side, Shots],
    known: Mapping[Side, KnownChain | GibbsChain],
    width: int,
) -> Analysis:
    """Analyse the shots."""
    n, known, gibbs = goal.num_qubits, dict(known), known.get("sigma")
    quantity: Quantity = quantities.relative_entropy
    if isinstance(goal.derived, MutualInformation):
        quantity = quantities.mutual_information(frozenset(goal.derived.part))
    elif isinstance(goal.derived, Entropy):
        quantity = quantities.negative_entropy
    elif isinstance(gibbs, GibbsChain):
        # Its logarithm is known exactly, so it needs no windows of its own.
        quantity = quantities.free_energy(gibbs.energy)
        del known["sigma"]

    guesses = {side: fitted(each, width) for side, each in shots.items()}
    main, may_be_infinite = Summation(quantity, range(1, width + 1)), False
    for window in windows_of(n, width):
        expansion = _expansion(window, shots, guesses, known)
        main.add(expansion)
        if "sigma" in shots:
            may_be_infinite |= _lacks_support(expansion, resolution(shots["sigma"], width))
        elif "sigma" in known:
            smallest = np.linalg.eigvalsh(expansion.estimated("sigma")).min()
            may_be_infinite |= known["sigma"].is_singular or bool(smallest < SMALLEST)

    further: Summation | None = None
    if width < min(n, MAX_WIDTH) and not any(each.missing(width + 1) for each in shots.values()):
        wider = {side: extended(shots[side], guesses[side]) for side in shots}
        further = Summation(quantity, range(width + 1, width + 2))
        for window in windows_of(n, width + 1):
            further.add(_expansion(window, shots, wider, known))

    total = main.result(shots)
    sites, witness, is_infinite = total.sites(n), None, False
    thermal_error = sum(x.state_error for x in known.values() if isinstance(x, GibbsChain))
    if isinstance(gibbs, GibbsChain) or isinstance(goal.derived, Entropy):
        witness, bound = bounds.whole_chain(quantity, shots["rho"], guesses["rho"], goal.confidence)
    else:
        bound, is_infinite = bounds.one_window(goal, quantity, shots, guesses, known)
    if isinstance(gibbs, GibbsChain) and witness is not None:
        thermal_error = gibbs.error
        witness, bound = witness + gibbs.log_partition, bound + gibbs.log_partition - gibbs.error
        sites += _shares_of_log_partition(gibbs, quantity, n, width)

    correlations = {side: Correlations.measured(each) for side, each in shots.items()}
    correlations |= {side: Correlations.exact(each) for side, each in known.items()}
    pairs = {side: each.unexplained(width) for side, each in correlations.items()}
    return Analysis(
        width=width,
        main=total,
        further=None if further is None else further.result(shots),
        sites=sites,
        thermal_error=thermal_error,
        bound=bound,
        witness=witness,
        distant={side: pair for side, pair in sorted(pairs.items()) if pair},
        drifting={s: qubit for s, each in shots.items() if (qubit := each.drifting()) is not None},
        featureless=tuple(side for side in shots if _is_featureless(shots[side], guesses[side])),
        may_be_infinite=may_be_infinite,
        is_infinite=is_infinite,
    )


def _expansion(
    window: range,
    shots: Mapping[Side, Shots],
    guesses: Mapping[Side, list[np.ndarray]],
    known: Mapping[Side, KnownChain | GibbsChain],
) -> Expansion:
    seen = {s: Sighting(each, window, guesses[s][window.start]) for s, each in shots.items()}
    return Expansion(window, seen, {s: each.state.marginal(window) for s, each in known.items()})


def _lacks_support(expansion: Expansion, resolution: float) -> bool:
    """Tell whether ρ has weight on a half of the window's space where σ may have none.

    A σ that is singular for want of ancillas, such as a pure one, shows it so at the chain's ends.
    """
    vectors = np.linalg.eigh(expansion.seen["sigma"].guesses[0])[1]
    lowest = vectors[..., : vectors.shape[-1] // 2]
    of_rho, of_sigma = (
        inner(lowest @ dagger(lowest), expansion.estimated(s)).mean() for s in _SIDES
    )
    return bool(of_sigma < _UNRESOLVED * resolution < of_rho - of_sigma)


def _is_featureless(shots: Shots, guesses: list[np.ndarray]) -> bool:
    """Tell whether no window is further from I/d than noise would take it."""
    fits = np.mean(guesses, axis=1)
    d, width = fits.shape[-1], fits.shape[-1].bit_length() - 1
    squares = (np.abs(fits - np.eye(d) / d) ** 2).sum(axis=(1, 2))
    # Noise alone gives this sum a mean of 5^width / shots.
    return shots.num_qubits > width and squares.max() < _NOISES * 5**width / shots.total


def _shares_of_log_partition(
    gibbs: GibbsChain, quantity: Quantity, num_qubits: int, width: int
) -> np.ndarray:
    """Divide ln Z among the qubits, so that each contributes about 0 if ρ is the Gibbs state."""
    own = Summation(quantity, range(1, width + 1))
    for window in windows_of(num_qubits, width):
        own.add(Expansion(window, {}, {"rho": gibbs.state.marginal(window)}))
    sites = own.result({}).sites(num_qubits)
    return (gibbs.log_partition + sites.sum()) / num_qubits - sites
