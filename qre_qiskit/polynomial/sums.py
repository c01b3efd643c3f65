"""Measuring a sum of averages on fresh shots, with an error bar that covers sampled tuples."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np
from scipy.special import ndtri, stdtrit

from ..circuits.probe import Probe, Request
from ..data.records import Side
from ..errors import Caution, check_integer, check_real
from ..execution.executor import Executor
from ..execution.mitigation.settings import Mitigation
from ..inference import statistics
from ..inference.statistics import Term
from ..results.estimate import Estimate

# Rows get shares by the size of their coefficients, and this many on average.
_MEAN_SHARES = 4
# Enough for a row's shares, their rounding and its part of the calibration.
_SHOTS_PER_ROW = 12
# Fewer sampled tuples would give no error bar worth the name.
_FEWEST_ROWS = 8
# The rounding error of a sum, as a fraction of its coefficients' total size.
_ROUNDING = 1e-13


class Options(TypedDict, total=False):
    """The options that `expectation` and `minimise` share with the other estimates."""

    backend: Any
    shots: int | float | Literal["exact"] | None
    seed: int | np.random.Generator | None
    confidence: float
    pass_manager: Any
    max_shots: int | None
    mitigation: str | Mitigation | None
    run_dir: str | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Part:
    """An observable with a value for each row and outcome of a probe, summed over the rows.

    If `sampled`, the rows are independent draws.
    """

    side: Side
    probe: Probe
    rows: np.ndarray
    coefficients: np.ndarray
    sampled: bool


def checked_options(options: Mapping[str, Any], max_tuples: Any) -> tuple[float, int | None]:
    """Return `confidence` and `max_tuples`. The executor checks the other options."""
    if max_tuples is not None:
        max_tuples = check_integer("max_tuples", max_tuples, _FEWEST_ROWS, 10**6)
    return check_real("confidence", options.get("confidence", 0.95), 0, 1, "()"), max_tuples


def fewest_shots(executor: Executor, parts: int) -> int:
    """Return the smallest budget for `measure_sum`."""
    return _FEWEST_ROWS * _SHOTS_PER_ROW * parts * len(executor.mitigation.folds)


def affordable_rows(executor: Executor, parts: int, max_tuples: int) -> int:
    """Return how many rows each part can have, on what is left of the budget."""
    if executor.budget is None:
        return max_tuples
    left = executor.budget - executor.shots
    return min(max_tuples, _FEWEST_ROWS * left // fewest_shots(executor, parts))


def measure_sum(
    executor: Executor, parts: Sequence[Part], confidence: float, constant: float = 0.0
) -> Estimate:
    """Spend the rest of the budget on `constant` plus the parts."""
    parts = [part for part in parts if part.coefficients.any()]
    by_part = _measure(executor, parts) if parts else []
    terms = [term for folded in by_part for term in folded]
    sampled = [folded for folded, part in zip(by_part, parts, strict=True) if part.sampled]
    value, shot_noise = constant + statistics.mean(terms), statistics.stderr(terms)
    stderr = math.sqrt(shot_noise**2 + sum(map(_tuple_variance, sampled)))
    rounding = _ROUNDING * float(sum(np.abs(part.coefficients).sum() for part in parts))
    level, warnings = (1 + confidence) / 2, executor.warnings
    quantile, lower_bound = ndtri(level), None
    if sampled:
        draws = min(len(folded[0].coefficients) for folded in sampled)
        quantile = stdtrit(draws - 1, level)
        if stderr > 2 * shot_noise:
            text = (
                f"Most of the error comes from drawing {draws:,} index tuples, as there were too "
                "many to list. Raise max_tuples: more shots alone will not help."
            )
            warnings.append(Caution("tuples-sampled", text))
    elif not executor.noisy:
        lower_bound = value - rounding - (statistics.margin(terms, confidence) if terms else 0)
    if executor.noisy and parts:
        text = (
            "Gate noise pulls each swap test towards 0, and the error bar does not include that. "
            'Compare mitigation="zne" with "readout" to see how much it matters.'
        )
        warnings.append(Caution("swap-test-noise", text))
    if rounding > max(abs(value) / 100, stderr, 1e-6):
        text = (
            f"Terms as large as {rounding / _ROUNDING:.0e} cancel, so rounding may have spoilt the "
            "value. Rescale the operators, or multiply badly conditioned ones out first."
        )
        warnings.append(Caution("cancellation", text))
    half_width = float(quantile) * stderr + rounding
    return Estimate(
        value,
        stderr,
        lower_bound,
        (value - half_width, value + half_width),
        executor.shots,
        executor.jobs,
        warnings=tuple(warnings),
        quantity="expectation",
        confidence=confidence,
        method="extended swap test",
        backend=executor.name,
    )


def _measure(executor: Executor, parts: Sequence[Part]) -> list[list[Term]]:
    """Return each part's terms, one for each fold, weighted to extrapolate to zero noise."""
    folds = executor.mitigation.folds
    intercept = np.linalg.pinv(np.vander(folds, min(len(folds), 2)))[-1]
    ranges = [np.abs(part.coefficients).max(axis=1) for part in parts]
    unit = np.concatenate(ranges).mean() / _MEAN_SHARES
    requests = [
        Request(
            part.side, part.probe, part.rows, np.maximum(np.rint(size / unit), 1).astype(int), f
        )
        for part, size in zip(parts, ranges, strict=True)
        for f in folds
    ]
    counts = iter(executor.measure(requests, (executor.budget or 0) - executor.shots))
    return [[Term(next(counts), w * part.coefficients) for w in intercept] for part in parts]


def _tuple_variance(terms: Sequence[Term]) -> float:
    """Return the scatter between rows, less the part of it that shot noise explains."""
    means = np.sum([term.moments()[0] for term in terms], axis=0)
    from_shots = sum((term.moments()[1] / term.counts.shots).sum() for term in terms)
    return max(float(len(means) * means.var(ddof=1) - from_shots), 0.0)
