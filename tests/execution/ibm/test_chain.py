"""A chain of 50 qubits through IBM's own client, against the loopback service."""

import itertools

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import qre_qiskit as qre
from tests.execution.loopback import devices


def test_fifty_qubits_run_along_good_couplers_as_planned_and_resume(server):
    size, angle, beta = 50, 0.9, 0.4
    circuit = QuantumCircuit(size)
    circuit.ry(angle, range(size))
    for first in (*range(0, size - 1, 2), *range(1, size - 1, 2)):
        circuit.rzz(0.6, first, first + 1)
    # RZZ gates leave ⟨Z⟩ alone, so a field's energy and ln Z have closed forms.
    field = SparsePauliOp.from_sparse_list([("Z", [q], 1) for q in range(size)], size)
    options = {"method": qre.Windows(2), "backend": "ibm:fez", "shots": 4e4, "seed": 1}
    server.queues = {"ibm_fez": 0}
    plan = qre.plan(circuit, qre.Gibbs(field, beta), **options)
    assert (plan.method, plan.jobs, plan.qubits, plan.two_qubit_depth) == ("windows", 1, size, 4)

    server.inject("GET /jobs/job0/results", 404)
    with pytest.raises(qre.RunStopped):
        qre.relative_entropy(circuit, qre.Gibbs(field, beta), **options, run_dir="run")
    estimate, (job,) = qre.resume("run"), server.jobs.values()
    assert estimate.shots == plan.shots == job.executions
    assert plan.qpu_seconds == pytest.approx(job.seconds)
    read = [q[0] for name, q in devices.steps(job.program.items[0].circuit) if name == "measure"]
    listed = devices.properties("ibm_fez")["gates"]
    errors = {tuple(g["qubits"]): g["parameters"][0]["value"] for g in listed if g["gate"] == "cz"}
    assert max(errors[pair] for pair in itertools.pairwise(read)) < 0.01

    # The state is pure, so D is its energy and ln Z. Windows see a little entropy in it.
    exact = size * (beta * np.cos(angle) + np.log(2 * np.cosh(beta))) / np.log(2)
    assert 0 < estimate.lower_bound < exact < estimate.interval[1]
    assert estimate.value == pytest.approx(exact, rel=0.1) and len(estimate.sites) == size
