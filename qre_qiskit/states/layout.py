"""Where a user's qubits are in a circuit that was transpiled."""

from qiskit import QuantumCircuit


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
