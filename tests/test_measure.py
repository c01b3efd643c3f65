"""qre.measure, against Qiskit's own states."""

from itertools import combinations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import HamiltonianGate, PauliEvolutionGate
from qiskit.primitives import StatevectorSampler
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError

import qre_qiskit as qre
from qre_qiskit.circuits.settings import pauli_settings
from tests.states.counts.oracle import as_dict, fidelity, is_state

A, B = Parameter("a"), Parameter("b")
VALUES = np.array([[[0.4, 2.0], [2.6, 0.3]], [[1.5, -1.6], [1.5, -1.6]]])


def swept(width=2, pair=(0, 1)):
    """Aer misbinds crx, and the two qubits differ in every Pauli."""
    circuit = QuantumCircuit(width)
    circuit.ry(A, pair[0])
    circuit.crx(2 * B - A, *pair)
    circuit.compose(PauliEvolutionGate(SparsePauliOp("ZY"), B / 3).definition, pair, inplace=True)
    return circuit


def holds_the_sweep(counts):
    states = {at: Statevector(swept().assign_parameters(VALUES[at])) for at in np.ndindex(2, 2)}
    return all(is_state(counts[at], state.data) for at, state in states.items())


class Watched(StatevectorSampler):
    def __init__(self, fail=False):
        super().__init__()
        self.calls, self.fail = [], fail

    def run(self, pubs, *, shots=None):
        if self.fail:
            raise OSError("no power")
        self.calls.append(pubs)
        return super().run(pubs, shots=shots)


@pytest.mark.parametrize("backend", ["aer", "matrix", "fake:manila"])
def test_each_point_is_its_own_state(backend):
    counts = qre.measure(swept(), VALUES, shots_per_point=9000, backend=backend, seed=1)
    planned = qre.plan(swept(), parameter_values=VALUES, shots=36_000, backend=backend)
    assert (counts.shape, counts.jobs, counts.shots) == ((2, 2), planned.jobs, planned.shots)
    assert 35_500 < counts.shots <= 36_000 and holds_the_sweep(counts)
    assert (counts[0, 0].checked().parts[0].flips is not None) == (backend == "fake:manila")
    assert as_dict(counts[1, 0]) != as_dict(counts[1, 1])


def test_a_sampler_gets_one_pub_in_one_job():
    sampler = Watched()
    values = {"b": VALUES[..., 1], A: VALUES[..., 0]}
    counts = qre.measure(swept(), values, 12_000, backend=sampler, seed=1)
    assert [[pub.shape for pub in pubs] for pubs in sampler.calls] == [[(36,)]]
    assert holds_the_sweep(counts)


@pytest.mark.parametrize(
    ("width", "kept", "noisy"),
    [(5, [3, 0, 1], False), (9, [3, 1], False), (5, None, True), (18, None, False)],
    ids=["vector", "reduced", "noisy", "chain"],
)
def test_every_way_of_simulating_binds_each_point(width, kept, noisy):
    circuit, model = swept(width, (3, 1)), NoiseModel()
    circuit.h([qubit for qubit in range(width) if qubit not in (1, 3)])
    model.add_readout_error(ReadoutError([[0.95, 0.05], [0.2, 0.8]]), [3])
    backend = AerSimulator(noise_model=model) if noisy else "aer"
    options = {"backend": backend, "seed": 2, "max_settings": 27}
    counts = qre.measure(qre.State(circuit, kept), VALUES, 1e5, **options)
    assert holds_the_sweep(counts.subsystem([kept.index(q) if kept else q for q in (3, 1)]))


def test_a_list_may_mix_circuits_and_matrices():
    circuit = swept().assign_parameters([1, 2])
    psi = Statevector(circuit).data
    counts = qre.measure([[circuit, np.outer(psi.conj(), psi)]], shots=2e4, seed=1)
    assert counts.shape == (1, 2)
    assert is_state(counts[0, 0], psi) and is_state(counts[0, 1], psi.conj())
    half = [[0.5, 0], [0, 0.5]]
    assert [qre.measure(state, shots=300).shape for state in (half, [half] * 2)] == [(), (2,)]


def test_a_single_number_holds_throughout_a_sweep():
    counts = qre.measure(swept(), {"a": [0.4, 2.6], "b": 2}, 2e4, seed=1)
    assert is_state(counts[1], Statevector(swept().assign_parameters([2.6, 2])).data)


def test_a_gate_that_is_defined_only_once_bound_is_swept():
    circuit = QuantumCircuit(1)
    circuit.append(HamiltonianGate(np.array([[0, 1], [1, 0]]), A), [0])
    counts = qre.measure(circuit, {A: [0, np.pi / 2]}, 6000, seed=1)
    assert fidelity(counts[0], np.array([1, 0])) == pytest.approx(1)
    assert fidelity(counts[1], np.array([0, 1])) == pytest.approx(1)


def is_balanced(settings, qubits):
    seen = np.bincount(settings[:, list(qubits)] @ 3 ** np.arange(len(qubits)))
    return len(seen) == 3 ** len(qubits) and np.ptp(seen) == 0


def test_few_of_twelve_qubits_meet_all_their_settings():
    first, second = pauli_settings(12, 2, 10**4, np.random.default_rng(0))
    assert len(first) == 1215 and (first != second).any()
    even = [*combinations(range(12), 3), *(range(start, start + 4) for start in range(9))]
    assert all(is_balanced(first, qubits) for qubits in even)
    fives = first[:, list(combinations(range(12), 5))] @ 3 ** np.arange(5)
    assert np.mean([len(set(codes)) == 243 for codes in fives.T]) > 0.99


def test_the_settings_are_not_in_step_with_a_ghz_state():
    """Its stabilisers of X and Y are seen as often as chance has it, give or take their root."""
    rng = np.random.default_rng(0)
    designs = [pauli_settings(8, 1, 10**4, rng)[0] for _ in range(60)]
    seen = np.array([((x < 2).all(axis=1) & (x.sum(axis=1) % 2 == 0)).sum() for x in designs])
    due = 1215 * 2**7 / 3**8
    assert np.mean((seen - due) ** 2) < 1.5 * due


def test_named_subsystems_are_covered_by_few_settings():
    named = [(0, 7, 19), (3, 7, 11), (0, 3, 12)]
    (settings,) = pauli_settings(20, 1, 10**4, np.random.default_rng(0), named, 27)
    assert len(settings) == 27 and all(is_balanced(settings, qubits) for qubits in named)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (swept(), {"parameter_values": np.zeros((2, 5))}, r"2 parameters \(a, b\).*\(2, 5\)"),
        (swept(), {"parameter_values": [[0, np.nan]]}, "NaN"),
        (swept(), {"parameter_values": {"a": [0, 1]}}, "2 parameters"),
        (swept(), {}, "missing"),
        (swept().assign_parameters({B: 1 / A}), {"parameter_values": [1, 0]}, r"values \[0"),
        (QuantumCircuit(1), {"parameter_values": [1]}, "no parameters"),
        ([QuantumCircuit(1), QuantumCircuit(2)], {}, r"state\[1\] has 2 qubits"),
        (QuantumCircuit(2), {"subsystems": [[0, 2]]}, "no qubit 2"),
        (QuantumCircuit(2), {"subsystems": [0, 1]}, "lists such as"),
        (QuantumCircuit(4), {"shots": 100}, "at least 162 shots"),
        (QuantumCircuit(8), {"subsystems": [range(4)], "max_settings": 27}, "Raise max_settings"),
        (QuantumCircuit(1), {"shots": 99, "shots_per_point": 99}, "not both"),
        (QuantumCircuit(1), {"mitigation": "zne"}, "extrapolated"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_any_shot(state, options, message):
    sampler = Watched()
    with pytest.raises(qre.InputError, match=message):
        qre.measure(state, backend=sampler, **options)
    assert not sampler.calls


def test_a_stopped_sweep_resumes_to_its_counts(tmp_path):
    with pytest.raises(qre.RunStopped):
        qre.measure(swept(), VALUES, 12_000, backend=Watched(fail=True), run_dir=tmp_path)
    with pytest.raises(qre.InputError, match="has not finished"):
        qre.Counts(tmp_path)
    sampler = Watched()
    counts = qre.resume(tmp_path, backend=sampler)
    assert holds_the_sweep(counts)
    again = qre.measure(swept(), VALUES, 12_000, backend=sampler, run_dir=tmp_path)
    for same in (again, qre.resume(tmp_path), qre.load_run(tmp_path), qre.Counts(tmp_path)):
        assert as_dict(same[1, 0]) == as_dict(counts[1, 0])
    assert len(sampler.calls) == 1
    with pytest.raises(qre.InputError, match="other inputs"):
        qre.measure(swept(), VALUES + 1, 12_000, backend=sampler, run_dir=tmp_path)
