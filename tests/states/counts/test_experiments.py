"""The data of qiskit-experiments."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit.library import RXGate, RYGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import qre_qiskit as qre
from qre_qiskit.io.counts.formats import holds_counts
from tests.states.counts.oracle import (
    PAULI_COUNTS,
    PSI,
    SAMPLES,
    SWAPPED,
    as_dict,
    fidelity,
    is_state,
)

PLAIN = json.loads((SAMPLES / "qiskit_experiments.json").read_text())
MITIGATED = json.loads((SAMPLES / "qiskit_experiments_mitigated.json").read_text())
FLIPS = np.array([[0.02, 0.10], [0.05, 0.04]])


def changed(key=str, extra=None, **metadata):
    return [
        {
            "counts": {key(k): n for k, n in entry["counts"].items()} | (extra or {}),
            "metadata": entry["metadata"] | metadata,
        }
        for entry in PLAIN
    ]


def in_parallel():
    """The state on bits 1 and 2, beside |1⟩ on bit 0."""
    other = {"m_idx": [0], "clbits": [0]}
    outer = {"composite_index": [0, 1], "composite_clbits": [[0], [1, 2]]}
    return [
        entry | {"metadata": outer | {"composite_metadata": [other, entry["metadata"]]}}
        for entry in changed("{}1".format)
    ]


CONDITIONAL = changed("{} 1".format, {"00 0": 7}, clbits=[1, 2], cond_clbits=[0])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PLAIN, {}),
        (changed("{} 10".format, clbits=[2, 3]), {}),
        (changed(lambda key: key[::-1], clbits=[1, 0]), {}),
        (changed(lambda key: hex(int(key, 2))), {}),
        (CONDITIONAL, {"condition": "1"}),
        (in_parallel(), {"state": 1}),
    ],
)
def test_the_bits_are_found(data, options):
    assert holds_counts(data)
    assert as_dict(qre.Counts(data, **options)) == PAULI_COUNTS


def test_all_conditions_make_the_mixture():
    assert qre.Counts(CONDITIONAL, condition="any").checked().parts[0].shots == 963


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (CONDITIONAL, {}, 'condition="0"'),
        (PLAIN, {"condition": "1"}, "no conditional bits"),
        (in_parallel(), {}, r"experiments \['0', '1'\]"),
        (changed(p_idx=[0, 0]), {}, "process tomography"),
        (changed(m_idx=[0, 3]), {}, "bases="),
        (changed(clbits=[0, 5]), {}, "not as qiskit-experiments writes it"),
        (MITIGATED[:2], {}, "no tomography"),
        (MITIGATED, {"measurement_indices": [0]}, "measurement_indices="),
    ],
)
def test_what_cannot_be_told_is_refused(data, options, message):
    with pytest.raises(qre.InputError, match=message):
        qre.Counts(data, **options)


def test_the_calibration_is_used():
    part = qre.Counts(MITIGATED).checked().parts[0]
    assert part.shots == 9000
    assert np.allclose(part.flips, [[0.023, 0.121], [0.035, 0.037]])
    assert fidelity(qre.Counts(MITIGATED)) == pytest.approx(1, abs=0.03)
    assert fidelity(qre.Counts(MITIGATED, calibration=False)) == pytest.approx(0.95, abs=0.01)
    swapped = qre.Counts(MITIGATED, measurement_indices=[1, 0]).checked().parts[0]
    assert np.array_equal(swapped.flips, part.flips[::-1])


def test_the_library_itself():
    framework = pytest.importorskip("qiskit_experiments.framework")
    from qiskit_experiments.library import MitigatedStateTomography, StateTomography
    from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

    noise = NoiseModel()
    for qubit, (up, down) in zip((2, 0), FLIPS, strict=True):
        noise.add_readout_error([[1 - up, up], [down, 1 - down]], [qubit])
    backend = AerSimulator(noise_model=noise, seed_simulator=1)
    pair, wide = QuantumCircuit(2), QuantumCircuit(3, 1)
    pair.initialize(PSI)
    wide.initialize(np.kron([0, 1], PSI))
    wide.measure(2, 0)
    basis = LocalMeasurementBasis("tilted", [RYGate(0.4), RYGate(2.5), RXGate(1.2)])
    experiments = [
        MitigatedStateTomography(wide, physical_qubits=[2, 0, 1], measurement_indices=[1, 0]),
        StateTomography(pair, physical_qubits=[3, 4], measurement_basis=basis),
    ]
    both = framework.ParallelExperiment(experiments, flatten_results=False)
    data = both.run(backend, analysis=None, shots=2000)
    mitigated = qre.Counts(data, state=0)
    assert is_state(mitigated, SWAPPED)
    assert np.allclose(mitigated.checked().parts[0].flips, FLIPS[::-1], atol=0.02)
    assert is_state(qre.Counts(data, state=1))
    with pytest.raises(qre.InputError, match="measurement_indices"):
        qre.Counts(data.data(), state=0)
    assert is_state(qre.Counts(data.data(), state=0, measurement_indices=[1, 0]), SWAPPED)
