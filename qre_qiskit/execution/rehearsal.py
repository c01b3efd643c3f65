"""Counts for a plan: quick, and close enough to a real run's to show its error."""

import contextlib
from dataclasses import replace
from functools import reduce

import numpy as np

from ..circuits.bases import PAULI_PROBE, SWEEP_PROBE, settings_of
from ..data.readout import apply_to_bits
from ..data.records import PAULI_BASES
from ..data.tallies import shot_list
from ..errors import InputError
from ..states.chain import Chain, chain_of
from ..states.matrices import MAX_MATRIX_QUBITS
from ..states.source import Source
from .backends.base import Backend, Task, perfect_calibration
from .backends.drawing import pauli_shots
from .backends.matrix import MatrixBackend

# Rows times angles times the entries of a matrix. This much algebra takes about three seconds.
_MOST_WORK = 1e9
# The bits that are drawn for one task of a wide state. Further shots repeat them.
_MOST_BITS = 4e6
# A purity would take a repeated shot for a coincidence, so ten times as many are drawn up to here.
_PURITY_QUBITS = 12
# A stand-in's qubits have the eigenvalues 0.9 and 0.1, neither pure nor featureless.
_BLOCH_LENGTH = 0.8


class Rehearsal:
    """Draws from the ideal states, with the readout flips, and with gate errors as white noise.

    A state that cannot be simulated quickly is replaced by a random product state.

    Attributes:
        faithful: Whether all counts so far came from the real states.
        abandoned: Whether simulating took too long, so that later counts are mere noise.
    """

    def __init__(self) -> None:
        self.faithful = True
        self.abandoned = False
        self._rng = np.random.default_rng(0)
        self._work = 0.0
        self._states: dict[Source, Source | Chain | np.ndarray] = {}
        self._noise: dict[tuple[object, ...], tuple[float, list[np.ndarray]]] = {}

    def prepared(self, source: Source) -> Source | None:
        """Return the state that was measured in place of `source`, if it has a matrix."""
        state = self._states.get(source)
        return state if isinstance(state, Source) else None

    def answer(self, task: Task, backend: Backend, *, exact: bool) -> np.ndarray:
        """Return a task's counts, or with `exact` its probabilities."""
        if (key := (backend, task.source, task.probe)) not in self._noise:
            error = backend.circuit_error(task.source, task.probe, preparation=False)
            self._noise[key] = error, [*map(backend.confusion, backend.readout_qubits(task))]
        error, confusions = self._noise[key]
        state = self._state(task, backend)
        if task.per_shot and (task.calibrate is not None or not isinstance(state, Source)):
            return self._shot_by_shot(task, state, confusions)
        if task.per_shot and isinstance(state, Source):
            settings = settings_of(task.rows)
            return pauli_shots(state.matrix, settings, task.shots, self._rng, confusions)
        if task.calibrate is None:
            kept = (1 - error) ** task.fold
            rows = kept * self._probabilities(task, state) + (1 - kept) / 2 ** len(confusions)
        else:
            rows = perfect_calibration(task)
        rows = np.maximum(apply_to_bits(confusions, rows), 0)
        rows /= rows.sum(axis=1, keepdims=True)
        return rows if exact else self._rng.multinomial(task.shots, rows)

    def _state(self, task: Task, backend: Backend) -> Source | Chain | np.ndarray:
        """Return a matrix, a chain, or a stand-in's chance of 1 for each qubit and Pauli basis."""
        source = task.source
        if source in self._states:
            return self._states[source]
        state: Source | Chain | np.ndarray | None = None
        # A sweep has no one value, and so no error to rehearse.
        if task.probe.name != SWEEP_PROBE:
            if isinstance(source.given, np.ndarray) or source.has_cheap_matrix:
                state = _with_noise(source, task, backend)
            elif task.per_shot:
                with contextlib.suppress(InputError):
                    state = chain_of(source.circuit, source.qubits)
        if state is None:
            self.faithful = False
            axes = self._rng.normal(size=(source.num_qubits, 3))
            state = (1 - _BLOCH_LENGTH * axes / np.linalg.norm(axes, axis=1, keepdims=True)) / 2
        self._states[source] = state
        return state

    def _probabilities(self, task: Task, state: Source | Chain | np.ndarray) -> np.ndarray:
        qubits = task.source.num_qubits
        angles = 1 if task.probe.name == PAULI_PROBE else task.rows.shape[1]
        self._work += task.rows.shape[0] * angles * 4**qubits
        if self._work > _MOST_WORK or qubits > MAX_MATRIX_QUBITS or isinstance(state, Chain):
            self.faithful = False
            self.abandoned = True
            # Equal frequencies would lead to bases that are simpler than a real run's.
            rows = self._rng.uniform(0.8, 1.2, (len(task.rows), 2 ** len(task.probe.measured)))
            return rows / rows.sum(axis=1, keepdims=True)
        if isinstance(state, np.ndarray):
            paulis = PAULI_BASES * [1, -1] @ PAULI_BASES.conj().swapaxes(1, 2)
            each = np.eye(2) / 2 + np.tensordot(0.5 - state, paulis, 1)
            state = Source(tuple(range(qubits)), 2**qubits, reduce(np.kron, each[::-1]))
        return MatrixBackend().probabilities(replace(task, source=state))

    def _shot_by_shot(
        self, task: Task, state: Source | Chain | np.ndarray, confusions: list[np.ndarray]
    ) -> np.ndarray:
        qubits = len(confusions)
        flips = np.array(confusions)[:, [1, 0], [0, 1]]
        most = _MOST_BITS * (10 if qubits <= _PURITY_QUBITS else 1)
        if task.probe.name == SWEEP_PROBE and task.calibrate is None:
            most = 0  # Nothing analyses the plan of a sweep.
        entries = np.clip(int(most / (len(task.rows) * qubits)), 1, task.shots)
        found = []
        for row, (shots, drawn) in enumerate(zip(task.shots, entries.tolist(), strict=True)):
            if task.calibrate is not None:
                bits = np.full((drawn, qubits), task.calibrate, np.uint8)
            else:
                setting = settings_of(task.rows[row : row + 1, : 2 * qubits])[0]
                if isinstance(state, Chain):
                    bits = state.sample(setting, drawn, self._rng)
                else:
                    assert isinstance(state, np.ndarray)
                    ones = state[np.arange(qubits), setting]
                    bits = (self._rng.random((drawn, qubits), np.float32) < ones).view(np.uint8)
            if flips.any():
                bits = bits ^ (self._rng.random(bits.shape) < np.where(bits, *flips.T[::-1]))
            repeats = shots // drawn + (np.arange(drawn) < shots % drawn)
            found.append(shot_list(np.array(row), bits, repeats))
        return np.concatenate(found)


def _with_noise(source: Source, task: Task, backend: Backend) -> Source:
    """Mix in as much white noise as the chance that a gate of the preparation errs."""
    whole = backend.circuit_error(source, task.probe)
    own = backend.circuit_error(source, task.probe, preparation=False)
    if whole <= own:
        return source
    kept = (1 - whole) / (1 - own)
    size = len(source.matrix)
    matrix = kept * source.matrix + (1 - kept) * np.eye(size) / size
    return Source(tuple(range(source.num_qubits)), size, matrix)
