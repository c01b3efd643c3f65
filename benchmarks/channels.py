"""Superadditivity of coherent information: `python -m benchmarks.channels [PART ...]`.

Without a part it runs them all. `--workers 1` keeps the scans on one core.
"""

import argparse
import csv
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize_scalar

import qre_qiskit as qre
from qre_qiskit import channels
from qre_qiskit.channels.kraus import as_kraus
from qre_qiskit.channels.objective import isometry, values_and_gradients
from qre_qiskit.channels.scan.run import run_scan
from qre_qiskit.cli.scan_config import load_scan
from tests.helpers import REFERENCE

from .common import report

CONFIG = Path(__file__).parents[1] / "configs" / "pauli_scan.toml"
POINT = tuple(REFERENCE["pauli"]["p1_p2_p3"])
CHANNEL = channels.pauli(*POINT)


@contextmanager
def timed() -> Iterator[SimpleNamespace]:
    """Print the time taken, and leave it in `seconds`. CPU time includes child processes."""
    taken, began, used = SimpleNamespace(), time.perf_counter(), sum(os.times()[:4])
    yield taken
    taken.seconds = time.perf_counter() - began
    print(f"took {taken.seconds:.1f} s, and {sum(os.times()[:4]) - used:.1f} s of CPU", flush=True)


def scanned(workers: int | None, **changes) -> tuple[dict[tuple, float], float]:
    """Return the gap of each superadditive channel of the paper's grid, and the seconds taken."""
    scan = replace(load_scan(CONFIG), **changes)
    with tempfile.TemporaryDirectory() as folder, timed() as taken:
        run_scan(scan, Path(folder, "scan.csv"), workers=workers)
        with Path(folder, "scan.csv").open() as file:
            rows = [tuple(map(float, row)) for row in list(csv.reader(file))[1:]]
    gaps = {row[:3]: row[-1] for row in rows if row[-1] > scan.tolerance}
    best = max(gaps, key=gaps.get)
    print(f"{len(gaps)} superadditive channels, and the largest gap is {gaps[best]:.5f} at {best}")
    return gaps, taken.seconds


def exact_value(result: channels.CoherentInformation) -> float:
    """Return what a code for `CHANNEL` is really worth."""
    return channels.confirm(CHANNEL, result, shots="exact", backend="matrix").value


def two_uses(workers: int | None) -> None:
    gaps, seconds = scanned(workers)
    report("superadditive channels", len(gaps), 105, at_least=True)
    wanted = REFERENCE["pauli"]["two_uses_per_use"]
    report(f"gap at {POINT}, to three digits", round(gaps[POINT], 5), wanted, at_least=True)
    report("seconds", seconds, 180)


def random_starts(workers: int | None) -> None:
    scanned(workers, search=channels.Fast(repetition_codes=False))


def three_uses(workers: int | None) -> None:
    scanned(workers, uses=3)


def confirmation(_: int | None) -> None:
    code = qre.coherent_information(CHANNEL, uses=2, seed=0)
    with timed():
        print(channels.confirm(CHANNEL, code, backend="aer", seed=0))
    results = [channels.confirm(CHANNEL, code, backend="aer", seed=seed) for seed in range(20)]
    least = min(2 * (result.lower_bound - result.one_use) for result in results)
    label = "95% bound on two uses, less twice one use: least of 20 seeds"
    report(label, least, 2 * code.tolerance, at_least=True)
    print(f"{sum(result.lower_bound > code.value for result in results)} of those bounds are wrong")


def paper(_: int | None) -> None:
    for seed in range(3):
        evolved(channels.Evolution(), seed)


def paper_four_qubits(_: int | None) -> None:
    evolved(channels.Evolution(reference_qubits=2), 0)


def evolved(route: channels.Evolution, seed: int) -> None:
    with timed():
        result = qre.coherent_information(CHANNEL, 2, route=route, backend="aer", seed=seed)
    print(result)
    print(f"{result.evaluations:,} estimates; the code is worth {exact_value(result):.5f}")


def dephrasure(_: int | None) -> None:
    known = REFERENCE["dephrasure"]
    channel = channels.dephrasure(known["p"], known["q"])
    with timed() as taken:
        result = qre.coherent_information(channel, uses=2, seed=0)
    for name, value in (("one_use", result.one_use), ("two_uses_best_known", result.value)):
        half_digit = 0.5 * 10 ** (math.floor(math.log10(known[name])) - 3)
        report(f"{name} = {value:.5g}: error", abs(value - known[name]), half_digit)
    value = best_repetition_code(channel)
    error = abs(value - known["two_uses_repetition_code"])
    report(f"two_uses_repetition_code = {value:.5g}: error", error, half_digit)
    report("seconds", taken.seconds, 20)
    with timed():
        print(channels.confirm(channel, result, shots=1e12, seed=0))


def best_repetition_code(channel) -> float:
    """Return the best value per use of √w |0⟩|00⟩ + √(1-w) |1⟩|11⟩."""
    dilation = isometry(as_kraus(channel), 2)

    def loss(log_weight: float) -> float:
        code = np.sqrt([[[math.exp(log_weight), 0, 0, 0], [0, 0, 0, 1]]])
        return -values_and_gradients(dilation, code)[0][0] / 2

    return -minimize_scalar(loss, bounds=(-12, 0), method="bounded").fun


def four_uses(_: int | None) -> None:
    # A process of its own, so that the peak is this search's alone.
    program = (
        "import resource, qre_qiskit as qre\n"
        f"print(qre.coherent_information(qre.channels.pauli{POINT}, uses=4, seed=0))\n"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    with timed():
        *result, peak = subprocess.check_output(
            [sys.executable, "-c", program], text=True
        ).splitlines()
    print(*result, sep="\n")
    report("peak memory, GB", int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9, 2)


def refusals(_: int | None) -> None:
    slowest = 0.0
    for channel, uses in ((CHANNEL, 6), (CHANNEL, 10**9), (CHANNEL.data[:3], 2)):
        began = time.perf_counter()
        try:
            qre.coherent_information(channel, uses)
            slowest = math.inf
        except qre.InputError:
            slowest = max(slowest, time.perf_counter() - began)
    report("seconds to refuse a size past the limit, or a map that is no channel", slowest, 1)


PARTS = {
    part.__name__: part
    for part in (
        two_uses,
        random_starts,
        confirmation,
        paper,
        paper_four_qubits,
        dephrasure,
        four_uses,
        refusals,
        three_uses,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"choose from {', '.join(PARTS)}, not {', '.join(unknown)}")
    for name in arguments.parts or PARTS:
        print(f"\n{name}", flush=True)
        PARTS[name](arguments.workers)
