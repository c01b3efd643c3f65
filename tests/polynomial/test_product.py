from functools import reduce

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import DensityMatrix, Operator, Pauli, SparsePauliOp, partial_trace
from scipy.sparse import csr_array

import qre_qiskit as qre
from qre_qiskit.polynomial import expectation, product_pub
from tests.execution.conftest import server  # noqa: F401
from tests.helpers import random_state
from tests.polynomial.problems import dense_term, random_term

X = np.array([[0, 1], [1, 0]])


@pytest.mark.parametrize("backend", ["aer", "matrix"])
@pytest.mark.parametrize(
    ("qubits", "order"), [(1, 1), (1, 2), (1, 3), (1, 6), (2, 2), (2, 3), (3, 1)]
)
def test_exact_probabilities_match_dense_algebra(qubits, order, backend):
    rho, operators = random_term(qubits, order)
    found = expectation(rho, list(operators), backend=backend, shots="exact")
    assert found.value == pytest.approx(dense_term(rho, operators), abs=1e-9)
    assert (found.stderr, found.shots, found.warnings) == (0, 0, ())
    assert found.lower_bound <= dense_term(rho, operators) <= found.interval[1]
    assert found.quantity == "expectation"


def commuting_term():
    """Only 4 of its 4^7 tuples count."""
    rng = np.random.default_rng(0)
    return random_state(2, rng), [np.diag(rng.uniform(0.5, 1, 4)) for _ in range(7)]


@pytest.mark.parametrize(
    ("term", "options"),
    [
        (random_term(2, 1), {"shots": 10**4}),
        (random_term(2, 3), {"shots": 10**6}),
        (random_term(2, 3), {"shots": 500}),
        (random_term(2, 4), {"shots": 10**9, "max_tuples": 200}),
        (commuting_term(), {"shots": "exact", "max_tuples": 200}),
    ],
)
def test_the_error_bar_is_the_real_scatter(term, options):
    runs = [expectation(*term, backend="matrix", seed=seed, **options) for seed in range(150)]
    errors = np.array([run.value for run in runs]) - dense_term(*term)
    assert abs(errors.mean()) < 4 * errors.std() / np.sqrt(len(runs))
    assert errors.std() / np.mean([run.stderr for run in runs]) == pytest.approx(1, abs=0.25)
    assert np.mean([run.interval[0] <= dense_term(*term) <= run.interval[1] for run in runs]) > 0.88
    if options["shots"] != "exact":
        assert all(options["shots"] / 2 < run.shots <= options["shots"] for run in runs)


def test_sampled_tuples_on_aer_warn_and_give_no_guarantee():
    term = random_term(2, 3)
    sampled = expectation(*term, max_tuples=30, seed=1)
    assert sampled.value == pytest.approx(dense_term(*term), abs=4 * sampled.stderr)
    assert sampled.lower_bound is None
    assert "max_tuples" in sampled.warnings[0]
    listed = expectation(*term, seed=1)
    assert dense_term(*term) - 7 * listed.stderr < listed.lower_bound < dense_term(*term)
    assert listed == expectation(*term, seed=1)


def test_qiskit_objects_on_some_qubits_of_a_circuit():
    preparation, gates = QuantumCircuit(3), QuantumCircuit(2, global_phase=0.4)
    preparation.ry(0.7, 0)
    preparation.cx(0, 1)
    preparation.u(1, 2, 3, 2)
    gates.h(0)
    gates.cry(0.3, 0, 1)
    operators = [
        gates,
        Pauli("XZ"),
        SparsePauliOp(["IY", "ZX"], [1j, 0.5]),
        Operator(gates).adjoint(),
    ]
    rho = partial_trace(DensityMatrix(preparation), [1]).data
    found = expectation(qre.State(preparation, qubits=[0, 2]), operators, shots="exact")
    assert found.value == pytest.approx(dense_term(rho, [Operator(z).data for z in operators]))


def test_a_qutrit_and_singular_operators():
    rho, z = np.diag([0.5, 0.3, 0.2]), np.outer([1, 2j, 3], [1, 0, -1])
    found = expectation(rho, [z, csr_array(z)], shots="exact")
    assert found.value == pytest.approx(dense_term(rho, [z, z]))
    nothing = expectation(rho, [z, 0 * z], shots=1000)
    assert (nothing.value, nothing.stderr, nothing.shots) == (0, 0, 0)


def test_warns_where_rounding_swamps_the_value():
    operators = [np.diag([1e8, 1e-8]), np.diag([1e-8, 1e8])]
    found = expectation(np.eye(2) / 2, operators, backend="matrix", shots="exact")
    assert found.interval[0] <= 2 <= found.interval[1]
    assert "rounding" in found.warnings[0]


@pytest.mark.parametrize("mitigation", [None, "readout", "zne"])
def test_no_budget_is_exceeded(mitigation):
    rng = np.random.default_rng(0)
    for seed, shots in enumerate(rng.integers(192, 3000, 40)):
        rho, operators = random_term(2, 1 + seed % 3, seed)
        lopsided = operators * 10 ** rng.uniform(-3, 0, 4)
        options = {"backend": "matrix", "mitigation": mitigation, "seed": seed}
        assert shots / 2 < expectation(rho, lopsided, shots=shots, **options).shots <= shots


class CountingSampler(StatevectorSampler):
    jobs = 0

    def run(self, pubs, **options):
        self.jobs += 1
        return super().run(pubs, **options)


def test_a_run_folder_pays_once_and_knows_its_operators(tmp_path):
    (rho, operators), sampler = random_term(1, 2), CountingSampler()
    options = {"backend": sampler, "shots": 1000, "run_dir": tmp_path}
    first = expectation(rho, operators, **options)
    assert first == expectation(rho, operators, **options) == qre.load_run(tmp_path)
    (tmp_path / "result.json").unlink()
    assert qre.resume(tmp_path, backend=sampler) == first
    with pytest.raises(qre.InputError, match="another list of operators"):
        expectation(rho, X @ operators, **options)
    assert sampler.jobs == 1


def test_the_pub_gives_each_theta_on_a_plain_sampler():
    rho, operators = random_term(1, 2)
    pub = product_pub(rho, operators, shots=20_000)
    assert (pub.shape, pub.circuit.count_ops()["cswap"]) == ((2, 2), 2)
    bits = StatevectorSampler(seed=np.random.default_rng(1)).run([pub]).result()[0].data.meas
    u, _, v = np.linalg.svd(operators)
    for index in np.ndindex(2, 2):
        dyads = [np.outer(u[k][:, j], v[k][j]) for k, j in enumerate(index)]
        theta = np.trace(rho @ reduce(np.matmul, dyads)).real
        assert 1 - 2 * bits[index].array.mean() == pytest.approx(theta, abs=0.03)
    assert product_pub(rho, operators, [[0, 1]] * 3).shape == (3,)
    with pytest.raises(qre.InputError, match="from 0 to 1"):
        product_pub(rho, operators, [0, 2])


def test_a_sampler_as_the_backend():
    term = random_term(1, 2)
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    found = expectation(*term, backend=sampler, shots=20_000, seed=1)
    assert found.value == pytest.approx(dense_term(*term), abs=4 * found.stderr)


def test_through_ibms_client(server, tmp_path):  # noqa: F811
    term, options = random_term(1, 2), {"backend": "ibm:manila", "run_dir": tmp_path}
    with pytest.raises(qre.InputError, match="no default"):
        expectation(*term, **options)
    found = expectation(*term, shots=1e5, seed=1, **options)
    assert found.value == pytest.approx(dense_term(*term), abs=4 * found.stderr)
    assert found == expectation(*term, shots=1e5, **options)
    assert found.shots == sum(job.executions for job in server.jobs.values()) <= 1e5


def test_extrapolation_undoes_some_device_noise():
    rho, z = np.diag([1, 0]), np.diag([1, 0.5])
    plain, zne = (
        expectation(rho, [z], backend="fake:manila", shots=10**7, seed=1, mitigation=mitigation)
        for mitigation in ("readout", "zne")
    )
    assert abs(zne.value - 2) < (2 - plain.value) / 2
    assert plain.lower_bound is None
    assert "Gate noise" in plain.warnings[-1]


def unbound():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("a"), 0)
    return circuit


@pytest.mark.parametrize(
    ("operators", "options", "message"),
    [
        ([], {}, "at least one"),
        (X, {}, "must be a list"),
        (X.tolist(), {}, "in a list"),
        ([X, np.eye(4)], {}, r"operators\[1\] has shape \(4, 4\)"),
        ([QuantumCircuit(30)], {}, "30 qubits"),
        ([unbound()], {}, "unbound"),
        (["X"], {}, "must be a matrix"),
        ([X * np.nan], {}, "NaN"),
        ([X * 1e200] * 2, {}, "Scale them down"),
        ([X], {"shots": 10}, "at least 96"),
        ([X], {"shot": 10}, "Did you mean 'shots'"),
        ([X], {"max_tuples": 1}, "max_tuples"),
        ([X] * 30, {}, "qubits, which would exhaust memory"),
    ],
)
def test_bad_input(operators, options, message):
    with pytest.raises(qre.InputError, match=message):
        expectation(np.eye(2) / 2, operators, **options)
