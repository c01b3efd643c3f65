"""Aer's fast path: probabilities for every row of parameters, then multinomial draws."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction
from qiskit.utils import apply_prefix
from qiskit_aer import AerSimulator

from ...circuits.bases import SWEEP_PROBE, settings_of
from ...data.readout import apply_to_bits
from ...data.tallies import shot_list
from ...errors import Caution, InputError
from ...states.chain import Chain, chain_of
from ...states.source import MAX_SIMULATED_QUBITS, Source
from ..transpile.compiler import Compiled, Compiler
from ..transpile.gates import active_qubits
from .base import Simulator, Task, check_width, perfect_calibration
from .drawing import pauli_shots
from .matrix import MatrixBackend
from .noise import ModelNoise

MAX_NOISY_QUBITS = 12
# Aer copies the circuit for each row, so one run is held to about this much.
_BYTES_PER_RUN, _BYTES_PER_GATE = 2e8, 1500
_NARROW = 2**12
# Beyond these widths a chain is quicker than a state vector, or than a density matrix.
_QUICK_QUBITS, _QUICK_NOISY_QUBITS = 16, 8
# Up to this many qubits that are read, each setting's gates are run, except in an ideal sweep.
_FEW_READ = 4
# Turning a state vector keeps a copy of it for each qubit.
_WIDEST_TURNED = 21
# Writing a larger matrix as gates takes far longer than anything that is then done with it.
_PURIFIED_QUBITS = 5
# Each further qubit of a matrix takes four times the gates, and 14 in all are already minutes.
_WIDEST_PRICED_MATRIX = 14
# A shot that is kept takes a byte for each qubit, and about this many more.
_BYTES_PER_SHOT, _BYTES_OF_SHOTS = 50, 2e9


class AerBackend(Simulator):
    """Aer, with a density matrix on the qubits in use where there is noise."""

    compiler: Compiler

    def __init__(
        self, name: str, compiler: Compiler, noise: ModelNoise | None = None, **options: Any
    ) -> None:
        """Set it up. `options` are those of `AerSimulator`."""
        self.name, self.compiler, self.noise = name, compiler, noise
        self.noisy = noise is not None
        self._widest = MAX_NOISY_QUBITS if self.noisy else MAX_SIMULATED_QUBITS
        self._quick = _QUICK_NOISY_QUBITS if self.noisy else _QUICK_QUBITS
        self._chains: dict[tuple[Source, int | None], Chain] = {}
        self._simulator = AerSimulator(**options)
        self._circuits: dict[tuple[Any, ...], tuple[QuantumCircuit, bool]] = {}

    def identity(self) -> Any:
        """Tell apart simulators that have one name and different noise."""
        return self.name if self.spec or self.noise is None else [self.name, self.noise.digest()]

    def readout_qubits(self, task: Task) -> tuple[int, ...]:
        """Compile the circuit, and refuse it if it would not fit in memory."""
        source, probe = task.source, task.probe
        if self._by_algebra(task):
            return probe.measured
        prices = self.planning and self.noisy
        # Compiling a large matrix takes long, so its width is checked first.
        if isinstance(source.given, np.ndarray):
            width = max(source.circuit.num_qubits, *probe.placement(source))
            check_width(probe, width, _WIDEST_PRICED_MATRIX if prices else self._widest)
        compiled = self.compiler.compile(source, probe)
        width = 0 if task.per_shot else len(self._needed(compiled).qubits)
        if not prices:
            remedy = 'Use smaller states, or method="windows" if the circuit is shallow'
            check_width(probe, width, self._widest, remedy)
        elif width > self._widest:
            text = (
                f"{self.name} is simulated on at most {self._widest} qubits, and a circuit has "
                "more. This is the price on the real device: here the run would be refused."
            )
            self.compiler.warnings.append(Caution("too-wide-to-simulate", text))
        return compiled.measured

    def draw(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Draw from the probabilities, or shot by shot from a chain where the circuit is wide."""
        if self._by_algebra(task):
            return MatrixBackend().draw(task, rng)
        width = len(self._needed(self.compiler.compile(task.source, task.probe)).qubits)
        if not task.per_shot or width <= self._quick:
            return self._draw_dense(task, rng)
        size = int(task.shots.sum()) * (_BYTES_PER_SHOT + len(task.probe.measured))
        if size > _BYTES_OF_SHOTS:
            raise InputError(
                f"{task.shots.sum():,} shots of a {width}-qubit circuit are drawn one by one, and "
                f"would exhaust memory. Give {math.ceil(size / _BYTES_OF_SHOTS):,} times fewer."
            )
        compiled = self._needed(self.compiled(task))
        all_z = np.full((1, len(compiled.measured)), 2)
        settings = settings_of(task.rows) if task.calibrate is None else all_z
        try:
            if (settings < 0).any():
                raise InputError(f"A {width}-qubit circuit is simulated only in Pauli bases.")
            chain = self._chain(task, compiled)
        except InputError:
            if width > self._widest:
                raise
            return self._draw_dense(task, rng)
        flips = np.array([self._flips(qubit) for qubit in compiled.measured])
        found = []
        for row, setting in enumerate(settings):
            bits = chain.sample(setting, int(task.shots[row]), rng)
            for read, rates in zip(bits.T, flips, strict=True):
                if rates.any():
                    read ^= rng.random(len(read)) < rates[read]
            found.append(shot_list(np.array(row), bits))
        return np.concatenate(found)

    def draw_point(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Draw as usual, and keep no state of a point that is over."""
        found = self.draw(task, rng)
        self._chains.clear()
        self._circuits.clear()
        return found

    def _draw_dense(self, task: Task, rng: np.random.Generator) -> np.ndarray:
        """Run each row, or for many Pauli settings simulate the state once and then turn it."""
        is_many = len(task.probe.measured) > _FEW_READ
        if task.probe.name == SWEEP_PROBE:
            turns = is_many or not self.noisy
        else:
            turns = is_many and task.per_shot and not (self.noisy or self.compiler.defers)
            turns = turns and len(self._needed(self.compiled(task)).qubits) <= _WIDEST_TURNED
        if not turns or task.calibrate is not None or (settings_of(task.rows) < 0).any():
            return super().draw(task, rng)
        circuit, places = self._before_reading(task, self._needed(self.compiled(task)))
        if self.noisy or 2 * len(places) <= circuit.num_qubits:
            circuit.save_density_matrix(places, "state")
        else:
            check_width(task.probe, circuit.num_qubits, _WIDEST_TURNED, "Measure fewer qubits")
            circuit.save_statevector("state")
        state = np.asarray(self._run(circuit, self.noisy, None)[0].state)
        if state.ndim == 1:
            # Axis -1 is qubit 0.
            ends = -1 - np.arange(len(places))
            state = np.moveaxis(
                state.reshape([2] * circuit.num_qubits), -1 - np.array(places), ends
            )
            state = state.ravel()
        flips = map(self._flips, self.readout_qubits(task))
        confusions = [np.array([[1 - up, down], [up, 1 - down]]) for up, down in flips]
        return pauli_shots(state, settings_of(task.rows), task.shots, rng, confusions)

    def probabilities(self, task: Task) -> np.ndarray:
        """Simulate each row."""
        if task.calibrate is not None and self.noise is None:
            return perfect_calibration(task)
        if self._by_algebra(task):
            return MatrixBackend().probabilities(task)
        measured = self.readout_qubits(task)
        key = (task.source, task.probe, task.fold, task.calibrate)
        if key not in self._circuits:
            self._circuits[key] = self._circuit(self._needed(self.compiled(task)))
        circuit, mixed = self._circuits[key]
        found = []
        size = _BYTES_PER_GATE * len(circuit) + 16 * (4 if mixed else 2) ** circuit.num_qubits
        step = max(1, min(int(_BYTES_PER_RUN / size), 2000))
        for start in range(0, len(task.rows), step):
            rows = task.rows[start : start + step]
            values = task.probe.values(circuit, rows)
            binds = [dict(zip(circuit.parameters, values.T.tolist(), strict=True))]
            results = self._run(circuit, mixed, binds if values.size else None)
            found += [row.probabilities for row in results] * (1 if values.size else len(rows))
        if self.noise is None:
            return np.array(found)
        return apply_to_bits([self.noise.readout(qubit) for qubit in measured], np.array(found))

    def prepared(self, preparation: QuantumCircuit, qubits: Sequence[int]) -> np.ndarray:
        """Return the density matrix that a compiled preparation leaves on `qubits`."""
        used = active_qubits(preparation, also=qubits)
        circuit = QuantumCircuit(len(used))
        self._append(circuit, preparation, used)
        circuit.save_density_matrix([used.index(qubit) for qubit in qubits])
        return np.asarray(self._run(circuit, self.noisy, None)[0].density_matrix)

    def _by_algebra(self, task: Task) -> bool:
        """Tell whether the state is a large matrix, which exact gates would only reproduce."""
        source, compiler = task.source, self.compiler
        is_large = isinstance(source.given, np.ndarray) and source.num_qubits > _PURIFIED_QUBITS
        return is_large and not (self.noisy or compiler.defers or compiler.pins)

    def _needed(self, compiled: Compiled) -> Compiled:
        """Cut a wide circuit down to the gates that can affect what is read."""
        return compiled if len(compiled.qubits) <= self._quick else compiled.light_cone

    def _chain(self, task: Task, compiled: Compiled) -> Chain:
        """Return the state before it is read, which the chain then turns to a setting's bases."""
        key = (task.source, task.calibrate)
        if key not in self._chains:
            self._chains[key] = chain_of(*self._before_reading(task, compiled))
        return self._chains[key]

    def _before_reading(self, task: Task, compiled: Compiled) -> tuple[QuantumCircuit, list[int]]:
        """Return the circuit without its turn to a setting's bases, and the qubits to read."""
        used = compiled.qubits
        circuit = QuantumCircuit(len(used))
        self._append(circuit, compiled.preparation, used)
        # The errors of the gates that turn a qubit then come before them, not between them.
        self._append(circuit, compiled.probe, used, errors_only=task.calibrate is None)
        return circuit, [used.index(qubit) for qubit in compiled.measured]

    def _flips(self, qubit: int) -> np.ndarray:
        """Return P(read 1 | 0) and P(read 0 | 1), with any error just before the measurement."""
        confusion = np.eye(2) if self.noise is None else self.noise.readout(qubit)
        if self.noise and (channel := self.noise.channel("measure", (qubit,))) is not None:
            confusion = confusion @ channel[::3, ::3].real
        return confusion[[1, 0], [0, 1]]

    def _circuit(self, compiled: Compiled) -> tuple[QuantumCircuit, bool]:
        """Return the circuit that Aer runs for each row, and whether it needs a density matrix."""
        used, probed = compiled.qubits, active_qubits(compiled.probe, also=compiled.measured)
        # A preparation that is noisy or wide is simulated once, and each row starts from its end.
        mixed = self.noisy or len(used) > max(2 * len(probed), 8)
        mixed = mixed and len(probed) <= (MAX_NOISY_QUBITS if self.noisy else 8)
        qubits = probed if mixed else used
        circuit = QuantumCircuit(len(qubits))
        if mixed:
            state = self.prepared(compiled.preparation, probed)
            circuit.append(
                Instruction("set_density_matrix", len(probed), 0, [state]), circuit.qubits
            )
        else:
            self._append(circuit, compiled.preparation, used)
        self._append(circuit, compiled.probe, qubits)
        places = [qubits.index(qubit) for qubit in compiled.measured]
        for qubit, place in zip(compiled.measured, places, strict=True):
            _append_channel(
                circuit, self.noise and self.noise.channel("measure", (qubit,)), [place]
            )
        circuit.save_probabilities(places)
        return circuit, mixed

    def _append(
        self,
        circuit: QuantumCircuit,
        gates: QuantumCircuit,
        qubits: list[int],
        *,
        errors_only: bool = False,
    ) -> None:
        """Append `gates`, which are on `qubits` of the backend, each followed by its error."""
        for step in gates.data:
            physical = tuple(gates.find_bit(qubit).index for qubit in step.qubits)
            if step.name == "barrier" or physical[0] not in qubits:
                continue
            places = [qubits.index(qubit) for qubit in physical]
            if step.name != "delay" and not errors_only:
                circuit.append(step.operation, places, copy=False)
            if self.noise is not None:
                _append_channel(circuit, self._error(self.noise, step, physical), places)

    def _error(self, noise: ModelNoise, step: Any, qubits: tuple[int, ...]) -> np.ndarray | None:
        if step.name == "delay":
            length, unit = step.operation.duration, step.operation.unit
            seconds = length * self.compiler.dt if unit == "dt" else apply_prefix(length, unit)
            return noise.idling(qubits[0], seconds)
        if len(qubits) == 2 and noise.misses(step.name, qubits) and not self.compiler.warnings:
            text = (
                f"The noise model has errors for {step.name}, but none on qubits {list(qubits)}, "
                "which were used. If it is a device's, give AerSimulator.from_backend(device)."
            )
            self.compiler.warnings.append(Caution("noise-model-misses", text))
        return noise.channel(step.name, qubits)

    def _run(self, circuit: QuantumCircuit, mixed: bool, binds: Any) -> list[Any]:
        options: dict[str, Any] = {"method": "density_matrix" if mixed else "statevector"}
        if (4 if mixed else 2) ** circuit.num_qubits <= _NARROW:
            # On narrow circuits, threads and gate fusion cost more than they save.
            options |= {"fusion_enable": False, "max_parallel_threads": 1}
            options["runtime_parameter_bind_enable"] = not mixed
        result = self._simulator.run(circuit, shots=1, parameter_binds=binds, **options).result()
        if not result.success:
            raise InputError(f"Aer could not simulate {circuit.num_qubits} qubits: {result.status}")
        return [row.data for row in result.results]


def _append_channel(circuit: QuantumCircuit, channel: Any, places: list[int]) -> None:
    if channel is not None:
        circuit.append(Instruction("superop", len(places), 0, [channel]), places, copy=False)
