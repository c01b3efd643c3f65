"""From shots to a sum over windows, its bound, and the reasons to doubt it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...circuits.dense import dagger
from ...data.records import Side
from ...inference.goal import Goal
from ...quantities.derived import Entropy, MutualInformation
from . import bounds, quantities
from .checks.distant import Correlations, round_loops
from .checks.misfit import misfit
from .expansion import Expansion, Sighting, inner
from .graph import Region
from .guesses import Guesses, resolution
from .known import GibbsWindows, KnownWindows
from .layout import Layout
from .quantities import SMALLEST, Quantity
from .shots import Shots
from .sums import Sum, Summation

# Half of a window's eigenvalues cannot be told from 0 if their sum is under this many resolutions.
_UNRESOLVED = 4
# A window has features if its squared distance from I/d is over this many times the noise's.
_NOISES = 4
# The value keeps to structure unless the plain sum is this many standard errors away.
_CONTRADICTED = 3
_SIDES: tuple[Side, ...] = ("rho", "sigma")


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """What the shots show, in nats. For the entropy, it is of -S.

    Attributes:
        layout: The windows.
        main: The sum over them.
        plain: The same without structure. It is noisier where `main` has trimmed a large window.
        check: What the layout's checks add, if it has any.
        offsets: What each region adds to ln Z, where σ is a Gibbs state.
        thermal_error: How far that ln Z, or a Gibbs ρ's windows, may move the value.
        log_partition: Where that ln Z is from, as in `GibbsWindows.source`.
        bound: What is proved to be at or under the truth.
        witness: What the shots that prove it gave, if it is a bound on the whole state.
        distant: For each state that has one, a pair of qubits whose correlation has not faded.
        hidden: For each state, the nats that distant pairs hide, and the pair that hides most.
        loops: The nats that go round loops which fit in no window.
        misfits: For each state that has them, qubits whose shots fit no single state, and by how
            many times their variance exceeds that of the shots.
        coverage: The part of the windows' settings that were measured.
        featureless: The measured states whose windows all look maximally mixed.
        may_be_infinite: Whether σ seems to have no weight somewhere.
        is_infinite: Whether ρ has been shown to have weight there.
    """

    layout: Layout
    main: Sum
    plain: Sum
    check: Sum | None
    offsets: Mapping[Region, float]
    thermal_error: float
    log_partition: str | None
    bound: float
    witness: float | None
    distant: Mapping[Side, tuple[int, int]]
    hidden: Mapping[Side, tuple[float, tuple[int, int]]]
    loops: float
    misfits: Mapping[Side, tuple[Region, float]]
    coverage: float
    featureless: tuple[Side, ...]
    may_be_infinite: bool
    is_infinite: bool


def analysed(
    goal: Goal, layout: Layout, shots: Mapping[Side, Shots], known: Mapping[Side, KnownWindows]
) -> Analysis:
    """Analyse the shots."""
    sigma, graph = known.get("sigma"), layout.graph
    gibbs = sigma if isinstance(sigma, GibbsWindows) else None
    # Its logarithm is known exactly, so a Gibbs σ needs no windows of its own.
    known = {side: each for side, each in known.items() if each is not gibbs}
    quantity = _summed(goal, gibbs)
    guesses = {side: Guesses(each, layout) for side, each in shots.items()}
    expanded = partial(_expansion, shots, guesses, known)
    main, plain, may_be_infinite = _sums(quantity, layout, shots, known, expanded)
    check = Summation(quantity, layout, layout.additions.keys() - main.added.keys(), shots)
    for window in layout.checks:
        expansion = expanded(window)
        check.add(expansion.structured() if layout.is_large(window) else expansion)

    witness, is_infinite, offsets = None, False, {}
    if gibbs or isinstance(goal.quantity, Entropy):
        of_rho = shots["rho"], guesses["rho"]
        witness, bound = bounds.whole_state(layout, *of_rho, gibbs, goal.confidence)
    else:
        bound, is_infinite = bounds.one_window(goal, layout, quantity, shots, guesses, known)
    thermal_error = sum(each.state_error for each in known.values())
    if gibbs and witness is not None:
        thermal_error = gibbs.error
        witness, bound = witness + gibbs.log_partition, bound + gibbs.log_partition - thermal_error
        offsets = _shares_of_log_partition(gibbs, quantity, layout)

    correlations = {side: Correlations.measured(each) for side, each in shots.items()}
    correlations |= {
        side: Correlations.exact(x.correlations(), x.marginal) for side, x in known.items()
    }
    pairs = {s: each.unexplained(graph.distances, layout.width) for s, each in correlations.items()}
    reach = max([layout.width, *map(graph.width_of, layout.checks)])
    fits = [each.mean for each in guesses.values()] + [each.marginal for each in known.values()]
    return Analysis(
        layout=layout,
        main=main,
        plain=plain,
        check=check.result() if layout.checks else None,
        offsets=offsets,
        thermal_error=thermal_error,
        log_partition=gibbs.source if gibbs else None,
        bound=bound,
        witness=witness,
        distant={side: pair for side, pair in sorted(pairs.items()) if pair},
        hidden={side: each.hidden(graph.distances, reach) for side, each in correlations.items()},
        loops=sum(abs(x) for fit in fits for x in round_loops(layout, layout.holding, fit)),
        misfits={side: found for side, each in shots.items() if (found := misfit(each, graph))},
        coverage=min(float(np.mean([*map(x.coverage, layout.windows)])) for x in shots.values()),
        featureless=tuple(s for s in shots if _is_featureless(layout, shots[s], guesses[s])),
        may_be_infinite=may_be_infinite,
        is_infinite=is_infinite,
    )


def _summed(goal: Goal, gibbs: GibbsWindows | None) -> Quantity:
    if isinstance(goal.quantity, MutualInformation):
        return quantities.mutual_information(frozenset(goal.quantity.part))
    if isinstance(goal.quantity, Entropy):
        return quantities.negative_entropy
    return quantities.free_energy(gibbs.energy) if gibbs else quantities.relative_entropy


def _expansion(
    shots: Mapping[Side, Shots],
    guesses: Mapping[Side, Guesses],
    known: Mapping[Side, KnownWindows],
    window: Region,
) -> Expansion:
    seen = {s: Sighting(shots[s], window, x[window], x.floors[window]) for s, x in guesses.items()}
    return Expansion(window, seen, {side: each.marginal(window) for side, each in known.items()})


def _sums(
    quantity: Quantity,
    layout: Layout,
    shots: Mapping[Side, Shots],
    known: Mapping[Side, KnownWindows],
    expanded: Callable[[Region], Expansion],
) -> tuple[Sum, Sum, bool]:
    """Return the sum with structure and without, and whether σ seems to lack weight somewhere."""
    regions = [region for region in layout.additions if layout.holding(region)]
    main = plain = Summation(quantity, layout, regions, shots)
    if any(map(layout.is_large, layout.windows)):
        main = Summation(quantity, layout, regions, shots)
    may_be_infinite = False
    for window in layout.windows:
        plain.add(expansion := expanded(window))
        if main is not plain:
            main.add(expansion.structured() if layout.is_large(window) else expansion)
        if "sigma" in shots:
            may_be_infinite |= _lacks_support(expansion, resolution(shots["sigma"], len(window)))
        elif "sigma" in known:
            smallest = np.linalg.eigvalsh(expansion.estimated("sigma")).min()
            may_be_infinite |= known["sigma"].is_singular or bool(smallest < SMALLEST)
    trimmed, whole = main.result(), plain.result()
    is_contradicted = abs(whole.value - trimmed.value) > _CONTRADICTED * whole.stderr
    return whole if is_contradicted else trimmed, whole, may_be_infinite


def _lacks_support(expansion: Expansion, resolution: float) -> bool:
    """Tell whether ρ has weight on a half of the window's space where σ may have none.

    A σ that is singular for want of ancillas, such as a pure one, shows it so at its edge.
    """
    vectors = np.linalg.eigh(expansion.seen["sigma"].guesses[0])[1]
    lowest = vectors[..., : vectors.shape[-1] // 2]
    of_rho, of_sigma = (
        inner(lowest @ dagger(lowest), expansion.estimated(s)).mean() for s in _SIDES
    )
    return bool(of_sigma < _UNRESOLVED * resolution < of_rho - of_sigma)


def _is_featureless(layout: Layout, shots: Shots, guesses: Guesses) -> bool:
    """Tell whether no window is further from I/d than noise would take it."""
    for window in layout.windows:
        d = 2 ** len(window)
        square = (np.abs(guesses.mean(window) - np.eye(d) / d) ** 2).sum()
        # Noise alone gives this a mean of 5^qubits / shots.
        if square > _NOISES * 5 ** len(window) / shots.total:
            return False
    return len(layout.windows) > 1


def _shares_of_log_partition(
    gibbs: GibbsWindows, quantity: Quantity, layout: Layout
) -> dict[Region, float]:
    """Divide ln Z among the regions, so that each adds about 0 if ρ is the Gibbs state."""
    own = Summation(quantity, layout, filter(layout.holding, layout.additions), {})
    for window in layout.windows:
        own.add(Expansion(window, {}, {"rho": gibbs.marginal(window)}))
    total = own.result()
    rest = (gibbs.log_partition + total.value) / layout.graph.num_qubits
    return {region: rest * (len(region) == 1) - value for region, value in total.added.items()}
