"""Exact values by dense algebra, to compare estimates with.

Every function takes density matrices, state vectors, circuits, paths, `State`, `Known` and `Gibbs`,
of up to ten qubits. Sums are taken over the logarithms of the eigenvalues, so that those of a cold
Gibbs state count even where they are too small for a float.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix
from scipy.special import logsumexp

from .circuits.sweeps import as_family
from .data.records import CountedState
from .errors import InputError, check_real, spell_checked
from .quantities.base import Quantity
from .quantities.derived import Coherence, Entropy, MutualInformation
from .quantities.divergences import Divergence, Spectrum
from .quantities.eigenstates import LOG_ZERO, Eigenstates
from .quantities.entanglement import ConditionalMutualInformation, LogNegativity
from .quantities.renyi import Fidelity, Purity, RenyiCoherence, RenyiEntropy, SandwichedRenyi
from .states.given import AnyState, State, as_state, as_states, observed
from .states.known import KnownState
from .states.operators import OperatorLike
from .states.source import Source
from .states.spectra import ROUNDING

__all__ = [
    "coherence",
    "conditional_mutual_information",
    "entropy",
    "fidelity",
    "fitted_state",
    "ft_divergence",
    "gradient",
    "log_negativity",
    "mutual_information",
    "petz_renyi",
    "purity",
    "relative_entropy",
    "renyi_entropy",
    "sandwiched_renyi",
]

# A central difference errs by its square, and by rounding error over it.
_STEP = 1e-4


@spell_checked
def relative_entropy(rho: AnyState, sigma: AnyState, *, base: float = 2) -> float:
    """Compute D(ρ‖σ) = Tr ρ(log ρ - log σ).

    Args:
        rho: A state in any form but counts.
        sigma: Likewise, of the same size.
        base: The base of the logarithm.

    Returns:
        The relative entropy, which is infinite unless σ's support holds ρ's.

    Raises:
        InputError: If a state is invalid, too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.exact.relative_entropy([1, 0], [[0.25, 0], [0, 0.75]])
        2.0
    """
    return petz_renyi(rho, sigma, 1, base=base)


@spell_checked
def petz_renyi(rho: AnyState, sigma: AnyState, alpha: float, *, base: float = 2) -> float:
    """Compute D_α(ρ‖σ) = log Tr ρ^α σ^(1-α) / (α - 1).

    Args:
        rho: A state in any form but counts.
        sigma: Likewise, of the same size.
        alpha: The order, in (0, 2]. At 1 this is the relative entropy.
        base: The base of the logarithm.

    Returns:
        The divergence. Below α = 1 it is infinite only for orthogonal states.

    Raises:
        InputError: If a state is invalid, too large or given as counts, or α is out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.petz_renyi([0.6, 0.8], [1, 0], 0.5), 4)
        2.9479
    """
    Divergence.renyi(alpha, base)
    log_p, log_ratio = _log_spectrum(rho, sigma)
    if alpha >= 1 and np.isinf(log_ratio).any():
        return math.inf
    p, exponents = np.exp(log_p), (alpha - 1) * log_ratio if alpha != 1 else log_ratio
    if alpha == 1:
        nats = p @ log_ratio
    elif abs(log_q := logsumexp(log_p + exponents)) < 0.1 and exponents.max() < 100:
        # Summing Q - 1 keeps the digits that matter near α = 1.
        nats = math.log1p(p @ np.expm1(exponents) / p.sum()) / (alpha - 1)
    else:
        nats = log_q / (alpha - 1)
    return _in_base(nats, base)


@spell_checked
def ft_divergence(rho: AnyState, sigma: AnyState, t: float) -> float:
    """Compute the f-divergence of f_t(x) = (x-1)/(t(x-1)+1).

    Args:
        rho: A state in any form but counts.
        sigma: Likewise, of the same size.
        t: The parameter, in [0, 1].

    Returns:
        The divergence, which is at most 0.

    Raises:
        InputError: If a state is invalid, too large or given as counts, or t is out of range.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.exact.ft_divergence([1, 0], [[0.5, 0], [0, 0.5]], 0)
        -0.5
    """
    Divergence.ft(t)
    log_p, log_ratio = _log_spectrum(rho, sigma)
    # Each term p(q - p)/(tq + (1-t)p) is formed from logarithms, as either may underflow.
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        log_mean = np.logaddexp(np.log(t) - log_ratio, np.log1p(-t))
        gain = np.where(log_ratio < np.inf, np.exp(log_p - log_ratio - log_mean), 0)
        return min(float((gain - np.exp(log_p - log_mean)).sum()), 0.0)


@spell_checked
def entropy(rho: AnyState, *, base: float = 2) -> float:
    """Compute the von Neumann entropy S(ρ) = -Tr ρ log ρ.

    Args:
        rho: A state in any form but counts.
        base: The base of the logarithm.

    Returns:
        The entropy.

    Raises:
        InputError: If the state is invalid, too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.exact.entropy([[0.5, 0], [0, 0.5]])
        1.0
    """
    return _exact(Entropy, base, rho)


@spell_checked
def mutual_information(rho: AnyState, part: Sequence[int], *, base: float = 2) -> float:
    """Compute I(A:B) = S(ρ_A) + S(ρ_B) - S(ρ).

    Args:
        rho: A state in any form but counts.
        part: The qubits of A. All others belong to B.
        base: The base of the logarithm.

    Returns:
        The mutual information.

    Raises:
        InputError: If the state is invalid, too large or given as counts, or if `part` does not
            split its qubits in two.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.mutual_information([0.5**0.5, 0, 0, 0.5**0.5], [0]), 6)
        2.0
    """
    return _exact(MutualInformation, base, rho, part=part)


@spell_checked
def coherence(
    rho: AnyState,
    observable: OperatorLike | State | Coherence | None = None,
    alpha: float = 1,
    *,
    base: float = 2,
) -> float:
    """Compute D(ρ‖Δρ), where Δ removes the elements between an observable's eigenspaces.

    Args:
        rho: A state in any form but counts.
        observable: A `SparsePauliOp`, a Pauli string, a Hermitian matrix or a path. Write
            `State(matrix, order="big")` for a matrix in that order. Coherence inside a degenerate
            eigenspace does not count. By default Δ keeps only the diagonal in the Z basis.
        alpha: With another order than 1 this is S_α(Δρ) - S_α(ρ).
        base: The base of the logarithm.

    Returns:
        The relative entropy of coherence. For a conserved charge it is the asymmetry.

    Raises:
        InputError: If the state is invalid, too large or given as counts, or if the observable is
            not Hermitian or has another size.

    Example:
        >>> import qre_qiskit as qre
        >>> plus = [0.5**0.5, 0.5**0.5]
        >>> round(qre.exact.coherence(plus), 6), round(qre.exact.coherence(plus, "X"), 6)
        (1.0, 0.0)
    """
    return _exact(RenyiCoherence, base, rho, observable=observable, alpha=alpha)


@spell_checked
def purity(rho: AnyState) -> float:
    """Compute Tr ρ².

    Args:
        rho: A state in any form but counts.

    Returns:
        The value.

    Raises:
        InputError: If an argument is invalid, or a state is too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.purity([[0.75, 0], [0, 0.25]]), 6)
        0.625
    """
    return _exact(Purity, 2, rho)


@spell_checked
def renyi_entropy(rho: AnyState, alpha: float, *, base: float = 2) -> float:
    """Compute S_α(ρ) = log Tr ρ^α / (1 - α).

    Args:
        rho: A state in any form but counts.
        alpha: The order, in (0, 20].
        base: The base of the logarithm.

    Returns:
        The value.

    Raises:
        InputError: If an argument is invalid, or a state is too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.renyi_entropy([[0.5, 0], [0, 0.5]], 2), 6)
        1.0
    """
    return _exact(RenyiEntropy, base, rho, alpha=alpha)


@spell_checked
def fidelity(rho: AnyState, sigma: AnyState) -> float:
    """Compute the squared fidelity (Tr |√ρ √σ|)².

    Args:
        rho: A state in any form but counts.
        sigma: Likewise, of the same size.

    Returns:
        The value.

    Raises:
        InputError: If an argument is invalid, or a state is too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.fidelity([0.6, 0.8], [1, 0]), 6)
        0.36
    """
    return _exact(Fidelity, 2, rho, sigma)


@spell_checked
def sandwiched_renyi(rho: AnyState, sigma: AnyState, alpha: float, *, base: float = 2) -> float:
    """Compute log Tr (σ^γ ρ σ^γ)^α / (α - 1), with γ = (1 - α)/2α.

    Args:
        rho: A state in any form but counts.
        sigma: Likewise, of the same size.
        alpha: The order, from 0.5 to 20.
        base: The base of the logarithm.

    Returns:
        The value.

    Raises:
        InputError: If an argument is invalid, or a state is too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.sandwiched_renyi([1, 0], [[0.25, 0], [0, 0.75]], 2), 6)
        2.0
    """
    return _exact(SandwichedRenyi, base, rho, sigma, alpha=alpha)


@spell_checked
def conditional_mutual_information(
    rho: AnyState, a: Sequence[int], b: Sequence[int], *, base: float = 2
) -> float:
    """Compute I(A:B|C), where C is the qubits in neither A nor B.

    Args:
        rho: A state in any form but counts.
        a: The qubits of A.
        b: Those of B.
        base: The base of the logarithm.

    Returns:
        The value.

    Raises:
        InputError: If an argument is invalid, or a state is too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> ghz = [0.5**0.5, *[0] * 6, 0.5**0.5]
        >>> round(qre.exact.conditional_mutual_information(ghz, [0], [1]), 6)
        1.0
    """
    return _exact(ConditionalMutualInformation, base, rho, a=a, b=b)


@spell_checked
def log_negativity(rho: AnyState, part: Sequence[int], *, base: float = 2) -> float:
    """Compute log ‖ρ^T‖₁, where T transposes some qubits.

    Args:
        rho: A state in any form but counts.
        part: Those qubits.
        base: The base of the logarithm.

    Returns:
        The value.

    Raises:
        InputError: If an argument is invalid, or a state is too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.exact.log_negativity([0.5**0.5, 0, 0, 0.5**0.5], [0]), 6)
        1.0
    """
    return _exact(LogNegativity, base, rho, part=part)


@spell_checked
def fitted_state(rho: AnyState) -> DensityMatrix:
    """Compute the density matrix that `qre.fitted_state` estimates.

    Args:
        rho: A state in any form but counts.

    Returns:
        Its matrix.

    Raises:
        InputError: If the state is invalid, too large or given as counts.

    Example:
        >>> import qre_qiskit as qre
        >>> qre.exact.fitted_state([0.6, 0.8]).probabilities().round(2)
        array([0.36, 0.64])
    """
    state = _with_matrix(rho, "rho")
    return DensityMatrix(state.matrix[: state.size, : state.size])


@spell_checked
def gradient(state: Any, values: Any, sigma: AnyState, *, base: float = 2) -> np.ndarray:
    """Compute the gradient of D(ρ(values)‖σ), by central differences, to about seven digits.

    Args:
        state: A circuit with parameters, or a `State` of one.
        values: One for each of `circuit.parameters`, in their order or as a dict.
        sigma: A state of full rank, in any form but counts.
        base: The base of the logarithm.

    Returns:
        One number for each parameter.

    Raises:
        InputError: If the values do not fit the circuit, or a state is invalid or too large.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit.circuit import Parameter, QuantumCircuit
        >>> circuit = QuantumCircuit(1)
        >>> _ = circuit.ry(Parameter("angle"), 0)
        >>> qre.exact.gradient(circuit, [math.pi / 2], [[0.8, 0], [0, 0.2]]).round(6)
        array([1.])
    """
    family = as_family(state, values, "values")
    if family.shape:
        raise InputError(f"A gradient is taken at one point, not at a sweep of {family.shape}.")
    source, (row,) = family.sources["rho"], family.values["rho"]

    def at(angles: np.ndarray) -> float:
        bound = State(source.circuit.assign_parameters(angles), source.qubits)
        return relative_entropy(bound, sigma, base=base)

    return np.array([at(row + x) - at(row - x) for x in _STEP * np.eye(len(row))]) / (2 * _STEP)


def value_of(quantity: Quantity, *states: AnyState) -> float:
    """Return any checked quantity of some states, in the order of its sides."""
    if isinstance(quantity, Divergence):
        if quantity.alpha is None:
            return ft_divergence(states[0], states[1], quantity.t or 0.0)
        return petz_renyi(states[0], states[1], quantity.alpha, base=quantity.base or 2)
    checked = {side: _with_matrix(x, side) for side, x in zip(quantity.sides, states, strict=True)}
    if quantity.needs_support and math.isinf(relative_entropy(*checked.values())):
        return math.inf
    spectra = {
        side: Eigenstates(
            np.maximum(x.spectrum.logarithms, LOG_ZERO)[None], x.spectrum.vectors[None]
        )
        for side, x in checked.items()
    }
    least, most = quantity.limits(2 ** checked["rho"].num_qubits)
    return quantity.value(min(max(float(quantity.objective(spectra)[0]), least), most))


def _exact(kind: type[Quantity], base: float, *states: AnyState, **arguments: Any) -> float:
    checked = _with_matrices(*states, observable=arguments.get("observable"))
    return value_of(kind.checked(checked[0], base, **arguments), *checked)


def spectrum_of(rho: AnyState, sigma: AnyState) -> Spectrum:
    """Return the spectrum of two states on ρ's support, with rounding error taken as zero."""
    log_p, log_ratio = _log_spectrum(rho, sigma)
    return Spectrum(np.exp(log_p), np.exp(log_p - log_ratio))


def _log_spectrum(rho: AnyState, sigma: AnyState) -> tuple[np.ndarray, np.ndarray]:
    """Return ln(η_j |⟨j|k⟩|²) and ln(η_j/μ_k), for the pairs of eigenvectors that have weight."""
    first, second = _with_matrices(rho, sigma)
    (log_eta, left, eta_noise), (log_mu, right, mu_noise) = first.spectrum, second.spectrum
    overlaps, eta = np.abs(left.conj().T @ right) ** 2, np.exp(log_eta)
    # An eigenvector is as uncertain as its eigenvalue. An overlap within that error must go, since
    # a tiny μ would blow it up.
    rounding = ROUNDING * len(eta)
    error = rounding + np.divide(eta_noise, eta, out=np.zeros_like(eta), where=eta > 0)
    counts = overlaps > np.minimum(error[:, None] ** 2, rounding)
    # Weight outside σ's support counts only if neither state's rounding explains it.
    is_clear = (overlaps > rounding) & (eta[:, None] >= mu_noise)
    j, k = np.nonzero(np.where(np.isinf(log_mu), is_clear, counts) & np.isfinite(log_eta)[:, None])
    return log_eta[j] + np.log(overlaps[j, k]), log_eta[j] - log_mu[k]


def _with_matrices(*states: AnyState, observable: Any = None) -> Any:
    """Check ρ, or ρ and σ. A bare number cannot carry a warning, so Python's own stands in."""
    checked: Any = [
        _with_matrix(x, side) for side, x in zip(("rho", "sigma"), states, strict=False)
    ]
    checked = as_states(*checked) if len(checked) == 2 else [observed(checked[0], observable)]
    for warning in (warning for state in checked for warning in state.warnings):
        if getattr(warning, "code", None) in ("layout-assumed", "qasm-phase"):
            warnings.warn(warning, stacklevel=4)
    return checked


def _with_matrix(state: AnyState, name: str) -> Source | KnownState:
    checked = as_state(state, name)
    if isinstance(checked, CountedState):
        raise InputError(
            f"{name} is given as counts, which have no exact value. Estimate it with an error "
            "bar: use qre.relative_entropy, qre.entropy and so on, without exact."
        )
    return checked


def _in_base(nats: float, base: float) -> float:
    return max(0.0, float(nats) / math.log(check_real("base", base, 1, math.inf, "()")))
