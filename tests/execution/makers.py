"""Small backends with the habits of other makers' devices. Aer does their work."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit.library import CZGate, RGate, RXXGate, RZGate
from qiskit.providers import BackendV2, Options
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import PassManager, Target, TransformationPass
from qiskit.transpiler.preset_passmanagers import common
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager
from qiskit_aer import AerSimulator

A, B, C = map(Parameter, "abc")


def all_to_all(*gates):
    target = Target(num_qubits=5)
    for gate in (*gates, Measure()):
        target.add_instruction(gate)
    return target


class Device(BackendV2):
    """Takes its target's instructions alone, records them, and ignores `memory`."""

    memory = False

    def __init__(self, target=None, noise_model=None):
        super().__init__(name="maker")
        self._target = target or GenericBackendV2(5, ["r", "cz"], seed=1, noise_info=False).target
        self._aer, self.runs = AerSimulator(noise_model=noise_model), []

    @classmethod
    def _default_options(cls):
        return Options(shots=100)

    @property
    def target(self):
        return self._target

    @property
    def max_circuits(self):
        return 50

    @property
    def steps(self):
        return [step for circuits, _ in self.runs for circuit in circuits for step in circuit.data]

    def run(self, circuits, shots, **options):
        assert len(circuits) <= self.max_circuits
        self.runs.append((circuits, shots))
        for circuit in circuits:
            assert circuit.count_ops().keys() <= {"barrier", *self.target.operation_names}
        circuits = [circuit.decompose("pulse") for circuit in circuits]
        seed = 10**6 * len(self.runs)
        return self._aer.run(circuits, shots=shots, seed_simulator=seed, memory=self.memory)


class Ions(Device):
    """Its scheduling stage needs numbers, and brings each R gate's angle into [0, π]."""

    def __init__(self):
        super().__init__(all_to_all(RZGate(A), RGate(A, B), RXXGate(A)))

    def get_scheduling_stage_plugin(self):
        return "ions"


class Pulse(Gate):
    """A U gate under a name that Qiskit cannot translate to."""

    def __init__(self, *angles):
        super().__init__("pulse", 1, list(angles))

    def _define(self):
        self.definition = QuantumCircuit(1)
        self.definition.u(*self.params, 0)


class Pulses(Device):
    """Only its translation stage can make its one-qubit gate."""

    def __init__(self):
        super().__init__(all_to_all(Pulse(A, B, C), CZGate()))

    def get_translation_stage_plugin(self):
        return "pulses"


class Rewrite(TransformationPass):
    def __init__(self, name, rewrite):
        super().__init__()
        self._name, self._rewrite = name, rewrite

    def run(self, dag):
        for node in dag.named_nodes(self._name):
            dag.substitute_node(node, self._rewrite(*node.op.params))
        return dag


def _wrapped(theta, phi):
    theta = (float(theta) + np.pi) % (2 * np.pi) - np.pi
    return RGate(abs(theta), float(phi) + np.pi * (theta < 0))


def install_stages(monkeypatch):
    """Register the two plugins, as a provider's entry points would."""
    builtin = PassManagerStagePluginManager.get_passmanager_stage

    def stage(manager, stage_name, plugin, *arguments, **options):
        if (stage_name, plugin) == ("scheduling", "ions"):
            return PassManager([Rewrite("r", _wrapped)])
        if (stage_name, plugin) == ("translation", "pulses"):
            to_u = common.generate_translation_passmanager(None, ["u", "cz", "measure"])
            return to_u + PassManager([Rewrite("u", Pulse)])
        return builtin(manager, stage_name, plugin, *arguments, **options)

    monkeypatch.setattr(PassManagerStagePluginManager, "get_passmanager_stage", stage)
