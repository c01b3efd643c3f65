"""Whether a few-body fit serves a question better than windows along a chain do."""

from collections.abc import Mapping

from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ...data.records import CountedState, Side
from ...quantities.base import Quantity
from ...states.given import CheckedState
from ...states.known import KnownState, Thermal
from ...states.source import Source
from .method import MAX_QUBITS, QUANTITIES, missing

# Two rounds of gates along a chain give a qubit four partners in turn. More spread too far.
_MOST_PARTNERS = 4


def suits_few_body(quantity: Quantity, states: Mapping[Side, CheckedState]) -> bool:
    """Say yes wherever the method applies, unless every state is given as a shallow chain."""
    if states["rho"].num_qubits > MAX_QUBITS or quantity.name not in QUANTITIES:
        return False
    if quantity.name == "coherence":
        return True
    sigma = states.get("sigma")
    if all(map(_is_chain, states.values())):
        return False
    if isinstance(sigma, KnownState) and not sigma.has_full_rank:
        return False
    return not any(isinstance(s, CountedState) and missing(s.parts) for s in states.values())


def _is_chain(state: CheckedState) -> bool:
    given = state.given if isinstance(state, KnownState) else state
    if isinstance(given, Thermal):
        if not isinstance(given.hamiltonian, SparsePauliOp):
            return False
        return all(max(q) - min(q) <= 2 for _, q, _ in given.hamiltonian.to_sparse_list() if q)
    if not isinstance(given, Source) or not isinstance(circuit := given.given, QuantumCircuit):
        return False
    # An ancilla takes the place of the first qubit that it meets.
    places = {circuit.qubits[wire]: place for place, wire in enumerate(given.qubits)}
    partners: dict[int, list[int]] = {place: [] for place in places.values()}
    for gate in circuit.data:
        met = sorted({places[qubit] for qubit in gate.qubits if qubit in places})
        if met and met[-1] - met[0] > 1:
            return False
        places = dict.fromkeys(gate.qubits if met else (), sum(met[:1])) | places
        for own, other in (met, met[::-1]) if len(met) == 2 else ():
            if partners[own][-1:] != [other]:
                partners[own].append(other)
    return max(map(len, partners.values())) <= _MOST_PARTNERS
