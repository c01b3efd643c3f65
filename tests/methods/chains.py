"""Shallow circuits on chains of mixed qubits, with truths that use no windows and no tensors."""

from dataclasses import dataclass

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import (
    DensityMatrix,
    SparsePauliOp,
    entropy,
    partial_trace,
    random_unitary,
)
from scipy.special import entr

import qre_qiskit as qre


@dataclass
class Shallow:
    """Qubit q is 1 with probability excited[q], and then the gates act."""

    excited: np.ndarray
    gates: QuantumCircuit

    @property
    def state(self):
        n = len(self.excited)
        circuit = QuantumCircuit(2 * n)
        for qubit, p in enumerate(self.excited):
            circuit.ry(2 * np.arcsin(np.sqrt(p)), qubit)
            circuit.cx(qubit, n + qubit)
        return qre.State(circuit.compose(self.gates, range(n)), qubits=range(n))

    @property
    def entropy(self):
        return (entr(self.excited) + entr(1 - self.excited)).sum() / np.log(2)

    def on(self, qubits, after=None):
        """The state of a few qubits, from the gates in their light cone."""
        gates = self.gates if after is None else self.gates.compose(after)
        cone, steps = set(qubits), []
        for step in reversed(gates.data):
            on = [gates.find_bit(qubit).index for qubit in step.qubits]
            if cone.intersection(on):
                cone.update(on)
                steps.insert(0, (step.operation, on))
        return self._evolved(sorted(cone), steps, qubits)

    def mutual_information(self, cut):
        """Between the qubits before `cut` and the rest. Gates far from it change no entropy."""
        near = list(range(cut - 3, cut + 3))
        every = [
            (s.operation, [self.gates.find_bit(q).index for q in s.qubits]) for s in self.gates
        ]
        steps = [(gate, on) for gate, on in every if set(on) <= set(near)]
        left, right, both = (
            entropy(self._evolved(near, steps, x)) for x in (near[:3], near[3:], near)
        )
        return left + right - both

    def _evolved(self, cone, steps, kept):
        weights = np.ones(1)
        for p in self.excited[cone]:
            weights = np.kron([1 - p, p], weights)
        state = DensityMatrix(np.diag(weights))
        for gate, on in steps:
            state = state.evolve(gate, [cone.index(qubit) for qubit in on])
        return partial_trace(state, [i for i, qubit in enumerate(cone) if qubit not in kept])


def brickwork(n, rng, gate="rzz", angle=0.6, layers=2):
    """Layers of random one-qubit gates, each followed by two-qubit gates on alternate bonds."""
    circuit = QuantumCircuit(n)
    for layer in range(layers):
        for qubit in range(n):
            circuit.unitary(random_unitary(2, seed=rng), [qubit])
        for qubit in range(layer % 2, n - 1, 2):
            getattr(circuit, gate)(angle, qubit, qubit + 1)
    return circuit


def relative_entropy(rho, sigma):
    """In bits. log σ is a sum of one-qubit terms, once σ's gates are undone."""
    undo, cross = sigma.gates.inverse(), 0
    for qubit, p in enumerate(sigma.excited):
        same = rho.gates is sigma.gates
        one = rho.excited[qubit] if same else rho.on([qubit], undo).probabilities()[1]
        cross -= one * np.log2(p) + (1 - one) * np.log2(1 - p)
    return cross - rho.entropy


def ising(couplings, fields, beta):
    """H = -Σ J ZZ - Σ h X, and ln Z from its free fermions."""
    terms = [("ZZ", [q, q + 1], -j) for q, j in enumerate(couplings)]
    terms += [("X", [q], -h) for q, h in enumerate(fields)]
    energies = np.linalg.svd(np.diag(fields) + np.diag(couplings, 1), compute_uv=False)
    log_z = np.logaddexp(beta * energies, -beta * energies).sum()
    return qre.Gibbs(SparsePauliOp.from_sparse_list(terms, len(fields)), beta), log_z


def hopping(couplings, fields, beta):
    """H = Σ J (XX + YY) + Σ h Z, and ln Z from its free fermions."""
    terms = [(pair, [q, q + 1], j) for q, j in enumerate(couplings) for pair in ("XX", "YY")]
    terms += [("Z", [q], h) for q, h in enumerate(fields)]
    energies = np.linalg.eigvalsh(np.diag(fields) + np.diag(couplings, -1))
    log_z = np.logaddexp(beta * energies, -beta * energies).sum()
    return qre.Gibbs(SparsePauliOp.from_sparse_list(terms, len(fields)), beta), log_z


def to_gibbs(rho, gibbs, log_z):
    """D = β⟨H⟩ + ln Z - S, in bits."""
    energy = sum(
        weight.real * rho.on(qubits).expectation_value(SparsePauliOp(letters[::-1])).real
        for letters, qubits, weight in gibbs.hamiltonian.to_sparse_list()
    )
    return (gibbs.beta * energy + log_z) / np.log(2) - rho.entropy


def ghz(n, rng=None, white=0.0, minus=False):
    """A GHZ state, in random local bases if `rng` is given, with a weight `white` of I/d."""
    circuit = QuantumCircuit(3 * n if white else n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    if minus:
        circuit.z(0)
    if white:
        # Flags that all agree swap each qubit for half of a Bell pair, or leave them all alone.
        circuit = QuantumCircuit(4 * n).compose(circuit, range(3 * n))
        circuit.ry(2 * np.arcsin(np.sqrt(white)), n)
        circuit.cx(range(n, 2 * n - 1), range(n + 1, 2 * n))
        circuit.h(range(2 * n, 3 * n))
        circuit.cx(range(2 * n, 3 * n), range(3 * n, 4 * n))
        circuit.cswap(range(n, 2 * n), range(n), range(2 * n, 3 * n))
    for qubit in range(n if rng else 0):
        circuit.unitary(random_unitary(2, seed=rng), [qubit])
    return qre.State(circuit, qubits=range(n))
