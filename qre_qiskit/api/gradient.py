"""The gradient of a relative entropy in a circuit's parameters, for training it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from threadpoolctl import threadpool_limits

from ..circuits.shifts import shifted
from ..circuits.sweeps import Family, as_family
from ..data.records import CountedState, Side
from ..errors import InputError, check_names, check_real
from ..execution.mitigation.settings import Mitigation
from ..inference.fits.tables import table_of
from ..inference.fits.tomography import Likelihood
from ..inference.gradient import divergence_gradient
from ..methods.pilot.counted import counted_likelihood
from ..quantities.eigenstates import Eigenstates
from ..results.estimate import Estimate
from ..results.estimates import Estimates
from ..results.sums import Noise
from ..states.counts import Counts
from ..states.given import AnyState, as_states
from ..states.known import KnownState
from ..states.source import Source
from .fitted_state import fitted_to, fitting_measurement
from .measuring import BackendOptions, Measurement, measure
from .options import spelt_out

# The observable comes from a fit of the whole state.
_MAX_QUBITS = 5


@spelt_out
def gradient(
    state: Any,
    values: ArrayLike | Mapping[Any, float],
    sigma: AnyState,
    *,
    shots: float | None = None,
    sigma_backend: Any = None,
    base: float = 2,
    confidence: float = 0.95,
    mitigation: str | Mitigation | None = "auto",
    **options: Unpack[BackendOptions],
) -> Estimates:
    """Estimate the gradient of D(ρ(values)‖σ), which is Tr (∂ρ/∂θ)(log ρ - log σ), in one job.

    The state is measured at `values`, and with each of its angles shifted by ±π/2, as the rows of
    one PUB. A parameter may drive several gates, through any differentiable expression.

    Args:
        state: A circuit with parameters, or a `State` that keeps up to five of its qubits.
        values: One for each of `circuit.parameters`, in their order or as a dict.
        sigma: The target. `Known`, `Gibbs` and `Counts` cost no shots. Any other is measured too.
        shots: The most that may be spent in all. IBM hardware requires it.
        sigma_backend: Where σ is measured, if not on `backend`.
        base: The base of the logarithm. 2 gives bits, and `math.e` gives nats.
        confidence: The probability with which each interval should hold.
        mitigation: "readout" or None. "auto" corrects readout wherever there is noise.
        **options: See `BackendOptions`.

    Returns:
        One estimate for each parameter. Their `shots` and `jobs` add up to those of the call.

    Raises:
        InputError: If the values do not fit, the state is too wide, or a known σ is singular.
        RunStopped: If the backend fails for good. A stored run can be resumed.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.ry(Parameter("angle"), 0), circuit.cx(0, 1)
        >>> target = qre.Known([[0.8, 0], [0, 0.2]])
        >>> found = qre.gradient(qre.State(circuit, [0]), [1.57], target, shots=1e6, seed=1)
        >>> found.value.round(1)
        array([1.])
    """
    check_names(options, inspect.signature(gradient).parameters)
    measurement = gradient_measurement(state, values, sigma, base, confidence)
    own = {"shots": shots, "sigma_backend": sigma_backend, "mitigation": mitigation}
    return _analysed(measurement.run(own | options), **measurement.purpose)


def asked_for(state: Any, sigma: Any, options: Mapping[str, Any]) -> Measurement:
    """Check the keywords of a plan or a config as those of `measure`, or with a σ of `gradient`."""
    given = {key: value for key, value in options.items() if value is not None}
    if given.get("quantity") == "fitted_state" and sigma is None:
        check_names(given, {"quantity", "shots", "mitigation", *BackendOptions.__annotations__})
        return fitting_measurement(state)
    function = measure if sigma is None else gradient
    if (quantity := given.pop("quantity", function.__name__)) != function.__name__:
        raise InputError(
            f"These arguments are those of {function.__name__}, not of {quantity}. Only a gradient "
            "takes sigma. Any other quantity of a sweep is free once measure has taken its counts."
        )
    values = given.pop("parameter_values", None)
    check_names(given, inspect.signature(function).parameters)
    if sigma is None:
        return Measurement.of(state, values, given.get("subsystems"), given.get("max_settings"))
    levels = given.get("base", 2), given.get("confidence", 0.95)
    return gradient_measurement(state, values, sigma, *levels)


def result_of(measurement: Measurement, counts: Counts) -> Any:
    """Return what some counts were taken for, or else the counts themselves."""
    if "fitted_size" in measurement.purpose:
        return fitted_to(counts, **measurement.purpose)
    return _analysed(counts, **measurement.purpose) if measurement.purpose else counts


def gradient_measurement(
    state: Any, values: Any, sigma: AnyState, base: Any, confidence: Any
) -> Measurement:
    """Check the arguments of `gradient`, and return what has to be measured."""
    family = as_family(state, values, "values")
    source = family.sources["rho"]
    if family.shape:
        raise InputError(f"A gradient is taken at one point, not at a sweep of {family.shape}.")
    if not source.circuit.parameters:
        raise InputError(
            "A gradient needs a circuit whose parameters are angles of standard gates. Write a "
            "HamiltonianGate as a PauliEvolutionGate."
        )
    if source.num_qubits > _MAX_QUBITS:
        raise InputError(
            f"A gradient is limited to states of {_MAX_QUBITS} qubits, and this one has "
            f"{source.num_qubits}. Keep fewer with qre.State(circuit, qubits=...)."
        )
    _, target = as_states(source, sigma)
    if isinstance(target, KnownState) and not np.isfinite(target.eigensystem[0]).all():
        raise InputError(
            "sigma is singular, so D(ρ‖σ) is infinite nearly everywhere and has no gradient. Mix "
            "some of the identity into it."
        )
    if isinstance(target, CountedState):
        counted_likelihood(target, "sigma")
    source, rows, slopes = shifted(source, family.values["rho"][0])
    sources: dict[Side, Source] = {"rho": source}
    table: dict[Side, np.ndarray] = {"rho": rows}
    # Each fit serves every angle, and takes half as many shots as all the shifts.
    shares = [len(slopes)] + [1] * (len(rows) - 1)
    if isinstance(target, Source):
        sources["sigma"] = target
        table["sigma"] = np.empty((1, 0))
        shares.append(len(slopes))
    purpose = {
        "target": None if isinstance(target, Source) else target,
        "slopes": slopes,
        "base": check_real("base", base, 1, math.inf, "()"),
        "confidence": check_real("confidence", confidence, 0, 1, "()"),
    }
    return Measurement(Family((len(shares),), sources, table, np.array(shares)), purpose=purpose)


def _analysed(
    counts: Counts,
    target: KnownState | CountedState | None,
    slopes: np.ndarray,
    base: float,
    confidence: float,
) -> Estimates:
    """Analyse the counts of `gradient_measurement`. Without a `target`, σ is their last point."""
    # Points with the very same flip rates were read by one calibration.
    points = [
        Likelihood(tuple(table_of(p, np.array(p.flips).tobytes()) for p in point.checked().parts))
        for point in counts
    ]
    sigma: Likelihood | Eigenstates
    if isinstance(target, KnownState):
        sigma = Eigenstates(*(each[None] for each in target.eigensystem))
    else:
        sigma = points.pop() if target is None else counted_likelihood(target, "sigma")
    with threadpool_limits(1, "blas"):
        found = np.array(divergence_gradient(points[0], sigma, points[1:], slopes)) / math.log(base)
    z = float(ndtri((1 + confidence) / 2))
    states = [point.checked() for point in counts]
    states += [target] if isinstance(target, CountedState) else []
    # All the entries rest on the same shots, so a sum gets the widest error it can have.
    shared = {part.origin: np.empty(0) for state in states for part in state.parts}
    return Estimates(
        [
            Estimate(
                value,
                stderr,
                None,
                (value - z * stderr, value + z * stderr),
                shots=(counts.shots + place) // len(found.T),
                jobs=0 if place else counts.jobs,
                warnings=(*counts.warnings, *(target.warnings if target else ())),
                quantity="gradient",
                formula="∂D(ρ‖σ)/∂θ",
                base=base,
                confidence=confidence,
                _noise=Noise(stderr, (0, 0), shared),
            )
            for place, (value, stderr) in enumerate(found.T.tolist())
        ]
    )
