"""qre.gradient, against finite differences of QuTiP's relative entropy."""

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import Statevector, partial_trace

import qre_qiskit as qre
from tests.helpers import table_pair
from tests.test_measure import Watched

A, B, C = map(Parameter, "abc")
VALUES, SIGMA = np.array([0.9, 1.3, 0.7]), table_pair(1)[1]
CIRCUIT = QuantumCircuit(2)
CIRCUIT.u(A, B, 0.3, 0)
CIRCUIT.cry(2 * B - A, 0, 1)
CIRCUIT.r(A * C, C.sin(), 0)
STATE = qre.State(CIRCUIT, [0])


def exact():
    def divergence(values):
        rho = partial_trace(Statevector(CIRCUIT.assign_parameters(values)), [1]).data
        return qutip.entropy_relative(qutip.Qobj(rho), qutip.Qobj(SIGMA), base=2)

    return (
        np.array([divergence(VALUES + x) - divergence(VALUES - x) for x in np.eye(3) / 2e4]) * 1e4
    )


@pytest.mark.parametrize("kind", ["known", "prepared", "counted"])
def test_shared_parameters_and_expressions(kind):
    counted = qre.measure(SIGMA, shots=1e7, seed=2)
    sigma = {"known": qre.Known(SIGMA), "prepared": SIGMA, "counted": counted}[kind]
    found = qre.gradient(STATE, VALUES, sigma, shots=1e8, seed=1)
    plan = qre.plan(STATE, sigma, parameter_values=VALUES, shots=1e8)
    assert (found.jobs, found.shots) == (1, plan.shots)
    assert (abs(found.value - exact()) < 4 * found.stderr).all() and found.stderr.max() < 0.01


def test_the_errors_include_those_of_the_fits():
    options = {"shots": 3e4, "backend": "matrix"}
    runs = [qre.gradient(STATE, VALUES, SIGMA, seed=seed, **options) for seed in range(40)]
    scores = np.array([(run.value - exact()) / run.stderr for run in runs])
    assert 0.8 < np.sqrt(np.mean(scores**2)) < 1.2


def test_a_stopped_gradient_resumes(tmp_path):
    with pytest.raises(qre.RunStopped):
        options = {"shots": 3000, "backend": Watched(fail=True), "run_dir": tmp_path}
        qre.gradient(STATE, VALUES, qre.Known(SIGMA), **options)
    found = qre.resume(tmp_path, backend=Watched())
    assert found.shape == (3,) and list(qre.load_run(tmp_path)) == list(found)


@pytest.mark.parametrize(
    ("values", "sigma", "message"),
    [
        (VALUES, qre.Known([1, 0]), "singular"),
        (VALUES, np.eye(4) / 4, "same size"),
        (VALUES[:2], SIGMA, "3 parameters"),
        ([VALUES] * 2, SIGMA, "one point"),
    ],
)
def test_what_has_no_gradient_is_refused(values, sigma, message):
    with pytest.raises(qre.InputError, match=message):
        qre.gradient(STATE, values, sigma, backend=Watched(fail=True))
