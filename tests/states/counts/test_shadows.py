"""The formats of randomised measurements."""

from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.primitives import StatevectorSampler

import qre_qiskit as qre
from qre_qiskit.io.counts.formats import holds_counts
from tests.states.counts.oracle import PSI, ROWS, SAMPLES, SWAPPED, as_dict, is_state

SHADOW = dict(np.load(SAMPLES / "pennylane.npz"))
BITS, RECIPES = SHADOW["bits"], SHADOW["recipes"]
OLD = dict(np.load(SAMPLES / "randommeas_v0.2.npz"))
NEW = dict(np.load(SAMPLES / "randommeas_v0.3.npz"))
HUANG = (SAMPLES / "huang.txt").read_text()
TUPLES = {tuple(2 * "ZXY".index(b[q]) + int(o[q]) for q in (1, 0)): n for b, o, n in ROWS}


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_each_sample_is_the_known_state(path):
    options = {"outcome_zero": 1} if "v0.3" in path.name else {}
    assert holds_counts(path)
    assert is_state(qre.Counts(path, **options))
    assert is_state(qre.Counts(str(path), [1, 0], **options), SWAPPED)


def test_counts_stand_wherever_a_state_does():
    sigma = qre.Known(0.8 * np.outer(PSI, PSI.conj()) + 0.05 * np.eye(4))
    for rho in (SAMPLES / "huang.txt", SHADOW):
        estimate = qre.relative_entropy(rho, sigma, seed=1)
        assert estimate.interval[0] < -np.log2(0.85) < estimate.interval[1] < 1
        assert estimate.shots == 0


def test_pennylane_in_each_form(tmp_path):
    array = np.stack([BITS, RECIPES])
    np.save(tmp_path / "a.npy", np.asfortranarray(array, np.int64))
    np.savez(tmp_path / "a.npz", array)
    expected = as_dict(qre.Counts(SAMPLES / "huang.txt"))
    for data in (array, (BITS, RECIPES), SimpleNamespace(**SHADOW), *tmp_path.iterdir()):
        assert holds_counts(data)
        assert as_dict(qre.Counts(data)) == expected


def test_int8_does_not_overflow_on_many_qubits():
    part = qre.Counts(np.ones((2, 3, 12), np.int8)).checked().parts[0]
    assert part.table()[0, 4095] == 3


def test_randommeas_bits_follow_either_rule():
    flipped = NEW | {"measurement_results": 1 - NEW["measurement_results"]}
    assert is_state(qre.Counts(flipped, outcome_zero=0))
    assert is_state(qre.Counts(NEW, outcome_zero=1))


def test_files_of_one_setting_are_pooled(tmp_path):
    pairs = zip(OLD["measurement_results"], OLD["measurement_settings"], strict=True)
    for at, (results, unitaries) in enumerate(pairs):
        np.savez(tmp_path / f"{at}.npz", measurement_results=results, local_unitaries=unitaries)
    counts = qre.Counts(list(tmp_path.iterdir()), outcome_zero=1)
    assert repr(counts) == "<Counts: 900 shots of 2 qubits in 30 settings>"
    assert is_state(counts)


def test_povm_results_tell_their_bases():
    angles = np.array([[[0, 0], [1, 0], [1, 1]]] * 2) * np.pi / 2
    metadata = SimpleNamespace(
        pvm_keys=np.zeros((900, 2)), povm_implementation=SimpleNamespace(angles=angles)
    )
    assert is_state(qre.Counts(SimpleNamespace(metadata=metadata, get_counts=lambda: TUPLES)))
    assert is_state(qre.Counts(Counter(TUPLES), bases=["Z", "X", "Y"]))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ((RECIPES, BITS), {}, "They come first"),
        ((BITS, RECIPES + 1), {}, "from 0 to 2"),
        ((BITS, RECIPES[1:]), {}, "shape"),
        (SHADOW, {"order": "big"}, "use qubits="),
        (np.broadcast_to(np.int8(0), (2, 10**8, 50)), {}, "too large"),
        (NEW, {}, "outcome_zero=1"),
        (OLD, {"outcome_zero": 0}, "holds no 0"),
        (OLD | {"N": 3}, {}, "says that N is 3"),
        (OLD | {"measurement_results": OLD["measurement_results"] + 1}, {}, "0 and 1, or 1 and 2"),
        (OLD | {"measurement_settings": 2 * OLD["measurement_settings"]}, {}, "not unitary"),
        ({"measurement_results": OLD["measurement_results"]}, {}, "in which bases"),
        (TUPLES, {}, "depends on the POVM"),
        (SimpleNamespace(metadata=SimpleNamespace(povm_implementation=1)), {}, "one-qubit bases"),
        ([SHADOW, (BITS[:, :1], RECIPES[:, :1]), SHADOW], {}, "has 1 qubits"),
    ],
)
def test_what_cannot_be_told_is_refused(data, options, message):
    with pytest.raises(qre.InputError, match=message):
        qre.Counts(data, **options)


@pytest.mark.parametrize("line", ["X 0 Y 1", "X 1", "X 1 Y 1 Z 1", "X 11 Y", "1 X 1 Y", "X 1 Y -"])
def test_a_flawed_shot_is_named(tmp_path, line):
    (tmp_path / "shots.txt").write_text(f"{HUANG}\n{line}\nX 1 Y 1")
    with pytest.raises(qre.InputError, match="line 903"):
        qre.Counts(tmp_path / "shots.txt")


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 70), st.sampled_from(["{} {} ", "{}\t{:+}\t", "{},{:.1f},"]), st.booleans())
def test_written_shots_come_back(tmp_path_factory, width, form, is_untidy):
    bits, recipes = np.random.default_rng(width).integers([[[2]], [[3]]], size=(2, 5, width))
    lines = [
        "".join(form.format("XYZ"[r], 1 - 2 * b) for b, r in zip(*shot, strict=True))
        for shot in zip(bits, recipes, strict=True)
    ]
    text = (" # a note\r\n\r\n" if is_untidy else "\n").join(["Run 3", str(width), *lines])
    path = tmp_path_factory.getbasetemp() / "shots.txt"
    path.write_text(text.lower() if is_untidy else text)
    assert as_dict(qre.Counts(path)) == as_dict(qre.Counts((bits, recipes)))


def test_pennylane_itself():
    qml = pytest.importorskip("pennylane")

    @qml.set_shots(4000)
    @qml.qnode(qml.device("default.qubit", seed=1))
    def shadow():
        qml.StatePrep(PSI, wires=[1, 0])
        return qml.classical_shadow(wires=[0, 1], seed=1)

    assert is_state(qre.Counts(shadow()))
    assert is_state(qre.Counts(qml.ClassicalShadow(*shadow())))


def test_povm_toolbox_itself():
    library = pytest.importorskip("povm_toolbox.library")
    from povm_toolbox.sampler import POVMSampler

    circuit = QuantumCircuit(2)
    circuit.prepare_state(PSI)
    sampler = POVMSampler(StatevectorSampler(seed=np.random.default_rng(1)))
    options = {"seed": 1, "measurement_twirl": True, "shot_repetitions": 20}
    turned = {"bias": np.ones(3) / 3, "angles": np.array([[0.3, 0.5, 0.7], [1, 2, 3]])}
    for povm in (
        library.ClassicalShadows(2, **options),
        library.MutuallyUnbiasedBasesMeasurements(2, **turned, **options),
    ):
        result = sampler.run([circuit], shots=200, povm=povm).result()
        assert holds_counts(result)
        assert is_state(qre.Counts(result))
        assert is_state(qre.Counts(result[0]))
