"""The minimum of Tr ρP + Tr σQ over operators: its input and its budget."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from ..api.options import spelt_out
from ..circuits.ansatz import Ansatz
from ..circuits.library import deep_ansatz
from ..data.records import Side
from ..errors import Caution, InputError, check_choice, check_integer, check_real, spell_checked
from ..execution.executor import Executor
from ..execution.opening import MAX_SHOTS, open_executor
from ..methods.natural_gradient import matrices
from ..results.estimate import Estimate
from ..states.given import StateLike, as_sources
from .minimum import Minimum
from .monomial import Circuits, Monomial
from .sums import Options, affordable_rows, checked_options, fewest_shots, measure_sum
from .training import RUNAWAY, Training
from .tuples import MAX_TUPLES
from .words import parse

MAX_QUBITS = 8
_MAX_DEEP_QUBITS = 4
# A gradient takes a circuit for each tuple and each angle, and can afford to be rough.
_TRAINING_TUPLES = 64
# The rest of the budget measures the final value.
_TRAINING_FRACTION = 0.8
# Training has converged if the minimum seems to be within this fraction of the value.
_TOLERANCE = 0.01


@spell_checked
@spelt_out
def minimise(
    rho: StateLike,
    sigma: StateLike,
    p: Mapping[str, complex],
    q: Mapping[str, complex],
    *,
    bounds: float | Mapping[str, float] | None = None,
    ansatz: QuantumCircuit | None = None,
    iterations: int = 200,
    max_tuples: int | None = None,
    sigma_backend: Any = None,
    progress: bool = False,
    **options: Unpack[Options],
) -> Minimum:
    """Minimise Tr ρP(Z_1, …, Z_N) + Tr σQ(Z_1, …, Z_N) over operators Z = UΛV, from counts.

    `shots` covers training and the final value, and its default grows with the problem. The
    function may also be spelt `minimize`.

    Args:
        rho: A density matrix, state vector, circuit, `State` or path.
        sigma: Likewise, of the same size.
        p: A Hermitian polynomial, as a coefficient for each word: {"X Y†": 1, "Y X†": 1, "": 2}.
            Spaces part the operators' names, † or ' marks an adjoint, and "" is the identity.
        q: Likewise. It may be empty.
        bounds: The most that the spectral norm may be: one number for all, or one for each name.
        ansatz: The circuit of each U and V†. By default it can reach any unitary.
        iterations: How many gradients are measured. With exact ones, training may end sooner.
        max_tuples: A word with more index tuples than this has them sampled. By default 64 in
            training, and 4,096 for the final value.
        sigma_backend: A second backend, for everything measured on σ.
        progress: Show a progress bar on standard error.
        **options: See `Options`.

    Returns:
        The operators found, and the objective there, measured on fresh shots.

    Raises:
        InputError: If the input cannot be used. Nothing has been spent by then.

    Example:
        The least of Tr (ρ - σ)(X + X†), over X of norm up to 1, is 4 times the trace distance,
        negated.

        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0], [0, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> p, q = {"X": 1, "X†": 1}, {"X": -1, "X†": -1}
        >>> options = {"backend": "matrix", "shots": "exact", "seed": 1}
        >>> round(qre.polynomial.minimize(rho, sigma, p, q, bounds=1, **options).value, 3)
        -1.2
    """
    confidence, max_tuples = checked_options(options, max_tuples)
    iterations = check_integer("iterations", iterations, 1, 10**5)
    first, second = as_sources(rho, sigma)
    sides: dict[Side, dict] = {"rho": parse(p, "p"), "sigma": parse(q, "q")}
    constant = sum(words.pop((), 0).real for words in sides.values())
    words = [(side, *term) for side in sides for term in sides[side].items()]
    names = sorted({name for _, word, _ in words for name, _ in word})
    norms = _norms(bounds, names)
    lowered = _ansatz(ansatz, first.num_qubits)
    circuits = Circuits(lowered)
    monomials = [Monomial(*term, names, circuits) for term in words]
    limit = max_tuples or _TRAINING_TUPLES
    shares = sum(monomial.shares(limit) for monomial in monomials)
    settings = {
        "polynomials": repr(words),
        "bounds": norms,
        "ansatz": ansatz,
        "iterations": iterations,
        "max_tuples": max_tuples,
        "call": {
            "name": "minimise",
            "arguments": {"p": p, "q": q, "bounds": bounds, "confidence": confidence},
        },
    }

    with (
        open_executor(
            {"rho": first, "sigma": second},
            {**options, "sigma_backend": sigma_backend},
            lambda free: min(shares * iterations * (10**7 if free else 200), MAX_SHOTS),
            settings,
        ) as executor,
        threadpool_limits(1, "blas"),
        tqdm(total=iterations, desc="minimising", disable=not progress) as bar,
    ):
        budgets = _budgets(executor, iterations, shares, len(monomials))
        training = Training(executor, monomials, lowered, norms, limit, bar.update)
        training.run(budgets)
        point, rng = training.point, np.random.default_rng([executor.seed, 1])
        limit = affordable_rows(executor, len(monomials), max_tuples or MAX_TUPLES)
        parts = [m.part(*point, m.tuples(*point, limit, rng)) for m in monomials]
        final = measure_sum(executor, parts, confidence, constant)
        operators = dict(zip(names, matrices(lowered, *point), strict=True))
        minimum = _minimum(final, training, operators, constant, first.warnings + second.warnings)
        if executor.folder is not None:
            executor.folder.finish(minimum)
    return minimum


def _minimum(
    final: Estimate,
    training: Training,
    operators: dict[str, np.ndarray],
    constant: float,
    repairs: tuple[str, ...],
) -> Minimum:
    doubts = _doubts(training, list(operators), final.value)
    return Minimum(
        final.value,
        final.stderr,
        None if final.lower_bound is None else 2 * final.value - final.lower_bound,
        final.confidence,
        operators,
        not doubts,
        tuple(constant + value for value in training.history),
        final.shots,
        final.jobs,
        final.backend,
        (*repairs, *final.warnings, *doubts),
    )


def _norms(bounds: Any, names: Sequence[str]) -> np.ndarray:
    """Return each operator's bound, which is infinite where there is none."""
    if not names:
        raise InputError("p and q name no operator, so there is nothing to minimise. Add a word.")
    norms = dict.fromkeys(names, math.inf)
    for name, bound in (
        bounds if isinstance(bounds, Mapping) else dict.fromkeys(names, bounds)
    ).items():
        check_choice("Each key of bounds", name, names)
        if bound is not None and not (isinstance(bound, float) and bound == math.inf):
            norms[name] = check_real(f"The bound on {name}", bound, 0, 1e6, "(]")
    return np.array(list(norms.values()))


def _ansatz(circuit: QuantumCircuit | None, num_qubits: int) -> Ansatz:
    if num_qubits > MAX_QUBITS:
        raise InputError(
            f"The states have {num_qubits} qubits, and the minimiser keeps operators as matrices, "
            f"on {MAX_QUBITS} at most. Keep fewer with State(circuit, qubits=...)."
        )
    if circuit is None and num_qubits > _MAX_DEEP_QUBITS:
        raise InputError(
            f"On {num_qubits} qubits, an ansatz that reaches any unitary has over "
            f"{4**num_qubits:,} angles. Give a shallow one, as in "
            f"ansatz=qre.circuits.deep_ansatz({num_qubits}, layers=2)."
        )
    if circuit is None:
        circuit = deep_ansatz(num_qubits) if num_qubits > 1 else _four_rotations()
    ansatz = Ansatz.from_circuit(circuit)
    ansatz.check_fits(num_qubits)
    return ansatz


def _four_rotations() -> QuantumCircuit:
    """Any one-qubit gate. With three angles, training gets stuck where two of the axes line up."""
    circuit = QuantumCircuit(1)
    for axis, angle in zip("zyxz", ParameterVector("θ", 4), strict=True):
        getattr(circuit, f"r{axis}")(angle, 0)
    return circuit


def _budgets(executor: Executor, iterations: int, shares: int, parts: int) -> list[int]:
    """Return each iteration's shots. They grow, as noise matters most near the minimum."""
    if executor.budget is None:
        return [0] * iterations
    ramp = np.linspace(1, 5, iterations)
    fractions = _TRAINING_FRACTION * ramp / ramp.sum()
    # Twice the shares leaves room for calibration.
    needed = max(
        2 * shares / fractions[0], fewest_shots(executor, parts) / (1 - _TRAINING_FRACTION)
    )
    if executor.budget < needed:
        raise InputError(
            f"shots={executor.budget:,} is too small for {iterations} iterations on this problem. "
            f"Give at least {math.ceil(needed):,}, or fewer iterations."
        )
    return [int(executor.budget * fraction) for fraction in fractions]


def _doubts(training: Training, names: Sequence[str], value: float) -> list[str]:
    # A minimum of 0 could meet no relative tolerance, so the whole descent sets a floor.
    unfinished = training.fall > max(_TOLERANCE * abs(value), 1e-9 * np.ptp(training.history))
    norms = training.free_norms
    if norms.max() > RUNAWAY * (0.1 if unfinished else 0.99):
        name = names[int(norms.argmax())]
        text = (
            f"The norm of {name} grew to {norms.max():.0f}, so the problem looks unbounded below. "
            f"Check the signs of its highest terms, or give bounds={{{name!r}: ...}}."
        )
        return [Caution("unbounded", text)]
    if unfinished:
        text = (
            "Training has not converged, or shot noise hides that it has: the last gradients "
            f"suggest a minimum roughly {training.fall:.1g} lower. Raise iterations or shots."
        )
        return [Caution("minimum-not-reached", text)]
    return []
