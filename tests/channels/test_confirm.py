import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import DensityMatrix, Statevector, partial_trace, random_statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qre_qiskit as qre
from qre_qiskit import channels
from qre_qiskit.channels.circuits import code_circuit, state_pair
from qre_qiskit.channels.predicted import Predicted
from qre_qiskit.compat.confirmations import confirmation_in
from qre_qiskit.execution.run_folder.store import read_manifest
from tests.channels import oracle
from tests.helpers import REFERENCE

STORED = Path(__file__).parent / "stored_v2"
PAULI = channels.pauli(*REFERENCE["pauli"]["p1_p2_p3"])
BELL = np.array([1, 0, 0, 1]) / 2**0.5


def reduced(state):
    """A `State`'s matrix by quantum_info, in the order of its qubits."""
    rest = [q for q in range(state.circuit.num_qubits) if q not in state.qubits]
    ordered = state.circuit.copy_empty_like()
    ordered.compose(state.circuit, np.argsort([*state.qubits, *rest]).tolist(), inplace=True)
    return partial_trace(Statevector(ordered), range(len(state.qubits), ordered.num_qubits)).data


@pytest.mark.parametrize(
    ("sizes", "uses"), [((2, 2, 2), 2), ((2, 3, 3), 1), ((3, 2, 3), 1), ((2, 2, 1), 1)]
)
def test_the_circuits_divergence_is_the_coherent_information(sizes, uses):
    kraus, side = np.array(oracle.random_kraus(*sizes, seed=6)), sizes[0] ** uses
    state = random_statevector(side**2, seed=6).data
    code = code_circuit(state.reshape(side, side), sizes[0], uses)
    left, right = map(reduced, state_pair(code, kraus, uses))
    references = np.ceil(np.log2(side))
    wanted = uses * oracle.per_use(kraus, state, uses) + references
    assert qre.exact.relative_entropy(left, right) == pytest.approx(wanted)
    assert DensityMatrix(right).is_valid()
    assert np.array(Predicted.of(code, kraus, uses).states) == pytest.approx(
        np.array([left, right])
    )


def test_samples_on_aer_confirm_the_papers_best_channel():
    code = qre.coherent_information(PAULI, 2, seed=1)
    result = channels.confirm(PAULI, code, shots=1e8, seed=1)
    assert result.one_use == 0 < result.lower_bound < code.value
    assert result.value == pytest.approx(code.value, abs=4 * result.stderr)
    assert result.superadditive and result.route == "confirmation" and not result.warnings
    assert 0.99e8 < result.shots <= 1e8
    assert "95% lower bound" in repr(result) and "pilot on aer" in repr(result)


def test_few_shots_claim_nothing():
    result = channels.confirm(PAULI, qre.coherent_information(PAULI, 2, seed=1), shots=1e4, seed=1)
    assert not result.superadditive and "Give more shots" in result.warnings[-1]


def test_a_code_that_is_clearly_worse_than_one_use_asks_for_no_more_shots():
    entangled = np.eye(4).ravel() / 2
    result = channels.confirm(channels.pauli(0.1, 0.1, 0.1), entangled, shots=1e6, seed=1)
    assert result.gap < -0.3 and "more shots" not in " ".join(result.warnings)


@pytest.mark.parametrize("sizes", [(2, 3, 3), (3, 2, 3)])
def test_any_code_of_an_unequal_channel_is_measured(sizes):
    kraus, state = oracle.random_kraus(*sizes, seed=7), random_statevector(sizes[0] ** 2, seed=7)
    result = channels.confirm(kraus, state, shots="exact")
    assert result.value == pytest.approx(oracle.per_use(kraus, state, 1), abs=1e-4)


def test_a_code_too_large_for_a_pilot_is_confirmed_and_resumes(tmp_path):
    channel = channels.dephrasure(REFERENCE["dephrasure"]["p"], REFERENCE["dephrasure"]["q"])
    code = qre.coherent_information(channel, 2, seed=1)
    result, again = (
        channels.confirm(channel, code, shots=1e11, seed=1, run_dir=tmp_path) for _ in range(2)
    )
    assert result.estimate.method == "predicted"
    assert result.one_use < result.lower_bound < code.value
    assert result.value == pytest.approx(code.value, abs=4 * result.stderr + 3e-6)
    assert again.value == result.value
    (tmp_path / "result.json").unlink()
    assert qre.resume(tmp_path).to_dict() == result.to_dict() == qre.load_run(tmp_path).to_dict()


def test_a_stopped_confirmation_resumes_as_one(tmp_path, command):
    options = {"shots": 1e5, "backend": "matrix", "tolerance": 0.01, "run_dir": tmp_path}
    first = channels.confirm(channels.depolarizing(0.1), np.eye(2).ravel() / 2**0.5, **options)
    (tmp_path / "result.json").unlink()
    (tmp_path / "batches/0001.npz").unlink()
    assert "bits per use" in command("resume", tmp_path)[1]
    assert qre.load_run(tmp_path).to_dict() == first.to_dict()


def test_a_confirmation_of_format_2_resumes_as_one(tmp_path):
    found = qre.resume(shutil.copytree(STORED / "bell", tmp_path / "run"))
    assert isinstance(found, channels.CoherentInformation)
    assert found.value == pytest.approx(0.4968, abs=3 * found.stderr)


@pytest.mark.parametrize(
    ("name", "kraus", "code", "sizes"),
    [
        ("two", channels.dephrasure(0.1, 0.2).data, np.diag([0.8, 0, 0, 0.6]), (2, 1)),
        (
            "qutrit",
            [np.eye(3) * 0.9**0.5, np.eye(3)[[2, 0, 1]] * 0.1**0.5],
            np.eye(3) / 3**0.5,
            (1, 2),
        ),
    ],
)
def test_the_circuits_of_format_2_tell_the_channel_and_the_code(name, kraus, code, sizes):
    def transfer(kraus):
        return sum(np.kron(k[:3], k[:3].conj()) for k in kraus)

    found = confirmation_in(read_manifest(STORED / name))["arguments"]
    assert (found["uses"], found["references"]) == sizes
    assert np.allclose(transfer(found["kraus"]), transfer(kraus))
    assert np.allclose(found["amplitudes"].T @ found["amplitudes"].conj(), code @ code)


def test_a_wrong_prediction_cannot_fake_a_value():
    code = code_circuit(BELL.reshape(2, 2), 2, 1)
    hopeful = Predicted.of(code, np.array(channels.depolarizing(0.02).data), 1)
    result = channels.confirm(channels.depolarizing(0.2), BELL, method=hopeful, shots=1e6, seed=1)
    assert result.lower_bound < result.value < oracle.hashing(0.05, 0.05, 0.05)


def test_it_runs_on_a_sampler():
    sampler = StatevectorSampler(seed=np.random.default_rng(1))
    result = channels.confirm(channels.pauli(0, 0, 0.1), BELL, backend=sampler, shots=2e4, seed=1)
    assert result.lower_bound < oracle.hashing(0.1) == pytest.approx(result.value, abs=0.05)


def test_noise_lowers_the_value_and_is_pointed_out():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "cx")
    backend = AerSimulator(noise_model=model)
    result = channels.confirm(channels.pauli(0, 0, 0.1), BELL, backend=backend, seed=1)
    assert 0 < result.value < oracle.hashing(0.1) - 0.05
    assert "note" in repr(result)


@pytest.mark.parametrize(
    ("code", "options", "message"),
    [
        (np.ones(8) / 8**0.5, {}, "shape \\(8,\\)"),
        (np.ones(4), {}, "norm 2"),
        (np.full(4, np.nan), {}, "norm nan"),
        ("bell", {}, "'bell'"),
        (np.eye(32).ravel() / 32**0.5, {}, "10 qubits"),
        (np.eye(8).ravel() / 8**0.5, {"shots": 5}, "too small"),
        (BELL, {"shot": 5}, "Did you mean 'shots'"),
        (BELL, {"base": 10}, "'base' is not an option"),
    ],
)
def test_what_cannot_be_confirmed_is_refused(code, options, message):
    with pytest.raises(qre.InputError, match=message):
        channels.confirm(PAULI, code, **options)


def test_a_channel_with_no_output_cannot_be_measured():
    discard = np.eye(2)[:, None]
    assert qre.coherent_information(discard, uses=2).value == 0
    with pytest.raises(qre.InputError, match="discards its input"):
        channels.confirm(discard, BELL)
