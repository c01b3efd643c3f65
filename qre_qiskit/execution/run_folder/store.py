"""Files that are written whole or not at all, and that show when they have been damaged."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...compat.manifests import upgraded
from ...errors import InputError
from ...text import to_json

FORMAT_VERSION = 3
MANIFEST, RESULT, UNFINISHED = "run.json", "result.json", ".part"


def damaged(path: Path, reason: str) -> InputError:
    """Return the error for a file of a run folder that cannot be trusted."""
    return InputError(
        f"The run folder is damaged: {path} {reason}. Nothing was changed. Restore the file from "
        "a copy, or use a new run_dir."
    )


def checksum(content: bytes) -> str:
    """Return the SHA-256 of `content`."""
    return hashlib.sha256(content).hexdigest()


def write_bytes(path: Path, content: bytes) -> None:
    """Replace a file in one step, once its new content is on the disk."""
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_name(path.name + UNFINISHED)
    with unfinished.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Write a JSON object with a version and a checksum."""
    data = json.loads(to_json({"format_version": FORMAT_VERSION, **data}))
    write_bytes(path, to_json({**data, "checksum": _checksum_of(data)}).encode() + b"\n")


def read_json(path: Path) -> dict[str, Any]:
    """Read what `write_json` wrote."""
    try:
        data = json.loads(path.read_bytes())
        version = data["format_version"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path, "cannot be read") from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version!r}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade qre-qiskit."
        )
    if data.pop("checksum", None) != _checksum_of(data):
        raise damaged(path, "has been changed")
    return data


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    """Write an .npz file with a checksum. The archive's own would not show a lost entry."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, checksum=_checksum_of_arrays(arrays), **arrays)
    write_bytes(path, buffer.getvalue())


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read what `write_arrays` wrote."""
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as archive:
            arrays = dict(archive)
    except (OSError, ValueError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise damaged(path, "cannot be read") from None
    if str(arrays.pop("checksum", None)) != _checksum_of_arrays(arrays):
        raise damaged(path, "has been changed")
    return arrays


def as_path(run_dir: Any) -> Path:
    """Interpret the `run_dir` option."""
    if not isinstance(run_dir, str | os.PathLike) or not os.fspath(run_dir):
        raise InputError(f"run_dir must be the path of a folder, not {run_dir!r}.")
    return Path(run_dir).expanduser().absolute()


def read_manifest(run_dir: Any) -> dict[str, Any]:
    """Return what a folder says of its run, still encoded."""
    path = as_path(run_dir)
    if not (path / MANIFEST).is_file():
        if (path / "batches").is_dir() or (path / RESULT).exists():
            raise damaged(path / MANIFEST, "is missing")
        raise InputError(f"{path} is not a run folder: it has no {MANIFEST}.")
    return upgraded(read_json(path / MANIFEST))


def batch_path(folder: Path, number: int) -> Path:
    """Return the file of one of a run's batches."""
    return folder / "batches" / f"{number:04}.npz"


def _checksum_of_arrays(arrays: dict[str, Any]) -> str:
    return checksum(b"".join(k.encode() + np.asarray(arrays[k]).tobytes() for k in sorted(arrays)))


def _checksum_of(data: dict[str, Any]) -> str:
    return checksum(json.dumps(data, sort_keys=True).encode())


@dataclass(frozen=True)
class Journal:
    """Where one backend notes the jobs of one batch. Without a folder it keeps nothing.

    Attributes:
        folder: The run folder's "jobs".
        run: The run's unique name.
        batch: The batch's number and the backend's.
    """

    folder: Path | None = None
    run: str = ""
    batch: str = ""

    def tag(self, job: int, attempt: int) -> str:
        """Return a name that no other submission has."""
        return f"qre-{self.run}-{self.batch}-{job}-{attempt}"

    def recall(self, name: int | str) -> dict[str, Any]:
        """Return what was noted under a job's number in this batch, or under a name of the run."""
        path = self._path(name, ".json")
        return read_json(path) if path is not None and path.exists() else {}

    def note(self, name: int | str, **facts: Any) -> None:
        """Replace what `recall` returns."""
        if path := self._path(name, ".json"):
            write_json(path, facts)

    def has_begun(self) -> bool:
        """Tell whether any job of the batch has a note or counts."""
        found = self.folder.glob(f"{self.batch}-[0-9]*") if self.folder else ()
        return any(path.suffix != UNFINISHED for path in found)

    def has_counts(self, job: int | str) -> bool:
        """Tell whether a job's counts have been kept."""
        path = self._path(job, ".npz")
        return path is not None and path.exists()

    def counts(self, job: int | str) -> list[np.ndarray]:
        """Return the counts of each of a job's PUBs."""
        path = self._path(job, ".npz")
        assert path is not None
        arrays = read_arrays(path)
        return [arrays[str(number)] for number in range(len(arrays))]

    def keep(self, job: int | str, counts: list[np.ndarray]) -> None:
        """Store a job's counts until the whole batch is stored."""
        if path := self._path(job, ".npz"):
            write_arrays(path, {str(number): table for number, table in enumerate(counts)})

    def _path(self, name: int | str, suffix: str) -> Path | None:
        stem = name if isinstance(name, str) and suffix == ".json" else f"{self.batch}-{name}"
        return None if self.folder is None else self.folder / (stem + suffix)
