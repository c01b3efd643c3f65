"""Where a user's qubits are in a circuit that was transpiled."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp

from ..errors import Caution, InputError
from .operators import dimension_of

# Terms that are smaller than this share of the largest are rounding errors.
_ROUNDING = 1e-12


def wires_of(circuit: QuantumCircuit) -> tuple[list[int], list[int]]:
    """Return the wire on which each of the user's own qubits starts, and that on which it ends.

    Transpiling puts the qubits on a device, adds the device's others, moves them while it routes,
    and replaces swaps by renumbering. The circuit's layout records all of that.
    """
    layout, wires = circuit.layout, range(circuit.num_qubits)
    if layout is None:
        return list(wires), list(wires)
    virtual = sorted(layout.input_qubit_mapping, key=layout.input_qubit_mapping.get)
    try:
        count = len(layout.final_index_layout())
    except (AttributeError, TypeError):
        count = 0
    if not count:
        # A layout from OpenQASM or from old QPY does not say how many qubits were the user's.
        added = [each for each in layout.initial_layout.get_registers() if "ancilla" in each.name]
        count = len(virtual) - sum(map(len, added))
    starts = [layout.initial_layout[qubit] for qubit in virtual[:count]]
    moves = layout.routing_permutation() if layout.final_layout is not None else wires
    later = wires[len(virtual) :]
    return [*starts, *later], [*(moves[wire] for wire in starts), *later]


def without_layout(operator: Any, state: Any, name: str) -> tuple[Any, tuple[str, ...]]:
    """Undo `apply_layout` on an operator that meets a transpiled circuit, as was done for that.

    Args:
        operator: A checked Hamiltonian or observable.
        state: A checked state of any kind.
        name: What errors and warnings call the operator.

    Returns:
        The operator on the state's own qubits. If the device has no others, nothing shows whether
        it was laid out, so it stays as it is, with a warning where that matters.
    """
    while hasattr(state, "given"):
        state = state.given
    about = state.metadata if isinstance(state, QuantumCircuit) else {}
    if "width" not in about or dimension_of(operator) != 2 ** about["width"]:
        return operator, ()
    terms = operator
    if isinstance(operator, np.ndarray):
        terms = SparsePauliOp.from_operator(operator, _ROUNDING * np.abs(operator).max(), 0)
    wires, paulis = about["wires"], terms.paulis
    if strangers := sorted(set(np.flatnonzero((paulis.x | paulis.z).any(axis=0))) - set(wires)):
        raise InputError(
            f"{name} acts on qubit {strangers[0]} of the device, but the circuit's layout leaves "
            f"the state on {wires}. Give it as it was before apply_layout."
        )
    own = PauliList.from_symplectic(paulis.z[:, wires], paulis.x[:, wires])
    undone = SparsePauliOp(own, terms.coeffs)
    if len(wires) < terms.num_qubits:
        return undone, ()
    if not (undone - terms).simplify(_ROUNDING * np.abs(terms.coeffs).max(), 0).coeffs.any():
        return operator, ()
    text = (
        f"The circuit's layout moves its qubits to {wires}. {name} was read on the qubits as they "
        "were numbered before transpiling. If it went through apply_layout, the value is wrong: "
        f"give it as it was before. If not, say so with State(circuit, qubits=range({len(wires)}))."
    )
    return operator, (Caution("layout-assumed", text),)
