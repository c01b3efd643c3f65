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

# Their two-qubit gates are CX, ECR and CZ.
SNAPSHOTS = {
    "ibm_manila": fake_provider.FakeManilaV2,
    "ibm_peekskill": fake_provider.FakePeekskill,
    "ibm_fez": fake_provider.FakeFez,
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


def run(program, passthrough_data, rng):
    """Run a decoded program, and return the body of its result."""
    data = []
    for item in program.items:
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            arrays = broadcast_sample(item.samplex, item.samplex_arguments, item.shape, rng)
            values = arrays.pop("parameter_values")
        else:
            arrays, values = {}, item.circuit_arguments
        rows = values.reshape(item.size(), item.circuit.num_parameters)
        bits = _sample(item.circuit, rows, program.shots, rng)
        arrays[item.circuit.cregs[0].name] = bits.reshape(*item.shape, *bits.shape[1:])
        results = {name: CompressedTensorModel.from_numpy(array) for name, array in arrays.items()}
        data.append({"results": results, "metadata": {}})
    return QuantumProgramResultModel(
        data=data,
        metadata={"chunk_timing": []},
        passthrough_data=passthrough_data,
        semantic_role=program._semantic_role,
    ).model_dump_json()


def _sample(circuit, rows, shots, rng):
    """Return bits of shape (rows, shots, measured qubits)."""
    listed = [
        (step, qubits)
        for step, (name, qubits) in zip(circuit.data, steps(circuit), strict=True)
        if name not in ("barrier", "delay")
    ]
    used = sorted({q for step, qubits in listed if len(qubits) == 2 for q in qubits})
    read = {circuit.find_bit(s.clbits[0]).index: q[0] for s, q in listed if s.name == "measure"}
    measured = [read[bit] for bit in range(len(read))]
    used = sorted({*used, *measured})
    narrow = QuantumCircuit(len(used))
    for step, qubits in listed:
        if step.name != "measure" and qubits[0] in used:
            narrow.append(step.operation, [used.index(qubit) for qubit in qubits])
    narrow.save_probabilities([used.index(qubit) for qubit in measured])
    columns = zip(circuit.parameters, rows.T.tolist(), strict=True)
    binds = {parameter: column for parameter, column in columns if parameter in narrow.parameters}
    result = (
        AerSimulator().run(narrow, shots=1, parameter_binds=[binds] if binds else None).result()
    )
    found = [row.data.probabilities for row in result.results] * (1 if binds else len(rows))
    outcomes = np.array([rng.choice(len(p), shots, p=p / p.sum()) for p in found])
    bits = (outcomes[..., None] >> np.arange(len(measured)) & 1).astype(bool)
    up = 0.01 + 0.01 * (np.array(measured) % 3)
    return bits ^ (rng.random(bits.shape) < np.where(bits, 3 * up, up))
