"""Readout that changes between jobs, and twirling, against the scatter that they really cause."""

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.circuits.bases import basis_probe
from qre_qiskit.circuits.probe import Request
from qre_qiskit.data.tallies import dispersion
from qre_qiskit.execution.opening import open_executor
from qre_qiskit.states.given import as_source
from tests.execution.drifting import DriftingDevice, twirl_as_ibm
from tests.execution.oracle import measure, simulator

BELL, IN_Z, NO_VALUES = np.diag([0.5, 0, 0, 0.5]), basis_probe(np.eye(4), "z"), np.empty((1, 0))


def rounds(backend, *calibrate):
    options = {"backend": backend, "shots": 10**6, "seed": 1}
    with open_executor({"rho": as_source(BELL)}, options, int) as executor:
        request = Request("rho", IN_Z, NO_VALUES, np.array([20]))
        return [executor.measure([request], 10**5, calibrate=each)[0] for each in calibrate]


@pytest.mark.parametrize("calibrate", [True, False])
def test_each_round_on_a_device_has_a_calibration_of_its_own(calibrate):
    first, second = rounds(DriftingDevice(lambda job: [0.01 + 0.07 * job] * 2), True, calibrate)
    np.testing.assert_allclose(first.readout.flips, 0.01, atol=0.005)
    np.testing.assert_allclose(second.readout.flips, 0.08, atol=0.012)
    assert not set(first.readout.qubits) & set(second.readout.qubits)


def test_a_simulator_may_reuse_the_last_calibration_under_its_name():
    first, second, third = rounds(simulator(flips=(0.03, 0.06)), True, True, False)
    assert first.readout.qubits != second.readout.qubits == third.readout.qubits
    np.testing.assert_array_equal(first.readout.trials, third.readout.trials)
    assert third.shots[0] == 10**5 > second.shots[0]


def test_each_job_is_corrected_with_its_own_flips():
    # The mean flips of 15% would put the parity at (1 + 0.4²)/2/0.7² = 1.18.
    device = DriftingDevice(lambda job: [0.3 * (job % 2)] * 2, executions=10**5)
    counts = measure(BELL, IN_Z, NO_VALUES, device, 4 * 10**5, [20], mitigation="readout")
    assert device.jobs == 4
    assert counts.probabilities[0] @ [1, -1, -1, 1] == pytest.approx(1, abs=0.04)


def test_effective_shots_match_the_scatter_under_twirling():
    call = np.diag([0.7, 0.3]), basis_probe(np.eye(2), "z"), NO_VALUES
    found = [
        measure(*call, DriftingDevice(lambda job: (0, 0.1), twirl=twirl_as_ibm), 16_000, seed=seed)
        for seed in range(100)
    ]
    ones, worth = np.array([(each.frequencies[0, 1], each.shots[0]) for each in found]).T
    assert worth.mean() < 16_000 / 4
    assert ones.var() == pytest.approx(np.mean(ones * (1 - ones) / worth), rel=0.35)


def test_the_spread_is_seen_with_one_randomisation_a_row():
    device = DriftingDevice(lambda job: (0, 0.2), twirl=lambda shots: (shots, 1))
    assert measure(BELL, IN_Z, NO_VALUES, device, 16_000).shots[0] < 1000


@pytest.mark.parametrize("qubits", [1, 4, 30])
@pytest.mark.parametrize("shift", [0, 0.05])
def test_dispersion_is_that_of_the_worst_direction(qubits, shift):
    # A block's chance of a 1 is 1/2 ± shift, so m shots scatter 1 + 4 (m - 1) shift² times more.
    rng = np.random.default_rng(qubits)
    chances = 0.5 + shift * rng.choice([-1, 1], (400, 1, qubits))
    bits = (rng.random((400, 200, qubits)) < chances).astype(np.uint8)
    found = dispersion(bits, np.arange(400) % 100)
    assert found == pytest.approx(1 + 4 * 199 * shift**2, rel=0.2)


def test_ibms_client_returns_the_shots_of_a_randomisation_together(server):
    def worth(**twirling):
        backend = qre.IBM("manila", options={"twirling": twirling})
        call = np.diag([1.0, 0]), basis_probe(np.eye(2), "z"), NO_VALUES
        return measure(*call, backend, 16_000).shots[0]

    # The device's two flip rates differ. Shots in any other order would look independent.
    assert worth(enable_measure=True) < 16_000 / 1.7
    assert worth(enable_measure=False) == 16_000
