import json
from pathlib import Path

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Operator, Pauli, Stinespring, SuperOp
from qiskit.transpiler import CouplingMap
from qiskit_aer.noise import depolarizing_error

import qre_qiskit as qre
from qre_qiskit import channels
from qre_qiskit.channels.kraus import as_kraus, checked_channel, is_antidegradable_qubit_channel
from tests.channels.oracle import random_kraus

TRANSPOSE = Choi(np.eye(4)[[0, 2, 1, 3]])
DAMPING = [np.diag([1, 0.8**0.5]), np.array([[0, 0.2**0.5], [0, 0]])]
WEAK = [np.diag([1, 0.999**0.5]), np.array([[0, 0.001**0.5], [0, 0]])]
HADAMARDS = Operator.from_label("HH")
MEASURED = QuantumCircuit(1)
MEASURED.measure_all()


def superoperator(kraus):
    return sum(np.kron(matrix.conj(), matrix) for matrix in kraus)


@pytest.mark.parametrize("form", [list, np.array, Kraus, Choi, SuperOp, Stinespring])
@pytest.mark.parametrize("sizes", [(2, 2), (2, 3), (4, 2)])
def test_every_form_gives_the_same_channel(form, sizes):
    kraus = random_kraus(*sizes, 3, seed=1)
    given = form(kraus if form in (list, np.array) else Kraus(kraus))
    assert superoperator(as_kraus(given)) == pytest.approx(superoperator(kraus))


def test_qubit_forms_circuits_and_aer_errors():
    error = depolarizing_error(0.1, 1)
    circuit = QuantumCircuit(1)
    circuit.append(Kraus(error).to_instruction(), [0])
    for given in (error, PTM(error), Chi(error), circuit):
        assert superoperator(as_kraus(given)) == pytest.approx(SuperOp(error).data)


def test_redundant_matrices_are_merged():
    assert as_kraus([np.eye(2) / 10] * 100).shape == (1, 2, 2)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ([0.9 * np.eye(2)], "preserve the trace.* 0.81"),
        ([np.eye(2), np.eye(2)], "preserve the trace"),
        (WEAK[:1], "missing Kraus matrix"),
        (Choi(Kraus(WEAK[:1])), "missing Kraus matrix"),
        ([np.diag([1, 0.99])], "missing Kraus matrix"),
        ([np.eye(2), WEAK[1]], "preserve the trace"),
        ([matrix.T for matrix in WEAK], "transposed"),
        ([np.diag([1.2, 0.8]) ** 0.5], "preserve the trace"),
        *(
            (matrix, r"SuperOp\(m\), Choi\(m\) or PTM\(m\).* \[m\]")
            for matrix in (HADAMARDS.data, np.eye(9).tolist(), np.eye(9, 4), np.eye(6) / 2)
        ),
        (qutip.liouvillian(qutip.sigmaz(), [qutip.sigmam()]), "no channel"),
        ([qutip.to_super(qutip.sigmax())], "without a list"),
        (TRANSPOSE, "completely positive.* -1"),
        (Kraus(TRANSPOSE), "completely positive"),
        (Choi(np.triu(np.ones((4, 4)))), "not Hermitian"),
        ([np.full((2, 2), np.nan)], "nan"),
        ([1e200 * np.eye(2)], "1e\\+200"),
        ([np.eye(2), np.eye(3)], "one shape"),
        ([], "not \\[\\]"),
        ("pauli", "'pauli'"),
        (None, "None"),
        ([[[1], [0]]], "no input"),
        (MEASURED, "measurements"),
        (QuantumCircuit(20), "too large"),
        ([np.eye(128)], "smaller channel"),
    ],
)
def test_what_is_no_channel_or_too_large_is_refused(channel, message):
    with pytest.raises(qre.InputError, match=message):
        qre.coherent_information(channel)


@pytest.mark.parametrize("uses", [6, 10**30])
def test_too_many_uses_are_refused_with_the_limit(uses):
    with pytest.raises(qre.InputError, match="uses=5 or fewer"):
        qre.coherent_information(channels.depolarizing(0.1), uses)


@pytest.mark.parametrize(
    ("build", "threshold"),
    [
        (channels.depolarizing, 1 / 3),
        (lambda gamma: channels.generalized_amplitude_damping(gamma, 0), 1 / 2),
    ],
)
def test_antidegradability_begins_at_the_known_threshold(build, threshold):
    assert is_antidegradable_qubit_channel(as_kraus(build(threshold + 1e-4)))
    assert not is_antidegradable_qubit_channel(as_kraus(build(threshold - 1e-4)))


def test_one_matrix_is_read_where_its_meaning_is_clear():
    for given in ([HADAMARDS.data], HADAMARDS, qutip.Qobj(HADAMARDS.data)):
        assert superoperator(as_kraus(given)) == pytest.approx(SuperOp(HADAMARDS).data)
    assert as_kraus(Pauli("XY")).shape == (1, 4, 4)
    assert as_kraus(np.eye(3, 2)).shape == (1, 3, 2)


@pytest.mark.parametrize("sizes", [(2, 2), (4, 4), (2, 3)])
def test_qutips_channels(sizes):
    kraus = random_kraus(*sizes, 3, seed=2)
    dims = [[2, 2] if size == 4 else [size] for size in reversed(sizes)]
    qobjs = [qutip.Qobj(matrix, dims=dims) for matrix in kraus]
    whole = sum(qutip.sprepost(each, each.dag()) for each in qobjs)
    forms = [qobjs, whole, qutip.to_choi(whole)]
    for given in forms + ([qutip.to_chi(whole)] if sizes[0] == sizes[1] else []):
        checked, warnings = checked_channel(given)
        assert superoperator(checked) == pytest.approx(superoperator(kraus))
        assert warnings == ()


@pytest.mark.parametrize("digits", [2, 3, 4])
@pytest.mark.parametrize("form", [list, Kraus])
def test_rounded_kraus_matrices_are_repaired_with_a_warning(digits, form):
    for exact in (
        DAMPING,
        random_kraus(4, 4, 5, seed=digits),
        Kraus(depolarizing_error(0.1, 2)).data,
    ):
        kraus, warnings = checked_channel(form(list(np.round(exact, digits))))
        assert Kraus(list(kraus)).is_cptp(atol=1e-12)
        assert superoperator(kraus) == pytest.approx(superoperator(exact), abs=3 * 10.0**-digits)
        assert "repaired" in warnings[0]


@pytest.mark.parametrize("form", [Choi, SuperOp, PTM, Chi])
def test_rounded_and_noisy_matrices_of_a_channel_are_repaired(form):
    given = random_kraus(2, 2, 2, seed=0)
    exact = form(Kraus(given))
    noise = np.random.default_rng(0).normal(size=(4, 4)) * 0.005
    for data in (exact.data.round(3), exact.data + noise):
        kraus, warnings = checked_channel(form(data))
        assert superoperator(kraus) == pytest.approx(superoperator(given), abs=0.02)
        assert "repaired" in warnings[0]


def test_a_channel_from_tomography_reports_its_repair():
    choi = Choi(np.load(Path(__file__).parents[1] / "states/samples/tomography_choi.npy"))
    result = qre.coherent_information(choi, seed=1)
    assert result.value == pytest.approx(0.5, abs=0.01)
    assert "repaired" in repr(result)
    measured = channels.confirm(choi, result, backend="matrix", shots="exact")
    assert measured.warnings[0] == result.warnings[0]
    data = json.loads(json.dumps(measured.to_dict()))
    assert qre.Estimate.from_dict(data["estimate"]).value == measured.estimate.value
    state = data["input_state"]
    assert np.add(state["real"], 1j * np.array(state["imag"])) == pytest.approx(
        measured.input_state.data
    )
    assert (data["value"], data["format_version"]) == (measured.value, 1)


def test_a_transpiled_circuit_is_the_channel_on_its_own_qubits():
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.cy(0, 1)
    circuit.reset(1)
    circuit.swap(0, 1)
    circuit.sx(0)
    line = {"coupling_map": CouplingMap.from_line(20), "basis_gates": ["u", "cx", "reset"]}
    transpiled = transpile(circuit, initial_layout=[9, 7], seed_transpiler=1, **line)
    assert superoperator(as_kraus(transpiled)) == pytest.approx(SuperOp(circuit).data)
