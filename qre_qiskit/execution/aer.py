"""Aer's fast path: probabilities for every row of parameters, then multinomial draws."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.transpiler import Target, generate_preset_pass_manager
from qiskit_aer import AerSimulator

from ..circuits.probe import Probe
from ..errors import InputError
from ..states import Source
from ..states.source import MAX_SIMULATED_QUBITS
from .backend import Simulator, Task, perfect_calibration

# Aer binds arrays of parameters wrongly in crx, cry, crz, cp, cu1, cu3 and mcp (qiskit-aer issue
# 2391), so circuits are lowered to gates that are known to be safe.
_SAFE_GATES = ["u", "rx", "ry", "rz", "h", "x", "cx", "cz", "ccx", "cswap", "unitary"]
_ROWS_PER_RUN = 2000
_NARROW = 12


class AerBackend(Simulator):
    """Aer without noise."""

    name = "aer"

    def __init__(self) -> None:
        target = Target.from_configuration(
            _SAFE_GATES, custom_name_mapping={"unitary": UnitaryGate}
        )
        self._lowering = generate_preset_pass_manager(0, target=target)
        self._simulator = AerSimulator(method="statevector")
        self._compiled: dict[tuple[Source, Probe], QuantumCircuit] = {}

    def probabilities(self, task: Task) -> np.ndarray:
        """Simulate each row."""
        if task.calibrate is not None:
            return perfect_calibration(task)
        circuit = self._compile(task.source, task.probe)
        # On narrow circuits, threads and gate fusion cost more than they save.
        narrow = dict(
            runtime_parameter_bind_enable=True, fusion_enable=False, max_parallel_threads=1
        )
        options = narrow if circuit.num_qubits <= _NARROW else {}
        found = []
        for start in range(0, len(task.rows), _ROWS_PER_RUN):
            rows = task.rows[start : start + _ROWS_PER_RUN]
            values = dict(zip(task.probe.parameters, rows.T.tolist(), strict=True))
            binds = [values] if values else None
            result = self._simulator.run(
                circuit, shots=1, parameter_binds=binds, **options
            ).result()
            found += [row.data.probabilities for row in result.results] * (
                1 if values else len(rows)
            )
        return np.array(found)

    def _compile(self, source: Source, probe: Probe) -> QuantumCircuit:
        if (source, probe) not in self._compiled:
            whole = probe.on(source).remove_final_measurements(inplace=False)
            if whole.num_qubits > MAX_SIMULATED_QUBITS:
                raise InputError(
                    f"The {probe.name} circuit has {whole.num_qubits} qubits, which would exhaust "
                    f"memory: Aer is limited to {MAX_SIMULATED_QUBITS}. Use smaller states."
                )
            circuit = self._lowering.run(whole)
            # A phase that depends on parameters can overflow in Aer's binding.
            circuit.global_phase = 0
            placement = probe.placement(source)
            circuit.save_probabilities([placement[qubit] for qubit in probe.measured])
            self._compiled[source, probe] = circuit
        return self._compiled[source, probe]
