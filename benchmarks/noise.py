"""Accuracy under readout error and on fake devices, raw and mitigated.

python -m benchmarks.noise [witness] [chi]
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import qre_qiskit as qre
from qre_qiskit.execution.backends.ibm.local import fake_device
from tests.helpers import as_prepared

from .common import random_pairs, report

# The noise, the qubits, and the target for the pilot's default, in percent.
CASES = (
    ("readout", 1, 2),
    ("readout", 2, 2),
    ("fez", 1, 3),
    ("manila", 1, 7),
    ("fez", 2, 5),
    ("manila", 2, None),
)
MITIGATIONS = {"raw": None, "default": "readout", "zne": "zne"}
PILOT = {
    label: {"method": "pilot", "shots": 1e6, "mitigation": mitigation}
    for label, mitigation in MITIGATIONS.items()
}
# A warm start and ample shots, so that what is left is the device's doing.
_NODE_BY_NODE = qre.Variational(warm_start=True, iterations=0, final="nodes")
THROUGH_CHI = {
    label: {"method": _NODE_BY_NODE, "shots": 1e9, "mitigation": mitigation}
    for label, mitigation in MITIGATIONS.items()
} | {"default, 1e6": {"method": _NODE_BY_NODE, "shots": 1e6}}


@cache
def device(name: str) -> Any:
    if name != "readout":
        return fake_device(name)
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.97, 0.03], [0.06, 0.94]]))
    return AerSimulator(noise_model=model)


@cache
def truths(name: str, num_qubits: int) -> np.ndarray:
    """Return each pair's D for the ideal states, and for the prepared ones."""
    pairs = random_pairs(num_qubits)
    prepared = [[as_prepared(device(name), state) for state in pair] for pair in pairs]
    return np.array([[qre.exact.relative_entropy(*p) for p in each] for each in (pairs, prepared)])


def measure(name: str, num_qubits: int, rows: dict[str, Any]) -> dict[str, float]:
    """Print each row of options, and return its median error against the ideal states."""
    exact, medians = truths(name, num_qubits), {}
    shift = np.median(100 * (exact[1] / exact[0] - 1))
    print(f"\n{name}, n = {num_qubits}: preparation alone moves D by {shift:+.1f}%")
    for label, options in rows.items():
        estimates = [
            qre.relative_entropy(*pair, backend=device(name), seed=seed, **options)
            for seed, pair in enumerate(random_pairs(num_qubits))
        ]
        values = np.array([estimate.value for estimate in estimates])
        ideal, prepared = np.median(100 * np.abs(values / exact - 1), axis=1)
        bounds = [estimate.lower_bound for estimate in estimates]
        held = "no bound" if None in bounds else f"bound held {np.sum(bounds <= exact[1])}"
        warned = sum(bool(estimate.warnings) for estimate in estimates)
        print(
            f"  {label:<12} {ideal:6.1f}% from ideal, {prepared:6.1f}% from prepared. "
            f"Of {len(values)}: {held}, warned {warned}",
            flush=True,
        )
        medians[label] = ideal
    return medians


def witness() -> None:
    print("\nThe pilot and its witness at 1e6 shots: median errors")
    for name, num_qubits, target in CASES:
        medians = measure(name, num_qubits, PILOT)
        if target is not None:
            report("  default mitigation, from ideal (%)", medians["default"], target)


def chi() -> None:
    print("\nNode by node through p_χ at 1e9 shots: median errors")
    for name, num_qubits, _ in CASES:
        measure(name, num_qubits, THROUGH_CHI)


PARTS: dict[str, Callable[[], None]] = {"witness": witness, "chi": chi}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
