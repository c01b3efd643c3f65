"""The time and memory that reading a million single shots of 50 qubits takes, in each format.

The last figures are for a CSV of ten million shots, one a row, in random Pauli settings.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import report
from qre_qiskit import Counts

SHOTS, QUBITS, SETTINGS = 10**6, 50, 1000
FILES = (
    "pennylane.npz",
    "randommeas.npz",
    "huang.txt",
    "table.csv",
    "dict.json",
    "3.csv",
    "10.csv",
)


def write(path: Path, shots: int) -> None:
    """Save random shots. Each has a setting of its own, except in RandomMeas.jl's format."""
    rng = np.random.default_rng(1)
    bits, recipes = (rng.integers(top, size=(shots, QUBITS), dtype=np.int8) for top in (2, 3))
    if path.stem == "pennylane":
        np.savez(path, bits=bits, recipes=recipes)
    elif path.stem == "randommeas":
        unitaries = np.linalg.qr(rng.normal(size=(SETTINGS, QUBITS, 2, 2, 2)) @ [1, 1j])[0]
        results = bits.reshape(SETTINGS, -1, QUBITS).astype(np.int64) + 1
        np.savez(path, measurement_results=results, measurement_settings=unitaries)
    elif path.stem == "huang":
        pairs = np.array([f"{x} {sign} " for x in "XYZ" for sign in (1, -1)], "S5")
        lines = np.c_[pairs[2 * recipes + bits], np.full(shots, b"\n")]
        path.write_bytes(b"%d\n" % QUBITS + lines.tobytes().replace(b"\0", b""))
    else:
        columns = (recipes + ord("X"), bits + ord("0"))
        rows = zip(*(column.view(f"S{QUBITS}").ravel().tolist() for column in columns), strict=True)
        if path.stem == "table":
            path.write_bytes(b"basis,outcome,count\n" + b"".join(b"%s,%s,1\n" % x for x in rows))
        else:
            path.write_bytes(b"{%s}" % b",\n".join(b'"%s": {"%s": 1}' % x for x in rows))


def write_long(path: Path, shots: int) -> None:
    """Save shots of as many qubits as the file's name says."""
    rng, size = np.random.default_rng(1), (shots, int(path.stem))
    letters, bits = rng.integers(88, 91, size, np.uint8), rng.integers(48, 50, size, np.uint8)
    comma, end = (np.full((shots, 1), ord(mark), np.uint8) for mark in ",\n")
    path.write_bytes(b"basis,outcome\n" + np.hstack([letters, comma, bits, end]).tobytes())


def read(path: Path, shots: int) -> tuple[float, float]:
    """Return the CPU seconds that reading takes, and the process's peak memory in GB."""
    start = time.process_time()
    assert Counts(path).checked().parts[0].shots == shots
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def main() -> None:
    # A fresh process for each step keeps its peak of memory apart.
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name in sys.argv[1:] or FILES:
            path, costs = Path(folder, name), []
            if path.stem.isdecimal():
                pool.submit(write_long, path, 10 * SHOTS).result()
                seconds, peak = pool.submit(read, path, 10 * SHOTS).result()
                report(f"1e7 shots of {path.stem} qubits, in {seconds:.0f} s: GB", peak, 1)
                continue
            for shots in (SHOTS // 4, SHOTS):
                pool.submit(write, path, shots).result()
                costs.append(pool.submit(read, path, shots).result())
            path.unlink()
            report(f"{name}: seconds", costs[1][0], 10)
            report(f"{name}: GB, with the interpreter", costs[1][1], 1)
            report(
                f"{name}: time per shot over that for a quarter", costs[1][0] / costs[0][0] / 4, 1.5
            )


if __name__ == "__main__":
    main()
