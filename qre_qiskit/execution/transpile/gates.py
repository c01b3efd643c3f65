"""Small operations on circuits: lowering to a set of gates, folding, and counting."""

from collections.abc import Collection, Iterable
from functools import cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, SessionEquivalenceLibrary
from qiskit.circuit.library import UnitaryGate
from qiskit.transpiler import PassManager, TranspilerError
from qiskit.transpiler.passes import BasisTranslator, HighLevelSynthesis

from ...errors import InputError
from ...states.purification import rephased

# Aer binds arrays of parameters wrongly in these (qiskit-aer issue 2391), so circuits are lowered
# to gates that are known to be safe.
MISBOUND_GATES = frozenset({"crx", "cry", "crz", "cp", "cu", "cu1", "cu3", "mcp"})
PLAIN_GATES = frozenset({"u", "rx", "ry", "rz", "h", "x", "cx", "cz"})
SIMULATOR_GATES = PLAIN_GATES | {"ccx", "cswap", "unitary"}
_NOT_GATES = frozenset({"barrier", "delay", "measure"})


def lowered(circuit: QuantumCircuit, basis: Collection[str]) -> QuantumCircuit:
    """Return a copy in the gates of `basis`, with nothing optimised and no qubit moved."""
    if set(circuit.count_ops()) <= _NOT_GATES.union(basis):
        return circuit.copy()
    try:
        return _lowering(_NOT_GATES.union(basis)).run(circuit)
    except TranspilerError as error:
        raise InputError(
            f"A circuit cannot be written in the backend's gates, {sorted(basis)}. Give each gate "
            f"a definition, or use another backend. Qiskit says: {error}"
        ) from error


def reaches(basis: Collection[str]) -> bool:
    """Tell whether Qiskit can write any circuit in these gates."""
    circuit = QuantumCircuit(2)
    circuit.u(1, 2, 3, 0)
    circuit.cx(0, 1)
    try:
        lowered(circuit, basis)
    except InputError:
        return False
    return True


@cache
def _lowering(basis: frozenset[str]) -> PassManager:
    # A preset pass manager would load every installed plugin, the IBM client among them.
    library, names = SessionEquivalenceLibrary, sorted(basis)
    synthesis = HighLevelSynthesis(
        basis_gates=names, equivalence_library=library, qubits_initially_zero=False
    )
    return PassManager([synthesis, BasisTranslator(library, names)])


def before_measurement(circuit: QuantumCircuit) -> QuantumCircuit:
    """Drop the phases of a closing two-qubit unitary that a measurement cannot see."""
    if not circuit.data or circuit.data[-1].name != "unitary":
        return circuit
    last, cheaper = circuit.data[-1], circuit.copy()
    matrix = rephased(last.operation.to_matrix().conj().T).conj().T
    cheaper.data[-1] = last.replace(operation=UnitaryGate(matrix, check_input=False))
    return cheaper


def folded(
    circuit: QuantumCircuit, fold: int, basis: Collection[str], free: Collection[str] = ()
) -> QuantumCircuit:
    """Replace each gate G by G (G† G)^((fold - 1)/2), but for the `free` ones, which are exact."""
    if fold == 1:
        return circuit
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        result.append(instruction)
        if not isinstance(instruction.operation, Gate) or instruction.name in free:
            continue
        inverse = _inverse(instruction.operation, basis)
        for _ in range(fold // 2):
            # The barriers keep a service's own compiler from cancelling the pair.
            result.barrier(instruction.qubits)
            result.compose(inverse, instruction.qubits, inplace=True)
            result.barrier(instruction.qubits)
            result.append(instruction)
    return result


def _inverse(gate: Gate, basis: Collection[str]) -> QuantumCircuit:
    circuit = QuantumCircuit(gate.num_qubits)
    if gate.name == "sx":
        # One pulse, like the gate itself. Qiskit's translation may use two.
        circuit.rz(np.pi, 0)
        circuit.sx(0)
        circuit.rz(np.pi, 0)
    else:
        circuit.append(gate.inverse(), circuit.qubits)
    return lowered(circuit, basis)


def active_qubits(*circuits: QuantumCircuit, also: Iterable[int] = ()) -> list[int]:
    """Return the qubits that some gate acts on, and `also`, in order."""
    used = {
        circuit.find_bit(qubit).index
        for circuit in circuits
        for instruction in circuit.data
        if instruction.name not in ("barrier", "delay")
        for qubit in instruction.qubits
    }
    return sorted(used.union(also))


def two_qubit_depth(circuit: QuantumCircuit) -> int:
    """Return the most two-qubit gates along any path through the circuit."""
    return circuit.depth(lambda step: len(step.qubits) > 1 and step.name != "barrier")
