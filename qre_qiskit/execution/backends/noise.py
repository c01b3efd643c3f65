"""A simulator's noise, looked up gate by gate, so that a large device costs only what is used."""

import json
from functools import cached_property, reduce
from typing import Any

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import PauliGate, get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.quantum_info import Kraus, SuperOp
from qiskit_aer.noise import NoiseModel
from scipy.linalg import expm

from ..run_folder.store import checksum
from ..transpile.gates import MISBOUND_GATES
from .private import relaxation_times

_STANDARD = get_standard_gate_name_mapping()


class ModelNoise:
    """The errors of an Aer noise model."""

    def __init__(self, model: NoiseModel) -> None:
        self._model = model
        self._channels: dict[tuple[str, tuple[int, ...]], np.ndarray | None] = {}

    @cached_property
    def _listed(self) -> dict[tuple[str, tuple[int, ...]], dict[str, Any]]:
        """Each error by its gate, or "readout", and its qubits. Without qubits it is on all."""
        return {
            ("readout" if error["type"] == "roerror" else name, tuple(qubits)): error
            for error in self._model.to_dict()["errors"]
            for name in error["operations"]
            for qubits in error.get("gate_qubits", [()])
        }

    def channel(self, name: str, qubits: tuple[int, ...]) -> np.ndarray | None:
        """Return the superoperator of the error that follows a gate, if it has one."""
        if (name, qubits) not in self._channels:
            self._channels[name, qubits] = self._error(name, qubits)
        return self._channels[name, qubits]

    def idling(self, qubit: int, seconds: float) -> np.ndarray | None:
        """Return the superoperator of a delay, if it has one."""
        times = relaxation_times(self._model, qubit)
        return _relaxation(*times, seconds) if times else self.channel("delay", (qubit,))

    def readout(self, qubit: int) -> np.ndarray:
        """Return P(read | true)."""
        error = self._listed.get(("readout", (qubit,)), self._listed.get(("readout", ())))
        return np.eye(2) if error is None else np.asarray(error["probabilities"]).T

    def gate_error(self, name: str, qubits: tuple[int, ...]) -> float:
        """Return the average infidelity of the error that follows a gate."""
        return 0 if (channel := self.channel(name, qubits)) is None else _infidelity(channel)

    def misses(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Tell whether a gate has an error on other qubits, and none on these."""
        return self.channel(name, qubits) is None and name in self._model.noise_instructions

    def digest(self) -> str:
        """Return a short name that differs between different noise."""
        errors = self._model.to_dict(serializable=True)["errors"]
        return checksum(json.dumps([e | {"id": None} for e in errors], sort_keys=True).encode())[
            :12
        ]

    def _error(self, name: str, qubits: tuple[int, ...]) -> np.ndarray | None:
        if (error := self._listed.get((name, qubits), self._listed.get((name, ())))) is None:
            return None
        nothing, channels = np.eye(4 ** len(qubits)), []
        for steps in error["instructions"]:
            channel = SuperOp(nothing)
            for step in steps:
                channel = channel.compose(_operation(step), list(step["qubits"]))
            channels.append(channel.data)
        if "rates" in error:
            return expm(np.tensordot(error["rates"], np.array(channels) - nothing, 1))
        return np.tensordot(error["probabilities"], channels, 1)


class DeviceNoise(ModelNoise):
    """The errors that Aer derives from a device's calibration, with readout left asymmetric."""

    def __init__(self, backend: BackendV2) -> None:
        super().__init__(NoiseModel())
        self._target = backend.target
        self._properties = backend.properties() if hasattr(backend, "properties") else None

    def idling(self, qubit: int, seconds: float) -> np.ndarray | None:
        """Return the superoperator of a delay, if it has one."""
        if not self._target.qubit_properties:
            return None
        times = self._target.qubit_properties[qubit]
        return _relaxation(times.t1, times.t2, seconds)

    def readout(self, qubit: int) -> np.ndarray:
        """Return P(read | true)."""
        error = getattr(self._target["measure"].get((qubit,)), "error", None) or 0
        known = self._properties.qubit_property(qubit) if self._properties else {}
        up, down = (known.get(key, [error])[0] for key in ("prob_meas1_prep0", "prob_meas0_prep1"))
        return np.array([[1 - up, down], [up, 1 - down]])

    def digest(self) -> str:
        """Return a short name that differs between different noise."""
        gates = (self._target[name].values() for name in sorted(self._target.operation_names))
        errors = [getattr(properties, "error", None) for gate in gates for properties in gate]
        return checksum(repr(errors).encode())[:12]

    def _error(self, name: str, qubits: tuple[int, ...]) -> np.ndarray | None:
        properties = self._target[name].get(qubits) if name in self._target else None
        if properties is None or name == "measure":
            return None
        # As in Aer's model: relaxation, after whatever depolarising makes up the listed error.
        # Aer's own function takes 0.15 s for a two-qubit gate.
        idle = [self.idling(qubit, properties.duration or 0) for qubit in qubits]
        channel = reduce(
            SuperOp.expand, [SuperOp(np.eye(4) if x is None else x) for x in idle]
        ).data
        size = 2 ** len(qubits)
        is_gate = isinstance(self._target.operation_from_name(name), Gate)
        error = min((properties.error or 0) if is_gate else 0, size / (size + 1))
        if error > (relaxing := _infidelity(channel)):
            strength = size * (error - relaxing) / (size * (1 - relaxing) - 1)
            strength = min(strength, size**2 / (size**2 - 1))
            trace = np.eye(size).ravel()
            channel = (1 - strength) * channel + strength / size * np.outer(channel @ trace, trace)
        return None if np.array_equal(channel, np.eye(size**2)) else channel


def _infidelity(channel: np.ndarray) -> float:
    """Return a superoperator's average gate error."""
    size = len(channel) ** 0.5
    return float(1 - np.trace(channel).real / size**2) * size / (size + 1)


def _operation(step: dict[str, Any]) -> SuperOp:
    """Return one instruction of an error, from the form in which Aer is given it."""
    name, values = step["name"], step.get("params", [])
    if name in ("kraus", "unitary"):
        return SuperOp(Kraus(list(values)))
    gate = PauliGate if name == "pauli" else _STANDARD[name].base_class
    return SuperOp(gate(*values))


def _relaxation(t1: float | None, t2: float | None, seconds: float) -> np.ndarray:
    t1 = t1 or np.inf
    excited, coherent = np.exp(-seconds / np.array([t1, min(t2 or np.inf, 2 * t1)]))
    channel = np.diag([1, coherent, coherent, excited]).astype(complex)
    channel[0, 3] = 1 - excited
    return channel


def noisy_basis(model: NoiseModel) -> set[str]:
    """Choose gates that meet the model's errors, where its basis also has some that escape them."""
    chosen: set[str] = set()
    for size, fallback in ((1, {"rz", "sx"}), (2, {"cx"})):
        offered = {
            name
            for name in set(model.basis_gates) - MISBOUND_GATES - {"id", "swap"}
            if isinstance(_STANDARD.get(name), Gate) and _STANDARD[name].num_qubits == size
        }
        noisy = offered.intersection(model.noise_instructions)
        if size == 2:
            chosen |= noisy or offered or fallback
        elif noisy & {"u", "u3", "r"} or len(noisy & {"rx", "ry", "rz"}) > 1:
            chosen |= noisy
        elif noisy & {"sx", "h", "rx", "ry", "u2"}:
            chosen |= noisy | {"rz"}
        else:
            chosen |= offered | fallback
    return chosen
