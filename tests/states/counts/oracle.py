"""The state behind every sample, and a fit that shares no code with the package."""

import json
from collections import Counter
from functools import reduce
from itertools import product
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli, Statevector

SAMPLES = Path(__file__).parent / "samples"
PSI = np.array([3, 2 + 3j, -1j, 1 + 1j]) / 5
SWAPPED = PSI[[0, 2, 1, 3]]
PAULI_COUNTS = json.loads((SAMPLES / "pauli_counts.json").read_text())
ROWS = [(b, o, n) for b, counts in PAULI_COUNTS.items() for o, n in counts.items()]


def fidelity(counts, psi=PSI):
    """Invert the frequencies by least squares, and return the overlap with a pure state."""
    design, frequencies = [], []
    for part in counts.checked().parts:
        for setting, row in zip(part.settings, part.table(), strict=True):
            effects = []
            for qubit, basis in enumerate(part.bases[setting]):
                up, down = (0, 0) if part.flips is None else part.flips[qubit]
                effects.append(
                    [basis * w @ basis.conj().T for w in ([1 - up, down], [up, 1 - down])]
                )
            weight = row.sum() ** 0.5
            design += [weight * reduce(np.kron, e).conj().ravel() for e in product(*effects[::-1])]
            frequencies += list(row / weight)
    rho = np.linalg.lstsq(design, frequencies)[0].reshape(len(psi), -1)
    return (psi.conj() @ rho @ psi).real


def is_state(counts, psi=PSI):
    """Any mistake of order or sign brings the overlap under 0.35."""
    return abs(fidelity(counts, psi) - 1) < 0.08


def as_dict(counts, name="rho"):
    """Return Pauli counts as `{"XZ": {"01": 12}}`."""
    result = {}
    for part in counts.checked(name).parts:
        for setting, bits, repeats in zip(part.setting, part.bits, part.repeats, strict=True):
            label = "".join("XYZ"[basis] for basis in part.settings[setting][::-1])
            result.setdefault(label, Counter())["".join(map(str, bits[::-1]))] += repeats
    return result


def expected_counts(psi, shots=2500):
    """Return the mean counts of every Pauli setting, from Qiskit."""
    width, result = len(psi).bit_length() - 1, {}
    for letters in product("XYZ", repeat=width):
        circuit, pauli = QuantumCircuit(width), Pauli("".join(letters))
        for qubit in np.flatnonzero(pauli.x).tolist():
            if pauli.z[qubit]:
                circuit.sdg(qubit)
            circuit.h(qubit)
        shares = Statevector(psi).evolve(circuit).probabilities_dict()
        result[str(pauli)] = {str(k): round(shots * p) for k, p in shares.items() if p > 1e-9}
    return result
