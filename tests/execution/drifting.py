"""A quick stand-in for a device whose readout changes between jobs, and which can twirl."""

import numpy as np
from qiskit.primitives import BitArray, DataBin, SamplerPubResult

from qre_qiskit.execution.backends.jobs import JobBackend
from qre_qiskit.execution.packing import Limits
from qre_qiskit.execution.transpile.compiler import Compiler
from qre_qiskit.execution.transpile.gates import SIMULATOR_GATES


def twirl_as_ibm(shots):
    """The client's default: at most 32 randomisations, of at least 64 shots."""
    count = min(32, -(-shots // 64))
    return shots - shots % count, count


class DriftingDevice(JobBackend):
    """Draws every shot by dense algebra. `flips(job)` gives P(1|0) and P(0|1) in the job-th job."""

    name, noisy, at_once = "drifting", True, 1

    def __init__(self, flips, **limits):
        super().__init__()
        self.flips, self.jobs = flips, 0
        self.compiler = Compiler(SIMULATOR_GATES)
        self.limits = Limits(**{"executions": 10**7} | limits)

    def start(self, job):
        packing, rng = job.packing, np.random.default_rng(job.seed)
        rates, self.jobs = np.array(self.flips(self.jobs), np.float32), self.jobs + 1
        results = []
        for number, rows in packing.pieces(job.number):
            task = packing.tasks[number]
            qubits = len(task.probe.measured)
            if task.calibrate is None:
                edges = task.probe.dense(task.source.matrix, task.rows).cumsum(axis=1)[:, :-1]
                draws = rng.random((len(rows), packing.shots))
                true = np.array([*map(np.searchsorted, edges[rows], draws)], np.uint8)
            else:
                true = np.full(
                    (len(rows), packing.shots), task.calibrate * (2**qubits - 1), np.uint8
                )
            # A twirl flips some qubits before they are read, and flips their bits back after.
            true = true.reshape(len(rows), packing.randomisations, -1)
            masks = rng.integers(2**qubits if packing.twirls else 1, size=(*true.shape[:2], 1))
            met, read = true ^ masks.astype(np.uint8), true.copy()
            for qubit in range(qubits):
                flipped = rng.random(true.shape, np.float32) < rates[met >> qubit & 1]
                read ^= flipped.astype(np.uint8) << qubit
            bits = BitArray(read.reshape(len(rows), -1, 1), qubits)
            results.append(SamplerPubResult(DataBin(meas=bits, shape=bits.shape)))
        return lambda: results
