import math

import numpy as np
import pytest
import qutip
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import fractional_matrix_power, logm, solve_sylvester
from scipy.special import logsumexp

import qre_qiskit as qre
from tests.helpers import REFERENCE, random_pair, random_state, table_pair

ZERO, ONE, PLUS, MIXED = np.diag([1.0, 0]), np.diag([0, 1.0]), np.ones((2, 2)) / 2, np.eye(2) / 2


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_non_commuting_states_against_qutip_and_scipy(num_qubits, seed):
    rho, sigma = random_pair(num_qubits, seed, mixing=0)
    value = qre.exact.relative_entropy(rho, sigma)
    assert value == pytest.approx(qutip.entropy_relative(qutip.Qobj(rho), qutip.Qobj(sigma), 2))
    nats = np.trace(rho @ (logm(rho) - logm(sigma))).real
    assert qre.exact.relative_entropy(rho, sigma, base=math.e) == pytest.approx(nats)
    for alpha in (0.1, 0.5, 1.5, 2):
        product = fractional_matrix_power(rho, alpha) @ fractional_matrix_power(sigma, 1 - alpha)
        expected = np.log2(np.trace(product).real) / (alpha - 1)
        assert qre.exact.petz_renyi(rho, sigma, alpha) == pytest.approx(expected)
    for t in (0.05, 0.5, 1):
        z = solve_sylvester(t * sigma, (1 - t) * rho, -rho)
        expected = (1 + np.trace(rho @ z).real) / t
        assert qre.exact.ft_divergence(rho, sigma, t) == pytest.approx(expected)


@pytest.mark.parametrize("ranks", [(1, 4), (2, 4), (4, 3), (1, 1), (2, 3)])
def test_singular_states_against_qutip(ranks):
    rng = np.random.default_rng(0)
    rho, sigma = (random_state(2, rng, mixing=0, rank=rank) for rank in ranks)
    expected = qutip.entropy_relative(qutip.Qobj(rho), qutip.Qobj(sigma), 2)
    assert qre.exact.relative_entropy(rho, sigma) == pytest.approx(expected)
    assert math.isinf(expected) == (ranks[1] < 4)


def test_states_with_one_support_keep_their_divergence_in_a_larger_space():
    rng, small = np.random.default_rng(1), random_pair(1, 5)
    support = np.linalg.qr(rng.normal(size=(8, 2)) + 1j * rng.normal(size=(8, 2)))[0]
    large = [support @ state @ support.conj().T for state in small]
    for alpha in (0.05, 0.5, 1, 2):
        expected = qre.exact.petz_renyi(*small, alpha)
        assert qre.exact.petz_renyi(*large, alpha) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rho", "sigma", "alpha", "expected"),
    [
        (ZERO, MIXED, 1, 1),
        (ZERO, MIXED, 0.3, 1),
        (ZERO, ZERO, 1, 0),
        (PLUS, PLUS, 2, 0),
        (MIXED, ZERO, 1, math.inf),
        (MIXED, ZERO, 1.5, math.inf),
        (MIXED, ZERO, 0.5, 1),
        (PLUS, ZERO, 0.5, 2),
        (ZERO, ONE, 0.5, math.inf),
        (ZERO, ONE, 2, math.inf),
        (np.diag([1, -1e-17]), MIXED, 0.5, 1),
        (np.diag([1, 1e-17]), np.diag([1, -1e-17]), 1, 0),
        (MIXED, np.diag([1, 1e-17]), 1, 8.5 * math.log2(10) - 1),
        (MIXED, np.diag([1, -1e-17]), 1, math.inf),
        (np.diag([1, 1e-17]), ZERO, 1, math.inf),
    ],
)
def test_closed_forms_and_infinity(rho, sigma, alpha, expected):
    value = qre.exact.petz_renyi(rho, sigma, alpha)
    assert isinstance(value, float)
    assert value == pytest.approx(expected, abs=1e-12)


def test_the_ends_of_the_ft_family():
    assert qre.exact.ft_divergence(ZERO, MIXED, 0) == pytest.approx(-0.5)
    assert qre.exact.ft_divergence(MIXED, ZERO, 0) == pytest.approx(0)
    assert qre.exact.ft_divergence(MIXED, ZERO, 1) == -math.inf


@pytest.mark.parametrize("num_qubits", [1, 2])
def test_the_papers_table(num_qubits):
    for alpha, expected in REFERENCE["table"][num_qubits - 1]["exact"].items():
        value = qre.exact.petz_renyi(*table_pair(num_qubits), float(alpha))
        assert value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_additive_increasing_and_continuous_in_alpha(seed):
    first, second = random_pair(1, seed), random_pair(2, seed)
    joint = [np.kron(*states) for states in zip(first, second, strict=True)]
    alphas = (0.2, 0.7, 1 - 1e-6, 1, 1 + 1e-13, 1.4, 2)
    whole, *parts = (
        np.array([qre.exact.petz_renyi(*pair, alpha) for alpha in alphas])
        for pair in (joint, first, second)
    )
    np.testing.assert_allclose(whole, sum(parts), atol=1e-8)
    assert (np.diff(whole) > -1e-12).all()
    assert whole[4] - whole[2] < 1e-5


@pytest.mark.parametrize("rank", [1, 3, 8])
def test_entropy_and_mutual_information_against_qutip(rank):
    rho = random_state(3, np.random.default_rng(rank), mixing=0, rank=rank)
    qobj = qutip.Qobj(rho, dims=[[2] * 3] * 2)
    for given in (rho, qre.Known(rho)):
        assert qre.exact.entropy(given) == pytest.approx(qutip.entropy_vn(qobj, 2), abs=1e-9)
    expected = qutip.entropy_mutual(qobj, [0, 2], [1], base=math.e)
    assert qre.exact.mutual_information(rho, [2, 0], base=math.e) == pytest.approx(expected)
    big = qre.State(qobj, order="big")
    assert qre.exact.mutual_information(big, [0]) == pytest.approx(
        qutip.entropy_mutual(qobj, [0], [1, 2], base=2)
    )


def test_coherence_is_the_divergence_from_the_dephased_state():
    rho = random_state(2, np.random.default_rng(0))
    charge, first = SparsePauliOp(["ZI", "IZ"]), np.diag([1, -1, 1, -1])
    projectors = {
        "basis": (None, [np.diag(row) for row in np.eye(4)]),
        "charge": (charge, [np.diag(row) for row in ([1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1])]),
        "string": ("IX", [np.kron(np.eye(2), each) for each in (PLUS, np.eye(2) - PLUS)]),
        "big": (qre.State(first, order="big"), [np.kron(each, np.eye(2)) for each in (ZERO, ONE)]),
    }
    for observable, spaces in projectors.values():
        dephased = qutip.Qobj(sum(each @ rho @ each for each in spaces))
        expected = qutip.entropy_relative(qutip.Qobj(rho), dephased, 2)
        assert qre.exact.coherence(rho, observable) == pytest.approx(expected)


@pytest.mark.parametrize("beta", [0, 1, 20, 2000])
def test_a_gibbs_state_is_never_singular(beta):
    hamiltonian = SparsePauliOp(["ZZ", "XI", "IY"], [-1, 0.5, 0.3])
    rho, energies = random_state(2, np.random.default_rng(0)), np.linalg.eigvalsh(hamiltonian)
    log_z, gibbs = logsumexp(-beta * energies), qre.Gibbs(hamiltonian, beta)
    energy = np.trace(rho @ hamiltonian.to_matrix()).real
    expected = beta * energy + log_z - qutip.entropy_vn(qutip.Qobj(rho))
    assert qre.exact.relative_entropy(rho, gibbs, base=math.e) == pytest.approx(expected)
    # D_2(I/d ‖ σ) = log(Z Σ e^(βE) / d²)
    expected = log_z + logsumexp(beta * energies) - math.log(16)
    value = qre.exact.petz_renyi(np.eye(4) / 4, gibbs, 2, base=math.e)
    assert value == pytest.approx(expected, abs=1e-12)
    for alpha in (0.1, 1, 2):
        assert qre.exact.petz_renyi(gibbs, gibbs, alpha) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *(
            (lambda rho, part=part: qre.exact.mutual_information(rho, part), message)
            for part, message in [([], "list"), (0, "list"), ([2], "no qubit 2"), ([1, 0], "every")]
        ),
        (
            lambda rho: qre.exact.mutual_information(np.eye(3) / 3, [0]),
            "does not consist of qubits",
        ),
        (lambda rho: qre.exact.coherence(rho, "Z"), "a letter for every qubit"),
        (lambda rho: qre.exact.coherence(rho, np.triu(np.ones((4, 4)))), "not Hermitian"),
        (lambda rho: qre.exact.entropy(rho, base=1), "base"),
        (lambda rho: qre.exact.entropy(qre.Counts({"Z": {"0": 5}})), "no exact value"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(qre.InputError, match=message):
        call(np.eye(4) / 4)
