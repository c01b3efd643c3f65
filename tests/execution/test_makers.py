"""Devices that are not IBM's: their gates, limits, transpiler stages and counts."""

from types import SimpleNamespace

import numpy as np
import pydantic
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import CZGate, RXGate, RZGate
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import Options
from qiskit.transpiler import generate_preset_pass_manager
from scipy.stats import chisquare

import qre_qiskit as qre
from qre_qiskit.circuits import paper_ansatz
from qre_qiskit.circuits.ansatz import Ansatz
from qre_qiskit.circuits.bases import ansatz_probe, basis_probe, pauli_probe, pauli_rows
from qre_qiskit.execution.backends.devices import shot_limit
from tests.execution.makers import A, Device, Ions, Pulses, all_to_all, install_stages
from tests.execution.oracle import distributions, measure, simulator
from tests.execution.runs import EXACT, RHO, SIGMA, pilot
from tests.helpers import random_state

TURN = basis_probe(np.array([[0.6, 0.8j], [0.8j, 0.6]]), "basis")


class OwnSampler(BaseSamplerV2):
    """A maker's sampler, which asks its backend for each shot."""

    def __init__(self, backend):
        self.backend = backend

    def run(self, pubs, *, shots=None):
        return BackendSamplerV2(backend=self.backend).run(pubs, shots=shots)


class WithMemory(Device):
    memory = True


def is_drawn_from(found, state, probe, rows):
    tables = (found.frequencies, distributions(state, probe, rows))
    return chisquare(*(t * found.shots[:, None] for t in tables), axis=1).pvalue.min() > 1e-4


@pytest.mark.parametrize("make", [Device, lambda: OwnSampler(WithMemory())])
def test_repeated_and_folded_rows_hold_only_the_targets_gates(make):
    call = RHO, TURN, np.empty((1, 0))
    found = measure(*call, make(), 3000, shares=[3], fold=3, mitigation="readout")
    assert is_drawn_from(found, *call)


def test_a_pass_manager_decides_all_the_gates_of_a_sampler_without_a_backend():
    device = WithMemory(all_to_all(*Ions().target.operations[1:3]))
    sampler = OwnSampler(None)
    sampler.run = OwnSampler(device).run
    passes = generate_preset_pass_manager(1, basis_gates=["r", "rxx"])
    call = RHO, TURN, np.empty((1, 0))
    assert is_drawn_from(measure(*call, sampler, 3000, shares=[3], pass_manager=passes), *call)


def test_a_limit_on_shots_is_found_wherever_a_maker_keeps_it():
    class Model(pydantic.BaseModel):
        shots: int = pydantic.Field(100, ge=1, le=2000)

    options = Options(shots=100)
    options.set_validator("shots", (1, 2000))
    for kept in (
        {"max_shots": 2000},
        {"MAX_SHOTS": 2000},
        {"options": options, "max_shots": 5000},
        {"options": Model(), "max_shots": None},
        {"configuration": lambda: SimpleNamespace(max_shots=2000)},
    ):
        assert shot_limit(SimpleNamespace(**kept)) == 2000
    assert shot_limit(Device()) == np.inf


def test_rows_are_split_to_fit_a_limit_and_unlisted_misreading_is_corrected():
    device = Device(noise_model=simulator(flips=(0.1, 0.15)).options.noise_model)
    device.max_shots = 500
    estimate = pilot(device, shots=40_000)
    assert max(shots for _, shots in device.runs) <= 500
    assert sum(len(circuits) * shots for circuits, shots in device.runs) == estimate.shots > 39_000
    assert len(device.runs) == estimate.jobs
    assert abs(estimate.value - EXACT) < 3 * estimate.stderr < 0.4 * EXACT


@pytest.mark.parametrize("make", [Ions, Pulses])
def test_a_devices_own_stages_have_the_last_word(make, monkeypatch):
    install_stages(monkeypatch)
    call, device = (
        (random_state(2, np.random.default_rng(1)), pauli_probe(2), pauli_rows(2)),
        make(),
    )
    assert is_drawn_from(measure(*call, device, 20_000, fold=3, mitigation="readout"), *call)
    assert all(0 <= step.params[0] <= np.pi for step in device.steps if step.name == "r")


def test_what_a_device_would_refuse_is_not_sent():
    fixed = Device(all_to_all(RZGate(A), RXGate(np.pi / 2), CZGate()))
    for device, message in ((Ions(), "stages of maker"), (fixed, "does not take rx")):
        with pytest.raises(qre.InputError, match=message):
            pilot(device)
        assert not device.runs


def test_the_counts_of_a_backend_that_keeps_no_shots_are_used():
    state = QuantumCircuit(3)
    state.ry(1, range(3))
    state.x(0)
    state.cx(1, 2)
    state = qre.State(state, [0, 1])
    for backend in (Device(), BackendSamplerV2(backend=Device())):
        found = qre.entropy(state, method="windows", backend=backend, shots=2e4, seed=1)
        assert abs(found.value - qre.exact.entropy(state)) < 0.1


@pytest.mark.parametrize("method", ["pilot", "windows"])
def test_outcomes_that_never_vary_stop_the_run(method):
    with pytest.raises(qre.RunStopped, match="never vary"):
        qre.relative_entropy(RHO, SIGMA, method=method, backend=OwnSampler(Device()), shots=1e4)


def test_constant_outcomes_are_refused_only_where_no_state_gives_them():
    probe = ansatz_probe(Ansatz.from_circuit(paper_ansatz(1, 1)), "p_theta")
    rows = np.random.default_rng(0).uniform(-3, 3, (4, len(probe.parameters)))
    with pytest.raises(qre.RunStopped, match="never vary"):
        measure([1, 0], probe, rows, OwnSampler(Device()), 4000)
    for call in ((probe, 1e-4 * rows), (pauli_probe(1), np.zeros((3, 2)))):
        assert (measure([1, 0], *call, StatevectorSampler(), 1200).frequencies[:, 0] == 1).all()


@pytest.mark.parametrize("wrap", [lambda d: d, lambda d: BackendSamplerV2(backend=d), OwnSampler])
def test_what_is_not_known_to_be_a_simulator_needs_a_budget(wrap):
    device = Device()
    device.options.seed_simulator = None
    for call in (
        lambda: qre.relative_entropy(RHO, SIGMA, sigma_backend=wrap(device)),
        lambda: qre.measure(RHO, backend=wrap(device)),
    ):
        with pytest.raises(qre.InputError, match="no default for shots"):
            call()
    plan = qre.plan(RHO, SIGMA, backend=wrap(device), shots=1e4)
    assert plan.paid and not plan.price_is_known and "unknown" in repr(plan)
    assert not device.runs


def test_the_user_can_give_the_limit():
    device = Device()
    qre.measure(RHO, backend=device, shots=3000, max_shots=200)
    assert 150 < max(shots for _, shots in device.runs) <= 200
