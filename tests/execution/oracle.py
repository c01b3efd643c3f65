"""Slow references that share no code with the backends, and a way to ask a backend directly."""

import numpy as np
from qiskit.quantum_info import DensityMatrix
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qre_qiskit.circuits.probe import Request
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.states.given import as_source


def distributions(state, probe, rows):
    """Evolve the state and its ancillas through the probe's gates, one row at a time."""
    ancillas = DensityMatrix.from_int(0, 2**probe.circuit.num_qubits // len(state))
    start = DensityMatrix(np.kron(ancillas.data, state))
    bound = (
        probe.circuit.assign_parameters(dict(zip(probe.parameters, row, strict=True)))
        for row in rows
    )
    return np.array([start.evolve(gates).probabilities(probe.measured) for gates in bound])


def measure(state, probe, rows, backend, shots="exact", shares=None, fold=1, **options):
    """Return the outcomes of one request."""
    options = {"backend": backend, "shots": shots, "seed": 1, "mitigation": None} | options
    shares = np.ones(len(rows), int) if shares is None else np.array(shares)
    with open_executor({"rho": as_source(state, "rho")}, options, int) as executor:
        request = Request("rho", probe, rows, shares, fold)
        return executor.measure([request], executor.budget or 1)[0]


def simulator(*, flips=None, cx=0.0):
    """Aer with the readout flips P(1|0) and P(0|1), and with depolarising CX gates."""
    model = NoiseModel(["rz", "sx", "cx"])
    if flips:
        up, down = flips
        model.add_all_qubit_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]))
    if cx:
        model.add_all_qubit_quantum_error(depolarizing_error(cx, 2), "cx")
    return AerSimulator(noise_model=model)
