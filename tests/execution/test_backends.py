"""Every kind of backend against dense algebra, with its seeds and its memory."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import DensityMatrix, SuperOp, partial_trace, random_unitary
from qiskit.transpiler import (
    CouplingMap,
    InstructionProperties,
    Target,
    generate_preset_pass_manager,
)
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.noise.device import basic_device_gate_errors
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Batch, Sampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.stats import chisquare

import qre_qiskit as qre
from qre_qiskit.circuits import paper_ansatz
from qre_qiskit.circuits.ansatz import Ansatz
from qre_qiskit.circuits.bases import ansatz_probe, basis_probe, pauli_probe, pauli_rows
from qre_qiskit.circuits.chi import HadamardTest
from qre_qiskit.circuits.probe import Probe
from qre_qiskit.execution.backends import sampler as sampling
from qre_qiskit.execution.backends.base import Task
from qre_qiskit.execution.backends.choice import open_backend
from qre_qiskit.execution.backends.noise import DeviceNoise
from qre_qiskit.states.given import as_source
from tests.execution.oracle import distributions, measure, simulator
from tests.execution.runs import EXACT, RHO, SIGMA, pilot
from tests.helpers import random_state


class Wrapper(BaseSamplerV2):
    """A user's own sampler, which records what it is sent."""

    def __init__(self):
        self.inner, self.sent = AerSampler(seed=5), []

    def run(self, pubs, *, shots=None):
        self.sent.append(sum(pub.size * pub.shots for pub in pubs))
        return self.inner.run(pubs, shots=shots)


def line(gates):
    coupling = CouplingMap.from_line(8, bidirectional="ecr" not in gates)
    return GenericBackendV2(8, gates, coupling_map=coupling, noise_info=False)


SIMULATORS = {
    "matrix": lambda: "matrix",
    "aer": lambda: "aer",
    "AerSimulator": AerSimulator,
    "cz line": lambda: line(["rz", "sx", "x", "cz"]),
    "one-way ecr line": lambda: line(["rz", "sx", "x", "ecr"]),
}
SAMPLERS = {
    "statevector": lambda: StatevectorSampler(seed=5),
    "aer": lambda: AerSampler(seed=5),
    "backend": lambda: BackendSamplerV2(backend=AerSimulator(), options={"seed_simulator": 5}),
    "basic": BasicSimulator,
    "wrapper": Wrapper,
    "runtime": lambda: Sampler(AerSimulator(), {"simulator": {"seed_simulator": 5}}),
}


def probes(num_qubits, rng):
    """Yield each kind of probe, with random rows."""
    ansatz = Ansatz.from_circuit(paper_ansatz(num_qubits, 1))
    basis = basis_probe(random_unitary(2**num_qubits, rng).data, "basis")
    kinds = ansatz_probe(ansatz, "p_theta"), HadamardTest(ansatz).probe, pauli_probe(num_qubits)
    for probe in (basis, *kinds):
        yield probe, rng.uniform(-np.pi, np.pi, (2, len(probe.parameters)))


@pytest.mark.parametrize("num_qubits", [1, 2, 3])
@pytest.mark.parametrize("name", SIMULATORS)
def test_exact_distributions_match_dense_algebra(name, num_qubits):
    rng = np.random.default_rng(num_qubits)
    state = random_state(num_qubits, rng)
    for probe, rows in probes(num_qubits, rng):
        found = measure(state, probe, rows, SIMULATORS[name]()).frequencies
        np.testing.assert_allclose(found, distributions(state, probe, rows), atol=1e-9)


@pytest.mark.parametrize("name", SIMULATORS)
def test_the_qubits_of_a_circuit_keep_their_order(name):
    circuit = QuantumCircuit(4)
    circuit.unitary(random_unitary(8, 1), [3, 0, 1])
    state = partial_trace(DensityMatrix(circuit), [0, 2]).reverse_qargs().data
    probe, rows = pauli_probe(2), pauli_rows(2)
    found = measure(qre.State(circuit, [3, 1]), probe, rows, SIMULATORS[name]()).frequencies
    np.testing.assert_allclose(found, distributions(state, probe, rows), atol=1e-9)


@pytest.mark.parametrize("gate", ["crx", "cry", "crz", "cp"])
def test_gates_that_aer_would_misbind_are_right(gate):
    angles, circuit = ParameterVector("a", 2), QuantumCircuit(2)
    getattr(circuit, gate)(angles[0], 0, 1)
    circuit.rx(angles[1], 1)
    probe, rng = Probe(gate, lambda: circuit, (0, 1), None, angles), np.random.default_rng(0)
    state, rows = random_state(2, rng), rng.uniform(-3, 3, (4, 2))
    found = measure(state, probe, rows, "aer").frequencies
    np.testing.assert_allclose(found, distributions(state, probe, rows), atol=1e-9)


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_sampler_draws_from_the_right_distribution(name):
    rng = np.random.default_rng(0)
    state = random_state(2, rng)
    for probe, rows in list(probes(2, rng))[::2]:
        counts = measure(state, probe, rows, SAMPLERS[name](), 3001, shares=[1, 2])
        assert counts.shots.tolist() == [1000, 2000]
        seen, due = counts.frequencies, distributions(state, probe, rows)
        tables = (table * counts.shots[:, None] for table in (seen, due))
        assert chisquare(*tables, axis=1).pvalue.min() > 1e-4


@pytest.mark.parametrize("make", [SIMULATORS["matrix"], SIMULATORS["aer"], *SAMPLERS.values()])
def test_a_fixed_seed_does_not_repeat_draws_across_rows_or_jobs(make, monkeypatch):
    monkeypatch.setattr(sampling, "LOCAL_ROWS", 3)
    call = np.eye(8) / 8, pauli_probe(3), np.zeros((6, 6)), make(), 1200
    first = measure(*call).frequencies
    assert len(np.unique(first, axis=0)) == 6
    assert (measure(*call).frequencies == first).all()
    assert (measure(*call, seed=2).frequencies != first).any()


def test_a_generator_is_a_seed_and_no_seed_is_fresh():
    first, again = (pilot("matrix", seed=np.random.default_rng(3)) for _ in range(2))
    assert first == again
    assert pilot("matrix", seed=None).value != pilot("matrix", seed=None).value


def test_a_users_sampler_is_sent_the_reported_shots_and_left_as_it_was():
    sampler = Wrapper()
    estimate = pilot(sampler)
    assert (len(sampler.sent), sum(sampler.sent)) == (estimate.jobs, estimate.shots)
    assert abs(estimate.value - EXACT) < 4 * estimate.stderr
    assert sampler.inner.seed == 5


def test_a_pass_manager_leads_to_a_sampler_of_unknown_gates():
    passes = generate_preset_pass_manager(1, basis_gates=["rz", "sx", "cz"], seed_transpiler=1)
    estimate = pilot(Wrapper(), pass_manager=passes)
    assert abs(estimate.value - EXACT) < 4 * estimate.stderr


@pytest.mark.parametrize(
    ("make", "few", "many"),
    [
        (lambda: "matrix", 10**4, 10**15),
        (lambda: "aer", 10**4, 10**15),
        (lambda: simulator(flips=(0.03, 0.06), cx=0.01), 10**4, 10**15),
        (AerSampler, 4000, 40_000),
    ],
)
def test_memory_does_not_grow_with_shots(make, few, many, monkeypatch):
    def peak(shots):
        tracemalloc.start()
        try:
            counts = measure(RHO, pauli_probe(1), pauli_rows(1)[:1], make(), shots)
            assert counts.shots[0] > 0.99 * shots
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(sampling, "LOCAL_EXECUTIONS", 4000)
    peak(few)
    assert peak(many) < 2 * peak(few) + 50_000


@pytest.mark.parametrize("from_model", [False, True])
def test_the_noisy_fast_path_matches_aer_on_the_whole_circuit(from_model):
    device = FakeManilaV2()
    noisy = AerSimulator.from_backend(device)
    if not from_model:
        # Aer's model of a backend has symmetric readout, unlike that of its calibration.
        noisy.set_options(noise_model=NoiseModel.from_backend_properties(device.properties()))
    circuit = QuantumCircuit(3)
    circuit.unitary(random_unitary(8, 2), range(3))
    call = qre.State(circuit, [2, 0]), pauli_probe(2), pauli_rows(2)[[1]]
    fast = measure(*call, noisy if from_model else "fake:manila", fold=3).frequencies[0]
    sampled = measure(*call, AerSampler.from_backend(noisy), 200_000, fold=3)
    assert chisquare(sampled.frequencies[0] * 200_000, fast * 200_000).pvalue > 1e-4
    ideal = measure(*call, "matrix").frequencies[0]
    assert chisquare(sampled.frequencies[0] * 200_000, ideal * 200_000).pvalue < 1e-20


def test_a_local_batch_stands_for_its_device():
    with Batch(FakeManilaV2()) as batch:
        assert pilot(batch) == pilot(FakeManilaV2()) == pilot("fake:FakeManilaV2")


@pytest.mark.parametrize("gates", [["u3", "cx"], ["sx", "x", "cz"], ["h", "ecr"]])
def test_a_circuit_is_written_in_the_gates_that_a_noise_model_spoils(gates):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(1e-12, 1), gates[:-1])
    model.add_all_qubit_quantum_error(depolarizing_error(0.1, 2), gates[-1])
    probe, rows = pauli_probe(1), pauli_rows(1)
    found = measure(RHO, probe, rows, AerSimulator(noise_model=model)).frequencies
    np.testing.assert_allclose(found, 0.9 * distributions(RHO, probe, rows) + 0.05, atol=1e-9)


def test_a_delay_that_a_pass_manager_adds_relaxes_the_state():
    device, pause = FakeManilaV2(), QuantumCircuit(1)
    pause.delay(100, 0, "us")
    passes = SimpleNamespace(run=lambda circuit: circuit.compose(pause))
    call = [0, 1], pauli_probe(1), np.zeros((1, 2)), device
    counts = measure(*call, mitigation="readout", pass_manager=passes)
    ((_, qubit),) = counts.readout.qubits
    left = np.exp(-100e-6 / device.target.qubit_properties[qubit].t1)
    assert counts.probabilities[0, 1] == pytest.approx(left, abs=3e-3)


@pytest.mark.parametrize("make", [lambda: "aer", lambda: simulator(cx=0.01)])
def test_a_few_qubits_of_a_wide_shallow_circuit_need_only_their_light_cone(make):
    def bricks(width):
        circuit = QuantumCircuit(width)
        for layer in (0, 1):
            circuit.ry(0.7 + layer, range(width))
            circuit.cx(range(layer, width - 1, 2), range(layer + 1, width, 2))
        return qre.State(circuit, [2, 1])

    wide, narrow = (measure(bricks(n), pauli_probe(2), pauli_rows(2), make()) for n in (100, 6))
    np.testing.assert_allclose(wide.frequencies, narrow.frequencies, atol=1e-12)
    assert not qre.plan(
        bricks(100), bricks(100), method="pilot", backend=make(), shots=1e4
    ).warnings


@pytest.mark.parametrize(
    ("make", "width"), [(lambda: "aer", 40), (StatevectorSampler, 40), (lambda: "fake:fez", 14)]
)
def test_a_circuit_that_would_exhaust_memory_is_refused(make, width):
    circuit = QuantumCircuit(width)
    circuit.rx(1, range(width))
    circuit.cx(range(width - 1, 0, -1), range(width - 2, -1, -1))
    state = qre.State(circuit, [0])
    with pytest.raises(qre.InputError, match="exhaust memory"):
        qre.relative_entropy(state, SIGMA, method="pilot", backend=make())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "aerr"}, "Did you mean 'aer'"),
        ({"backend": "ibm_fez"}, "Did you mean 'ibm:ibm_fez'"),
        ({"backend": "fake:manilla"}, "Did you mean 'manila'"),
        ({"backend": AerSimulator}, "backend must be"),
        ({"sigma_backend": 3}, "sigma_backend must be"),
        ({"backend": StatevectorSampler(), "shots": "exact"}, "only samples"),
        ({"backend": StatevectorSampler(), "shots": 1e15}, "would take .* jobs"),
        ({"backend": "matrix", "pass_manager": generate_preset_pass_manager(0)}, "no circuits"),
        ({"pass_manager": 3}, "must be a Qiskit PassManager"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"shots": "1e6"}, "must be a number"),
        ({"shots": 0}, "whole number"),
        ({"shots": np.inf}, "whole number"),
        ({"mitigation": "redout"}, "Did you mean 'readout'"),
        ({"callback": 3}, "callback must be"),
        ({"shot": 100}, "Did you mean 'shots'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(qre.InputError, match=message):
        qre.relative_entropy(RHO, SIGMA, method="pilot", **options)


@pytest.mark.parametrize("error", [None, 1e-6, 0.01, 1.0])
@pytest.mark.parametrize(("name", "qubits"), [("rz", (0,)), ("sx", (1,)), ("cx", (1, 0))])
def test_a_calibrated_gate_gets_the_channel_that_aer_gives_it(name, qubits, error):
    device = GenericBackendV2(2, seed=1)
    properties = InstructionProperties(0 if name == "rz" else 4e-7, error)
    device.target.update_instruction_properties(name, qubits, properties)
    one_gate = Target(num_qubits=2, qubit_properties=device.target.qubit_properties)
    one_gate.add_instruction(device.target.operation_from_name(name), {qubits: properties})
    nothing = np.eye(4 ** len(qubits))
    due = [SuperOp(theirs).data for *_, theirs in basic_device_gate_errors(target=one_gate)]
    found = DeviceNoise(device).channel(name, qubits)
    np.testing.assert_allclose(nothing if found is None else found, [*due, nothing][0], atol=1e-12)


def test_a_wide_state_is_not_read_in_z_where_another_basis_was_asked():
    circuit = QuantumCircuit(30)
    circuit.h(range(30))
    row = np.full((1, 60), 0.3)
    task = Task(
        "rho", pauli_probe(30), row, np.ones(1, int), source=as_source(circuit), per_shot=True
    )
    with pytest.raises(qre.InputError, match="only in Pauli bases"):
        open_backend("aer").draw(task, np.random.default_rng(0))


def test_settings_that_share_one_simulation_have_their_own_distributions():
    circuit = QuantumCircuit(7)
    circuit.unitary(random_unitary(2**7, 3), range(7))
    source, rows = as_source(qre.State(circuit, [5, 0, 3, 2, 6])), pauli_rows(5)[[7, 100, 200]]
    task = Task("rho", pauli_probe(5), rows, np.full(3, 20_000), source=source, per_shot=True)
    listed = open_backend("aer").draw(task, np.random.default_rng(0))
    table = np.zeros((3, 32))
    np.add.at(table, (listed["row"], listed["bits"][:, 0]), listed["repeats"])
    due = 20_000 * distributions(source.matrix, task.probe, rows)
    assert chisquare(table, due, axis=1).pvalue.min() > 1e-4
