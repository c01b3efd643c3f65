"""Every circuit's distribution against dense algebra built from Qiskit's own Operator."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import Operator, Statevector

import qre_qiskit as qre
from qre_qiskit import circuits
from qre_qiskit.circuits.ansatz import Ansatz
from qre_qiskit.circuits.bases import ansatz_probe, basis_probe, pauli_probe, pauli_rows
from qre_qiskit.circuits.chi import HadamardTest, SwapTest
from qre_qiskit.circuits.probe import Request
from tests.helpers import exact_executor, own_ansatz, random_state

ANSATZE = {
    "general": circuits.general_gate(),
    "deep 1": circuits.deep_ansatz(1),
    "paper 2": circuits.paper_ansatz(2, 2),
    "own 2": own_ansatz(),
    "deep 3": circuits.deep_ansatz(3, 1),
    "shallow 3": circuits.shallow_ansatz(3, 1),
}


class Case:
    def __init__(self, name):
        self.circuit, rng = ANSATZE[name], np.random.default_rng(list(ANSATZE).index(name))
        self.state = random_state(self.circuit.num_qubits, rng, mixing=0)
        self.theta, self.beta = rng.uniform(-7, 7, (2, self.circuit.num_parameters))
        self.phase = rng.uniform(-3, 3)
        u, w = (Operator(self.circuit.assign_parameters(x)).data for x in (self.theta, self.beta))
        v = np.exp(1j * self.phase) * w.conj().T
        self.p_theta = np.diag(u.conj().T @ self.state @ u).real
        self.p_beta = np.diag(v @ self.state @ v.conj().T).real
        self.overlap = np.diag(v @ self.state @ u).real
        both = (self.p_theta + self.p_beta) / 4
        self.hadamard = np.r_[both + self.overlap / 2, both - self.overlap / 2]
        self.swap = np.column_stack([1 + self.overlap, 1 - self.overlap]) / 2

    def pubs(self):
        chi = self.state, self.circuit, self.theta, self.beta, self.phase
        return [
            (circuits.theta_pub(self.state, self.circuit, self.theta), self.p_theta),
            (circuits.beta_pub(self.state, self.circuit, self.beta), self.p_beta),
            (circuits.chi_pub(*chi), self.hadamard),
            (circuits.chi_pub(*chi, test="swap"), self.swap),
        ]


@pytest.mark.parametrize("name", ANSATZE)
@pytest.mark.parametrize("backend", ["aer", "matrix"])
def test_probes_give_the_distributions_of_dense_algebra(name, backend):
    case = Case(name)
    ansatz, d = Ansatz.from_circuit(case.circuit), len(case.state)
    theta, beta = ansatz.angles(case.theta)[None], ansatz.angles(case.beta)[None]
    hadamard, swap = HadamardTest(ansatz), SwapTest(ansatz)
    settings = theta, beta, np.array([case.phase])
    repeated = (np.repeat(each, d, axis=0) for each in settings)
    asked = [
        (ansatz_probe(ansatz, "p_theta"), -theta, case.p_theta),
        (ansatz_probe(ansatz, "p_beta"), -beta, case.p_beta),
        (hadamard.probe, hadamard.rows(*settings), case.hadamard),
        (swap.probe, swap.rows(*repeated, np.arange(d)), case.swap),
    ]
    for probe, rows, expected in asked:
        found = probabilities(case.state, probe, rows, backend)
        np.testing.assert_allclose(found.squeeze(), expected, rtol=0, atol=1e-9)


def probabilities(state, probe, rows, backend):
    with exact_executor(state, state, backend) as executor:
        request = Request("rho", probe, rows, np.ones(len(rows), dtype=int))
        return executor.measure([request], 1)[0].probabilities


@pytest.mark.parametrize("name", ANSATZE)
def test_pubs_give_them_through_statevector_sampler(name, monkeypatch):
    """The sampler only draws, so the distribution that it draws from is caught on the way."""
    caught, sample = [], Statevector.sample_memory

    def spy(state, shots, qargs=None):
        caught.append(state.probabilities(qargs))
        return sample(state, shots, qargs)

    monkeypatch.setattr(Statevector, "sample_memory", spy)
    for pub, expected in Case(name).pubs():
        caught.clear()
        bits = StatevectorSampler(seed=1).run([pub], shots=2000).result()[0].data.meas
        np.testing.assert_allclose(np.squeeze(caught), expected, rtol=0, atol=1e-9)
        first = np.atleast_2d(expected)[0]
        seen = np.bincount(bits.array.reshape(-1, 2000)[0], minlength=len(first)) / 2000
        np.testing.assert_allclose(seen, first, atol=0.05)


@pytest.mark.parametrize("backend", ["aer", "matrix"])
def test_pauli_settings_and_witness_bases(backend):
    rng = np.random.default_rng(0)
    state = random_state(2, rng)
    x, y, z = (
        np.array([[1, 1], [1, -1]]) / 2**0.5,
        np.array([[1, 1], [1j, -1j]]) / 2**0.5,
        np.eye(2),
    )
    bases = [np.kron(high, low) for low in (x, y, z) for high in (x, y, z)]
    expected = [np.diag(basis.conj().T @ state @ basis).real for basis in bases]
    found = probabilities(state, pauli_probe(2), pauli_rows(2), backend)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)

    basis = np.linalg.eigh(random_state(2, rng))[1]
    found = probabilities(state, basis_probe(basis, "witness"), np.empty((1, 0)), backend)
    np.testing.assert_allclose(found[0], np.diag(basis.conj().T @ state @ basis).real, atol=1e-9)


@pytest.mark.parametrize(("qubits", "outcome"), [([0, 1], "01"), ([1, 0], "10"), ([2, 1], "01")])
def test_the_first_listed_qubit_is_the_least_significant(qubits, outcome):
    preparation, nothing = QuantumCircuit(3), QuantumCircuit(2)
    preparation.x([0, 2])
    nothing.rz(Parameter("a"), 0)
    pub = circuits.theta_pub(qre.State(preparation, qubits=qubits), nothing, [0.3], shots=8)
    assert StatevectorSampler().run([pub]).result()[0].data.meas.get_counts() == {outcome: 8}


def test_leading_axes_become_the_shape_of_the_pub():
    state, gate = np.eye(2) / 2, circuits.general_gate()
    assert circuits.beta_pub(state, gate, np.zeros((4, 5, 3))).shape == (4, 5)
    assert circuits.chi_pub(state, gate, np.zeros((4, 3)), np.zeros(3)).shape == (4,)
    assert circuits.chi_pub(state, gate, np.zeros((4, 3)), np.zeros(3), test="swap").shape == (4, 2)


def test_the_two_tests_take_the_stated_number_of_qubits():
    pure, ansatz = QuantumCircuit(2), circuits.paper_ansatz(2)
    angles = np.zeros(ansatz.num_parameters)
    assert circuits.chi_pub(pure, ansatz, angles, angles).circuit.num_qubits == 3
    assert circuits.chi_pub(pure, ansatz, angles, angles, test="swap").circuit.num_qubits == 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(4) / 4, circuits.general_gate(), [0, 0, 0]), "acts on 1 qubits"),
        ((np.eye(2) / 2, circuits.general_gate(), [0, 0]), "3 finite numbers"),
        ((np.eye(2) / 2, circuits.general_gate(), [0, 0, np.nan]), "3 finite numbers"),
        ((np.eye(2) / 2, circuits.general_gate(), "abc"), "3 finite numbers"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(qre.InputError, match=message):
        circuits.theta_pub(*arguments)


class Recording(StatevectorSampler):
    def __init__(self):
        super().__init__()
        self.pubs = []

    def run(self, pubs, **options):
        self.pubs += pubs
        return super().run(pubs, **options)


def steps(circuit):
    return [
        (
            step.name,
            [circuit.find_bit(q).index for q in step.qubits],
            np.round(step.params, 9).tolist(),
        )
        for step in circuit.data
    ]


@pytest.mark.parametrize("test", ["hadamard", "swap"])
def test_a_run_submits_the_pubs_that_a_user_draws(test):
    rho, sigma, ansatz = QuantumCircuit(2), QuantumCircuit(2), circuits.general_gate()
    for circuit, angle in ((rho, 0.7), (sigma, 1.9)):
        circuit.ry(angle, 0)
        circuit.cx(0, 1)
    rho, sigma, sampler = qre.State(rho, [1]), qre.State(sigma, [1]), Recording()
    method = qre.Variational(ansatz=ansatz, iterations=1, shared_iterations=0, chi=test)
    options = {"nodes": 2, "shots": 3000, "seed": 1}
    qre.relative_entropy(rho, sigma, method=method, backend=sampler, **options)
    sent = {pub.circuit.name: pub for pub in reversed(sampler.pubs)}

    def first_row(name):
        return sent[name].parameter_values.bind(sent[name].circuit, (0,))

    # The run's own angles are read off its first rows, where W† turns the other way.
    theta, beta = (
        [-step.params[0] for step in first_row(name).data if step.qubits and step.params][:0:-1]
        for name in ("p_theta", "p_beta")
    )
    drawn = {
        "p_theta": circuits.theta_pub(sigma, ansatz, [theta]),
        "p_beta": circuits.beta_pub(rho, ansatz, [beta]),
        "p_chi": circuits.chi_pub(rho, ansatz, [theta], [beta], test=test),
    }
    for name, pub in drawn.items():
        bound = pub.parameter_values.bind(pub.circuit, (0,) * pub.ndim)
        assert steps(bound) == steps(first_row(name))
