"""The .npz file of `Counts.save`: a JSON header, and the arrays of each set of records."""

import json
import os
import secrets
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..data.records import CountedState, Records
from ..data.sweep import Sweep
from ..errors import Caution, InputError
from .counts.files import load
from .states.failures import parsing

FORMAT_VERSION = 1
# Where the run folder of `measure` keeps its result.
SAVED_IN_RUN = "counts.npz"
_HEADER = "qre_counts"
_ARRAYS = ("bases", "settings", "setting", "bits", "repeats", "flips", "trials")


def is_archive(path: Path) -> bool:
    """Tell whether `write_archive` wrote a file."""
    if path.is_file():
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return f"{_HEADER}.npy" in archive.namelist()
    return False


def write_archive(sweep: Sweep, path: Any) -> None:
    """Write a sweep, and only then replace whatever `path` held."""
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(f'Counts are saved to a path such as "counts.npz", not {path!r}.')
    arrays: dict[str, Any] = {}
    states = []
    for number, state in enumerate(sweep.states()):
        for place, part in enumerate(state.parts):
            own = vars(part) | {"bits": np.packbits(part.bits, axis=1, bitorder="little")}
            arrays |= {f"{k}_{number}_{place}": own[k] for k in _ARRAYS if own[k] is not None}
        parts = [{"origin": part.origin, "dispersion": part.dispersion} for part in state.parts]
        warnings = [[getattr(warning, "code", None), warning] for warning in state.warnings]
        states.append({"parts": parts, "warnings": warnings})
    header = {
        "format_version": FORMAT_VERSION,
        "shots": sweep.shots.tolist(),
        "jobs": sweep.jobs,
        "sides": list(sweep.points.flat[0]),
        "states": states,
    }
    arrays[_HEADER] = json.dumps(header)
    path = Path(path).expanduser()
    unfinished = path.with_name(f"{path.name}.{secrets.token_hex(4)}.part")
    try:
        with unfinished.open("wb") as file:
            np.savez_compressed(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. Give another path.") from error


def read_archive(path: Path) -> Sweep:
    """Read what `write_archive` wrote.

    Raises:
        InputError: If the file is damaged, or a later release wrote it.
    """
    arrays = load(path)
    with parsing(path, "saved counts"):
        header = json.loads(str(arrays[_HEADER]))
        if header["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {header['format_version']!r}, and this release reads "
                f"up to {FORMAT_VERSION}. Upgrade qre-qiskit."
            )
        states = []
        for number, state in enumerate(header["states"]):
            parts = [
                _records({key: arrays.get(f"{key}_{number}_{place}") for key in _ARRAYS} | facts)
                for place, facts in enumerate(state["parts"])
            ]
            warnings = [Caution(code, text) if code else text for code, text in state["warnings"]]
            states.append(CountedState(tuple(parts), tuple(warnings)))
        sides = header["sides"]
        shots = np.array(header["shots"], np.int64)
        points = [
            dict(zip(sides, row, strict=True)) for row in np.array(states).reshape(-1, len(sides))
        ]
        return replace(Sweep.of(shots.shape, points, int(header["jobs"])), shots=shots)


def _records(own: dict[str, Any]) -> Records:
    """Restore the types that loading narrows, and check that the arrays fit each other."""
    width = own["settings"].shape[1]
    own["bits"] = np.unpackbits(
        own["bits"].astype(np.uint8), axis=1, count=width, bitorder="little"
    )
    for key, kind in (("setting", int), ("repeats", int), ("flips", float), ("trials", float)):
        own[key] = None if own[key] is None else own[key].astype(kind)
    for key, listed in (("settings", "bases"), ("setting", "settings")):
        if not 0 <= own[key].min() <= own[key].max() < len(own[listed]):
            raise ValueError(f"it refers to {listed} that it does not hold")
    if not len(own["setting"]) == len(own["bits"]) == len(own["repeats"]):
        raise ValueError("its arrays differ in length")
    return Records(**own)
