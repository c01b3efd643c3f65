"""The Pauli measurements in a run folder, as counts that can be analysed again."""

import json
from itertools import count, product, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...circuits.bases import PAULI_PROBE, pauli_rows, settings_of
from ...errors import InputError
from ...states.records import Records
from ..requests import Side
from ..tallies import as_records
from .batches import batch_path
from .folder import as_path, read_manifest
from .store import read_arrays

_LARGEST_SURVEY = 5


def pauli_records(run_dir: Any) -> dict[Side, tuple[Records, ...]]:
    """Return what a run has measured of each state in Pauli settings, finished or not.

    Shots with readout calibrations of their own are kept apart. Folded circuits are left out.

    Raises:
        InputError: If the folder holds no run, is damaged, or has no such measurements.
    """
    inputs, folder = read_manifest(run_dir)["inputs"], as_path(run_dir)
    found: dict[Side, tuple[Records, ...]] = {}
    for path in takewhile(Path.exists, (batch_path(folder, number) for number in count())):
        batch = read_arrays(path)
        if "jobs" not in batch:
            continue
        if "tasks" not in batch:
            batch = _described(batch, len(inputs.get("rho", {}).get("qubits", ())))
        tasks = json.loads(str(batch["tasks"]))
        dispersions = batch.get("dispersions", np.ones(len(tasks)))
        tallied = [(batch[f"counts_{i}"], float(dispersions[i])) for i in range(len(tasks))]
        for side in ("rho", "sigma"):
            own = [
                (place, task)
                for place, task in enumerate(tasks)
                if (task["state"], task["circuit"], task["fold"]) == (side, PAULI_PROBE, 1)
            ]
            calibration = [tallied[i] for i, task in own if task["calibrates"] is not None]
            for place, task in own:
                if (
                    task["calibrates"] is None
                    and (settings := batch[f"settings_{place}"]).min() >= 0
                ):
                    found[side] = found.get(side, ()) + as_records(
                        settings, tallied[place], calibration
                    )
    if not found:
        raise InputError(
            f"The run in {folder} has not measured any Pauli settings. Those of the pilot, of "
            "windows and of a warm start can serve as counts."
        )
    return found


def _described(batch: dict[str, np.ndarray], qubits: int) -> dict[str, np.ndarray]:
    """Describe a batch of version 1, whose only Pauli settings were the pilot's survey."""
    tasks, added = [], {}
    if 0 < qubits <= _LARGEST_SURVEY:
        rows, start = pauli_rows(qubits), 3 + qubits + 3**qubits
        sketch, stored = rows @ np.cos(np.arange(2 * qubits)), batch["asked"][start:][: len(rows)]
        if len(stored) == len(rows) and np.allclose(stored, sketch):
            kinds = [("rho", None), ("sigma", None)]
            kinds += product(("rho", "sigma"), (0, 1)) if "counts_2" in batch else ()
            tasks = [
                {"state": side, "circuit": PAULI_PROBE, "fold": 1, "calibrates": value}
                for side, value in kinds
            ]
            added = dict.fromkeys(("settings_0", "settings_1"), settings_of(rows))
    return batch | added | {"tasks": np.array(json.dumps(tasks))}
