"""A run's inputs as plain data, without pickle, and whether two runs have the same."""

import base64
import dataclasses
import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, qpy
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import SparsePauliOp

from ...errors import Caution, InputError
from ..transpile.gates import lowered

_TOLERANCE = 1e-9
# These change nothing that is measured. "call" says what is made of the measurements.
_REMARKS = ("warnings", "call")
_LARGE_BYTES = 2**16


def encode(value: Any) -> Any:
    """Return JSON data. An array becomes .npy, or .npz if it is large, and a circuit QPY."""
    if isinstance(value, SparsePauliOp):
        return {"paulis": value.paulis.to_labels(), "coeffs": encode(value.coeffs)}
    if isinstance(value, Caution):
        return {"code": value.code, "text": value[:]}
    if isinstance(value, complex):
        return {"real": float(value.real), "imag": float(value.imag)}
    if isinstance(value, np.ndarray):
        buffer = io.BytesIO()
        if value.nbytes > _LARGE_BYTES:
            np.savez_compressed(buffer, allow_pickle=False, array=value)
            return {"npz": base64.b64encode(buffer.getvalue()).decode()}
        np.save(buffer, value, allow_pickle=False)
        return {"npy": base64.b64encode(buffer.getvalue()).decode()}
    if isinstance(value, QuantumCircuit):
        return _encode_circuit(value)
    if dataclasses.is_dataclass(value):
        own = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        # Our own classes spell out their names, so that renaming one leaves the format as it is.
        return {"class": getattr(value, "stored_as", type(value).__name__), "fields": encode(own)}
    if isinstance(value, Mapping):
        return {str(key): encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(f"{value!r:.80} cannot be stored in a run folder. Give plain data instead.")


def decode(data: Any) -> Any:
    """Undo `encode`, except that a dataclass stays a dict of its "class" and its "fields"."""
    if isinstance(data, list):
        return [decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if data.keys() == {"npy"}:
        return np.load(io.BytesIO(base64.b64decode(data["npy"])), allow_pickle=False)
    if data.keys() == {"npz"}:
        return np.load(io.BytesIO(base64.b64decode(data["npz"])), allow_pickle=False)["array"]
    if data.keys() == {"paulis", "coeffs"}:
        return SparsePauliOp(data["paulis"], decode(data["coeffs"]))
    if data.keys() == {"code", "text"}:
        return Caution(**data)
    if data.keys() == {"real", "imag"}:
        return complex(data["real"], data["imag"])
    if data.keys() == {"qpy"}:
        try:
            return qpy.load(io.BytesIO(base64.b64decode(data["qpy"])))[0]
        except QiskitError as error:
            raise InputError(f"This Qiskit cannot read the run's circuits: {error}") from error
    return {key: decode(item) for key, item in data.items()}


def with_defaults(stored: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return stored inputs with the fields that their classes have gained since, at the default."""
    filled = dict(stored)
    for key, value in settings.items():
        old = stored.get(key)
        if dataclasses.is_dataclass(value) and isinstance(old, dict) and "fields" in old:
            own = dataclasses.fields(value)
            defaults = {f.name: f.default for f in own if f.default is not dataclasses.MISSING}
            filled[key] = old | {"fields": encode(defaults) | old["fields"]}
    return filled


def difference(stored: Any, given: Any, name: str = "") -> str | None:
    """Say where two encoded values first differ, or return None if they do not."""
    if stored == given:
        return None
    if all(isinstance(x, list) and x and isinstance(x[0], dict) for x in (stored, given)):
        stored, given = dict(enumerate(stored)), dict(enumerate(given))
    if not (isinstance(stored, dict) and isinstance(given, dict)):
        if isinstance(stored, dict) or isinstance(given, dict):
            return f"another {name}"
        return f"{name} = {stored!r:.60}, not {given!r:.60}"
    if not stored.keys().isdisjoint({"npy", "npz", "qpy"}):
        return None if _same(decode(stored), decode(given)) else f"another {name}"
    if "fields" in stored and "fields" in given:
        # A field that a state has gained since says nothing of the run that was stored.
        given = given | {
            "fields": {k: v for k, v in given["fields"].items() if k in stored["fields"]}
        }
    for key in dict.fromkeys([*stored, *given]):
        inner = name if key in ("class", "fields", "given") else f"{name}.{key}".lstrip(".")
        if key in _REMARKS:
            continue
        if found := difference(stored.get(key), given.get(key), inner):
            return found
    return None


def _encode_circuit(circuit: QuantumCircuit) -> dict[str, str]:
    def dumped(circuit: QuantumCircuit) -> dict[str, str]:
        buffer = io.BytesIO()
        qpy.dump(circuit, buffer)
        return {"qpy": base64.b64encode(buffer.getvalue()).decode()}

    try:
        if _same(decode(data := dumped(circuit)), circuit):
            return data
    except Exception:
        pass
    # QPY fails in many ways on gates that are not standard, and on metadata that is not JSON.
    plain = _standard(circuit)
    plain.metadata = {}
    return dumped(plain)


def _standard(circuit: QuantumCircuit) -> QuantumCircuit:
    return lowered(circuit, {*get_standard_gate_name_mapping(), "unitary"})


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return first.shape == second.shape and np.allclose(first, second, 0, _TOLERANCE)
    if not (isinstance(first, QuantumCircuit) and isinstance(second, QuantumCircuit)):
        return False
    (gates, values), (other_gates, other_values) = _listing(first), _listing(second)
    return gates == other_gates and _same(values, other_values)


def _listing(circuit: QuantumCircuit) -> tuple[list[Any], np.ndarray]:
    """List gates and their numbers, leaving out the names and identities that differ by process."""
    bound = _standard(circuit.assign_parameters(np.sqrt(2 + np.arange(circuit.num_parameters))))
    gates = [(s.name, [bound.find_bit(qubit).index for qubit in s.qubits]) for s in bound.data]
    values = [np.ravel(value) for step in bound.data for value in step.operation.params]
    return [circuit.num_qubits, *gates], np.concatenate([[], *values]).astype(complex)
