"""States as users give them, and the one function that checks any of them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector

from ..data.records import CountedState
from ..errors import InputError, check_choice, check_real, spell_checked
from ..io.counts.formats import holds_counts
from ..io.objects import big_endian_library
from ..io.states import read_state
from .counts import Counts
from .known import KnownState, Thermal
from .layout import without_layout
from .operators import OperatorLike, as_hermitian, dimension_of, is_printed
from .source import Source, source_of

ORDERS = ("little", "big")


@spell_checked
@dataclass(frozen=True)
class State:
    """Some qubits of a circuit, or a matrix or vector in another library's qubit order.

    Args:
        circuit: A circuit, a density matrix, a state vector, or the path of a file with one. A
            `Gibbs` state here is prepared and measured, as its matrix would be.
        qubits: The qubits of a circuit to keep, least significant first. The rest are traced out.
            By default all are kept. A transpiled circuit's qubits are numbered as they were
            before transpiling.
        order: "little" if qubit 0 is the least significant bit of a matrix's or vector's index,
            as in Qiskit. "big" if it is the most significant, as in QuTiP, Cirq and PennyLane.
            A file that holds a circuit is read the same in either order. For a file of counts,
            this is the `order` of `Counts`.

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

    circuit: "QuantumCircuit | DensityMatrix | Statevector | ArrayLike | str | os.PathLike | Gibbs"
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

    Its eigenvalues are computed from the energies, so they stay exact however cold it is. Up to
    ten qubits, `State(Gibbs(...))` is the same state to be prepared and measured.

    Args:
        hamiltonian: A `SparsePauliOp` on any number of qubits, a sum such as "ZZ - 0.5*XI",
            another library's sum of Paulis, a Hermitian matrix, or the path of a file with one.
        beta: The inverse temperature, 0 or more, in the inverse of the Hamiltonian's unit.
        order: The qubit order of a matrix, as for `State`. Pauli strings are always in Qiskit's
            order, with qubit 0 on the right.
        log_partition: ln Z, the natural logarithm of Tr exp(-beta H), if you have it. Windows take
            it in place of their own approximation. Other methods compute it exactly.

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

    hamiltonian: OperatorLike | State
    beta: float
    order: str = "little"
    log_partition: float | None = None

    def __post_init__(self) -> None:
        # A number in third place can only be ln Z.
        if isinstance(self.order, int | float) and self.log_partition is None:
            object.__setattr__(self, "log_partition", self.order)
            object.__setattr__(self, "order", "little")
        _ = self.checked

    @cached_property
    def checked(self) -> KnownState:
        """The form that the methods use."""
        beta = check_real("beta", self.beta, 0, np.inf, "[)")
        hamiltonian = as_operator(self.hamiltonian, "The Hamiltonian", self.order)
        size = dimension_of(hamiltonian)
        if (log_z := self.log_partition) is not None:
            log_z = check_real("log_partition", log_z, -np.inf, np.inf, "()")
        return KnownState(Thermal(hamiltonian, beta, log_z), (size - 1).bit_length(), size)


CheckedState: TypeAlias = Source | KnownState | CountedState
AnyState: TypeAlias = StateLike | Known | Gibbs | Counts | CheckedState


def as_state(state: AnyState, name: str = "state", *, shared_qubits: bool = False) -> CheckedState:
    """Check a state of any kind.

    Args:
        state: Whatever a user may give as a state. One that is checked already is returned.
        name: What errors and warnings call it.
        shared_qubits: A `State`'s qubits were given for both states at once, as `--qubits` does.
            A matrix or vector then ignores them, where it would otherwise refuse them.

    Returns:
        A state to prepare, a known state, or counts. Nothing of size 2^n is built for a circuit or
        for a Hamiltonian of Pauli strings.

    Raises:
        InputError: If it is no state, or is too large.
    """
    if isinstance(state, CheckedState):
        return state
    if isinstance(state, Gibbs):
        return state.checked
    if isinstance(state, Counts):
        return state.checked(name)
    if isinstance(state, Known):
        inner = as_state(state.state, name, shared_qubits=shared_qubits)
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
    if isinstance(given, Gibbs) and state.order == "little":
        given = given.checked.matrix[: given.checked.size, : given.checked.size]
    if isinstance(given, Known | Gibbs | Counts):
        raise InputError(
            f"{name} is a State around {type(given).__name__}. Write Known(State(...)), "
            "Gibbs(..., order=...) or Counts(..., qubits=...) instead."
        )
    if holds_counts(given):
        is_big = state.order == "big"
        return Counts(given, state.qubits, order="big" if is_big else None).checked(name)
    if isinstance(given, str | os.PathLike):
        given, name = read_state(given), f"{name} ({os.fspath(given)})"
    is_exempt = shared_qubits and not isinstance(given, QuantumCircuit)
    return source_of(given, None if is_exempt else state.qubits, name, state.order)


def as_states(rho: AnyState, sigma: AnyState) -> tuple[CheckedState, CheckedState]:
    """Check two states of any kind, and that they have the same size."""
    first, second = as_state(rho, "rho"), as_state(sigma, "sigma")
    first, second = _beside(first, second), _beside(second, first)
    # A circuit or counts can only have the padded size.
    on_qubits = is_on_qubits(first) or is_on_qubits(second)
    if first.num_qubits != second.num_qubits or not (on_qubits or first.size == second.size):
        wider = first if first.size > second.size else second
        call = "Counts(data" if isinstance(wider, CountedState) else "State(circuit"
        remedy = f" To keep some qubits, use {call}, qubits=...) or --qubits." * on_qubits
        narrower = second if wider is first else first
        if isinstance(getattr(narrower, "given", None), Thermal):
            last = wider.num_qubits - 1
            remedy += f' If the Hamiltonian leaves the last qubits alone, add the term "0*I{last}".'
        raise InputError(
            f"rho has {described_size(first)} and sigma has {described_size(second)}: they must "
            f"have the same size.{remedy}"
        )
    return first, second


def _beside(state: CheckedState, other: CheckedState) -> CheckedState:
    """Put a Gibbs state on the other state's own qubits, if that is a transpiled circuit."""
    if not (isinstance(state, KnownState) and isinstance(state.given, Thermal)):
        return state
    hamiltonian, warnings = without_layout(state.given.hamiltonian, other, "The Hamiltonian")
    if hamiltonian is state.given.hamiltonian:
        return replace(state, warnings=warnings) if warnings else state
    thermal = replace(state.given, hamiltonian=hamiltonian)
    return KnownState(thermal, other.num_qubits, other.size)


def observed(state: CheckedState, observable: OperatorLike | State | None) -> CheckedState:
    """Add a warning to a transpiled circuit if its observable may have been laid out with it."""
    if observable is None:
        return state
    name = "The observable"
    warnings = without_layout(as_operator(observable, name), state, name)[1]
    return replace(state, warnings=state.warnings + warnings) if warnings else state


def as_operator(
    operator: OperatorLike | State, name: str, order: str = "little"
) -> SparsePauliOp | np.ndarray:
    """Check a Hamiltonian or an observable, whose order a `State` around it may declare."""
    check_choice("order", order, ORDERS)
    if not isinstance(operator, State):
        return as_hermitian(operator, name, order)
    if operator.qubits is not None:
        raise InputError(f"{name} has qubits={operator.qubits!r}, which only a circuit can have.")
    return as_hermitian(operator.circuit, name, "big" if order == "big" else operator.order)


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


def order_notes(
    given: Sequence[AnyState], checked: Sequence[CheckedState], observable: Any = None
) -> tuple[str, ...]:
    """Point out a big-endian library's object that is read in Qiskit's order, where that matters.

    Args:
        given: ρ and σ as the user gave them, or ρ alone if the call refers to its qubits.
        checked: The same states from `as_state`.
        observable: That of a coherence, as the user gave it.

    Returns:
        A note for each such object, unless only matrices meet, whose orders are likely to agree.
    """
    sides = dict(zip(("rho", "sigma"), given, strict=False))
    sides |= {} if observable is None else {"observable": observable}
    notes = []
    for name, state in sides.items():
        data = state.state if isinstance(state, Known) else state
        remedy = f"qre.State({name}, "
        if isinstance(data, Gibbs) and data.order == "little":
            data, remedy = data.hamiltonian, "qre.Gibbs(hamiltonian, beta, "
        library = big_endian_library(data)
        if library and is_printed(data):  # It numbers its qubits, but a matrix beside it does not.
            is_told = any(map(is_on_qubits, checked)) or any(map(_is_declared_big, given))
            if is_told or checked[0].num_qubits == 1:
                return ()
            return (
                f"Wire k of {library}'s operator was taken for qubit k, and the state was read in "
                f"Qiskit's order. If it comes from {library} too, give qre.State(state, "
                'order="big").',
            )
        if library:
            notes.append(
                f"{name} comes from {library}, where the first qubit is the most significant, but "
                f"was read in Qiskit's order, where it is the least. If its first qubit is meant "
                f'to be qubit 0, give {remedy}order="big").'
            )
    hamiltonians = [getattr(getattr(each, "given", None), "hamiltonian", None) for each in checked]
    has_numbered_qubits = (
        len(given) == 1
        or any(map(is_on_qubits, checked))
        or any(isinstance(each, SparsePauliOp) for each in hamiltonians)
        or any(map(_is_declared_big, given))
    )
    # Two objects that were both left in their own order agree with each other.
    matters = has_numbered_qubits and checked[0].num_qubits > 1 and len(notes) < 2
    return tuple(notes) if matters else ()


def _is_declared_big(state: AnyState) -> bool:
    return isinstance(state, State) and state.order == "big"


def described_size(state: CheckedState) -> str:
    """Return a state's size, in words for a message."""
    dimension = state.size if state.num_qubits < 20 else f"2^{state.num_qubits}"
    if isinstance(state, CountedState):
        return f"dimension {dimension} (counts of a {state.num_qubits}-qubit state)"
    circuit = f" (a circuit's {state.num_qubits}-qubit state)" if is_on_qubits(state) else ""
    return f"dimension {dimension}{circuit}"


def is_on_qubits(state: CheckedState) -> bool:
    """Whether it is a circuit or counts, which have numbered qubits in place of an index."""
    inner = state.given if isinstance(state, KnownState) else state
    if isinstance(inner, Source):
        return isinstance(inner.given, QuantumCircuit)
    return isinstance(inner, CountedState)
