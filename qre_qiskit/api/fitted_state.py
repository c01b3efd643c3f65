"""The density matrix that fits a state's counts."""

from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix
from threadpoolctl import threadpool_limits

from ..errors import InputError, check_names
from ..inference.fits.structure import plain_fit, structured_fits
from ..methods.pilot.counted import counted_likelihood
from ..methods.pilot.first_stage import HEDGES, MAX_QUBITS
from ..states.counts import Counts
from ..states.given import AnyState
from .asking import as_counts
from .measuring import Measurement

_OPTIONS = ("shots", "backend", "seed", "mitigation", "pass_manager", "run_dir", "progress")


def fitted_state(rho: AnyState, **options: Any) -> Any:
    """Fit a density matrix of up to 5 qubits to counts, or to shots that are taken for it.

    The fit is positive and has trace 1. It uses any structure that the counts show, such as a low
    rank or few terms in log ρ. A quantity computed from it is biased and has no error bar, so ask
    for quantities with their own functions.

    Args:
        rho: A state, in any form that `entropy` takes.
        **options: `shots`, `backend`, `seed`, `mitigation`, `pass_manager` and `run_dir`, as for
            `measure`. Counts need none.

    Returns:
        A `DensityMatrix`, or a nested list of them for counts that have a shape.

    Raises:
        InputError: If the state has more than 5 qubits, or its counts lack some settings.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.fitted_state([0.6, 0.8], shots=1e5, seed=1).probabilities().round(1)
        array([0.4, 0.6])
    """
    check_names(options, _OPTIONS)
    if isinstance(counts := as_counts(rho), Counts):
        _check_width(counts.num_qubits)
        return fitted_to(counts)
    measurement = fitting_measurement(rho)
    return fitted_to(measurement.run(options), **measurement.purpose)


def fitting_measurement(rho: AnyState) -> Measurement:
    """Check a state that is to be prepared, and return what has to be measured."""
    family = Measurement.of(rho, None, None, None).family
    _check_width(family.num_qubits)
    return Measurement(family, purpose={"fitted_size": family.sources["rho"].size})


def fitted_to(counts: Counts, fitted_size: int | None = None) -> Any:
    """Fit each point, and keep the levels under `fitted_size`, beyond which a state was padded."""
    if counts.shape:
        return [fitted_to(point, fitted_size) for point in counts]
    likelihood = counted_likelihood(counts.checked(), "rho")
    with threadpool_limits(1, "blas"):
        if counts.num_qubits == 1:
            fit = plain_fit(likelihood, HEDGES["rho"])
        else:
            fit = structured_fits(likelihood, HEDGES["rho"])[0]
    matrix = fit.point.states.matrices[0, :fitted_size, :fitted_size]
    return DensityMatrix(matrix / np.trace(matrix).real)


def _check_width(num_qubits: int) -> None:
    if num_qubits > MAX_QUBITS:
        raise InputError(
            f"A fit is limited to {MAX_QUBITS} qubits, and this state has {num_qubits}. Keep fewer "
            "with `qubits=` or `subsystem`."
        )
