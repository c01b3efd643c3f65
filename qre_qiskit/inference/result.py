"""What a method finds, before it is assembled into an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..errors import Caution
from .progress import Node
from .scoring import Quadrature
from .statistics import Term, mean

# The chance of calling a finite divergence infinite, and the least weight that is not rounding.
FALSE_INFINITY, LEAST_LEAK = 1e-6, 1e-12


@dataclass(frozen=True)
class FinalStage:
    """The score as a sum of measured terms and a constant.

    Attributes:
        terms: Those without gate folding come first.
        constant: Added to them.
        damping: What Θ was divided by.
        measure: How a witness was measured, "local" or "eigenbasis".
        gate_shifts: How far noise in the measuring gates is expected to have lowered the score,
            for each cause that is independent of the others. NaN where there is no telling.
    """

    terms: list[Term]
    constant: float = 0.0
    damping: float = 1.0
    measure: str | None = None
    gate_shifts: tuple[float, ...] = ()

    @property
    def score(self) -> float:
        """The measured score."""
        return self.constant + mean(self.terms)


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a method's analysis found. Every size is in units of the quantity's objective.

    Attributes:
        method: Its name.
        objective: The point estimate, which may lie outside the quantity's range.
        stderr: Its error.
        reach: How far the interval reaches below and above for shot noise. By default that is the
            normal quantile times `stderr`.
        gap: How far the truth may be above the estimate for a shortfall of the method's own.
            Infinite if there is no telling.
        overshoot: How far it may be below, likewise.
        truncation: How far it may be below, and above, for what a model leaves out.
        final: The measured witness, if there was one. With `quadrature`, the bound follows from it.
        is_proved: False withholds that bound, where the counts contradict what it assumes.
        curvature: How far the witness's mean may be over the truth, where that is not convex.
        floor: What the objective is proved to reach, by a method that has no `final`.
        witness: What the shots that prove it gave.
        measure: How they were measured.
        ceiling: What the objective is proved not to exceed.
        quadrature: The rule that the nodes belong to.
        quadrature_error: Its error, judged from the measured spectrum.
        q2: An estimate of Q_2, for the paper's bound on that error.
        nodes: The rule's nodes.
        sites: Each qubit's part of the objective.
        site_errors: Their standard errors.
        edges: The part of the objective that each pair of neighbours holds jointly.
        influence: For each `Records.origin`, a number for each record: the root of its repeats
            times what one of its shots adds to the objective, less its setting's mean. The inner
            product of two results' is their covariance, to first order.
        may_be_infinite: Whether ρ has weight where σ was never or hardly ever seen.
        leak: If σ is known to be singular, the weight of ρ outside its support that is proved at
            the risk `FALSE_INFINITY`. It is 0 or less if none is.
        extent: How many times more than on a few qubits counts as a small value.
        gap_is_rough: Whether `gap` is often too small, so that small values get no allowance.
        more_shots: What to do about shot noise, if not to take more shots.
        gap_warning: What to say if the gap is large.
        warnings: Any others.
        notes: What the numbers mean.
    """

    method: str
    objective: float
    stderr: float
    reach: tuple[float, float] | None = None
    gap: float = 0.0
    overshoot: float = 0.0
    truncation: tuple[float, float] = (0.0, 0.0)
    final: FinalStage | None = None
    is_proved: bool = True
    curvature: float = 0.0
    floor: float | None = None
    witness: float | None = None
    measure: str | None = None
    ceiling: float | None = None
    quadrature: Quadrature | None = None
    quadrature_error: float = 0.0
    q2: float = 1.0
    nodes: tuple[Node, ...] = ()
    sites: tuple[float, ...] = ()
    site_errors: tuple[float, ...] = ()
    edges: Mapping[tuple[int, int], float] = field(default_factory=dict)
    influence: Mapping[str, np.ndarray] = field(default_factory=dict)
    may_be_infinite: bool = False
    leak: float | None = None
    extent: float = 1.0
    gap_is_rough: bool = False
    more_shots: str = ""
    gap_warning: Caution | None = None
    warnings: tuple[Caution, ...] = ()
    notes: tuple[str, ...] = ()
