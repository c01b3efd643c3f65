"""Compiling for a device: good qubits, and one preparation of a state for the whole run."""

from itertools import pairwise
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Gate
from qiskit.exceptions import QiskitError
from qiskit.transpiler import (
    InstructionProperties,
    Target,
    TranspilerError,
    generate_preset_pass_manager,
)
from scipy.sparse.csgraph import dijkstra

from ...circuits.probe import Probe
from ...errors import InputError
from ...states import Source
from .compiler import Compiled, Compiler, split, through
from .gates import MISBOUND_GATES, active_qubits, before_measurement

# A broken coupler is listed with an error of 1.
_BROKEN = 0.5
# Readout error is corrected, at some cost in variance, so it counts less in the choice of qubits.
_READOUT_WEIGHT = 0.1


class DeviceCompiler(Compiler):
    """Transpiles each state alone, and then each probe onto the qubits where the state lies.

    A user's pass manager takes over the first step, so it chooses the qubits and the state's gates.
    """

    free_gates = ("rz",)
    pins = True

    def __init__(self, target: Target, name: str, pass_manager: Any = None) -> None:
        self.target, self._name = _working_part(target), name
        super().__init__(self.target.operation_names, pass_manager)
        self.dt = target.dt or 0.0

    def check(self, circuit: QuantumCircuit) -> None:
        """Refuse a circuit that does not match the device, which IBM's client would send."""
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if step.name != "barrier" and not self.target.instruction_supported(step.name, qubits):
                raise InputError(
                    f"{self._name} has no working {step.name} gate on qubits {list(qubits)}. A "
                    "pass_manager must be made for this device. A resumed run keeps its qubits: "
                    "wait until they work again, or start a new run."
                )

    def duration(self, circuit: QuantumCircuit) -> float:
        """Return the seconds that a circuit takes, or 0 if the device does not say."""
        try:
            return circuit.estimate_duration(self.target)
        except QiskitError:
            return 0

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return a gate's average error, from the device's calibration."""
        properties = self.target[name].get(qubits) if name in self.target else None
        return getattr(properties, "error", None) or 0

    def _compile(self, source: Source, probe: Probe) -> Compiled:
        if source not in self.preparations:
            self.preparations[source] = self._prepare(source)
        preparation = self.preparations[source]
        self.check(preparation)
        places = preparation.metadata["qubits"] + preparation.metadata["spare"]
        circuit = before_measurement(probe.circuit).copy()
        if circuit.num_qubits > len(places):
            needed = len(active_qubits(preparation)) + circuit.num_qubits - source.num_qubits
            raise self._too_small(needed, ', or method="pilot", which adds no ancilla')
        circuit.add_register(ClassicalRegister(len(probe.measured)))
        circuit.measure(probe.measured, circuit.clbits)
        placed = self._transpile(circuit, places[: circuit.num_qubits])
        self.check(placed)
        # Routing may have put a barrier before the measurements, and `split` cuts at the first.
        marked = placed.copy_empty_like()
        marked.barrier()
        parts = split(marked.compose(placed))
        return Compiled(preparation, parts.probe, parts.measured)

    def _prepare(self, source: Source) -> QuantumCircuit:
        circuit, qubits = _without_idle_qubits(source, self.target.num_qubits)
        if circuit.num_qubits > self.target.num_qubits:
            raise self._too_small(circuit.num_qubits)
        if self._pass_manager is None:
            placed = self._transpile(circuit, self._good_qubits(circuit, qubits))
        else:
            placed = through(self._pass_manager, circuit)
            if placed.layout is None and placed.num_qubits < self.target.num_qubits:
                placed = self._transpile(placed, self._good_qubits(placed, qubits))
        final = placed.layout.final_index_layout() if placed.layout else range(placed.num_qubits)
        physical = [final[qubit] for qubit in qubits]
        preparation = QuantumCircuit(max(self.target.num_qubits, placed.num_qubits))
        used = active_qubits(placed, also=physical)
        for step in placed.data:
            places = [placed.find_bit(qubit).index for qubit in step.qubits]
            if step.name != "barrier" and places[0] in used:
                preparation.append(step.operation, places)
        self.check(preparation)
        preparation.metadata = {"qubits": physical, "spare": self._spare(physical, used)}
        return preparation

    def _good_qubits(self, circuit: QuantumCircuit, qubits: list[int]) -> list[int]:
        """Lay out the preparation with a stand-in for the probes, which couple and read qubits."""
        trial = circuit.copy()
        trial.barrier()
        for pair in pairwise(qubits):
            trial.cz(*pair)
        trial.sx(qubits)
        trial.add_register(ClassicalRegister(len(qubits)))
        trial.measure(qubits, trial.clbits)
        layout = self._transpile(trial, None).layout
        if layout is None:
            return list(range(circuit.num_qubits))
        return layout.initial_index_layout(filter_ancillas=True)

    def _spare(self, physical: list[int], used: list[int]) -> list[int]:
        """List the untouched qubits, best first: by the error of reaching and of reading them."""
        size = self.target.num_qubits
        costs, reading = np.zeros((size, size)), np.zeros(size)
        for name in self.target.operation_names:
            for qubits, properties in self.target[name].items():
                error = getattr(properties, "error", None) or 1e-6
                if qubits is not None and len(qubits) == 2:
                    costs[qubits] = error
                elif qubits is not None and name == "measure":
                    reading[qubits] = error
        if not costs.any():
            costs += 1
        total = 2 * dijkstra(costs, directed=False, indices=physical, min_only=True) + reading
        ranked = np.argsort(total, kind="stable").tolist()
        return [qubit for qubit in ranked if qubit not in used and np.isfinite(total[qubit])]

    def _transpile(self, circuit: QuantumCircuit, layout: list[int] | None) -> QuantumCircuit:
        # A probe meets a prepared state, so no pass may assume that qubits start in |0⟩.
        passes = generate_preset_pass_manager(
            3,
            target=self.target,
            initial_layout=layout,
            seed_transpiler=0,
            qubits_initially_zero=False,
        )
        try:
            return passes.run(circuit)
        except TranspilerError as error:
            raise InputError(
                f"A circuit of {circuit.num_qubits} qubits cannot be transpiled for {self._name}. "
                f"Use another device. Qiskit says: {error}"
            ) from error

    def _too_small(self, needed: int, other_remedy: str = "") -> InputError:
        return InputError(
            f"A circuit needs {needed} connected qubits, and {self._name} has "
            f"{self.target.num_qubits}. A mixed state given as a matrix takes up to twice its own "
            f"qubits. Use a larger device{other_remedy}."
        )


def _without_idle_qubits(source: Source, size: int) -> tuple[QuantumCircuit, list[int]]:
    """Return the state's circuit and its qubits, narrowed if it is wider than the device."""
    circuit = source.circuit
    if circuit.num_qubits <= size:
        return circuit, list(source.qubits)
    used = active_qubits(circuit, also=source.qubits)
    narrow = QuantumCircuit(len(used))
    for step in circuit.data:
        if step.name not in ("barrier", "delay"):
            narrow.append(
                step.operation, [used.index(circuit.find_bit(q).index) for q in step.qubits]
            )
    return narrow, [used.index(qubit) for qubit in source.qubits]


def _working_part(target: Target) -> Target:
    """Copy the gates and measurements that can be used, without broken couplers."""
    part = Target(num_qubits=target.num_qubits, dt=target.dt)
    # Fractional gates take a limited range of angles, and cannot be twirled.
    fractional = {"rx", "rzz"} if {"sx", "cz"} <= set(target.operation_names) else set()
    for name in sorted(set(target.operation_names) - fractional - MISBOUND_GATES):
        operation = target.operation_from_name(name)
        if not (isinstance(operation, Gate) or name in ("measure", "delay")):
            continue
        working = {
            qubits: properties
            for qubits, properties in target[name].items()
            if len(qubits or ()) < 2 or (getattr(properties, "error", None) or 0) < _BROKEN
        }
        if name == "measure":
            working = {qubits: _discounted(properties) for qubits, properties in working.items()}
        if working:
            part.add_instruction(operation, working, name=name)
    return part


def _discounted(readout: InstructionProperties | None) -> InstructionProperties | None:
    if readout is None or readout.error is None:
        return readout
    # The second term keeps a qubit that can hardly be read from looking usable.
    error = _READOUT_WEIGHT * readout.error + readout.error**2
    return InstructionProperties(readout.duration, min(error, readout.error))
