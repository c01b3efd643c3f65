"""The devices behind the loopback service: exact gates, and readout error that differs by qubit."""

import json
from functools import cache
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.fake_provider.executor.broadcast_sample import broadcast_sample
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

# Their two-qubit gates are CX, ECR and CZ. The last pauses for 4 ms between shots.
SNAPSHOTS = {
    "ibm_manila": fake_provider.FakeManilaV2,
    "ibm_peekskill": fake_provider.FakePeekskill,
    "ibm_fez": fake_provider.FakeFez,
    "ibm_berlin": fake_provider.FakeBerlin,
}


@cache
def configuration(name):
    kind = SNAPSHOTS[name]
    return json.loads(Path(kind.dirname, kind.conf_filename).read_text()) | {"backend_name": name}


def properties(name):
    kind = SNAPSHOTS[name]
    return json.loads(Path(kind.dirname, kind.props_filename).read_text())


def steps(circuit):
    """Each instruction's name and physical qubits."""
    return [(s.name, [circuit.find_bit(qubit).index for qubit in s.qubits]) for s in circuit.data]


def foreign_steps(name, circuit):
    """The instructions that the device cannot run."""
    device = configuration(name)
    allowed = {*device["basis_gates"], "measure", "delay"}
    return [
        (gate, qubits)
        for gate, qubits in steps(circuit)
        if gate != "barrier"
        and (
            gate not in allowed
            or max(qubits) >= device["n_qubits"]
            or (len(qubits) == 2 and qubits not in device["coupling_map"])
        )
    ]


def steady_flips(qubits, now):
    """P(read 1 | 0) and P(read 0 | 1) for an array of physical qubits, at a time in seconds."""
    up = 0.01 + 0.01 * (qubits % 3)
    return up, 3 * up


def run(program, passthrough_data, rng, flips):
    """Run a decoded program, and return the body of its result. `flips` takes the qubits."""
    data = []
    for item in program.items:
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            arrays = broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng)
            values = arrays.pop("parameter_values")
        else:
            arrays, values = {}, item.circuit_arguments
        rows = values.reshape(item.size(), item.circuit.num_parameters)
        bits = _sample(item.circuit, rows, program.shots, rng, flips)
        arrays[item.circuit.cregs[0].name] = bits.reshape(*item.shape, *bits.shape[1:])
        results = {name: CompressedTensorModel.from_numpy(array) for name, array in arrays.items()}
        data.append({"results": results, "metadata": {}})
    return QuantumProgramResultModel(
        data=data,
        metadata={"chunk_timing": []},
        passthrough_data=passthrough_data,
        semantic_role=program._semantic_role,
    ).model_dump_json()


def _sample(circuit, rows, shots, rng, flips):
    """Return bits of shape (rows, shots, measured qubits)."""
    listed = [
        (step, qubits)
        for step, (name, qubits) in zip(circuit.data, steps(circuit), strict=True)
        if name not in ("barrier", "delay")
    ]
    read = {circuit.find_bit(s.clbits[0]).index: q[0] for s, q in listed if s.name == "measure"}
    measured = [read[bit] for bit in range(len(read))]
    coupled = np.zeros((circuit.num_qubits,) * 2)
    for _, qubits in listed:
        coupled[qubits[0], qubits[-1]] += len(qubits) == 2
    used = {*np.concatenate(coupled.nonzero()).tolist(), *measured}
    # Coupled qubits come close together, which keeps a matrix product state small.
    used = [q for q in reverse_cuthill_mckee(csr_array(coupled + coupled.T)).tolist() if q in used]
    narrow, wide = QuantumCircuit(len(used)), len(used) > 14
    for step, qubits in listed:
        if step.name != "measure" and qubits[0] in used:
            narrow.append(step.operation, [used.index(qubit) for qubit in qubits])
    places = [used.index(qubit) for qubit in measured]
    narrow.save_matrix_product_state("out") if wide else narrow.save_probabilities(places, "out")
    columns = zip(circuit.parameters, rows.T.tolist(), strict=True)
    binds = {parameter: column for parameter, column in columns if parameter in narrow.parameters}
    simulator = AerSimulator(method="matrix_product_state" if wide else "statevector")
    result = simulator.run(narrow, shots=1, parameter_binds=[binds] if binds else None).result()
    found = [row.data.out for row in result.results] * (1 if binds else len(rows))
    if wide:
        bits = np.array([_sample_chain(*state, shots, rng)[:, places] for state in found])
    else:
        outcomes = np.array([rng.choice(len(p), shots, p=p / p.sum()) for p in found])
        bits = (outcomes[..., None] >> np.arange(len(measured)) & 1).astype(bool)
    up, down = flips(np.array(measured))
    return bits ^ (rng.random(bits.shape) < np.where(bits, down, up))


def _sample_chain(tensors, bonds, shots, rng):
    """Draw every shot's qubits one after another, from a matrix product state in Vidal's form."""
    left, bits = np.ones((shots, 1)), []
    for pair, bond in zip(tensors, [*bonds, 1], strict=True):
        branches = left @ (np.array(pair) * bond)
        weights = (abs(branches) ** 2).sum(axis=2)
        bits.append(rng.random(shots) * weights.sum(axis=0) < weights[1])
        left = np.where(bits[-1][:, None], branches[1], branches[0])
    return np.transpose(bits)
