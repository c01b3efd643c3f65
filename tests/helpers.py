import json
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector

import qre_qiskit as qre
from qre_qiskit.circuits.bases import pauli_probe
from qre_qiskit.execution.backends.choice import open_backend
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.states.given import as_source, as_sources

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


def _random_turns(num_qubits, rng):
    circuit = QuantumCircuit(num_qubits)
    for qubit in range(num_qubits):
        circuit.ry(rng.uniform(-np.pi, np.pi), qubit)
        circuit.rz(rng.uniform(-np.pi, np.pi), qubit)
    return circuit


def structured_pair(num_qubits, seed, *, shared):
    """Return two states and their D, which the common circuit leaves a sum over qubits."""
    rng = np.random.default_rng(seed)
    common = _random_turns(num_qubits, rng)
    for qubit in range(num_qubits - 1):
        common.cx(qubit, qubit + 1)
    common.compose(_random_turns(num_qubits, rng), inplace=True)
    p, q = rng.uniform(0.1, 0.3, num_qubits), rng.uniform(0.35, 0.65, num_qubits)
    tilts = np.zeros(num_qubits)
    if not shared:
        q, tilts = rng.uniform(0.2, 0.35, num_qubits), rng.uniform(0.8, 1.6, num_qubits)

    states = []
    for excited, angles in ((p, tilts), (q, 0 * tilts)):
        circuit = QuantumCircuit(2 * num_qubits)
        for qubit in range(num_qubits):
            circuit.ry(2 * np.arcsin(np.sqrt(excited[qubit])), qubit)
            circuit.cx(qubit, num_qubits + qubit)
            circuit.ry(angles[qubit], qubit)
        circuit.compose(common, range(num_qubits), inplace=True)
        states.append(qre.State(circuit, qubits=range(num_qubits)))
    seen = p * np.cos(tilts / 2) ** 2 + (1 - p) * np.sin(tilts / 2) ** 2
    terms = (
        p * np.log2(p) + (1 - p) * np.log2(1 - p) - seen * np.log2(q) - (1 - seen) * np.log2(1 - q)
    )
    return states, float(terms.sum())


def own_ansatz():
    """A user's circuit, with shared and scaled parameters, and gates that Aer binds wrongly."""
    a, circuit = ParameterVector("a", 5), QuantumCircuit(2)
    circuit.h(0)
    circuit.ry(a[0], 1)
    circuit.crx(a[1], 0, 1)
    circuit.rzz(2 * a[2] - a[0] + 0.3, 0, 1)
    circuit.swap(0, 1)
    circuit.barrier()
    circuit.cry(a[3], 1, 0)
    circuit.rx(a[4], 0)
    circuit.t(1)
    circuit.ry(a[1] / 2, 1)
    return circuit


def exact_executor(rho, sigma, backend="matrix"):
    sources = dict(zip(("rho", "sigma"), as_sources(rho, sigma), strict=True))
    return open_executor(sources, {"backend": backend, "shots": "exact"}, None)


def as_prepared(device, state):
    """Return the state that a run's own preparation leaves on the noisy device."""
    backend, source = open_backend(device), as_source(state, "state")
    preparation = backend.compiler.compile(source, pauli_probe(source.num_qubits)).preparation
    return backend.prepared(preparation, preparation.metadata["qubits"])


def warns(estimate, words):
    return any(words in warning for warning in estimate.warnings)


def is_silent_miss(estimate, truth):
    """Off by over 10% and by over 4 standard errors, with no warning that the value may be off.

    That the standard error is large is no such warning, since it is already counted.
    """
    low, high = estimate.interval
    if {warning.code for warning in estimate.warnings} - {"too-few-shots"} or low <= truth <= high:
        return False
    return np.isinf(truth) or abs(estimate.value - truth) > max(0.1 * truth, 4 * estimate.stderr)


def _with_least_eigenvalue(num_qubits, rng, least):
    values, vectors = np.linalg.eigh(random_state(num_qubits, rng))
    values = np.r_[least, values[1:] * (1 - least) / values[1:].sum()]
    return (vectors * values) @ vectors.conj().T


def _close(num_qubits, rng):
    state = random_state(num_qubits, rng)
    return state, 0.97 * state + 0.03 * random_state(num_qubits, rng)


def _noisy_copy(num_qubits, rng):
    state = _pure(num_qubits, rng)
    return state, 0.96 * state + 0.04 * np.eye(len(state)) / len(state)


def _pure(num_qubits, rng):
    return random_state(num_qubits, rng, mixing=0, rank=1)


# Each draws a pair from the number of qubits and a generator.
FAMILIES = {
    "well mixed": lambda *a: (random_state(*a), random_state(*a)),
    "plain Ginibre": lambda *a: (random_state(*a, 0), random_state(*a, 0)),
    "pure ρ": lambda *a: (_pure(*a), random_state(*a)),
    "nearly singular σ": lambda *a: (random_state(*a), _with_least_eigenvalue(*a, 1e-3)),
    "all but singular σ": lambda *a: (random_state(*a), _with_least_eigenvalue(*a, 1e-7)),
    "singular σ": lambda *a: (random_state(*a), _with_least_eigenvalue(*a, 0)),
    "both pure": lambda *a: (_pure(*a), _pure(*a)),
    "close": _close,
    "pure ρ and its noisy copy": _noisy_copy,
    "ρ = σ": lambda *a: (random_state(*a),) * 2,
    "ρ = σ, pure": lambda *a: (_pure(*a),) * 2,
}
