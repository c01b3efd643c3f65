"""States as users give them, and the one function that checks any of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Statevector

from ..errors import InputError, check_choice, check_real, spell_checked
from .known import KnownState, Thermal
from .objects import big_endian_library
from .operators import OperatorLike, as_hermitian, dimension_of
from .records import CountedState
from .source import Source, source_of

ORDERS = ("little", "big")


@spell_checked
@dataclass(frozen=True)
class State:
    """Some qubits of a circuit, or a matrix or vector in another library's qubit order.

    Args:
        circuit: A circuit, a density matrix, a state vector, or the path of a file with one.
        qubits: The qubits of a circuit to keep, least significant first. The rest are traced out.
            By default all are kept. A transpiled circuit's qubits are numbered as they were
            before transpiling.
        order: "little" if qubit 0 is the least significant bit of a matrix's or vector's index,
            as in Qiskit. "big" if it is the most significant, as in QuTiP, Cirq and PennyLane.
            A file that holds a circuit or counts is read the same in either order.

    Raises:
        InputError: If `order` is unknown, or is "big" for a `QuantumCircuit`. The state itself is
            checked when it is used.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit import QuantumCircuit
        >>> bell = QuantumCircuit(2)
        >>> _ = bell.h(0), bell.cx(0, 1)
        >>> round(qre.exact.entropy(qre.State(bell, qubits=[0])), 6)
        1.0
        >>> qre.exact.relative_entropy(qre.State([0, 0, 1, 0], order="big"), [0, 1, 0, 0])
        0.0
    """

    circuit: QuantumCircuit | DensityMatrix | Statevector | ArrayLike | str | os.PathLike[str]
    qubits: Sequence[int] | None = None
    order: str = "little"

    def __post_init__(self) -> None:
        check_choice("order", self.order, ORDERS)
        if self.order == "big" and isinstance(self.circuit, QuantumCircuit):
            raise InputError(
                'order="big" describes a matrix or a vector, not a circuit. Put it on the other '
                "state, or reverse the circuit with reverse_bits()."
            )


StateLike: TypeAlias = (
    State | QuantumCircuit | DensityMatrix | Statevector | ArrayLike | str | os.PathLike[str]
)


@spell_checked
@dataclass(frozen=True)
class Known:
    """A state that you know exactly. It is never prepared, and costs no shots.

    Args:
        state: A density matrix, state vector, circuit, `State` or path. A circuit stands for the
            state that it prepares on a perfect device. It is checked when it is used.

    Example:
        >>> import qre_qiskit as qre
        >>> target = qre.Known([[0.5, 0], [0, 0.5]])
        >>> qre.exact.relative_entropy([1, 0], target)
        1.0
    """

    state: StateLike


@spell_checked
@dataclass(frozen=True)
class Gibbs:
    """The known state exp(-beta H)/Z. It is never prepared, and costs no shots.

    Its eigenvalues are computed from the energies, so they stay exact however cold it is.

    Args:
        hamiltonian: A `SparsePauliOp` on any number of qubits, a Hermitian matrix, or the path of
            a file of Pauli strings with coefficients.
        beta: The inverse temperature, 0 or more, in the inverse of the Hamiltonian's unit.
        order: The qubit order of a matrix, as for `State`. Pauli strings are always in Qiskit's
            order, with qubit 0 on the right.

    Raises:
        InputError: If the Hamiltonian cannot be read or is not Hermitian, or if `beta` is not a
            finite number of at least 0.

    Example:
        >>> import qre_qiskit as qre
        >>> from qiskit.quantum_info import SparsePauliOp
        >>> ising = SparsePauliOp(["ZZ", "XI", "IX"], [-1, -0.5, -0.5])
        >>> round(qre.exact.entropy(qre.Gibbs(ising, beta=0)), 6)
        2.0
    """

    hamiltonian: OperatorLike
    beta: float
    order: str = "little"

    def __post_init__(self) -> None:
        _ = self.checked

    @cached_property
    def checked(self) -> KnownState:
        """The form that the methods use."""
        beta = check_real("beta", self.beta, 0, np.inf, "[)")
        order = check_choice("order", self.order, ORDERS)
        hamiltonian = as_hermitian(self.hamiltonian, "The Hamiltonian", order)
        size = dimension_of(hamiltonian)
        return KnownState(Thermal(hamiltonian, beta), (size - 1).bit_length(), size)


CheckedState: TypeAlias = Source | KnownState | CountedState
AnyState: TypeAlias = StateLike | Known | Gibbs | CheckedState


def as_state(state: AnyState, name: str = "state") -> CheckedState:
    """Check a state of any kind, calling it `name` in any error."""
    if isinstance(state, CheckedState):
        return state
    if isinstance(state, Gibbs):
        return state.checked
    if isinstance(state, Known):
        inner = as_state(state.state, name)
        if isinstance(inner, CountedState):
            raise InputError(
                f"{name} is given as counts, which never make a state exactly known. Give the "
                "counts without Known or --known: they cost no shots either."
            )
        if isinstance(inner, KnownState):
            return inner
        return KnownState(inner, inner.num_qubits, inner.size, inner.warnings)
    state = state if isinstance(state, State) else State(state)
    given = state.circuit
    if isinstance(given, Known | Gibbs):
        raise InputError(
            f"{name} is a State around {type(given).__name__}. Write Known(State(...)), "
            "Gibbs(..., order=...) or Counts(..., qubits=...) instead."
        )
    if isinstance(given, str | os.PathLike):
        from .readers import read_state

        given, name = read_state(given), f"{name} ({os.fspath(given)})"
    return source_of(given, state.qubits, name, state.order)


def as_states(rho: AnyState, sigma: AnyState) -> tuple[CheckedState, CheckedState]:
    """Check two states of any kind, and that they have the same size."""
    first, second = as_state(rho, "rho"), as_state(sigma, "sigma")
    # A circuit or counts can only have the padded size.
    on_qubits = _is_on_qubits(first) or _is_on_qubits(second)
    if first.num_qubits != second.num_qubits or not (on_qubits or first.size == second.size):
        wider = first if first.size > second.size else second
        call = "Counts(data" if isinstance(wider, CountedState) else "State(circuit"
        remedy = f" To keep some qubits, use {call}, qubits=...) or --qubits."
        raise InputError(
            f"rho has {described_size(first)} and sigma has {described_size(second)}: they must "
            f"have the same size.{remedy if on_qubits else ''}"
        )
    return first, second


def as_source(state: AnyState, name: str = "state") -> Source:
    """Check a state that has to be prepared."""
    checked = as_state(state, name)
    if not isinstance(checked, Source):
        kind = "counts" if isinstance(checked, CountedState) else "a known state"
        raise InputError(
            f"{name} is given as {kind}, but here it has to be prepared. Give a density matrix, "
            "a state vector or a circuit."
        )
    return checked


def as_sources(rho: AnyState, sigma: AnyState) -> tuple[Source, Source]:
    """Check two states that have to be prepared, and that they have the same size."""
    first, second = as_source(rho, "rho"), as_source(sigma, "sigma")
    as_states(first, second)
    return first, second


def order_notes(given: Sequence[AnyState], checked: Sequence[CheckedState]) -> tuple[str, ...]:
    """Point out a big-endian library's object that is read in Qiskit's order beside a circuit."""
    if checked[0].num_qubits == 1 or not any(map(_is_on_qubits, checked)):
        return ()
    notes = []
    for name, state in zip(("rho", "sigma"), given, strict=False):
        data = state.state if isinstance(state, Known) else state
        remedy = f"qre.State({name}, "
        if isinstance(data, Gibbs) and data.order == "little":
            data, remedy = data.hamiltonian, "qre.Gibbs(hamiltonian, beta, "
        if library := big_endian_library(data):
            notes.append(
                f"{name} comes from {library}, where the first qubit is the most significant, but "
                f"was read in Qiskit's order, where it is the least. If its first qubit is qubit 0 "
                f'of the other state, give {remedy}order="big").'
            )
    return tuple(notes)


def described_size(state: CheckedState) -> str:
    """Return a state's size, in words for a message."""
    dimension = state.size if state.num_qubits < 20 else f"2^{state.num_qubits}"
    if isinstance(state, CountedState):
        return f"dimension {dimension} (counts of a {state.num_qubits}-qubit state)"
    circuit = f" (a circuit's {state.num_qubits}-qubit state)" if _is_on_qubits(state) else ""
    return f"dimension {dimension}{circuit}"


def _is_on_qubits(state: CheckedState) -> bool:
    """Whether it is a circuit or counts, which have numbered qubits in place of an index."""
    inner = state.given if isinstance(state, KnownState) else state
    if isinstance(inner, Source):
        return isinstance(inner.given, QuantumCircuit)
    return isinstance(inner, CountedState)
