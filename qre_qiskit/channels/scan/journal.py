"""The record of finished searches that lets a scan resume.

It is JSON Lines: a header with the format's version and the scan, then a line for each search.
Floats are written exactly, so a resumed scan gives the same files as an unbroken one.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from filelock import FileLock, Timeout

from ...errors import InputError
from ..families import Point
from .grid import Outcome, Scan

FORMAT_VERSION = 1


class Journal:
    """An open journal, with the `outcomes` that it holds."""

    def __init__(self, file: BinaryIO, outcomes: dict[Point, Outcome]) -> None:
        self._file, self.outcomes = file, outcomes

    def record(self, point: Point, outcome: Outcome) -> None:
        """Add a finished search."""
        code = outcome.amplitudes
        values = {"one_use": outcome.one_use, "per_use": outcome.per_use}
        parts = {"real": code.real.tolist(), "imag": code.imag.tolist()}
        entry = {"point": point, **values, **parts}
        _append(self._file, entry)
        self.outcomes[point] = _outcome(entry)


@contextmanager
def open_journal(path: Path, scan: Scan) -> Iterator[Journal]:
    """Open or begin the journal of `scan`. Any other file is refused, and left as it is."""
    header = json.loads(json.dumps({"format_version": FORMAT_VERSION, "scan": asdict(scan)}))
    try:
        lock = FileLock(f"{path}.lock", timeout=0).acquire()
    except Timeout:
        raise InputError(
            f"Another scan is writing to {path}. Wait for it, or give another --out."
        ) from None
    with lock, path.open("a+b") as file:
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        if lines or not json.dumps(header).encode().startswith(torn):
            _check_header(path, lines[0] if lines else torn, header)
        # A kill can leave half a line.
        file.truncate(file.tell() - len(torn))
        if not lines:
            _append(file, header)
        yield Journal(file, dict(_entries(lines[1:])))


def _check_header(path: Path, line: bytes, wanted: dict[str, Any]) -> None:
    remedy = "Give another --out, or delete that file to start afresh."
    try:
        header = json.loads(line)
        version = header["format_version"]
        if version == FORMAT_VERSION:
            changed = [key for key, value in wanted["scan"].items() if header["scan"][key] != value]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is not the journal of a scan. {remedy}") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade qre-qiskit, or give another --out."
        )
    if changed:
        raise InputError(f"{path} holds a scan that differs in {', '.join(changed)}. {remedy}")


def _entries(lines: list[bytes]) -> Iterator[tuple[Point, Outcome]]:
    for line in lines:
        try:
            entry = json.loads(line)
            yield tuple(entry["point"]), _outcome(entry)
        except (ValueError, KeyError, TypeError):
            continue  # That channel is searched again.


def _outcome(entry: dict[str, Any]) -> Outcome:
    amplitudes = np.array(entry["real"]) + 1j * np.array(entry["imag"])
    return Outcome(float(entry["one_use"]), float(entry["per_use"]), amplitudes)


def _append(file: BinaryIO, entry: dict[str, Any]) -> None:
    file.write(json.dumps(entry).encode() + b"\n")
    file.flush()
