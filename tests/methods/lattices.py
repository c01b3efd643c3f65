"""States on graphs that are easy to sample, with truths that use no windows."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.primitives.primitive_job import PrimitiveJob
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from scipy.special import entr, expit, rel_entr

import qre_qiskit as qre
from qre_qiskit.circuits.bases import settings_of
from qre_qiskit.data.records import PAULI_BASES, CountedState, Records

TABLEAU = AerSimulator(method="stabilizer")


def pairs_of(coupling_map):
    return sorted({tuple(sorted(edge)) for edge in coupling_map})


def grid(rows, columns):
    return pairs_of(CouplingMap.from_grid(rows, columns))


@dataclass
class GraphState:
    """CZ on every edge of |+…+⟩, and then Z on qubit q with probability errors[q]."""

    edges: list
    errors: np.ndarray

    @cached_property
    def circuit(self):
        circuit = QuantumCircuit(len(self.errors))
        circuit.h(circuit.qubits)
        circuit.cz(*zip(*self.edges, strict=True))
        return circuit

    @property
    def purified(self):
        """The same state, with an ancilla in place of each error."""
        n = len(self.errors)
        circuit = QuantumCircuit(2 * n)
        for qubit, p in enumerate(self.errors):
            circuit.ry(2 * np.arcsin(np.sqrt(p)), n + qubit)
            circuit.cx(n + qubit, qubit)
        return qre.State(circuit.compose(self.circuit, range(n)), qubits=range(n))

    @cached_property
    def neighbours(self):
        every = [*self.edges, *(edge[::-1] for edge in self.edges)]
        return [[b for a, b in every if a == qubit] for qubit in range(len(self.errors))]

    @property
    def entropy(self):
        return (entr(self.errors) + entr(1 - self.errors)).sum() / np.log(2)

    def divergence(self, other):
        p, q = self.errors, other.errors
        return (rel_entr(p, q) + rel_entr(1 - p, 1 - q)).sum() / np.log(2)

    def gibbs(self, *, with_log_partition=True):
        """Each stabiliser is one term of the Hamiltonian."""
        fields = np.arctanh(1 - 2 * self.errors)
        terms = [
            ("X" + "Z" * len(others), [qubit, *others], -fields[qubit])
            for qubit, others in enumerate(self.neighbours)
        ]
        log_z = np.logaddexp(fields, -fields).sum() if with_log_partition else None
        return qre.Gibbs(SparsePauliOp.from_sparse_list(terms, len(fields)), 1, log_partition=log_z)

    def sample(self, setting, shots, rng):
        """Flip one of Aer's ideal outcomes by a random stabiliser, and by the errors."""
        circuit, qubits = self.circuit.copy(), np.arange(len(setting))
        for qubit in qubits[setting < 2].tolist():
            if setting[qubit]:
                circuit.sdg(qubit)
            circuit.h(qubit)
        circuit.measure_all()
        result = TABLEAU.run(circuit, shots=1, seed_simulator=0).result()
        ideal = np.array(list(next(iter(result.get_counts())))[::-1]) == "1"
        x = rng.integers(2, size=(len(qubits), shots), dtype=bool)
        z = rng.random(x.shape, dtype=np.float32) < self.errors[:, None].astype(np.float32)
        for first, second in self.edges:
            z[first] ^= x[second]
            z[second] ^= x[first]
        flips = (x & (setting > 0)[:, None]) ^ (z & (setting < 2)[:, None])
        return (flips ^ ideal[:, None]).T.astype(np.uint8)


@dataclass
class Ising:
    """Spins s with weight exp(Σ J s s + Σ h s). One-qubit gates then turn each Z to its axis."""

    edges: list
    couplings: np.ndarray
    fields: np.ndarray
    axes: np.ndarray

    @cached_property
    def _eliminated(self):
        """Sum out one spin at a time. Return ln Z, and each spin's odds given those still left."""
        n, spin = len(self.fields), np.array([1.0, -1.0])
        factors = [((q,), h * spin) for q, h in enumerate(self.fields)]
        pairs = zip(self.edges, self.couplings, strict=True)
        factors += [(edge, j * np.outer(spin, spin)) for edge, j in pairs]
        left, steps = set(range(n)), []
        while left:
            scopes = {q: {x for on, _ in factors if q in on for x in on} for q in left}
            qubit = min(left, key=lambda q: len(scopes[q]))
            scope, own = sorted(scopes[qubit]), [each for each in factors if qubit in each[0]]
            logs = sum(x.reshape([1 + (q in on) for q in scope]) for on, x in own)
            up, down = np.moveaxis(logs, scope.index(qubit), 0)
            rest = tuple(q for q in scope if q != qubit)
            factors = [each for each in factors if qubit not in each[0]]
            factors.append((rest, np.logaddexp(up, down)))
            steps.append((qubit, rest, expit(down - up).ravel().astype(np.float32)))
            left.remove(qubit)
        return float(sum(x for _, x in factors)), steps[::-1]

    @property
    def log_partition(self):
        return self._eliminated[0]

    def divergence(self, other):
        """For the same axes, D is how far ln Z rises above its tangent."""

        def towards(t):
            couplings = (1 - t) * self.couplings + t * other.couplings
            fields = (1 - t) * self.fields + t * other.fields
            return Ising(self.edges, couplings, fields, self.axes).log_partition

        slope = (towards(1e-4) - towards(-1e-4)) / 2e-4
        return (other.log_partition - self.log_partition - slope) / np.log(2)

    def gibbs(self, *, with_log_partition=True):
        terms = [
            (a + b, edge, -j * self.axes[edge[0], x] * self.axes[edge[1], y])
            for edge, j in zip(self.edges, self.couplings, strict=True)
            for x, a in enumerate("XYZ")
            for y, b in enumerate("XYZ")
        ]
        for qubit, along in enumerate(self.fields[:, None] * self.axes):
            terms += [(a, [qubit], -h) for a, h in zip("XYZ", along, strict=True)]
        log_z = self.log_partition if with_log_partition else None
        hamiltonian = SparsePauliOp.from_sparse_list(terms, len(self.fields))
        return qre.Gibbs(hamiltonian, 1, log_partition=log_z)

    def sample(self, setting, shots, rng):
        down = np.zeros((len(setting), shots), dtype=np.uint8)
        for qubit, rest, chances in self._eliminated[1]:
            index = reduce(lambda i, q: 2 * i + down[q], rest, np.zeros(shots, np.uint16))
            down[qubit] = rng.random(shots, dtype=np.float32) < chances[index]
        flips = (1 - self.axes[np.arange(len(setting)), setting]).astype(np.float32) / 2
        return (down ^ (rng.random(down.shape, dtype=np.float32) < flips[:, None])).T


def random_axes(n, rng):
    axes = rng.normal(size=(n, 3))
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def thermal(terms, n, beta):
    """A quantum thermal state, as a matrix and as a `Gibbs`."""
    hamiltonian = SparsePauliOp.from_sparse_list(terms, n)
    energies, vectors = np.linalg.eigh(hamiltonian.to_matrix().real)
    weights = np.exp(-beta * (energies - energies[0]))
    return (vectors * weights / weights.sum()) @ vectors.T, qre.Gibbs(hamiltonian, beta)


def transverse_ising(edges, n):
    return [("ZZ", edge, -1) for edge in edges] + [("X", [qubit], -0.7) for qubit in range(n)]


def heisenberg(edges, n):
    return [(letters, edge, 1) for edge in edges for letters in ("XX", "YY", "ZZ")]


def counts_of(state, settings, shots, rng):
    bits = np.concatenate([state.sample(setting, shots, rng) for setting in settings])
    setting = np.repeat(np.arange(len(settings)), shots)
    return CountedState((Records(PAULI_BASES, settings, setting, bits, np.ones_like(setting)),))


class Device(BaseSamplerV2):
    """Holds one of these states, whatever circuit it is sent, and reads it in the bases asked."""

    def __init__(self, state, seed):
        self.state, self.rng, self.settings = state, np.random.default_rng(seed), set()

    def run(self, pubs, *, shots=None):
        job = PrimitiveJob(lambda: PrimitiveResult([self._answer(pub, shots) for pub in pubs]))
        job._submit()
        return job

    def _answer(self, pub, shots):
        pub = SamplerPub.coerce(pub, shots)
        settings = settings_of(pub.parameter_values.as_array(pub.circuit.parameters))
        self.settings.update(map(tuple, settings))
        bits = np.array([self.state.sample(setting, pub.shots, self.rng) for setting in settings])
        packed = np.packbits(bits, axis=2, bitorder="little")[..., ::-1]
        read = {pub.circuit.cregs[0].name: BitArray(packed, bits.shape[2])}
        return SamplerPubResult(DataBin(**read, shape=pub.shape))
