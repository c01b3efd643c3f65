"""From a state and a probe to a backend's gates. Each is compiled once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import Optimize1qGatesDecomposition

from ...circuits.bases import at_values
from ...circuits.probe import Probe, assemble
from ...errors import Caution, InputError
from ...states.source import Source
from .gates import active_qubits, before_measurement, folded, lowered


@dataclass(frozen=True, eq=False)
class Compiled:
    """One circuit in a backend's gates and on its qubits, in three parts.

    Attributes:
        preparation: The state's gates.
        probe: The gates after them.
        measured: The qubit behind each bit of an outcome.
    """

    preparation: QuantumCircuit
    probe: QuantumCircuit
    measured: tuple[int, ...]

    @cached_property
    def qubits(self) -> list[int]:
        """The qubits in use."""
        return active_qubits(self.preparation, self.probe, also=self.measured)

    @cached_property
    def light_cone(self) -> "Compiled":
        """The same, without the gates of the preparation that cannot affect what is read."""
        reached, steps = set(active_qubits(self.probe, also=self.measured)), []
        for step in reversed(self.preparation.data):
            qubits = {self.preparation.find_bit(qubit).index for qubit in step.qubits}
            if step.name != "barrier" and qubits & reached:
                reached |= qubits
                steps.append(step)
        preparation = self.preparation.copy_empty_like()
        for step in reversed(steps):
            preparation.append(step, copy=False)
        return replace(self, preparation=preparation)

    def whole(self, name: str) -> QuantumCircuit:
        """Join the parts, and measure."""
        return assemble(name, self.preparation, self.probe, self.measured, self.qubits)


class Compiler:
    """For a backend on which any two qubits can interact.

    Attributes:
        basis: The backend's gates.
        preparations: Each state's gates. The metadata's "qubits" say where they leave it.
        warnings: What went wrong without stopping the run.
        free_gates: Those that have no error, and are not folded.
        pins: Whether a resumed run must be given the `preparations` that it began with.
        dt: The unit of delays, in seconds.
    """

    free_gates: Collection[str] = ()
    pins = False
    dt = 0.0

    def __init__(
        self,
        basis: Collection[str],
        pass_manager: Any = None,
        *,
        optimise: bool = False,
        known: bool = True,
    ) -> None:
        """Set it up.

        Args:
            basis: The backend's gates.
            pass_manager: The user's, which then transpiles every circuit whole.
            optimise: Whether gates are noisy, so that it pays to have fewer.
            known: False if `basis` is a guess, which `pass_manager` overrules.
        """
        self.basis = frozenset(basis)
        self.preparations: dict[Source, QuantumCircuit] = {}
        self.warnings: list[str] = []
        self._pass_manager, self._optimise, self._known = pass_manager, optimise, known
        self._compiled: dict[tuple[Source, Probe], Compiled] = {}
        self._first: dict[Source, QuantumCircuit] = {}

    @property
    def defers(self) -> bool:
        """Whether every circuit goes through the user's pass manager."""
        return self._pass_manager is not None and not self.pins

    def compile(self, source: Source, probe: Probe) -> Compiled:
        """Return the circuit that runs `probe` on `source`."""
        if (source, probe) not in self._compiled:
            self._compiled[source, probe] = self._compile(source, probe)
        return self._compiled[source, probe]

    def bind(self, swept: Source, probe: Probe, values: np.ndarray, point: Source) -> None:
        """Give one point of a sweep the sweep's own circuit, so that it is not compiled again."""
        compiled = self.compile(swept, probe)
        preparation = at_values(compiled.preparation, values)
        self._compiled[point, probe] = replace(compiled, preparation=preparation)

    def check(self, circuit: QuantumCircuit) -> None:
        """Refuse a circuit that does not match the backend."""

    def needs_values(self, circuits: Sequence[QuantumCircuit]) -> bool:
        """Tell whether a job's rows must go as bound circuits, each through `finished`.

        A PUB repeats a circuit without parameters by adding an RZ, which the backend may lack.
        """
        has_rz = "rz" in self.basis and (self._known or self._pass_manager is None)
        return not (has_rz or all(circuit.parameters for circuit in circuits))

    def finished(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit with bound angles as it is submitted. Nothing may change it later."""
        return circuit

    def duration(self, circuit: QuantumCircuit) -> float:
        """Return the seconds that a circuit takes, or 0 if that is unknown."""
        return 0

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return a gate's average error, or 0 if that is unknown."""
        return 0

    def readout_error(self, qubit: int) -> float:
        """Return how often a qubit is misread, or 0 if that is unknown."""
        return 0

    def folded(self, compiled: Compiled, fold: int, *, preparation: bool) -> Compiled:
        """Multiply the noise of the probe, and perhaps of the preparation, by `fold`."""
        basis = self._gates_of(compiled)
        parts = ["probe", "preparation"] if preparation else ["probe"]
        folds: dict[str, Any] = {
            part: folded(getattr(compiled, part), fold, basis, self.free_gates) for part in parts
        }
        return replace(compiled, **folds)

    def calibration(self, compiled: Compiled, value: int) -> Compiled:
        """Return the circuit that sets every qubit that `compiled` reads to `value`."""
        nothing, flips = (QuantumCircuit(compiled.probe.num_qubits) for _ in range(2))
        if value:
            flips.x(compiled.measured)
        return Compiled(nothing, lowered(flips, self._gates_of(compiled)), compiled.measured)

    def _gates_of(self, compiled: Compiled) -> Collection[str]:
        if self._known or self._pass_manager is None:
            return self.basis
        return {"x", *compiled.preparation.count_ops(), *compiled.probe.count_ops()}

    def _compile(self, source: Source, probe: Probe) -> Compiled:
        if self._pass_manager is not None:
            return self._compile_whole(source, probe)
        if source not in self.preparations:
            # A user's gates stay as written where they can, so that they meet their own noise.
            translate = lowered if isinstance(source.given, QuantumCircuit) else self._translated
            self.preparations[source] = translate(source.circuit, self.basis)
            self.preparations[source].metadata = {"qubits": list(source.qubits)}
        own = self._translated(before_measurement(probe.circuit), self.basis)
        gates, measured = probe.after(source, own)
        return Compiled(self.preparations[source], gates, tuple(measured))

    def _translated(self, circuit: QuantumCircuit, basis: Collection[str]) -> QuantumCircuit:
        circuit = lowered(circuit, basis)
        if self._optimise:
            return PassManager([Optimize1qGatesDecomposition(sorted(basis))]).run(circuit)
        return circuit

    def _compile_whole(self, source: Source, probe: Probe) -> Compiled:
        circuit = through(self._pass_manager, lowered(probe.on(source), self.basis))
        compiled = split(lowered(circuit, self.basis) if self._known else circuit)
        first = self._first.setdefault(source, compiled.preparation)
        if _on_qubits(first) != _on_qubits(compiled.preparation) and not self.warnings:
            text = (
                "pass_manager prepared a state with other gates or qubits in different circuits, "
                "which a noisy device turns into different states. Give the device itself as the "
                "backend, which keeps one preparation."
            )
            self.warnings.append(Caution("preparation-varies", text))
        return compiled


def through(pass_manager: Any, circuit: QuantumCircuit) -> QuantumCircuit:
    """Run the user's pass manager."""
    try:
        return pass_manager.run(circuit)
    except QiskitError as error:
        raise InputError(
            f"pass_manager failed on a circuit of {circuit.num_qubits} qubits. A mixed state given "
            f"as a matrix takes up to twice its own. Qiskit says: {error}"
        ) from error


def split(circuit: QuantumCircuit) -> Compiled:
    """Take a transpiled circuit apart, at its first barrier."""
    names = [instruction.name for instruction in circuit.data]
    cut = names.index("barrier") if "barrier" in names else 0
    preparation, probe = (QuantumCircuit(circuit.qubits) for _ in range(2))
    measured = {}
    for place, step in enumerate(circuit.data):
        if step.name == "measure":
            bit, qubit = (circuit.find_bit(b).index for b in (step.clbits[0], step.qubits[0]))
            measured[bit] = qubit
        elif step.name != "barrier":
            (preparation if place < cut else probe).append(step)
    return Compiled(preparation, probe, tuple(measured[bit] for bit in sorted(measured)))


def _on_qubits(circuit: QuantumCircuit) -> dict[int, list[str]]:
    """List each qubit's gates, which does not depend on the order of independent ones."""
    found: dict[int, list[str]] = {}
    for step in circuit.data:
        for qubit in step.qubits if step.name != "delay" else ():
            found.setdefault(circuit.find_bit(qubit).index, []).append(step.name)
    return found
