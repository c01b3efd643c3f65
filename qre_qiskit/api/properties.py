"""The functions for the quantities that experiments report, which have no witness."""

# Aliases such as AnyState then keep their short names in `help`.
from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

from ..states.given import AnyState
from .asking import Answer, ask
from .options import OneStateOptions, Options, spelt_out


@spelt_out
def purity(rho: AnyState, **options: Unpack[OneStateOptions]) -> Answer:
    """Estimate the purity Tr ρ², of up to 12 qubits.

    Args:
        rho: A state, in any form that `entropy` takes.
        **options: See `OneStateOptions`.

    Returns:
        The estimate with its interval, or `Estimates` for counts that have a shape.

    Raises:
        InputError: If an argument cannot be used. Nothing has been spent by then.
        RunStopped: If the backend fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.purity([[0.9, 0], [0, 0.1]], shots=1e5, seed=1), 1)
        0.8
    """
    return ask("purity", options, rho)


@spelt_out
def renyi_entropy(rho: AnyState, alpha: float, **options: Unpack[OneStateOptions]) -> Answer:
    """Estimate the Rényi entropy S_α(ρ) = log Tr ρ^α / (1 - α).

    Args:
        rho: A state, in any form that `entropy` takes.
        alpha: The order, in (0, 20]. Order 2 reaches 12 qubits, and 1 is `entropy`. Any other is
            limited to 5 qubits.
        **options: See `OneStateOptions`.

    Returns:
        The estimate with its interval, or `Estimates` for counts that have a shape.

    Raises:
        InputError: If an argument cannot be used. Nothing has been spent by then.
        RunStopped: If the backend fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.renyi_entropy([[0.75, 0], [0, 0.25]], 2, shots=1e5, seed=1), 1)
        0.7
    """
    return ask("renyi_entropy", options, rho, alpha=alpha)


@spelt_out
def fidelity(rho: AnyState, sigma: AnyState, **options: Unpack[Options]) -> Answer:
    """Estimate the fidelity (Tr |√ρ √σ|)², which is squared as Qiskit's `state_fidelity` is.

    It is limited to 5 qubits, or to 10 if one state is pure and `Known`.

    Args:
        rho: A state, in any form that `relative_entropy` takes.
        sigma: Likewise, of the same size.
        **options: See `Options`.

    Returns:
        The estimate with its interval, or `Estimates` for counts that have a shape.

    Raises:
        InputError: If an argument cannot be used. Nothing has been spent by then.
        RunStopped: If the backend fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.fidelity([[0.9, 0], [0, 0.1]], qre.Known([1, 0]), shots=1e5, seed=1), 1)
        0.9
    """
    return ask("fidelity", options, rho, sigma)


@spelt_out
def sandwiched_renyi(
    rho: AnyState, sigma: AnyState, alpha: float, **options: Unpack[Options]
) -> Answer:
    """Estimate the sandwiched Rényi divergence, of up to 5 qubits.

    It is log Tr (σ^γ ρ σ^γ)^α / (α - 1), with γ = (1 - α)/2α.

    Args:
        rho: A state, in any form that `relative_entropy` takes.
        sigma: Likewise, of the same size.
        alpha: The order, from 0.5 to 20. At 0.5 it is -log F, and at 1 the relative entropy.
        **options: See `Options`.

    Returns:
        The estimate with its interval, or `Estimates` for counts that have a shape.

    Raises:
        InputError: If an argument cannot be used. Nothing has been spent by then.
        RunStopped: If the backend fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.2], [0.2, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> round(qre.sandwiched_renyi(rho, sigma, 2, shots=1e6, seed=1), 1)
        0.6
    """
    return ask("sandwiched_renyi", options, rho, sigma, alpha=alpha)


@spelt_out
def conditional_mutual_information(
    rho: AnyState, a: Sequence[int], b: Sequence[int], **options: Unpack[OneStateOptions]
) -> Answer:
    """Estimate I(A:B|C) = S(AC) + S(BC) - S(C) - S(ABC), of up to 5 qubits in all.

    Args:
        rho: A state, in any form that `entropy` takes.
        a: The qubits of A, numbered from 0 within the state.
        b: Those of B. All the others are C.
        **options: See `OneStateOptions`.

    Returns:
        The estimate with its interval, or `Estimates` for counts that have a shape.

    Raises:
        InputError: If an argument cannot be used. Nothing has been spent by then.
        RunStopped: If the backend fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> import numpy as np
        >>> even = np.diag([0.22, 0.03, 0.03, 0.22, 0.03, 0.22, 0.22, 0.03])
        >>> round(qre.conditional_mutual_information(even, [0], [1], shots=1e6, seed=1), 1)
        0.5
    """
    return ask("conditional_mutual_information", options, rho, a=a, b=b)


@spelt_out
def log_negativity(
    rho: AnyState, part: Sequence[int], **options: Unpack[OneStateOptions]
) -> Answer:
    """Estimate the logarithmic negativity log ‖ρ^T‖₁, of up to 5 qubits.

    It is above 0 only if `part` is entangled with the rest.

    Args:
        rho: A state, in any form that `entropy` takes.
        part: The qubits that T transposes, numbered from 0 within the state.
        **options: See `OneStateOptions`.

    Returns:
        The estimate with its interval, or `Estimates` for counts that have a shape.

    Raises:
        InputError: If an argument cannot be used. Nothing has been spent by then.
        RunStopped: If the backend fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> noisy_bell = [[0.45, 0, 0, 0.4], [0, 0.05, 0, 0], [0, 0, 0.05, 0], [0.4, 0, 0, 0.45]]
        >>> round(qre.log_negativity(noisy_bell, [0], shots=1e6, seed=1), 1)
        0.8
    """
    return ask("log_negativity", options, rho, part=part)
