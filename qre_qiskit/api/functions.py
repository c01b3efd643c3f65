"""The functions for the divergences and what is made from them, and the plan of any question."""

# Aliases such as AnyState then keep their short names in `help`.
from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

from ..execution.planning import Plan
from ..states.given import AnyState
from .asking import Answer, Questions, ask
from .fitted_state import fitting_measurement
from .gradient import asked_for
from .options import DEFAULTS, OneStateOptions, Options, spelt_out


@spelt_out
def relative_entropy(rho: AnyState, sigma: AnyState, **options: Unpack[Options]) -> Answer:
    """Estimate the relative entropy D(ρ‖σ) = Tr ρ(log ρ - log σ) from measurements.

    Args:
        rho: A state to prepare and measure: a density matrix, a state vector, a circuit, a `State`
            or a path. Or one that costs no shots: `Known`, `Gibbs` or `Counts`.
        sigma: Likewise, of the same size.
        **options: See `Options`.

    Returns:
        The estimate, with its interval and a lower bound. If σ is a `Gibbs` state, it also has
        ρ's excess free energy. Here and in every such function, `Counts` that have a shape give
        `Estimates` of that shape.

    Raises:
        InputError: If a state or an option cannot be used. Nothing has been spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.2], [0.2, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> found = qre.relative_entropy(rho, sigma, shots=1e6, seed=1)
        >>> round(found.value, 1), round(qre.exact.relative_entropy(rho, sigma), 1)
        (0.4, 0.4)
    """
    return ask("relative_entropy", options, rho, sigma)


@spelt_out
def petz_renyi(rho: AnyState, sigma: AnyState, alpha: float, **options: Unpack[Options]) -> Answer:
    """Estimate the Petz Rényi divergence D_α(ρ‖σ) = log Tr ρ^α σ^(1-α) / (α - 1).

    Args:
        rho: A state, in any form that `relative_entropy` takes.
        sigma: Likewise, of the same size.
        alpha: The order, in (0, 2]. α = 1 is the relative entropy.
        **options: See `Options`.

    Returns:
        The estimate, with its interval and a lower bound.

    Raises:
        InputError: If a state or an option cannot be used. Nothing has been spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, target = [[0.5, 0], [0, 0.5]], qre.Known([1, 0])
        >>> round(qre.petz_renyi(rho, target, 0.5, shots=1e6, seed=1).value, 1)
        1.0
    """
    return ask("petz_renyi", options, rho, sigma, alpha=alpha)


@spelt_out
def ft_divergence(rho: AnyState, sigma: AnyState, t: float, **options: Unpack[Options]) -> Answer:
    """Estimate the f-divergence D_ft(ρ‖σ) of the function f_t(x) = (x-1)/(t(x-1)+1).

    It needs no quadrature and has no logarithm, so `nodes` and `base` have no effect.

    Args:
        rho: A state, in any form that `relative_entropy` takes.
        sigma: Likewise, of the same size.
        t: A number in [0, 1]. t = 0 cannot be measured, and gives 0 with a warning.
        **options: See `Options`.

    Returns:
        The estimate, which is at most 0. D_ft is a minimum over operators, so measurements
        approach it from above and `lower_bound` is None.

    Raises:
        InputError: If a state or an option cannot be used. Nothing has been spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> rho, sigma = [[0.7, 0.2], [0.2, 0.3]], [[0.4, 0], [0, 0.6]]
        >>> round(qre.ft_divergence(rho, sigma, 0.5, shots=1e6, seed=1).value, 1)
        -0.3
    """
    return ask("ft_divergence", options, rho, sigma, t=t)


@spelt_out
def entropy(rho: AnyState, **options: Unpack[OneStateOptions]) -> Answer:
    """Estimate the von Neumann entropy S(ρ) = -Tr ρ log ρ.

    Args:
        rho: A density matrix, a state vector, a circuit, a `State`, a path or `Counts`.
        **options: See `OneStateOptions`.

    Returns:
        The estimate, with its interval and both bounds.

    Raises:
        InputError: If the state or an option cannot be used. Nothing has been spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.entropy([[0.75, 0], [0, 0.25]], shots=1e6, seed=1).value, 1)
        0.8
    """
    return ask("entropy", options, rho)


@spelt_out
def mutual_information(
    rho: AnyState, part: Sequence[int], **options: Unpack[OneStateOptions]
) -> Answer:
    """Estimate the mutual information I(A:B) = S(A) + S(B) - S(AB) between two parts of a state.

    Args:
        rho: A density matrix, a state vector, a circuit, a `State`, a path or `Counts`.
        part: The qubits of A, and B is the rest. The state's own qubits are numbered from 0, in
            the order in which `State` or `Counts` lists them.
        **options: See `OneStateOptions`.

    Returns:
        The estimate, with its interval and a lower bound.

    Raises:
        InputError: If the state, the part or an option cannot be used. Nothing has been spent.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import numpy as np, qre_qiskit as qre
        >>> correlated = np.diag([0.45, 0.05, 0.05, 0.45])
        >>> round(qre.mutual_information(correlated, [0], shots=1e6, seed=1).value, 1)
        0.5
    """
    return ask("mutual_information", options, rho, part=part)


@spelt_out
def coherence(
    rho: AnyState, observable: Any = None, alpha: float = 1, **options: Unpack[OneStateOptions]
) -> Answer:
    """Estimate the relative entropy of coherence, C(ρ) = D(ρ‖Δρ).

    Δ removes the elements of ρ between different eigenspaces of an observable. With a conserved
    charge as the observable, such as the total Z, C is the entanglement asymmetry.

    Args:
        rho: A density matrix, a state vector, a circuit, a `State`, a path or `Counts`.
        observable: A Pauli string, a `SparsePauliOp`, a Hermitian matrix, or the path of one. By
            default Δ keeps only the diagonal of ρ in the computational basis.
        alpha: With another order than 1 this is S_α(Δρ) - S_α(ρ), and has no bound. At 2 it is the
            Rényi-2 asymmetry that experiments report.
        **options: See `OneStateOptions`.

    Returns:
        The estimate, with its interval and a lower bound.

    Raises:
        InputError: If the state, the observable or an option cannot be used. Nothing has been
            spent by then.
        RunStopped: If IBM's service fails for good. The message says how to resume.

    Example:
        >>> import qre_qiskit as qre
        >>> round(qre.coherence([[0.5, 0.4], [0.4, 0.5]], shots=1e6, seed=1).value, 1)
        0.5
    """
    return ask("coherence", options, rho, observable=observable, alpha=alpha)


@spelt_out
def plan(
    rho: AnyState,
    sigma: AnyState | None = None,
    alpha: float | None = None,
    *,
    t: float | None = None,
    quantity: str | None = None,
    part: Sequence[int] | None = None,
    observable: Any = None,
    a: Sequence[int] | None = None,
    b: Sequence[int] | None = None,
    below: float | None = None,
    parameter_values: Any = None,
    shots_per_point: float | None = None,
    subsystems: Sequence[Sequence[int]] | None = None,
    max_settings: int | None = None,
    **options: Unpack[Options],
) -> Plan:
    """Work out what an estimate would cost, without submitting or writing anything.

    Args:
        rho: A state, in any form that `relative_entropy` takes.
        sigma: Likewise. Leave it out for a quantity of one state.
        alpha: Plan `petz_renyi` of this order, in place of `relative_entropy`, or give the order
            of `quantity`.
        t: Plan `ft_divergence` at this t.
        quantity: The name of any other function to plan, such as "entropy" or "fidelity".
        part: That of `mutual_information`. It needs no `quantity` beside it.
        observable: That of `coherence`. Nor does this.
        a: That of `conditional_mutual_information`. Nor does this.
        b: Likewise.
        below: Plan `certify` with this threshold.
        parameter_values: Those of `measure`, or beside `sigma` the `values` of `gradient`.
        shots_per_point: That of `measure`. Neither needs `quantity` beside it.
        subsystems: Likewise.
        max_settings: Likewise.
        **options: See `Options`.

    Returns:
        The method that would run, and its jobs, shots, qubits and QPU time.

    Raises:
        InputError: If the estimate itself would refuse a state or an option.

    Example:
        >>> import qre_qiskit as qre
        >>> planned = qre.plan([[0.75, 0], [0, 0.25]], quantity="entropy", shots=1e5)
        >>> planned.method, planned.shots <= 1e5
        ('pilot', True)
    """
    sweep = {"parameter_values": parameter_values, "shots_per_point": shots_per_point}
    sweep |= {"subsystems": subsystems, "max_settings": max_settings}
    if quantity == "fitted_state":
        return fitting_measurement(rho).plan(options)
    if quantity in ("measure", "gradient") or any(x is not None for x in sweep.values()):
        others = {"alpha": alpha, "t": t, "part": part, "observable": observable, "a": a, "b": b}
        others["below"] = below
        given = {"quantity": quantity, **sweep, **others, **options}
        return asked_for(rho, sigma, given).plan(given)
    questions = Questions.chosen(
        rho,
        sigma,
        quantity=quantity,
        alpha=alpha,
        t=t,
        part=part,
        observable=observable,
        a=a,
        b=b,
        below=below,
        base=_base(options),
    )
    return questions.plan(options)


def _base(options: OneStateOptions) -> float:
    return options.get("base", DEFAULTS["base"])
