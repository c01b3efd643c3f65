import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Chi, Choi, Kraus, Stinespring, SuperOp
from qiskit_aer.noise import depolarizing_error

import qre_qiskit as qre
from qre_qiskit import channels
from qre_qiskit.channels.kraus import as_kraus, is_antidegradable_qubit_channel
from tests.channels.oracle import random_kraus

TRANSPOSE = Choi(np.eye(4)[[0, 2, 1, 3]])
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
