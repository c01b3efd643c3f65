"""The run folder. A run resumes by taking its designs and counts from here until they run out."""

import logging
import re
import secrets
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from ... import __version__
from ...data.records import Side
from ...errors import InputError
from ...io.archive import SAVED_IN_RUN
from ...results.estimate import Estimate
from ...states.source import Source
from ..backends.base import Answer, Backend
from .batches import stored_design
from .inputs import decode, difference, encode, with_defaults
from .store import (
    MANIFEST,
    RESULT,
    UNFINISHED,
    Journal,
    as_path,
    batch_path,
    damaged,
    read_arrays,
    read_json,
    read_manifest,
    write_arrays,
    write_json,
)

_LOCK = "run.lock"
_DEFAULT_HOME = "qre-runs"
_TOLERANCE = 1e-6
# macOS, Windows and sync tools leave hidden files, and copies such as "0000 (1).npz", among ours.
_LITTER = re.compile(r"\..*|desktop\.ini|thumbs\.db|icon\r?|__macosx|@eadir", re.IGNORECASE)
_BATCH = re.compile(r"(?:0\d{3}|[1-9]\d{3,})\.npz")
_JOB = re.compile(r"(?:\d+-\d+|session|device)-\w+\.(?:json|npz)")


def read_result(path: Path) -> Estimate | None:
    """Return a folder's result, or None if its run has not finished."""
    return Estimate.from_dict(read_json(path / RESULT)) if (path / RESULT).exists() else None


def is_finished(path: Path) -> bool:
    """Tell whether a folder holds its result, which for a sweep is its counts."""
    return (path / RESULT).exists() or (path / SAVED_IN_RUN).exists()


class RunFolder:
    """One run's folder. A new one is made only when the first batch is about to go out.

    Attributes:
        path: Where it is.
        manifest: What it says of its run. Empty until the folder has been made.
        chosen: Whether the user named it.
        forgotten: If not, an earlier run of the same inputs that was left unfinished beside it.
    """

    def __init__(self, run_dir: Any = None) -> None:
        """Check the folder, changing nothing. Without `run_dir`, choose a new one."""
        self._run = secrets.token_hex(8)
        self.chosen = run_dir is not None
        fresh = Path(_DEFAULT_HOME, f"{time.strftime('%Y%m%d-%H%M%S')}-{self._run[:6]}")
        self.path = as_path(run_dir if self.chosen else fresh)
        self.manifest: dict[str, Any] = {}
        self._describe: Callable[[], dict[str, Any]] = dict
        self._lock: Any = None
        self.forgotten: RunFolder | None = None
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"run_dir {self.path} is a file. Give a folder.")
        if not self._is_empty():
            try:
                self.manifest = read_manifest(self.path)
            except InputError as error:
                foreign = "is not a run folder" in str(error)
                raise InputError(f"{error}{' Give a new or empty one.' * foreign}") from None
            self._run = self.manifest["run"]

    def __enter__(self) -> Self:
        if self.manifest:
            self._verify()
        return self

    def __exit__(self, *error: Any) -> None:
        if self._lock is not None:
            self._lock.release()

    def bind(
        self,
        settings: Mapping[str, Any],
        sources: Mapping[Side, Source],
        backends: Mapping[Side, Backend],
    ) -> None:
        """Say which run this is. A stored run must be the same, and hands over its qubits."""
        states = {
            side: {"given": s.given, "qubits": s.qubits, "size": s.size}
            for side, s in sources.items()
        }
        identities = {side: backend.identity() for side, backend in backends.items()}
        inputs = encode({**states, **settings, "backend": identities})
        compilers = {side: b.compiler for side, b in backends.items() if b.compiler is not None}

        def manifest() -> dict[str, Any]:
            pinned = {
                side: compiler.preparations.get(sources[side])
                for side, compiler in compilers.items()
                if compiler.pins
            }
            return {
                "run": self._run,
                "written_by": f"qre-qiskit {__version__}",
                "specs": encode({side: backend.spec for side, backend in backends.items()}),
                "warnings": encode({side: source.warnings for side, source in sources.items()}),
                # The further states of a list share the first one's device.
                "snapshots": {s: b.snapshot for s, b in backends.items() if s in ("rho", "sigma")},
                "inputs": inputs,
                "preparations": encode(pinned),
            }

        self._describe = manifest
        if not self.chosen:
            self.forgotten = _unfinished_like(inputs, settings, self.path.parent)
        if not self.manifest:
            return
        if found := difference(with_defaults(self.manifest["inputs"], settings), inputs):
            raise InputError(
                f"{self.path} belongs to a run with other inputs: it has {found}. Nothing was "
                "changed. Give the same inputs to resume it, or use a new run_dir."
            )
        for side, preparation in decode(self.manifest["preparations"]).items():
            if preparation is not None:
                compilers[side].preparations[sources[side]] = preparation

    def result(self) -> Estimate | None:
        """Return the result, if the run has finished."""
        return read_result(self.path) if self.manifest else None

    def finish(self, result: Any) -> None:
        """Store the result."""
        self.claim()
        write_json(self.path / RESULT, result.to_dict())

    def journal(self, batch: int, backend: int) -> Journal:
        """Return where one backend notes its jobs for a batch."""
        return Journal(self.path / "jobs", self._run, f"{batch:04}-{backend}")

    def is_version_1(self, batch: int) -> bool:
        """Tell whether a batch was asked for by a release that wrote version 1."""
        path = batch_path(self.path, batch)
        return path.exists() and "tasks" not in read_arrays(path)

    def design(self, batch: int, key: str) -> dict[str, np.ndarray]:
        """Return one of the choices that a batch rests on. It is empty if none was stored."""
        path = batch_path(self.path, batch)
        return stored_design(read_arrays(path), key) if path.exists() else {}

    def batch(
        self, number: int, question: dict[str, np.ndarray], tasks: int, run: Callable[[], Answer]
    ) -> Answer:
        """Return the stored answer to a batch of so many tasks, or `run` it and store that."""
        self.claim()
        path = batch_path(self.path, number)
        if path.exists():
            stored = read_arrays(path)
            before, sketch = stored["asked"], question["asked"]
            if before.shape != sketch.shape or not np.allclose(before, sketch, 0, _TOLERANCE):
                raise InputError(
                    f"Batch {number} of {self.path} holds other measurements than this run now "
                    f"asks for. Nothing was changed. Resume it with {self.manifest['written_by']} "
                    "and the Qiskit that began it, or use a new run_dir."
                )
            if "jobs" in stored:
                counts = [stored[f"counts_{place}"] for place in range(tasks)]
                dispersions = stored["dispersions"].tolist() if "dispersions" in stored else None
                return Answer(counts, int(stored["jobs"]), dispersions)
            question = stored
        else:
            # A finished run that is topped up is unfinished again, and keeps its earlier result.
            if (result := self.path / RESULT).exists():
                result.replace(result.with_stem(f"result-before-{number:04}"))
            write_arrays(path, question)
        answer = run()
        arrays: dict[str, Any] = {f"counts_{i}": table for i, table in enumerate(answer.counts)}
        arrays["dispersions"] = [answer.dispersion(place) for place in range(tasks)]
        write_arrays(path, {**question, "jobs": answer.jobs, **arrays})
        for kept in (self.path / "jobs").glob(f"{number:04}-*.npz"):
            kept.unlink()
        return answer

    def claim(self) -> None:
        """Lock the folder, and make it if it is new."""
        if self._lock is not None:
            return
        from filelock import FileLock, Timeout

        manifest = self.manifest or self._describe()
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path / _LOCK, timeout=0)
            lock.acquire()
            self._lock = lock
            if self.manifest:
                return
            if not self._is_empty():
                raise Timeout(lock.lock_file)
            write_json(self.path / MANIFEST, manifest)
        except Timeout:
            raise InputError(
                f"{self.path} is in use by another run. Wait for it, or use a new run_dir."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot write to the run folder {self.path}: {error.strerror}. Give "
                "another run_dir."
            ) from error
        self.manifest = manifest
        if not self.chosen:
            logging.getLogger("qre_qiskit").warning("This run is stored in %s", self.path)

    def _is_empty(self) -> bool:
        # A process that was killed while making the folder leaves these behind.
        names = {entry.name for entry in self.path.iterdir()} if self.path.is_dir() else set()
        return all(map(_LITTER.fullmatch, names - {_LOCK, MANIFEST + UNFINISHED}))

    def _verify(self) -> None:
        """Read every file, so that damage shows before anything is spent or written."""
        # iCloud leaves this in place of a file. Without the file, its jobs might be paid for again.
        for stub in self.path.glob("*/.*.icloud"):
            if not (path := stub.with_name(stub.stem[1:])).exists() and path.suffix != UNFINISHED:
                raise damaged(path, "is in iCloud, and has to be downloaded")
        batches = sorted(_named(self.path / "batches", _BATCH), key=lambda path: int(path.stem))
        for number, path in enumerate(batches):
            if path.stem != f"{number:04}":
                raise damaged(path.with_stem(f"{number:04}"), "is missing")
            if "asked" not in read_arrays(path):
                raise damaged(path, "does not hold a batch")
        for path in _named(self.path / "jobs", _JOB):
            # A run that is under way deletes counts as it goes, and is refused by the lock.
            if path.exists():
                (read_json if path.suffix == ".json" else read_arrays)(path)


def _named(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    return [path for path in folder.glob("*") if pattern.fullmatch(path.name)]


def _unfinished_like(
    inputs: dict[str, Any], settings: Mapping[str, Any], home: Path
) -> RunFolder | None:
    """Find the latest unfinished run with these inputs, but for those chosen afresh each time."""
    # A call that names no method may get another one than an earlier release gave it.
    ignored = {"seed": None, "backend": None, "method": None}
    for manifest in sorted(home.glob(f"*/{MANIFEST}"), reverse=True):
        with suppress(InputError):
            if not is_finished(manifest.parent):
                folder = RunFolder(manifest.parent)
                stored = with_defaults(folder.manifest["inputs"], settings)
                if not difference(stored | ignored, inputs | ignored):
                    return folder
    return None
