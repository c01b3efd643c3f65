"""Questions about sweeps, and estimates as numbers."""

import csv
import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from qiskit.circuit import Parameter, QuantumCircuit

import qre_qiskit as qre
from tests.helpers import random_state

ANGLES = np.array([[0.3, 0.8, 1.2], [1.5, 2.0, 2.6]])
PURITIES = np.cos(ANGLES / 2) ** 4 + np.sin(ANGLES / 2) ** 4


@pytest.fixture(scope="module")
def counts():
    circuit = QuantumCircuit(2)
    circuit.ry(Parameter("angle"), 0)
    circuit.cx(0, 1)
    return qre.measure(circuit, ANGLES[..., None], shots_per_point=45_000, seed=1, backend="matrix")


@pytest.fixture(scope="module")
def curve(counts):
    return qre.purity(counts.subsystem([0]))


def test_counts_with_a_shape_give_estimates_of_that_shape(curve, counts):
    assert (curve.shape, curve.interval.shape, curve.shots) == ((2, 3), (2, 3, 2), 0)
    assert (abs(curve.value - PURITIES) < 4 * curve.stderr).all()
    assert (
        curve[1, 2]
        == curve[1][2]
        == list(curve[:, 2])[1]
        == qre.purity(counts[1, 2].subsystem([0]))
    )
    assert np.array_equal(curve, curve.value) and np.isnan(curve.lower_bound).all()
    assert curve[1, 2].figures()[0] in repr(curve) and "<table>" in curve._repr_html_()


def test_two_sweeps_are_paired_as_numpy_would(counts):
    one = counts.subsystem([0])
    found = qre.fidelity(one[:, 1:], one[0, :2], seed=1)
    assert abs(found.value - np.cos((ANGLES[:, 1:] - ANGLES[0, :2]) / 2) ** 2).max() < 0.02
    with pytest.raises(qre.InputError, match="cannot be paired"):
        qre.fidelity(one, one[:, 0])
    with pytest.raises(qre.InputError, match="measured again for every point"):
        qre.fidelity(one, np.eye(2) / 2)


def test_one_bad_point_does_not_lose_the_others(counts, monkeypatch):
    checked, bad = qre.Counts.checked, counts[0, 1].checked().parts[0].origin

    def failing(self, name="rho"):
        if (state := checked(self, name)).parts[0].origin == bad:
            raise qre.InputError("A qubit is misread.")
        return state

    monkeypatch.setattr(qre.Counts, "checked", failing)
    curve = qre.purity(counts[0])
    assert np.isnan(curve.value).tolist() == [False, True, False]
    assert [(w.code, w) for w in curve.warnings] == [
        ("point-failed", "At [1]: A qubit is misread.")
    ]


def test_the_table_goes_to_csv_and_to_pandas(curve, tmp_path):
    curve.to_csv(tmp_path / "curve.csv")
    with open(tmp_path / "curve.csv", encoding="utf-8") as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["index_0"], last["index_1"]) == ("1", "2")
    assert (float(last["value"]), float(last["high"])) == (
        curve[1, 2].value,
        curve[1, 2].interval[1],
    )
    assert curve.to_pandas().loc[(1, 2), "stderr"] == curve.stderr[1, 2]


def test_an_estimate_works_as_a_number(curve):
    a = curve[0, 1]
    assert (float(a), f"{a:.3f}", round(a, 2)) == (a.value, f"{a.value:.3f}", round(a.value, 2))
    assert f"{a}" == str(a) and math.exp(a) == math.exp(a.value) and 0.5 < a < curve[0, 0]
    assert pickle.loads(pickle.dumps(a)) == a == qre.Estimate.from_dict(a.to_dict())
    doubled = 1 - np.float64(2) * a
    assert (doubled.value, doubled.stderr) == pytest.approx((1 - 2 * a.value, 2 * a.stderr))
    assert doubled.interval == pytest.approx([1 - 2 * end for end in a.interval[::-1]])
    assert (a + a - 2 * a).stderr == 0
    assert sum(curve[0]).stderr == pytest.approx(np.linalg.norm(curve.stderr[0]))
    assert curve.mean().value == pytest.approx(curve.value.mean())
    assert (curve - curve[0, 0]).stderr[0, 0] == (curve[0, 0] - curve).stderr[0, 0] == 0
    assert np.allclose((np.arange(3) * curve).stderr, np.arange(3) * curve.stderr)
    assert np.mean(curve).value == curve.mean().value
    assert np.allclose(curve.mean(axis=0).value, curve.value.mean(axis=0))
    assert (np.array([1.0, 2]) * a)[1].stderr == 2 * a.stderr
    assert (a * a, 2**a, np.exp(a), a / a) == (a.value**2, 2**a.value, math.exp(a.value), 1)
    assert json.loads(json.dumps(dataclasses.asdict(a)))["value"] == a.value
    assert (dataclasses.replace(a, shots=1) - a).stderr == 0


def test_a_sweep_is_certified_only_if_every_point_is():
    target = np.diag([0.7, 0.3])
    counts = qre.measure([target, np.diag([0.1, 0.9])], shots=2e4, seed=1, backend="matrix")
    found = qre.certify(counts, target, below=0.05)
    assert found.verdict.tolist() == [True, False]
    assert found[:1] and not found and "verdict False" in repr(found)


def test_counts_keep_the_shots_option_and_can_be_replaced():
    assert qre.Counts({basis: {"0": 0.5, "1": 0.5} for basis in "XYZ"}, shots=100).shots == 100
    whole = qre.Counts({"XZ": {"01": 60, "10": 40}})
    assert dataclasses.replace(whole, qubits=[0]).shots == whole.shots == 100


def test_bits_are_not_added_to_nats(counts):
    with pytest.raises(qre.InputError, match="same base"):
        qre.renyi_entropy(counts, 2) - qre.renyi_entropy(counts, 2, base=math.e)


@pytest.mark.parametrize("ask", [qre.purity, qre.entropy])
def test_a_difference_knows_that_its_shots_are_shared(ask):
    """Adding a qubit that is nearly pure changes little, and so the errors nearly cancel."""
    rho = np.kron(np.diag([0.99, 0.01]), random_state(1, np.random.default_rng(0), 0.3, rank=1))
    counts = qre.measure([rho] * 30, shots_per_point=1e6, seed=2, backend="matrix")
    whole, part = ask(counts, seed=1), ask(counts.subsystem([0]), seed=1)
    for combined in (whole - part, whole + part):
        assert 0.65 < combined.stderr.mean() / combined.value.std(ddof=1) < 1.5
    assert (whole - part).stderr.mean() < 0.6 * (whole + part).stderr.mean()
