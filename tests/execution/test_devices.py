"""Choosing qubits, preparing with few gates, planning, and two backends in one run."""

import json

import numpy as np
import pytest
from qiskit import transpile
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Statevector, partial_trace
from qiskit.transpiler import CouplingMap, InstructionProperties

import qre_qiskit as qre
from benchmarks.noise import as_prepared
from qre_qiskit.execution.backends import sampler
from qre_qiskit.states.purification import purification
from tests.execution.oracle import simulator
from tests.execution.runs import CONFIGS, PILOT, RHO, SIGMA, VARIATIONAL, contents, pilot
from tests.helpers import random_state, table_pair


@pytest.mark.parametrize(
    ("num_qubits", "rank", "width", "gates"),
    [
        (1, 1, 1, 0),
        (1, 2, 2, 1),
        (2, 1, 2, 1),
        (2, 2, 3, 3),
        (2, 3, 4, 5),
        (2, 4, 4, 5),
        (3, 8, 6, 28),
    ],
)
def test_a_matrix_is_prepared_with_few_qubits_and_gates(num_qubits, rank, width, gates):
    for seed in range(5):
        state = random_state(num_qubits, np.random.default_rng(seed), 0, rank)
        circuit = transpile(purification(state), basis_gates=["u", "cx"], optimization_level=1)
        assert circuit.num_qubits == width and circuit.count_ops().get("cx", 0) <= gates
        found = partial_trace(Statevector(circuit), range(num_qubits, width))
        np.testing.assert_allclose(found.data, state, atol=1e-9)


@pytest.mark.parametrize("error", [0.2, 1.0])
def test_bad_couplers_are_avoided(error):
    device = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    for qubits in [(1, 2), (2, 1)]:
        device.target.update_instruction_properties(
            "cx", qubits, InstructionProperties(1e-7, error)
        )
    plan = qre.plan(*table_pair(2), backend=device, **PILOT)
    assert (plan.physical_qubits, plan.qubits) == (((2, 3, 4, 5),), 4)


def test_a_qubit_that_is_hard_to_read_is_avoided():
    device = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    first = qre.plan(RHO, SIGMA, backend=device, **PILOT).physical_qubits[0]
    for qubit in first:
        device.target.update_instruction_properties(
            "measure", (qubit,), InstructionProperties(1e-6, 0.45)
        )
    assert pilot(device, mitigation=None, shots=1e6).value > 0.8 * pilot("matrix", shots=1e6).value


@pytest.mark.parametrize(
    ("num_qubits", "method"), [(3, "pilot"), (2, qre.Variational(chi="swap", iterations=1))]
)
def test_a_device_that_is_too_small_is_refused_before_anything_runs(num_qubits, method):
    state = random_state(num_qubits, np.random.default_rng(0))
    with pytest.raises(qre.InputError, match=r"needs \d connected qubits, and fake_manila has 5"):
        qre.relative_entropy(state, state, method=method, backend="fake:manila", run_dir="run")
    assert not contents(".")


@pytest.mark.parametrize(
    "options",
    [
        PILOT | {"backend": "fake:manila", "mitigation": "zne"},
        PILOT | {"backend": "fake:manila", "sigma_backend": "aer"},
        PILOT | {"backend": StatevectorSampler(), "shots": 5000},
        VARIATIONAL | {"backend": "fake:manila"},
        VARIATIONAL | {"backend": "matrix", "method": qre.Variational(iterations=2, chi="swap")},
        VARIATIONAL | {"backend": "aer", "method": qre.Variational(iterations=2, chi="drawn-swap")},
        VARIATIONAL | {"backend": "matrix", "method": qre.Paper(iterations=2)},
    ],
)
def test_the_plan_matches_the_run_and_writes_nothing(options, monkeypatch):
    monkeypatch.setattr(sampler, "LOCAL_EXECUTIONS", 1000)
    plan = qre.plan(RHO, SIGMA, 1.5, **options, run_dir="run")
    assert not contents(".") and not plan.paid
    estimate = qre.petz_renyi(RHO, SIGMA, 1.5, **options)
    assert (plan.jobs, plan.shots) == (estimate.jobs, estimate.shots)
    assert estimate.shots <= options["shots"]


def test_each_state_meets_the_noise_of_its_own_backend():
    def mixed(state, error):
        return (1 - error) * state + error * np.eye(2) / 2

    first, second = simulator(flips=(0.01, 0.1), cx=0.05), simulator(flips=(0.08, 0.02), cx=0.3)
    estimate = pilot(first, sigma_backend=second, shots="exact")
    exact = qre.exact.relative_entropy(mixed(RHO, 0.05), mixed(SIGMA, 0.3))
    assert estimate.value == pytest.approx(exact, abs=1e-4)


def test_the_config_for_two_devices_sees_their_difference(command):
    config = CONFIGS / "two_devices.toml"
    plan, result = (json.loads(command(verb, config, "--json")[1]) for verb in ("plan", "run"))
    assert plan["backends"] == ["fake_manila", "fake_fez"]
    assert (plan["jobs"], plan["shots"]) == (result["jobs"], result["shots"])
    state = qre.State(CONFIGS / "states/entangled_chain.qasm", [1, 2])
    exact = qre.exact.relative_entropy(as_prepared("manila", state), as_prepared("fez", state))
    assert result["value"] == pytest.approx(exact, rel=0.3) and not result["warnings"]
    assert result["interval"][0] > 0.5 * exact


def test_unequal_noise_in_the_measuring_gates_is_reported():
    def warnings(error):
        backends = {"backend": simulator(cx=0.001), "sigma_backend": simulator(cx=error)}
        options = PILOT | {"method": qre.Pilot(measure="eigenbasis", resamples=0)}
        return " ".join(qre.plan(*table_pair(2), **backends, **options).warnings)

    assert "err by 0.1% on ρ and 1.2% on σ" in warnings(0.008) and not warnings(0.002)
