"""Files as other tools write them. Each value was worked out without this package."""

from pathlib import Path

import numpy as np
import pytest

import qre_qiskit as qre


@pytest.fixture(autouse=True)
def among_the_samples(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "samples")


@pytest.mark.parametrize(
    ("rho", "sigma", "bits"),
    [
        ("fez.qpy", "diagonal.txt", 1.322),
        (qre.State("fez.qpy", [0, 1]), "diagonal.txt", 1.322),
        (qre.State("routed.qpy", [0, 1]), "sigma.txt", 2.146),
        ("swapped.qpy", "diagonal.txt", 1.737),
        ("hot.txt", "cold.txt", 9.612),
        ("first_one.qasm", "big_endian.txt", 3.322),
        (qre.State("first_one.qasm", order="big"), qre.State("big_endian.txt", order="big"), 0.515),
        ("labels.csv", "sigma.txt", 0.684),
        ("labels.json", "sigma.txt", 0.703),
        ("amplitudes.csv", "sigma.txt", 1.616),
        ("cirq_complex64.npy", "sigma.txt", 1.855),
        ("braket_gates.qasm", "sigma.txt", 2.448),
        ("braket_result.qasm", "sigma.txt", 2.145),
        ("braket_noise.qasm", "sigma.txt", 1.764),
        ("pennylane_gphase.qasm", "sigma.txt", 2.661),
        ("pennylane_if.qasm", "sigma.txt", 2.366),
        ("cirq_if.qasm", "sigma.txt", 2.366),
        ("pytket.qasm", "sigma.txt", 2.700),
        ("mathematica_matrix.txt", "sigma.txt", 0.789),
        ("mathematica_vector.txt", "sigma.txt", 2.183),
        ("torch_printed.txt", "sigma.txt", 0.624),
        ("greek.qasm", "sigma.txt", 3.381),
        ("cp932.json", "sigma.txt", 0.880),
    ],
)
def test_values(rho, sigma, bits):
    assert qre.exact.relative_entropy(rho, sigma) == pytest.approx(bits, abs=5e-4)


def test_a_cold_state_counts_at_small_alpha():
    assert qre.exact.petz_renyi("cold.txt", "hot.txt", 0.1) == pytest.approx(0.4827, abs=5e-5)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("mathematica_function.txt", "norm 1.183"),
        ("no_angle.qasm", "line 4: 'ry' needs one angle"),
        ("no_such_qubit.qasm", "line 4: 'q' has only 2 qubits"),
        ("no_semicolon.qasm", "line 4: a ';' is missing"),
        ("renamed.qasm", r"line 4: .* 'hadamard r\[0\];'"),
    ],
)
def test_messages(path, message):
    with pytest.raises(qre.InputError, match=message):
        qre.exact.relative_entropy(path, np.eye(2) / 2)
