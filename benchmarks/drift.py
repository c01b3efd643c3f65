"""Whether the interval holds when readout error drifts between jobs, and under twirling.

The device is tests/execution/drifting.py, which draws every shot and has no gate errors. Name
cases to run only those, and give a number for fewer runs: `python -m benchmarks.drift pilot 50`.
"""

import sys

import numpy as np

import qre_qiskit as qre
from tests.execution.drifting import DriftingDevice, twirl_as_ibm
from tests.helpers import table_pair

from .common import report

RUNS = 200
DEVICES = {
    "1% to 5% after a job": lambda rng, shots: DriftingDevice(
        lambda job: (0.05, 0.05) if job else (0.01, 0.01)
    ),
    "0 to 10% anew, 8 jobs or more": lambda rng, shots: DriftingDevice(
        lambda job: rng.uniform(0, 0.1, 2), executions=int(shots / 8)
    ),
    "twirled, 1% and 6%": lambda rng, shots: DriftingDevice(
        lambda job: (0.01, 0.06), twirl=twirl_as_ibm
    ),
}


def cases() -> dict[str, tuple]:
    """Return each case's states, method and shots."""
    one, two = table_pair(1), table_pair(2)
    return {
        "pilot": (one, "pilot", 4e5),
        "pilot-local": (two, qre.Pilot(measure="local"), 4e5),
        "variational": (one, qre.Variational(warm_start=True, iterations=2), 1e6),
        "windows": (two, qre.Windows(2), 4e5),
    }


def coverage(name: str, runs: int) -> None:
    states, method, shots = cases()[name]
    truth = qre.exact.relative_entropy(*states)
    for label, device in DEVICES.items():
        found = [
            qre.relative_entropy(
                *states,
                method=method,
                shots=shots,
                seed=seed,
                backend=device(np.random.default_rng(seed), shots),
            )
            for seed in range(runs)
        ]
        held = np.mean([each.interval[0] <= truth <= each.interval[1] for each in found])
        scaled = np.sqrt(np.mean([((each.value - truth) / each.stderr) ** 2 for each in found]))
        bounded = np.mean([each.lower_bound <= truth for each in found])
        report(f"{name}, {label}: interval holds, %", 100 * held, 92, at_least=True)
        print(f"  rms error over stderr {scaled:.2f}, lower bound holds {bounded:.1%}", flush=True)


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:] if word.isdigit()]
    for chosen in [word for word in sys.argv[1:] if not word.isdigit()] or cases():
        coverage(chosen, numbers[0] if numbers else RUNS)
