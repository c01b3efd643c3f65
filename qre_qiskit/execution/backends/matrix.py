"""The "matrix" backend: the circuits' distributions by batched algebra."""

from dataclasses import replace

import numpy as np

from ...circuits.bases import settings_of
from ...states.matrices import MAX_MATRIX_QUBITS
from .base import Simulator, Task, check_width, perfect_calibration
from .drawing import pauli_shots

# Rows go in chunks of about this many matrix entries, which stay in the processor's cache.
_CHUNK_ENTRIES = 2**15
_FEW_QUBITS = 5


class MatrixBackend(Simulator):
    """For exploring, and as a check on the circuits. It builds none."""

    name = spec = "matrix"

    def readout_qubits(self, task: Task) -> tuple[int, ...]:
        """Refuse a state whose matrix would not fit in memory."""
        check_width(task.probe, task.source.num_qubits, MAX_MATRIX_QUBITS, 'Use backend="aer"')
        return task.probe.measured

    def draw(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Draw from the probabilities, unless they would be those of very many Pauli settings."""
        is_many = task.per_shot and task.calibrate is None and task.source.num_qubits > _FEW_QUBITS
        if is_many and (settings_of(task.rows) >= 0).all():
            return self.draw_point(task, rng)
        return super().draw(task, rng)

    def draw_point(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Measure the matrix of a copy of the state, since a state would keep it in memory."""
        return pauli_shots(replace(task.source).matrix, settings_of(task.rows), task.shots, rng)

    def probabilities(self, task: Task) -> np.ndarray:
        """Evaluate the probe's algebra on the state's matrix."""
        if task.calibrate is not None:
            return perfect_calibration(task)
        state = task.source.matrix
        step = max(1, _CHUNK_ENTRIES // state.size)
        starts = range(0, len(task.rows), step)
        return np.vstack([task.probe.dense(state, task.rows[at : at + step]) for at in starts])
