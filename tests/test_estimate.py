"""The front door: its options, its results and what it refuses."""

import dataclasses
import json
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import qre_qiskit as qre
from qre_qiskit.execution.executor import Executor
from qre_qiskit.text import to_json
from tests.helpers import random_pair, warns

PAIR = random_pair(1, 3)
MIXED = np.eye(2) / 2


def estimate(**options):
    return qre.relative_entropy(*PAIR, **{"backend": "matrix", "seed": 1, **options})


@pytest.mark.parametrize("method", ["variational", "pilot"])
def test_a_seed_fixes_the_result(method):
    assert estimate(method=method) == estimate(method=method) != estimate(method=method, seed=2)
    first, second = (estimate(method=method, seed=np.random.default_rng(5)) for _ in range(2))
    assert first == second


@pytest.mark.parametrize("method", ["variational", "pilot"])
@pytest.mark.parametrize("t", [0.05, 0.5, 1])
def test_ft_divergence(method, t):
    found = qre.ft_divergence(*PAIR, t, method=method, backend="matrix", seed=1)
    assert found.value == pytest.approx(qre.exact.ft_divergence(*PAIR, t), rel=0.02)
    assert (found.lower_bound, [node.t for node in found.nodes]) == (None, [t])


def test_ft_divergence_stays_in_its_range_where_noise_is_magnified():
    found = qre.ft_divergence(*PAIR, 1e-9, method="variational", backend="matrix", seed=1)
    assert -1.001 < found.value <= 0
    assert found.warnings


def test_ft_divergence_at_zero_spends_nothing():
    found = qre.ft_divergence(*PAIR, 0)
    assert (found.value, found.shots) == (0, 0)
    assert warns(found, "cannot be measured")


def test_base_and_confidence():
    bits, nats, surer = estimate(), estimate(base=math.e), estimate(confidence=0.999)
    assert nats.value == pytest.approx(bits.value * math.log(2))
    assert nats.stderr == pytest.approx(bits.stderr * math.log(2))
    assert surer.lower_bound < bits.lower_bound
    assert surer.interval[0] < bits.interval[0] < bits.interval[1] < surer.interval[1]


def test_the_nodes_add_up_and_the_callback_sees_each_iteration(capsys):
    snapshots = []
    found = estimate(nodes=5, callback=snapshots.append, progress=True)
    total = -sum(node.weight * node.value for node in found.nodes) / math.log(2)
    assert (len(found.nodes), total) == (5, pytest.approx(found.value, rel=0.02))
    assert [each.iteration for each in snapshots] == [*range(1, snapshots[0].iterations + 1)]
    assert tuple(each.losses[-1] for each in snapshots) == found.nodes[-1].history
    assert snapshots[0].shots < snapshots[-1].shots <= found.shots
    printed = capsys.readouterr()
    assert (printed.out, "100%" in printed.err) == ("", True)


def test_a_result_is_frozen_prints_well_and_survives_json():
    found = qre.relative_entropy(MIXED, np.diag([1, 0]), method="pilot", backend="matrix", seed=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.value = 0
    for shown in (str(found), found._repr_html_()):
        assert "D(ρ‖σ)" in shown and "may be infinite" in shown
    text = to_json(found.to_dict())
    assert qre.Estimate.from_dict(json.loads(text, parse_constant=pytest.fail)) == found


def test_a_stored_result_of_version_1_opens_whole():
    stored = json.loads((Path(__file__).parent / "estimate_v1.json").read_text())
    written = json.loads(to_json(qre.Estimate.from_dict(stored).to_dict()))
    added = {"gate_noise": 0, "truncation": 0}
    migrated = stored | {"format_version": 3, "error_budget": stored["error_budget"] | added}
    assert {key: written[key] for key in stored} == migrated
    assert (written["upper_bound"], written["sites"]) == (None, [])
    with pytest.raises(qre.InputError, match="Upgrade"):
        qre.Estimate.from_dict({**stored, "format_version": 99})


def test_an_estimate_loads_no_heavy_extras():
    code = (
        "import sys, qre_qiskit as qre; qre.relative_entropy([1, 0], [1, 0], method='pilot');"
        "print(sorted({'qiskit_ibm_runtime', 'matplotlib', 'dask'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def unbound():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("angle"), 0)
    return circuit


def wide(num_qubits, **options):
    return qre.relative_entropy(QuantumCircuit(num_qubits), QuantumCircuit(num_qubits), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qre.relative_entropy([[0.5, 0.3], [0, 0.5]], MIXED), "Hermitian"),
        (lambda: qre.relative_entropy(np.diag([1.2, -0.2]), MIXED), "positive"),
        (lambda: qre.relative_entropy(MIXED, np.eye(2)), "trace"),
        (lambda: qre.relative_entropy(MIXED * np.nan, MIXED), "NaN"),
        (lambda: qre.relative_entropy(MIXED, np.eye(4) / 4), "size"),
        (lambda: qre.relative_entropy(unbound(), MIXED), "angle"),
        (lambda: qre.petz_renyi(*PAIR, 0), "alpha"),
        (lambda: qre.petz_renyi(*PAIR, 2.5), "2.5"),
        (lambda: qre.petz_renyi(*PAIR, math.nan), "nan"),
        (lambda: qre.ft_divergence(*PAIR, 1.5), "1.5"),
        (lambda: estimate(method="pilto"), "'pilot'"),
        (lambda: estimate(backend="air"), "'air'"),
        (lambda: estimate(mitigation="yes"), "'yes'"),
        (lambda: estimate(shot=1e6), "'shots'"),
        (lambda: estimate(shots=-1), "-1"),
        (lambda: estimate(shots=100, method="variational"), "too small"),
        (lambda: estimate(shots=10, method="pilot"), "too small"),
        (lambda: estimate(shots=100, method="paper"), "too small"),
        (lambda: estimate(nodes=0), "nodes"),
        (lambda: estimate(base=1), "base"),
        (lambda: estimate(confidence=95), "confidence"),
        (lambda: estimate(seed="a"), "seed"),
        (lambda: estimate(callback=3), "callback"),
        (lambda: qre.Variational(optimiser="adma"), "'adam'"),
        (lambda: qre.Variational(rank=0), "rank"),
        (lambda: qre.Pilot(refit="no"), "True or False"),
        (lambda: estimate(method=qre.Variational(ansatz=qre.circuits.deep_ansatz(2))), "2 qubits"),
        (lambda: wide(6, method="pilot"), "5 qubits"),
        (lambda: wide(7, method=qre.Variational(ansatz="deep")), "memory"),
        (lambda: wide(12, method="paper"), "memory"),
        (lambda: wide(40, method="variational"), "memory"),
    ],
)
def test_bad_input_is_refused_before_anything_is_measured(call, message, monkeypatch):
    monkeypatch.setattr(Executor, "measure", lambda *_, **__: pytest.fail("measured"))
    with pytest.raises(qre.InputError, match=message):
        call()


@pytest.mark.parametrize("method", ["variational", "pilot", qre.Variational(warm_start=True)])
@pytest.mark.parametrize("mitigation", [None, "zne"])
def test_the_smallest_budget_that_the_message_names_does_run(method, mitigation):
    options = {"method": method, "mitigation": mitigation}
    with pytest.raises(qre.InputError) as refusal:
        estimate(shots=1, **options)
    least = int(str(refusal.value).split("at least ")[1].split()[0].strip(".,").replace(",", ""))
    found = estimate(shots=least, **options)
    assert 0 < found.shots <= least
    assert found.warnings


def test_rounding_flaws_are_accepted():
    flawed = PAIR[0] + np.array([[1e-12, 1e-13j], [0, 0]])
    found = qre.relative_entropy(flawed, PAIR[1], backend="matrix", seed=1)
    assert (found.value, found.warnings) == (pytest.approx(estimate().value, rel=0.01), ())


@pytest.mark.parametrize(
    ("option", "place"),
    [
        ("alpha", "petz_renyi"),
        ("t", "ft_divergence"),
        ("iterations", r"qre.Variational\(iterations="),
        ("resamples", r"qre.Pilot\(resamples="),
    ],
)
def test_a_misplaced_option_is_told_its_place(option, place):
    with pytest.raises(qre.InputError, match=place):
        qre.relative_entropy(*PAIR, **{option: 1})
