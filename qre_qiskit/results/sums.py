"""The error of a weighted sum of estimates, some of which may rest on the same shots."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

# Longer lists of scores are hashed into this many bins, which moves an error by about 1%.
_BINS = 4096
# Stands for the shots of an estimate that no longer knows which they were.
ANY_COUNTS = "any counts"


@dataclass(frozen=True, eq=False)
class Noise:
    """Where an estimate's error comes from, in the units of its value.

    Attributes:
        stderr: All of it.
        beyond: How far the interval reaches below and above, apart from shot noise.
        influence: For each set of shots or calibration that it rests on, a vector whose inner
            product with another estimate's is their covariance. It is empty where that is unknown.
    """

    stderr: float
    beyond: tuple[float, float]
    influence: Mapping[str, np.ndarray] = field(default_factory=dict)


def binned(scores: np.ndarray) -> np.ndarray:
    """Shorten each record's score to a vector with nearly the same inner products."""
    if len(scores) <= _BINS:
        return scores
    draws = np.random.default_rng(0).integers(2 * _BINS, size=len(scores))
    halves = np.bincount(draws, scores, 2 * _BINS).reshape(2, -1)
    return halves[0] - halves[1]


def _may_share(one: Noise, other: Noise) -> bool:
    is_unknown = (
        ANY_COUNTS in {*one.influence, *other.influence} and one.influence and other.influence
    )
    return bool(is_unknown or one.influence.keys() & other.influence.keys())


def summed(terms: Sequence[tuple[float, Noise]]) -> Noise:
    """Return the noise of a weighted sum of different estimates.

    Shared shots count through their scores. What the scores leave of an error is taken to be as
    correlated as it can be, between estimates that share anything.
    """
    linear: dict[str, np.ndarray | float] = defaultdict(float)
    rests = []
    for weight, noise in terms:
        vectors = {origin: x for origin, x in noise.influence.items() if x.size}
        size = math.sqrt(sum(float(x @ x) for x in vectors.values()))
        # A fit that uses structure can do better than its scores say.
        scale = weight * min(noise.stderr / size, 1) if size else 0.0
        for origin, vector in vectors.items():
            linear[origin] = linear[origin] + scale * vector
        rests.append(abs(weight) * math.sqrt(max(noise.stderr**2 - size**2, 0)))
    variance = sum(float(np.vdot(x, x)) for x in linear.values())
    for first, (_, one) in enumerate(terms):
        for second, (_, other) in enumerate(terms):
            if first == second or _may_share(one, other):
                variance += rests[first] * rests[second]
    below = sum(abs(weight) * noise.beyond[weight < 0] for weight, noise in terms)
    above = sum(abs(weight) * noise.beyond[weight > 0] for weight, noise in terms)
    return Noise(math.sqrt(variance), (below, above))
