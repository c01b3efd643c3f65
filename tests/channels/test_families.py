import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Pauli, SuperOp
from qiskit_aer.noise import amplitude_damping_error, depolarizing_error

import qre_qiskit as qre
from qre_qiskit import channels
from qre_qiskit.channels.families import FAMILIES
from tests.channels import oracle
from tests.helpers import random_state

RHO = random_state(1, np.random.default_rng(0))
X, Y, Z = (Pauli(letter).to_matrix() for letter in "XYZ")


def output(channel):
    return DensityMatrix(RHO).evolve(channel).data


def test_pauli_takes_x_y_and_z_in_order():
    wanted = 0.4 * RHO + 0.1 * X @ RHO @ X + 0.2 * Y @ RHO @ Y + 0.3 * Z @ RHO @ Z
    assert output(channels.pauli(0.1, 0.2, 0.3)) == pytest.approx(wanted)


@pytest.mark.parametrize("p", [0, 0.3, 4 / 3])
def test_depolarizing_is_aers(p):
    assert SuperOp(channels.depolarizing(p)) == SuperOp(depolarizing_error(p, 1))


def test_damping_is_aers():
    wanted = SuperOp(amplitude_damping_error(0.3, excited_state_population=0.2))
    assert SuperOp(channels.generalized_amplitude_damping(0.3, 0.2)) == wanted


def test_dephrasure_follows_its_definition():
    wanted = np.pad(0.9 * (0.7 * RHO + 0.3 * Z @ RHO @ Z), (0, 1)) + np.diag([0, 0, 0.1])
    assert output(channels.dephrasure(0.3, 0.1)) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("name", "point", "message"),
    [
        ("pauli", (0.5, 0.4, 0.3), "at most 1"),
        ("pauli", (-0.1, 0, 0), "p1 .* -0.1"),
        ("depolarizing", (1.5,), "1.5"),
        ("dephrasure", (0.1, float("nan")), "q .* nan"),
        ("generalized_amplitude_damping", ("0.1", 0), "gamma"),
    ],
)
def test_impossible_parameters_are_refused(name, point, message):
    with pytest.raises(qre.InputError, match=message):
        getattr(channels, name)(*point)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_representatives_code_carries_over(name):
    family, rng = FAMILIES[name], np.random.default_rng(1)
    for _ in range(12):
        point = tuple(rng.random(len(family.parameters)) / (3 if name == "pauli" else 1))
        other, turn = family.representative(point)
        code = rng.normal(size=(2, 2, 2)) @ [1, 1j]
        code /= np.linalg.norm(code)
        carried = oracle.per_use(family.build(*point).data, (code @ turn.T).ravel(), 1)
        assert carried == pytest.approx(oracle.per_use(family.build(*other).data, code.ravel(), 1))


def test_dephrasure_is_skipped_only_where_a_search_finds_nothing():
    skipped = FAMILIES["dephrasure"].antidegradable
    for p, edge in ((0, 1 / 2), (0.25, 1 / 3), (0.875, 3 / 7)):
        assert skipped(p, edge + 1e-3) and not skipped(p, edge - 1e-3)
        assert qre.coherent_information(channels.dephrasure(p, edge + 1e-3), 2, seed=1).value == 0
