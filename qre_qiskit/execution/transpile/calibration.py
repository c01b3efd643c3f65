"""What a device says of its gates: which of them work, and how well."""

import math
from collections.abc import Iterable
from statistics import median
from typing import Any

import numpy as np
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target
from scipy.sparse.csgraph import connected_components

from .gates import MISBOUND_GATES

# A broken gate is listed with an error of 1.
BROKEN = 0.5
# A gate with no listed error has usually failed its calibration. It is taken to be as bad as the
# worst of its like, and this many times the typical one, but still usable as a last resort.
_UNLISTED_FACTOR, _WORST_UNLISTED = 10, 0.25
# Readout error is corrected, at some cost in variance, so it counts less in the choice of qubits.
_READOUT_WEIGHT = 0.1
_STANDARD = get_standard_gate_name_mapping()


def listed_error(properties: InstructionProperties | None) -> float | None:
    """Return the error in a gate's properties, or None if they have none."""
    error = getattr(properties, "error", None)
    return None if error is None or math.isnan(error) else error


def working_part(target: Target) -> Target:
    """Copy the gates and measurements that can be used, with an error for any that lacks one.

    A coupler is left out if it is broken, or if one of its qubits has a broken gate.
    """
    names = _usable_names(target)
    dead = {
        qubits[0]
        for name in names
        for qubits, properties in target[name].items()
        if len(qubits or ()) == 1 and name != "measure" and _is_broken(properties)
    }
    part = Target(num_qubits=target.num_qubits, dt=target.dt)
    for name in names:
        working, poor = {}, _poor_error(target, name)
        for qubits, properties in target[name].items():
            if len(qubits or ()) > 1 and (_is_broken(properties) or dead.intersection(qubits)):
                continue
            error = poor if listed_error(properties) is None else properties.error
            if error and name == "measure":
                # The second term keeps a qubit that can hardly be read from looking usable.
                error = min(error, _READOUT_WEIGHT * error + error**2)
            duration = getattr(properties, "duration", None)
            working[qubits] = (
                properties if error is None else InstructionProperties(duration, error)
            )
        if working:
            part.add_instruction(target.operation_from_name(name), working, name=name)
    return part


def broken_gates(
    target: Target, gates: Iterable[tuple[str, tuple[int, ...]]]
) -> list[tuple[str, tuple[int, ...]]]:
    """Return those of some gates, by name and qubits, that a device lacks or lists as broken."""
    return [
        (name, qubits)
        for name, qubits in gates
        if not target.instruction_supported(name, qubits) or _is_broken(target[name].get(qubits))
    ]


def coupling_gates(target: Target) -> list[str]:
    """Return the names of a device's usable two-qubit gates."""
    return [n for n in _usable_names(target) if target.operation_from_name(n).num_qubits == 2]


def couplers(target: Target) -> dict[tuple[int, int], float]:
    """Return the lowest error between each pair of coupled qubits, with the lower qubit first."""
    found: dict[tuple[int, int], float] = {}
    for name in coupling_gates(target):
        for qubits, properties in target[name].items():
            if qubits is not None:
                pair, error = (min(qubits), max(qubits)), listed_error(properties) or 0
                found[pair] = min(error, found.get(pair, error))
    return found


def largest_connected(target: Target) -> int:
    """Return the most qubits that couplers join into one group."""
    if any(None in target[name] for name in coupling_gates(target)):
        return target.num_qubits
    coupled = np.zeros((target.num_qubits,) * 2)
    for pair in couplers(target):
        coupled[pair] = 1
    return int(np.bincount(connected_components(coupled, directed=False)[1]).max())


def with_one_coupling_gate(target: Target) -> Target:
    """Return a target whose couplers all have one gate, if some have CX and the others ECR.

    Qiskit cannot turn a one-way gate round on such a device. Each of the two is the other with
    one-qubit gates around it, so a circuit is easily written in the true gates afterwards.
    """
    if coupling_gates(target) != ["cx", "ecr"] or target["cx"].keys() == target["ecr"].keys():
        return target
    rare, common = sorted(["cx", "ecr"], key=lambda name: len(target[name]))
    uniform = Target(num_qubits=target.num_qubits, dt=target.dt)
    for name in _usable_names(target):
        if name != rare:
            properties = {**(target[rare] if name == common else {}), **target[name]}
            uniform.add_instruction(target.operation_from_name(name), properties, name=name)
    return uniform


def as_data(target: Target) -> dict[str, Any]:
    """Return a real device's standard gates as plain data: their qubits, duration and error."""
    gates = {
        name: [
            [qubits and list(qubits), getattr(p, "duration", None), listed_error(p)]
            for qubits, p in target[name].items()
        ]
        for name in _usable_names(target)
        if name in _STANDARD
    }
    return {"num_qubits": target.num_qubits, "dt": target.dt, "gates": gates}


def from_data(data: dict[str, Any]) -> Target:
    """Undo `as_data`."""
    target = Target(num_qubits=data["num_qubits"], dt=data["dt"])
    for name, listed in data["gates"].items():
        properties = {
            qubits and tuple(qubits): InstructionProperties(duration, error)
            for qubits, duration, error in listed
        }
        target.add_instruction(_STANDARD[name], properties)
    return target


def _poor_error(target: Target, name: str) -> float | None:
    """Return the error to assume where a gate lists none, or None if none of its like has one."""
    like = coupling_gates(target) if name in coupling_gates(target) else [name]
    errors = [error for gate in like for p in target[gate].values() if (error := listed_error(p))]
    if not errors:
        return None
    worst = max((error for error in errors if error < BROKEN), default=0)
    return min(max(worst, _UNLISTED_FACTOR * median(errors)), _WORST_UNLISTED)


def _is_broken(properties: InstructionProperties | None) -> bool:
    return (listed_error(properties) or 0) >= BROKEN


def _usable_names(target: Target) -> list[str]:
    names = set(target.operation_names)
    # Fractional gates take a limited range of angles, and cannot be twirled.
    fractional = {"rx", "rzz"} if {"sx", "cz"} <= names else set()
    return [
        name
        for name in sorted(names - fractional - MISBOUND_GATES)
        if name in ("measure", "delay") or isinstance(target.operation_from_name(name), Gate)
    ]
