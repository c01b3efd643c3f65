import json

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.execution.backends.matrix import MatrixBackend
from qre_qiskit.polynomial import minimise
from tests.helpers import random_pair
from tests.polynomial.problems import coupled, dense_polynomial, ft, trace_distance

RHO, SIGMA = random_pair(1, 1)
LINEAR = {"Z": 1, "Z†": 1}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("t", [0.02, 0.5, 1])
def test_recovers_ft(t, seed):
    problem, _ = ft(RHO, SIGMA, t)
    found = minimise(RHO, SIGMA, **problem, backend="matrix", shots="exact", seed=seed)
    assert found.value == pytest.approx(qre.exact.ft_divergence(RHO, SIGMA, t), abs=1e-6)
    assert found.converged


@pytest.mark.parametrize(
    ("make", "qubits", "backend", "shots", "tolerance"),
    [
        (ft, 1, "aer", "exact", 1e-7),
        (trace_distance, 1, "aer", "exact", 1e-7),
        (coupled, 1, "matrix", "exact", 1e-7),
        (ft, 2, "matrix", None, 0.005),
        (trace_distance, 1, "matrix", None, 0.005),
        (coupled, 1, "matrix", None, 0.005),
    ],
)
def test_finds_known_minima(make, qubits, backend, shots, tolerance):
    rho, sigma = random_pair(qubits, 2)
    problem, answer = make(rho, sigma)
    found = minimise(rho, sigma, **problem, backend=backend, shots=shots, seed=1)
    assert found.value == pytest.approx(answer, rel=tolerance)
    assert found.upper_bound >= answer - 1e-12
    assert found.warnings == ()
    there = dense_polynomial(rho, problem["p"], found.operators)
    there += dense_polynomial(sigma, problem["q"], found.operators)
    assert found.value == pytest.approx(there, abs=4 * found.stderr + 1e-9)
    for name, bound in problem.get("bounds", {}).items():
        assert np.linalg.norm(found.operators[name], 2) <= bound + 1e-12


def test_a_minimum_becomes_plain_data():
    problem, _ = ft(RHO, SIGMA)
    found = qre.polynomial.minimize(RHO, SIGMA, **problem, backend="matrix", iterations=3, seed=1)
    data = json.loads(json.dumps(found.to_dict()))
    assert (data["format_version"], data["value"], data["converged"]) == (1, found.value, False)
    parts = data["operators"]["Z"]
    assert (np.array(parts["real"]) + 1j * np.array(parts["imag"]) == found.operators["Z"]).all()


def test_two_backends_keep_the_budget_and_the_seed():
    problem, answer = ft(RHO, SIGMA)
    options = {
        "backend": "matrix",
        "sigma_backend": "aer",
        "shots": 1e8,
        "iterations": 60,
        "seed": 1,
    }
    found, again = (minimise(RHO, SIGMA, **problem, **options) for _ in range(2))
    assert (found.value, found.history) == (again.value, again.history)
    assert found.value == pytest.approx(answer, rel=0.03)
    assert 0.99e8 < found.shots <= 1e8
    assert "on matrix and aer" in repr(found)


def test_an_interrupted_run_resumes_from_its_folder(tmp_path, monkeypatch):
    problem, _ = ft(RHO, SIGMA)
    options = {"backend": "matrix", "shots": 1e6, "iterations": 10, "seed": 1}
    unbroken = minimise(RHO, SIGMA, **problem, **options)
    submit, batches = MatrixBackend.submit, []

    def fail_on_the_sixth(*arguments):
        batches.append(arguments)
        if len(batches) == 6:
            raise KeyboardInterrupt
        return submit(*arguments)

    monkeypatch.setattr(MatrixBackend, "submit", fail_on_the_sixth)
    with pytest.raises(KeyboardInterrupt):
        minimise(RHO, SIGMA, **problem, **options, run_dir=tmp_path)
    resumed = qre.resume(tmp_path)
    again = minimise(RHO, SIGMA, **problem, **options, run_dir=tmp_path)
    assert resumed.to_dict() == again.to_dict() == qre.load_run(tmp_path).to_dict()
    assert (resumed.value, resumed.shots) == (unbroken.value, unbroken.shots)
    assert len(batches) == unbroken.jobs + 1
    with pytest.raises(qre.InputError, match="polynomials"):
        minimise(RHO, SIGMA, **ft(RHO, SIGMA, 0.5)[0], **options, run_dir=tmp_path)


def test_the_smallest_budget_that_it_names_is_enough():
    problem, _ = coupled(RHO, SIGMA)
    options = {"backend": "matrix", "mitigation": "zne", "iterations": 10, "seed": 1}
    with pytest.raises(qre.InputError, match="at least") as refusal:
        minimise(RHO, SIGMA, **problem, shots=100, **options)
    needed = int(str(refusal.value).split("at least ")[1].split()[0].replace(",", ""))
    assert 0 < minimise(RHO, SIGMA, **problem, shots=needed, **options).shots <= needed


def test_trains_on_sampled_tuples():
    p = {"Z Z Z Z": 1, "Z' Z' Z' Z'": 1}
    found = minimise(RHO, SIGMA, p, {}, bounds=1, max_tuples=12, backend="matrix", seed=1)
    assert np.trace(RHO @ np.linalg.matrix_power(found.operators["Z"], 4)).real < -0.9
    assert found.value == pytest.approx(-2, abs=4 * found.stderr)
    assert found.upper_bound is None


@pytest.mark.parametrize("shots", ["exact", None])
@pytest.mark.parametrize(
    ("p", "bounds", "answer"),
    [
        (LINEAR | {"Z† Z": 0.01}, None, -100),
        ({"Z": 1j, "Z†": -1j, "Z†Z": 100}, None, -0.01),
        (LINEAR, 1e-3, -2e-3),
        (LINEAR, 1e4, -2e4),
        ({"Z† Z Z† Z": 1e-20, "Z† Z": -1e-20}, np.inf, -0.25e-20),
        ({"Z† Z": 1}, None, 0),
    ],
)
def test_minima_of_any_scale(p, bounds, answer, shots):
    found = minimise(RHO, SIGMA, p, {}, bounds=bounds, backend="matrix", shots=shots, seed=1)
    assert found.value == pytest.approx(answer, rel=0.01, abs=0 if answer else 1e-9)
    assert found.converged


@pytest.mark.parametrize("shots", ["exact", None])
def test_warns_when_unbounded_or_unfinished(shots):
    options = {"backend": "matrix", "shots": shots, "seed": 1}
    unbounded = minimise(RHO, np.diag([1, 0]), LINEAR, {"Z Z†": 1}, **options)
    assert "looks unbounded" in unbounded.warnings[0]
    unfinished = minimise(RHO, SIGMA, **coupled(RHO, SIGMA)[0], iterations=10, **options)
    assert "not converged" in unfinished.warnings[0]
    assert not unbounded.converged
    assert not unfinished.converged


@pytest.mark.parametrize(
    ("p", "options", "message"),
    [
        ("Z + Z†", {}, "must be a dict"),
        ({"X Y": 1}, {}, "give 'Y† X†' the conjugate"),
        ({"Z† Z": 1j}, {}, "make it real"),
        ({"ZZ†": 1}, {}, "needs spaces"),
        ({"Z^2": 1}, {}, "not a word"),
        ({"Z† Z": np.nan}, {}, "finite number"),
        ({"": 1}, {}, "no operator"),
        (LINEAR, {"bounds": {"Y": 1}}, "not 'Y'"),
        (LINEAR, {"bounds": -1}, "bound on Z"),
        (LINEAR, {"ansatz": qre.circuits.deep_ansatz(2)}, "2 qubits"),
        (LINEAR, {"iterations": 0}, "iterations"),
        (LINEAR, {"nodes": 3}, "not an option"),
    ],
)
def test_bad_input(p, options, message):
    with pytest.raises(qre.InputError, match=message):
        minimise(RHO, SIGMA, p, {}, **options)
