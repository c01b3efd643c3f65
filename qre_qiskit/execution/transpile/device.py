"""Compiling for a device: good qubits, and one preparation of a state for the whole run."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from scipy.sparse.csgraph import dijkstra

from ...circuits.probe import Probe
from ...errors import Caution, InputError
from ...states.source import Source
from .calibration import (
    couplers,
    coupling_gates,
    largest_connected,
    listed_error,
    with_one_coupling_gate,
    working_part,
)
from .chain import best_path, in_a_row
from .compiler import Compiled, Compiler, split, through
from .gates import active_qubits, before_measurement, lowered, reaches

# From this size a state is only measured qubit by qubit, and Qiskit's search for a layout meets
# too many paths to find a good one.
_LONG_CHAIN = 10
# A probe meets a prepared state, so no pass may assume that qubits start in |0⟩.
_FIXED = {"seed_transpiler": 0, "qubits_initially_zero": False}


class DeviceCompiler(Compiler):
    """Transpiles each state alone, and then each probe onto the qubits where the state lies.

    A user's pass manager takes over the first step, so it chooses the qubits and the state's gates.

    Attributes:
        listed: The device's target as it was given.
        target: The part of it that works.
    """

    free_gates = ("rz",)
    pins = True

    def __init__(
        self,
        target: Target,
        name: str,
        pass_manager: Any = None,
        stages: Mapping[str, str] | None = None,
    ) -> None:
        """Set it up. `stages` holds the plugins that the device names for the transpiler."""
        self._methods = {f"{stage}_method": plugin for stage, plugin in (stages or {}).items()}
        self.target, self.listed, self._name = working_part(target), target, name
        if "translation_method" in self._methods and not reaches(self.target.operation_names):
            # Only the device's own stage knows its gates, and that runs last.
            self.target = Target.from_configuration(
                ["u", "cz", "measure"], target.num_qubits, self.target.build_coupling_map()
            )
        self._uniform = with_one_coupling_gate(self.target)
        # Making a pass manager takes several times as long as running it on a small circuit.
        self._passes: dict[Any, Any] = {}
        self._paths: dict[int, list[int] | None] = {}
        super().__init__(self.target.operation_names, pass_manager)
        self.dt = target.dt or 0.0

    def check(self, circuit: QuantumCircuit) -> None:
        """Refuse a circuit that does not match the device, which IBM's client would send."""
        for name, qubits in placed_gates(circuit):
            if not self.target.instruction_supported(name, qubits):
                raise InputError(
                    f"{self._name} has no working {name} gate on qubits {list(qubits)}. A "
                    "pass_manager must be made for this device. A resumed run keeps its qubits: "
                    "wait until they work again, or start a new run."
                )
            error = self.gate_error(name, qubits)
            if error and listed_error(self.listed[name].get(qubits)) is None:
                warning = Caution(
                    "gate-error-unlisted",
                    f"{self._name} lists no error for {name} on qubits {list(qubits)}, which this "
                    f"run uses. It is taken to be {error:.1%}, and may be worse.",
                )
                if warning not in self.warnings:
                    self.warnings.append(warning)

    def needs_values(self, circuits: Sequence[QuantumCircuit]) -> bool:
        """Add that a device's own stages may need numbers, as those that wrap angles do."""
        size = self.target.num_qubits
        has_rz = all(self.target.instruction_supported("rz", (qubit,)) for qubit in range(size))
        return bool(self._methods) or not (has_rz or all(one.parameters for one in circuits))

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Run the device's own stages, which have the last word, or else check the angles too."""
        if self._methods:
            return self._through_stages(circuit)
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            if step.params and not self.listed.instruction_supported(
                step.name, qubits, parameters=step.params
            ):
                raise InputError(
                    f"{self._name} does not take {step.name} with the angles {step.params}, and "
                    "names no transpiler stage that would rewrite it. Use its maker's sampler."
                )
        return circuit

    def _through_stages(self, circuit: QuantumCircuit) -> QuantumCircuit:
        layout = list(range(circuit.num_qubits))
        try:
            if (key := ("stages", len(layout))) not in self._passes:
                # This level moves no gate across a barrier, and keeps the qubits that were chosen.
                self._passes[key] = generate_preset_pass_manager(
                    1, target=self.listed, initial_layout=layout, **_FIXED, **self._methods
                )
            return self._passes[key].run(circuit)
        except QiskitError as error:
            raise InputError(
                f"The transpiler stages of {self._name}, {list(self._methods.values())}, failed. "
                f"Check that its provider is installed and suits this Qiskit, which says: {error}"
            ) from error

    def duration(self, circuit: QuantumCircuit) -> float:
        """Return the seconds that a circuit takes, or 0 if the device does not say."""
        try:
            return circuit.estimate_duration(self.target)
        except QiskitError:
            return 0

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return a gate's average error, from the device's calibration."""
        properties = self.target[name].get(qubits) if name in self.target else None
        return listed_error(properties) or 0

    def readout_error(self, qubit: int) -> float:
        """Return how often a qubit is misread, from the device's calibration."""
        return listed_error(self.listed["measure"].get((qubit,))) or 0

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
        circuit, qubits = source.circuit, list(source.qubits)
        along_path = self._pass_manager is None and len(qubits) >= _LONG_CHAIN
        if along_path or circuit.num_qubits > self.target.num_qubits:
            circuit, qubits = _without_idle_qubits(source)
        if circuit.num_qubits > self.target.num_qubits:
            raise self._too_small(circuit.num_qubits)
        if along_path:
            placed = self._placed_chain(circuit, qubits)
        elif self._pass_manager is None:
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

    def _placed_chain(self, circuit: QuantumCircuit, chain: list[int]) -> QuantumCircuit:
        """Transpile along the best path of couplers, unless Qiskit's own layout errs less."""
        size = circuit.num_qubits
        if size not in self._paths:
            # A typical layer has two gates on each coupler, and four pulses on each qubit.
            costs = [
                self.gate_error("measure", (qubit,)) + 4 * self.gate_error("sx", (qubit,))
                for qubit in range(self.target.num_qubits)
            ]
            pairs = {pair: 2 * error for pair, error in couplers(self.target).items()}
            self._paths[size] = best_path(pairs, costs, size)
        candidates = []
        if path := self._paths[size]:
            places = dict(zip(in_a_row(circuit, chain), path, strict=True))
            candidates.append(self._transpile(circuit, [places[qubit] for qubit in range(size)]))
        # The highest level would search for a perfect layout for minutes.
        candidates.append(self._transpile(circuit, None, level=2))

        def error(placed: QuantumCircuit) -> float:
            final = placed.layout.final_index_layout() if placed.layout else range(size)
            gates = [*placed_gates(placed), *(("measure", (final[qubit],)) for qubit in chain)]
            return 1 - math.prod(1 - self.gate_error(*gate) for gate in gates)

        return min(candidates, key=error)

    def _spare(self, physical: list[int], used: list[int]) -> list[int]:
        """List the untouched qubits, best first: by the error of reaching and of reading them."""
        size = self.target.num_qubits
        costs = np.zeros((size, size))
        reading = [self.gate_error("measure", (qubit,)) for qubit in range(size)]
        for pair, error in couplers(self.target).items():
            costs[pair] = error or 1e-6
        if not couplers(self.listed):
            costs += 1
        total = 2 * dijkstra(costs, directed=False, indices=physical, min_only=True) + reading
        ranked = np.argsort(total, kind="stable").tolist()
        return [qubit for qubit in ranked if qubit not in used and np.isfinite(total[qubit])]

    def _transpile(
        self, circuit: QuantumCircuit, layout: list[int] | None, level: int = 3
    ) -> QuantumCircuit:
        if (key := (level, layout and tuple(layout))) not in self._passes:
            self._passes[key] = generate_preset_pass_manager(
                level, target=self._uniform, initial_layout=layout, **_FIXED
            )
        try:
            placed = self._passes[key].run(circuit)
        except TranspilerError as error:
            if largest_connected(self.target) < (needed := len(active_qubits(circuit))):
                raise self._too_small(needed) from error
            raise InputError(
                f"A circuit of {circuit.num_qubits} qubits cannot be transpiled for {self._name}. "
                f"Use another device. Qiskit says: {error}"
            ) from error
        return placed if self._uniform is self.target else self._in_own_gates(placed)

    def _in_own_gates(self, placed: QuantumCircuit) -> QuantumCircuit:
        """Write each two-qubit gate in the kind that its coupler really has."""
        own, coupling = placed.copy_empty_like(), coupling_gates(self.target)
        for step in placed.data:
            if step.name not in coupling:
                own.append(step)
                continue
            qubits = tuple(placed.find_bit(qubit).index for qubit in step.qubits)
            foreign = {name for name in coupling if qubits not in self.target[name]}
            gate = QuantumCircuit(2)
            gate.append(step.operation, [0, 1])
            own.compose(lowered(gate, self.basis - foreign), qubits, inplace=True)
        return own

    def _too_small(self, needed: int, other_remedy: str = "") -> InputError:
        listed, size = len(couplers(self.listed)), self.target.num_qubits
        broken = listed - len(couplers(self.target))
        if broken and needed <= size:
            return InputError(
                f"A circuit needs {needed} connected qubits, but {broken} of the {listed} couplers "
                f"of {self._name} are broken, which leaves groups of at most "
                f"{largest_connected(self.target)}. Use another device{other_remedy}."
            )
        return InputError(
            f"A circuit needs {needed} connected qubits, and {self._name} has "
            f"{largest_connected(self.listed)}. A mixed state given as a matrix takes up to twice "
            f"its own qubits. Use a larger device{other_remedy}."
        )


def placed_gates(circuit: QuantumCircuit) -> list[tuple[str, tuple[int, ...]]]:
    """Return the name and the qubits of each gate and measurement."""
    return [
        (step.name, tuple(circuit.find_bit(qubit).index for qubit in step.qubits))
        for step in circuit.data
        if step.name != "barrier"
    ]


def _without_idle_qubits(source: Source) -> tuple[QuantumCircuit, list[int]]:
    """Return the state's circuit and its qubits, narrowed to those in use."""
    circuit = source.circuit
    used = active_qubits(circuit, also=source.qubits)
    narrow = QuantumCircuit(len(used))
    for step in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
        if step.name != "barrier" and qubits[0] in used:
            narrow.append(step.operation, [used.index(qubit) for qubit in qubits])
        elif kept := [used.index(qubit) for qubit in qubits if qubit in used]:
            narrow.barrier(kept)
    return narrow, [used.index(qubit) for qubit in source.qubits]
