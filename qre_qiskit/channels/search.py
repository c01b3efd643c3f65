"""The fast route: gradient ascent on dense matrices, from many starts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import check_flag, check_integer, spell_checked
from .ascent import Objective, climb
from .kraus import is_antidegradable_qubit_channel
from .objective import isometry, values_and_gradients
from .starts import gaussian, random_codes, repetition_codes

# Values are good to about this many bits, so a smaller gain is no gain.
_RESOLUTION = 1e-12
# No rank but the lowest is searched if one entropy takes more multiplications than this.
_MAX_WORK = 2**25
_NEGLIGIBLE_WEIGHTS = (1e-6, 1e-10)
_FINALISTS = 3
_ROUNDS = 3
_GROWTH = (1e-1, 1e-2)

# Is told how many codes each step evaluates.
Report = Callable[[int], object]


@spell_checked
@dataclass(frozen=True, kw_only=True)
class Fast:
    """Settings of the fast route of `coherent_information`, to pass as `route`.

    Args:
        starts: Random starts of rank 2. Each doubling of the rank gets half as many.
        repetition_codes: Whether to start from repetition codes too.

    Raises:
        InputError: If a setting is unknown or out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> channel, route = qre.channels.pauli(0.1, 0, 0), qre.channels.Fast(starts=4)
        >>> round(qre.coherent_information(channel, route=route, seed=1).value, 3)
        0.531
    """

    starts: int = 24
    repetition_codes: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "starts", check_integer("starts", self.starts, 1, 10_000))
        check_flag("repetition_codes", self.repetition_codes)


class Code(NamedTuple):
    """An input, as in `objective`, and its coherent information over all its uses."""

    value: float
    amplitudes: np.ndarray


def idle_code(inputs: int) -> Code:
    """Return a pure input, whose coherent information is 0 for every channel."""
    return Code(0.0, np.eye(1, inputs, dtype=complex))


def best_codes(
    kraus: np.ndarray, uses: int, route: Fast, seed: int, report: Report = lambda _: None
) -> list[Code]:
    """Return the best code found for 1, 2, ... `uses` uses. None is worse than a product."""
    inputs = kraus.shape[2]
    if is_antidegradable_qubit_channel(kraus):
        return [idle_code(inputs**k) for k in range(1, uses + 1)]
    found: list[Code] = []
    for k in range(1, uses + 1):
        products = [
            Code(a.value + b.value, np.kron(a.amplitudes, b.amplitudes))
            for a, b in zip(found, reversed(found), strict=True)
        ]
        known = max(products, key=_value, default=idle_code(inputs))
        # Superadditivity is claimed against the one-use value, so that is searched hardest.
        effort = route if k > 1 else Fast(starts=2 * max(route.starts, Fast.starts))
        new = _search(kraus, k, effort, known, np.random.default_rng([seed, k]), report)
        found.append(new if new.value > known.value + _RESOLUTION else known)
    return found


def _search(
    kraus: np.ndarray, uses: int, route: Fast, known: Code, rng: np.random.Generator, report: Report
) -> Code:
    def function(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        report(len(codes))
        return values_and_gradients(dilation, codes)

    dilation = isometry(kraus, uses)
    ranks = _ranks(dilation)
    stacks = [
        random_codes(rng, max(route.starts >> level, 1), rank, kraus.shape[2], uses)
        for level, rank in enumerate(ranks)
    ]
    if route.repetition_codes:
        stacks.append(repetition_codes(kraus, uses))
    reached: list[Code] = []
    for rank in sorted({stack.shape[1] for stack in stacks}):
        starts = np.concatenate([stack for stack in stacks if stack.shape[1] == rank])
        reached += map(Code, *climb(function, starts, iterations=60, rtol=1e-5, atol=1e-11))

    finalists = [_refined(function, code, ranks[-1], rng) for code in _distinct([known, *reached])]
    return max(finalists, key=_value, default=known)


def _refined(function: Objective, code: Code, max_rank: int, rng: np.random.Generator) -> Code:
    """Converge, and then try a higher and a lower rank for as long as that helps.

    A code of low rank, or a product, is often a saddle, and a spare level can be a trap.
    """

    def polished(starts: np.ndarray) -> Code:
        reached = map(Code, *climb(function, starts, iterations=300, rtol=1e-11, atol=1e-15))
        return _trimmed(function, max(reached, key=_value))

    if len(code.amplitudes) > max_rank:
        return code
    code = polished(code.amplitudes[None])
    for _ in range(_ROUNDS):
        rank = len(code.amplitudes)
        rivals = [polished(_grown(code.amplitudes, min(2 * rank, max_rank), rng))]
        if rank > 2:
            rivals.append(polished(code.amplitudes[None, :-1]))
        best = max(rivals, key=_value)
        if best.value < code.value + _RESOLUTION:
            break
        code = best
    return code


def _value(code: Code) -> float:
    return code.value


def _ranks(dilation: np.ndarray) -> list[int]:
    """Return 2, 4, 8, ... up to the input's dimension, as far as they are affordable."""
    inputs, outputs, environment = dilation.shape
    ranks = [min(2**level, inputs) for level in range(1, (inputs - 1).bit_length() + 1)]
    work = {r: r * outputs * environment * min(r * outputs, environment) for r in ranks}
    return [r for r in ranks if r == 2 or work[r] <= _MAX_WORK]


def _distinct(codes: list[Code]) -> list[Code]:
    """Return the best few with positive and clearly different values."""
    chosen: list[Code] = []
    for code in sorted(codes, key=_value, reverse=True):
        if _RESOLUTION < code.value < (0.999 * chosen[-1].value if chosen else np.inf):
            chosen.append(code)
    return chosen[:_FINALISTS]


def _grown(code: np.ndarray, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Pad to `rank`, with noise that is small beside the code's entangled part."""
    size = np.linalg.norm(code[1:]) * np.array(_GROWTH)[:, None, None]
    noise = size * gaussian(rng, len(_GROWTH), rank, code.shape[1])
    return np.pad(code, ((0, rank - len(code)), (0, 0))) + noise


def _trimmed(function: Objective, code: Code) -> Code:
    """Return it normalised and in Schmidt form, without the weights that add nothing."""
    _, roots, rows = np.linalg.svd(code.amplitudes, full_matrices=False)
    roots /= np.linalg.norm(roots)
    schmidt = roots[:, None] * rows
    for negligible in _NEGLIGIBLE_WEIGHTS:
        kept = schmidt[roots**2 > negligible]
        if len(kept) < len(schmidt):
            value = function(kept[None])[0][0]
            if value > code.value - _RESOLUTION:
                return Code(float(value), kept / np.linalg.norm(kept))
    return Code(float(code.value), schmidt)
