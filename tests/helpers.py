import json
from pathlib import Path

import numpy as np

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())


def random_state(num_qubits, rng, mixing=0.2, rank=None):
    """A Ginibre state of the given rank, mixed with I/d."""
    d = 2**num_qubits
    root = rng.normal(size=(d, rank or d)) + 1j * rng.normal(size=(d, rank or d))
    state = root @ root.conj().T
    return (1 - mixing) * state / np.trace(state).real + mixing * np.eye(d) / d


def random_pair(num_qubits, seed, mixing=0.2):
    rng = np.random.default_rng(seed)
    return random_state(num_qubits, rng, mixing), random_state(num_qubits, rng, mixing)


def table_pair(num_qubits):
    entry = REFERENCE["table"][num_qubits - 1]
    return tuple(
        np.array(entry[name]["real"]) + 1j * np.array(entry[name]["imag"])
        for name in ("rho", "sigma")
    )
