"""The private names of Qiskit and Aer still do what the backends rely on."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SuperOp, random_unitary
from qiskit_aer import AerSimulator, noise
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qre_qiskit.execution.backends import private
from qre_qiskit.execution.backends.noise import ModelNoise


def test_aers_sampler_shows_its_simulator():
    simulator = AerSimulator()
    assert private.simulator_of(AerSampler.from_backend(simulator)) is simulator


@pytest.mark.parametrize("kind", [AerSampler, StatevectorSampler])
def test_a_lent_seed_is_used_and_given_back(kind):
    circuit, sampler = QuantumCircuit(1), kind(seed=1)
    circuit.h(0)
    circuit.measure_all()

    def draws(sampler):
        return sampler.run([circuit], shots=64).result()[0].data.meas.get_bitstrings()

    with private.lent_seed(sampler, 1000):
        assert draws(sampler) == draws(kind(seed=1000)) != draws(kind(seed=1))
    assert sampler.seed == 1


def test_a_devices_model_shows_its_relaxation_times():
    device = FakeManilaV2()
    own, model = device.target.qubit_properties[2], noise.NoiseModel.from_backend(device)
    assert private.relaxation_times(model, 2) == pytest.approx((own.t1, own.t2))
    assert private.relaxation_times(noise.NoiseModel(), 2) is None


@pytest.mark.parametrize(
    "error",
    [
        noise.depolarizing_error(0.1, 2),
        noise.pauli_error([("XZ", 0.1), ("IY", 0.2), ("II", 0.7)]),
        noise.PauliError(["XZ", "IY", "II"], [0.1, 0.2, 0.7]),
        noise.PauliLindbladError(["XZ", "IY"], [0.1, 0.2]),
        noise.coherent_unitary_error(random_unitary(4, 1)),
        noise.thermal_relaxation_error(1, 1.5, 0.2).expand(noise.reset_error(0.1, 0.2)),
        noise.QuantumError([([(RXGate(0.3), [1])], 1)]).compose(noise.depolarizing_error(0.1, 2)),
    ],
)
def test_errors_are_read_from_a_models_public_form(error):
    model = noise.NoiseModel()
    model.add_quantum_error(error, "cx", [3, 1])
    found = ModelNoise(model)
    np.testing.assert_allclose(found.channel("cx", (3, 1)), SuperOp(error).data, atol=1e-12)
    assert found.misses("cx", (1, 3)) and not found.misses("cz", (1, 3))
