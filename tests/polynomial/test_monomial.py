import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Operator

from qre_qiskit.circuits.ansatz import Ansatz
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.polynomial.monomial import Circuits, Monomial
from qre_qiskit.states.given import as_source
from tests.helpers import random_state
from tests.polynomial.problems import dense_polynomial

RNG = np.random.default_rng(0)
RHO, ANGLES, VALUES = random_state(2, RNG), RNG.uniform(0, 6, (2, 7)), RNG.normal(size=(2, 4))
VALUES[0, 1] = 0


def ansatz():
    a, circuit = ParameterVector("a", 3), QuantumCircuit(2)
    circuit.rx(a[0], 0)
    circuit.ry(2 * a[1] + 0.3, 1)
    circuit.s(1)
    circuit.cx(1, 0)
    circuit.rz(a[2] - a[0], 0)
    return circuit


def dense(text, coefficient, angles, values):
    operators = {}
    for name, row, singular in zip("XY", angles, values, strict=True):
        u, v = (Operator(ansatz().assign_parameters(half)).data for half in (row[:3], row[3:6]))
        operators[name] = np.exp(1j * row[6]) * u @ np.diag(singular) @ v.conj().T
    return dense_polynomial(RHO, {text: coefficient}, operators)


def differences(function, point):
    shifts = 1e-5 * np.eye(point.size).reshape(-1, *point.shape)
    return (
        np.reshape([function(point + s) - function(point - s) for s in shifts], point.shape) / 2e-5
    )


def measured(text, coefficient, backend, limit=100, draws=1):
    word = tuple((letter[0], letter.endswith("†")) for letter in text.split())
    monomial = Monomial("rho", word, coefficient, "XY", Circuits(Ansatz.from_circuit(ansatz())))
    rng, options = np.random.default_rng(1), {"backend": backend, "shots": "exact"}
    with open_executor({"rho": as_source(RHO)}, options, int) as executor:
        for _ in range(draws):
            tuples = monomial.tuples(ANGLES, VALUES, limit, rng)
            (counts,) = executor.measure([monomial.request(ANGLES, tuples)], 0)
            yield monomial.read(counts, VALUES, tuples)


@pytest.mark.parametrize(
    ("text", "coefficient", "backend"),
    [
        ("X†", 1 - 2j, "aer"),
        ("X† X", -2 + 0j, "aer"),
        ("Y Y† Y", 1j, "aer"),
        ("X Y†", 0.5 + 1j, "aer"),
        ("X X", -1, "matrix"),
        ("X† Y Y† X", 1, "matrix"),
    ],
)
def test_mean_and_gradients_match_dense_algebra(text, coefficient, backend):
    ((mean, by_angle, by_value),) = measured(text, coefficient, backend)
    assert mean == pytest.approx(dense(text, coefficient, ANGLES, VALUES), abs=1e-9)
    expected = differences(lambda angles: dense(text, coefficient, angles, VALUES), ANGLES)
    np.testing.assert_allclose(by_angle, expected, atol=1e-7)
    expected = differences(lambda values: dense(text, coefficient, ANGLES, values), VALUES)
    np.testing.assert_allclose(by_value, expected, atol=1e-7)


def test_sampled_gradients_are_unbiased_even_where_a_singular_value_is_zero():
    (listed,) = measured("X Y X†", 1, "matrix")
    samples = zip(*measured("X Y X†", 1, "matrix", limit=32, draws=200), strict=True)
    for exact, draws in zip(listed, samples, strict=True):
        stderr = np.std(draws, axis=0) / np.sqrt(200)
        assert np.all(np.abs(np.mean(draws, axis=0) - exact) < 4 * stderr + 1e-12)
