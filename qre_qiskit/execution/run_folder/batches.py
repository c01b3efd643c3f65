"""What a batch's file says of its measurements, beside their counts."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...circuits.bases import PAULI_PROBE, settings_of
from ..backends.base import Task


def describe(tasks: Sequence[Task], qubits: Sequence[Sequence[int]]) -> dict[str, np.ndarray]:
    """Return the arrays that say what a batch asks for. Version 1 had only "asked"."""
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
    return {"asked": asked, "tasks": np.array(json.dumps(listed)), **settings}


def _sketch(task: Task, qubits: Sequence[int]) -> np.ndarray:
    """Return a few numbers that change with whatever a task measures."""
    kind = [task.unit, task.fold, -1 if task.calibrate is None else task.calibrate, *qubits]
    parts: list[Any] = [kind, task.shares, task.rows @ np.cos(np.arange(task.rows.shape[1]))]
    if not task.probe.parameters:
        for step in task.probe.circuit.data:
            if step.name == "unitary":
                matrix = step.operation.to_matrix()
                parts.append(np.abs(matrix @ np.exp(1j * np.arange(len(matrix)) ** 2)))
    return np.concatenate(parts, dtype=float)
