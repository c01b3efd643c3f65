"""What an estimate returns, and its text, HTML and JSON forms."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, asdict, dataclass
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from ..errors import UNCODED, Caution, InputError, as_caution, written_warnings
from ..inference.progress import Node
from ..text import Sentence, html_table, text_table
from .sums import ANY_COUNTS, Noise, summed

# Versions 2 and 3 only added fields, so an earlier result opens with those at their defaults.
FORMAT_VERSION = 3
_SYMBOLS = {"relative_entropy": "D(ρ‖σ)", "entropy": "S(ρ)", "coherence": "C(ρ)"}


@dataclass(frozen=True)
class ErrorBudget:
    """The parts of `Estimate.interval`, in the units of the value.

    Attributes:
        shot_noise: Half the width that sampling alone would give the interval.
        quadrature_bound: The paper's bound on the quadrature error, at the estimated Q_2.
        quadrature: The allowance made for that error: the bound, or less where the measured
            spectrum shows that the bound is loose.
        gap: The estimated error left by unfinished training or by a rough pilot.
        gate_noise: The allowance for noise in the measuring gates.
        truncation: With windows, the allowance for correlations that are longer than a window.
    """

    shot_noise: float
    quadrature_bound: float
    quadrature: float
    gap: float
    gate_noise: float = 0.0
    truncation: float = 0.0


@dataclass(frozen=True, repr=False)
class Estimate:
    """A measured value, and how far to trust it.

    It stands for its value in `float`, `round`, comparisons and a format such as `f"{a:.3f}"`.
    Sums, differences and multiples are estimates too, whose errors allow for shared shots.
    Any other arithmetic gives a plain float.

    Attributes:
        value: The estimate.
        stderr: Its standard error from shot noise, calibration included.
        lower_bound: At or under the true value with probability `confidence`, or None where
            there is no such guarantee.
        interval: Where the true value should lie, once every known error is allowed for.
        shots: Shots really spent. 0 with `shots="exact"`, and with counts alone.
        jobs: Jobs really submitted.
        nodes: The quadrature nodes, if the method used any.
        warnings: Reasons to doubt the value, each with what to do. Each is a string with a `code`.
        quantity: The name of the function that gave it, such as "relative_entropy" or "entropy".
        parameter: α or t, for the quantities that have one.
        base: Base of the logarithm, for the quantities that have one.
        confidence: The level of the bounds and of `interval`.
        method: The name of the method.
        backend: The name of the backend, or of both. It is empty with counts alone.
        error_budget: The parts of `interval`.
        witness_value: What the fresh shots alone gave, and `lower_bound` rests on.
        notes: What the numbers mean on this backend. They call for no action.
        upper_bound: At or over the true value with probability `confidence`, or None where
            there is no such guarantee. For a relative entropy it is then infinite.
        measure: How the witness was measured: "local", "eigenbasis", or None if there was none.
        free_energy: With a Gibbs σ, how far ρ's free energy is over σ's, in the units of H.
        sites: With windows, each qubit's contribution to the value.
        analysed_shots: The shots in the counts that were given as states. They are not in `shots`.
        part: For a quantity across a cut, the qubits on one side of it.
        site_errors: The standard error of each of `sites`.
        edges: With windows, the two qubits of each edge of the graph, and what they hold jointly.
            Half of that is in the `sites` of each.
        free_energy_stderr: That of `free_energy`.
        formula: The quantity as a formula. Read it as `symbol`, which earlier results have too.
    """

    value: float
    stderr: float
    lower_bound: float | None
    interval: tuple[float, float]
    shots: int
    jobs: int
    nodes: tuple[Node, ...] = ()
    warnings: tuple[str, ...] = ()
    quantity: str = "relative_entropy"
    parameter: float | None = None
    base: float | None = None
    confidence: float = 0.95
    method: str = ""
    backend: str = ""
    error_budget: ErrorBudget | None = None
    witness_value: float | None = None
    notes: tuple[str, ...] = ()
    upper_bound: float | None = None
    measure: str | None = None
    free_energy: float | None = None
    sites: tuple[float, ...] = ()
    analysed_shots: int = 0
    part: tuple[int, ...] = ()
    site_errors: tuple[float, ...] = ()
    edges: tuple[tuple[int, int, float], ...] = ()
    free_energy_stderr: float | None = None
    formula: str = ""
    # These are no fields, so that `dataclasses.asdict` stays plain data.
    _noise: InitVar[Noise | None] = None
    _terms: InitVar[tuple[tuple[float, "Estimate"], ...]] = ()

    def __post_init__(self, _noise: Noise | None, _terms: Any) -> None:
        object.__setattr__(self, "notes", tuple(Sentence(note[:]) for note in self.notes))
        vars(self).update(_noise=_noise, _terms=_terms)

    @property
    def symbol(self) -> str:
        """The quantity as a formula, such as "D_1.5(ρ‖σ)"."""
        if self.formula:
            return self.formula
        if self.quantity == "petz_renyi":
            return f"D_{self.parameter:g}(ρ‖σ)"
        if self.quantity == "ft_divergence":
            return f"D_f{self.parameter:g}(ρ‖σ)"
        if self.quantity == "mutual_information":
            return "I(A:B)"
        return _SYMBOLS.get(self.quantity, self.quantity)

    @property
    def unit(self) -> str:
        """The unit of the value, which is "bits", "nats", another base, or ""."""
        if self.base is None:
            return ""
        return {2: "bits", math.e: "nats"}.get(self.base, f"(base {self.base:g})")

    def to_dict(self) -> dict[str, Any]:
        """Turn the estimate into plain data.

        Returns:
            Its fields, and the keys "format_version" and "warning_codes".
        """
        own = asdict(self)
        own |= written_warnings([as_caution(warning, UNCODED) for warning in self.warnings])
        return {"format_version": FORMAT_VERSION, **own}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Estimate":
        """Rebuild an estimate that this release or an earlier one stored.

        Args:
            data: The output of `to_dict`, or that of `qre --json` once parsed.

        Returns:
            The estimate.

        Raises:
            InputError: If the data is damaged, or a later release wrote it.
        """
        if data.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"This result has format version {data.get('format_version')!r}, and this "
                f"release reads versions up to {FORMAT_VERSION}. Upgrade qre-qiskit."
            )
        try:
            fields = _with_tuples({k: v for k, v in data.items() if k in cls.__dataclass_fields__})
            fields["edges"] = tuple(map(tuple, fields.get("edges", ())))
            fields["nodes"] = tuple(Node(**_with_tuples(node)) for node in fields["nodes"])
            texts = fields.get("warnings", ())
            codes = data.get("warning_codes") or [UNCODED] * len(texts)
            fields["warnings"] = tuple(map(Caution, codes, texts))
            if fields.get("error_budget") is not None:
                fields["error_budget"] = ErrorBudget(**fields["error_budget"])
            return Certificate(**fields, below=data["below"]) if "below" in data else cls(**fields)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"This result is damaged: {error}.") from error

    def figures(self) -> tuple[str, str]:
        """Return the value with its error, and the interval, as text with the digits that count."""
        digits = _digits(self.stderr)
        low, high = self.interval
        error = f" ± {self.stderr:.{digits}f}" if math.isfinite(self.value) else ""
        return f"{self.value:.{digits}f}{error}", f"[{low:.{digits}f}, {high:.{digits}f}]"

    def _rows(self) -> list[tuple[str, str]]:
        digits = _digits(self.stderr)
        level = f"{100 * self.confidence:g}%"
        value, interval = self.figures()
        rows = [(self.symbol, f"{value} {self.unit}"), (f"{level} interval", interval)]
        for side, bound in (("lower", self.lower_bound), ("upper", self.upper_bound)):
            if bound is not None:
                rows.append((f"{level} {side} bound", f"{bound:.{digits}f}"))
        if budget := self.error_budget:
            for cause, size in {
                "gate noise": budget.gate_noise,
                "truncation": budget.truncation,
            }.items():
                if size:
                    rows.append((cause, f"the interval allows {size:.{digits}f} for it"))
        if self.free_energy is not None:
            rows.append(("free energy", self._free_energy_text(self.free_energy)))
        if self.part:
            rows.append(("cut", f"A is qubits {list(self.part)}, and B is the rest"))
        if self.sites:
            site = max(range(len(self.sites)), key=self.sites.__getitem__)
            most = f"{self.sites[site]:.{digits}f}"
            rows.append(("sites", f"{len(self.sites)}, of which site {site} adds most: {most}"))

        shots = f"{self.shots:,} shots" if self.shots else "no shots"
        rows.append(("cost", f"{shots} in {self.jobs:,} job{'' if self.jobs == 1 else 's'}"))
        if self.analysed_shots:
            rows.append(("analysed", f"{self.analysed_shots:,} shots that were already taken"))
        nodes = f", {len(self.nodes)} nodes" if len(self.nodes) > 1 else ""
        witness = f", {self.measure} witness" if self.measure else ""
        place = self.backend or "the counts given"
        if self.method:
            rows.append(("method", f"{self.method} on {place}{nodes}{witness}"))
        rows += [("note", note) for note in self.notes]
        return rows + [("warning", warning) for warning in self.warnings]

    def _free_energy_text(self, excess: float) -> str:
        """The free energy is a multiple of the value, so its error is the same multiple."""
        multiple = abs(excess / self.value) if 0 < abs(self.value) < math.inf else 0
        stderr = self.free_energy_stderr or self.stderr * multiple
        digits = _digits(stderr)
        error = f" ± {stderr:.{digits}f}" if stderr else ""
        return f"{excess:.{digits}f}{error} over the Gibbs state's, in the units of H"

    def __float__(self) -> float:
        return float(self.value)

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    def __abs__(self) -> float:
        return abs(self.value)

    def __format__(self, spec: str) -> str:
        # As text it can only be aligned.
        is_number = spec and not re.fullmatch(r"(.?[<>^])?\d*s|.?[<>^]\d*", spec)
        return format(self.value if is_number else repr(self), spec)

    def __lt__(self, other: Any) -> Any:
        return self.value < other

    def __le__(self, other: Any) -> Any:
        return self.value <= other

    def __gt__(self, other: Any) -> Any:
        return self.value > other

    def __ge__(self, other: Any) -> Any:
        return self.value >= other

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Estimate):
            return weighted_sum([(1.0, self), (1.0, other)])
        return (
            weighted_sum([(1.0, self)], float(other)) if isinstance(other, Real) else NotImplemented
        )

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, factor: Any) -> Any:
        if isinstance(factor, Estimate):
            return self.value * factor.value
        return weighted_sum([(float(factor), self)]) if isinstance(factor, Real) else NotImplemented

    def __truediv__(self, divisor: Any) -> Any:
        return self.value / divisor.value if isinstance(divisor, Estimate) else self * (1 / divisor)

    def __rtruediv__(self, other: Any) -> Any:
        return other / self.value

    def __pow__(self, power: Any) -> Any:
        return self.value**power

    def __rpow__(self, other: Any) -> Any:
        return other**self.value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc in (np.add, np.subtract, np.multiply, np.divide):
            operands: list[Any] = [np.asarray(x).astype(object) for x in inputs]
        else:
            operands = [x.value if isinstance(x, Estimate) else x for x in inputs]
        return getattr(ufunc, method)(*operands, **options)

    def __neg__(self) -> "Estimate":
        return self * -1

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return text_table(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


def weighted_sum(terms: Sequence[tuple[float, Estimate]], constant: float = 0.0) -> Estimate:
    """Add up multiples of estimates, and a constant.

    Raises:
        InputError: If they differ in their unit or their confidence.
    """
    first = terms[0][1]
    bases = {each.base for _, each in terms} - {None}
    if len(bases) > 1 or any(each.confidence != first.confidence for _, each in terms):
        raise InputError("Estimates can be added only if they have the same base and confidence.")
    weights: dict[Estimate, float] = {}
    for factor, estimate in terms:
        for weight, own in vars(estimate)["_terms"] or [(1.0, estimate)]:
            weights[own] = weights.get(own, 0.0) + float(factor * weight)
    z = NormalDist().inv_cdf((1 + first.confidence) / 2)
    noise = summed([(weight, _noise_of(each, z)) for each, weight in weights.items() if weight])
    value = float(constant + sum(factor * each.value for factor, each in terms))
    below, above = (z * noise.stderr + more for more in noise.beyond)
    return Estimate(
        value=value,
        stderr=noise.stderr,
        lower_bound=None,
        interval=(value - below, value + above) if math.isfinite(value) else (-math.inf, math.inf),
        shots=sum(each.shots for each in weights),
        jobs=sum(each.jobs for each in weights),
        warnings=tuple(dict.fromkeys(w for each in weights for w in each.warnings)),
        quantity="sum",
        base=next(iter(bases), None),
        confidence=first.confidence,
        _terms=tuple((weight, each) for each, weight in weights.items()),
    )


def _noise_of(estimate: Estimate, z: float) -> Noise:
    """Return where its error comes from. A stored result no longer knows which shots it used."""
    if isinstance(own := vars(estimate)["_noise"], Noise):
        return own
    (low, high), noise = estimate.interval, z * estimate.stderr
    beyond = max(estimate.value - low - noise, 0), max(high - estimate.value - noise, 0)
    unknown = {ANY_COUNTS: np.empty(0)} if estimate.analysed_shots else {}
    return Noise(estimate.stderr, beyond, unknown)


@dataclass(frozen=True, repr=False, kw_only=True)
class Certificate(Estimate):
    """An estimate of D(ρ‖σ) with a verdict on it. It is true only if the state is certified.

    Attributes:
        below: The threshold.
    """

    below: float

    @property
    def verdict(self) -> bool | None:
        """True if D is proved to be at most `below`, False if to be over it, and otherwise None."""
        if self.upper_bound is not None and self.upper_bound <= self.below:
            return True
        return False if self.lower_bound is not None and self.lower_bound > self.below else None

    @property
    def estimate(self) -> Estimate:
        """The estimate alone."""
        return Estimate(**{name: getattr(self, name) for name in Estimate.__dataclass_fields__})

    def to_dict(self) -> dict[str, Any]:
        """Return the estimate's plain data, with "below" and "verdict"."""
        return super().to_dict() | {"verdict": self.verdict}

    def _rows(self) -> list[tuple[str, str]]:
        words = {
            True: "certified: at most",
            False: "rejected: over",
            None: "undecided: may be over",
        }
        return [("verdict", f"{words[self.verdict]} {self.below:g} {self.unit}"), *super()._rows()]

    def __bool__(self) -> bool:
        return self.verdict is True


def _digits(stderr: float) -> int:
    """Return the decimal places that show two digits of a standard error."""
    return min(max(1 - math.floor(math.log10(stderr)), 2), 8) if 0 < stderr < math.inf else 6


def _with_tuples(data: Mapping[str, Any]) -> dict[str, Any]:
    return {k: tuple(v) if isinstance(v, list) else v for k, v in data.items()}
