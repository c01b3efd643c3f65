"""Time and memory. Run it on an idle machine."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from qiskit import transpile
from qiskit_aer.primitives import SamplerV2

import qre_qiskit as qre
from tests.helpers import table_pair

from .common import random_pairs, report

LOOP = {"method": "variational", "seed": 1}
PAPER_SHOTS = 2.8e9
QUICK_START = Path(__file__).parents[1] / "configs" / "quickstart.toml"
# A child inherits its parent's peak in getrusage, but not in /proc.
PRINT_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def seconds(function, *arguments, **options) -> float:
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


def sampler_seconds_per_shot() -> float:
    """Take the slope between two sizes of the cheapest circuit, so that overhead does not count."""
    ansatz = qre.circuits.paper_ansatz(2)
    pub = qre.circuits.beta_pub(table_pair(2)[0], ansatz, np.ones(ansatz.num_parameters))
    circuit = transpile(pub.parameter_values.bind(pub.circuit, ()), basis_gates=["u", "cx"])

    def draw(shots: int) -> None:
        SamplerV2().run([circuit], shots=shots).result()

    few, many = (min(seconds(draw, shots) for _ in range(3)) for shots in (10**4, 10**6))
    return (many - few) / (10**6 - 10**4)


def in_new_process(code: str) -> tuple[float, float]:
    """Return its seconds, and its peak memory in GB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", f"try:\n    {code}\nfinally:\n    {PRINT_PEAK}"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - start, int(output.split()[-1]) / 1e6


def peak_of_estimate(options: str) -> float:
    return in_new_process(
        "import qre_qiskit as qre; from qiskit_aer.primitives import SamplerV2; "
        "from tests.helpers import table_pair; "
        f"qre.relative_entropy(*table_pair(2), {options})"
    )[1]


def against_the_sampler() -> None:
    drawing = PAPER_SHOTS * sampler_seconds_per_shot()
    print(f"SamplerV2 would draw the paper's shots in {drawing:.0f} s")
    for alpha in (1, 1.5, 2):
        taken = seconds(qre.petz_renyi, *table_pair(2), alpha, shots=PAPER_SHOTS, **LOOP)
        report(
            f"table, α = {alpha}, {taken:.1f} s: times faster", drawing / taken, 150, at_least=True
        )
    pairs = random_pairs(2, 5)
    slowest = max(seconds(qre.relative_entropy, *pair, shots=1e9, **LOOP) for pair in pairs)
    report(
        f"slowest of 5 pairs, {slowest:.1f} s: times faster", drawing / slowest, 150, at_least=True
    )


def small_runs() -> None:
    helping = [sys.executable, "-m", "qre_qiskit", "--help"]
    report("qre --help, s", seconds(subprocess.run, helping, capture_output=True, check=True), 0.5)
    taken, peak = in_new_process(
        f"import sys; sys.argv[1:] = 'run', {str(QUICK_START)!r}; "
        "from qre_qiskit.cli import main; main()"
    )
    report("quick start, s", taken, 10)
    report("quick start, GB", peak, 1)
    cases = {
        '"matrix", n = 2, s': (2, {"backend": "matrix", "shots": 1e9, **LOOP}, 1),
        "pilot on Aer, n = 2, s": (2, {"method": "pilot", "shots": 1e6}, 1),
        "pilot on Aer, n = 4, s": (4, {"method": "pilot", "shots": 1e6}, 30),
    }
    for label, (n, options, target) in cases.items():
        times = [seconds(qre.relative_entropy, *pair, **options) for pair in random_pairs(n, 5)]
        report(label, np.median(times), target)


def memory() -> None:
    cases = {
        "backend='matrix', method='variational'": (1e7, 1e14),
        "backend='aer', method='pilot'": (1e6, 1e14),
        "backend=SamplerV2(), method='pilot'": (3e6, 3e7),
    }
    for options, budgets in cases.items():
        few, many = (peak_of_estimate(f"{options}, shots={shots}") for shots in budgets)
        report(f"{options}: GB at {budgets[1]:.0e} shots", many, 1)
        report(f"  over that at {budgets[0]:.0e}", many / few, 1.1)


if __name__ == "__main__":
    against_the_sampler()
    small_runs()
    memory()
