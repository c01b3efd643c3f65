"""What a batch's file says of its measurements, beside their counts."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...circuits.bases import PAULI_PROBE, settings_of
from ..backends.base import Task


def describe(
    tasks: Sequence[Task],
    qubits: Sequence[Sequence[int]],
    designs: Mapping[str, Mapping[str, np.ndarray]],
) -> dict[str, np.ndarray]:
    """Return the arrays that say what a batch asks for, and the choices that it rests on.

    Version 1 had only "asked". Version 2 had no designs.
    """
    listed = [
        {
            "state": task.side,
            "circuit": task.probe.name,
            "qubits": [int(qubit) for qubit in measured],
            "fold": task.fold,
            "calibrates": task.calibrate,
        }
        for task, measured in zip(tasks, qubits, strict=True)
    ]
    settings = {
        f"settings_{place}": settings_of(task.rows).astype(np.int8)
        for place, task in enumerate(tasks)
        if task.probe.name == PAULI_PROBE and task.calibrate is None
    }
    asked = np.concatenate([*map(_sketch, tasks, qubits)])
    chosen = {
        f"design_{key}_{name}": value
        for key, design in designs.items()
        for name, value in design.items()
    }
    return {"asked": asked, "tasks": np.array(json.dumps(listed)), **settings, **chosen}


def stored_design(arrays: Mapping[str, np.ndarray], key: str) -> dict[str, np.ndarray]:
    """Pick one of the designs out of a batch's arrays."""
    prefix = f"design_{key}_"
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}


def _sketch(task: Task, qubits: Sequence[int]) -> np.ndarray:
    """Return a few numbers that change with whatever a task measures."""
    kind = [task.unit, task.fold, -1 if task.calibrate is None else task.calibrate, *qubits]
    parts: list[Any] = [kind, task.allocation, task.rows @ np.cos(np.arange(task.rows.shape[1]))]
    if not task.probe.parameters:
        for step in task.probe.circuit.data:
            if step.name == "unitary":
                matrix = step.operation.to_matrix()
                parts.append(np.abs(matrix @ np.exp(1j * np.arange(len(matrix)) ** 2)))
    return np.concatenate(parts, dtype=float)
