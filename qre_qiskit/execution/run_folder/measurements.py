"""The Pauli measurements in a run folder, as counts that can be analysed again."""

import json
from itertools import count, product, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from ...data.records import Records
from ...data.tallies import as_records
from ...errors import InputError
from .store import as_path, batch_path, read_arrays, read_manifest

# Version 1 measured Pauli settings in the first stage alone, with these shares on ρ and σ.
_SURVEY_SHARES, _LARGEST_SURVEY = (2, 3), 5


def pauli_records(run_dir: Any) -> dict[str, tuple[Records, ...]]:
    """Return what a run has measured of each state in Pauli settings, finished or not.

    Shots with readout calibrations of their own are kept apart. Folded circuits are left out.

    Raises:
        InputError: If the folder holds no run, is damaged, or has no such measurements.
    """
    inputs, folder = read_manifest(run_dir)["inputs"], as_path(run_dir)
    if "sweep" in inputs:
        raise InputError(f"The run in {folder} has not finished. Carry it on with `qre resume`.")
    found: dict[str, tuple[Records, ...]] = {}
    for path in takewhile(Path.exists, (batch_path(folder, number) for number in count())):
        batch = read_arrays(path)
        if "jobs" not in batch:
            continue
        if "tasks" not in batch:
            batch = _described(batch, len(inputs.get("rho", {}).get("qubits", ())))
        tasks = json.loads(str(batch["tasks"]))
        dispersions = batch.get("dispersions", np.ones(len(tasks)))
        tallied = [(batch[f"counts_{i}"], float(dispersions[i])) for i in range(len(tasks))]
        for place, task in enumerate(tasks):
            settings, side = batch.get(f"settings_{place}"), task["state"]
            if settings is None or settings.min() < 0 or task["fold"] != 1:
                continue
            calibration = [
                counts
                for other, counts in zip(tasks, tallied, strict=True)
                if (other["state"], other["circuit"]) == (side, task["circuit"])
                and other["calibrates"] is not None
            ]
            found[side] = found.get(side, ()) + as_records(settings, tallied[place], calibration)
    if not found:
        raise InputError(
            f"The run in {folder} has not measured any Pauli settings. Those of the pilot, of "
            "windows and of a warm start can serve as counts."
        )
    return found


def _described(batch: dict[str, np.ndarray], qubits: int) -> dict[str, np.ndarray]:
    """Give a batch of version 1 its tasks if it is a first stage, and otherwise none."""
    nothing = batch | {"tasks": np.array("[]")}
    if not 0 < qubits <= _LARGEST_SURVEY:
        return nothing
    # A task's fingerprint is three numbers, its qubits, its rows' shares, and one number a row.
    rows, start = 3**qubits, 3 + qubits
    shares = [batch["asked"][at : at + rows].tolist() for at in (start, 2 * (start + rows))]
    if shares != [[each] * rows for each in _SURVEY_SHARES]:
        return nothing
    kinds: list[tuple[str, int | None]] = [("rho", None), ("sigma", None)]
    if "counts_2" in batch:
        kinds += [("rho", 0), ("rho", 1), ("sigma", 0), ("sigma", 1)]
    tasks = [{"state": side, "circuit": "", "fold": 1, "calibrates": bit} for side, bit in kinds]
    settings = np.array(list(product(range(3), repeat=qubits)))
    return batch | {
        "tasks": np.array(json.dumps(tasks)),
        "settings_0": settings,
        "settings_1": settings,
    }
