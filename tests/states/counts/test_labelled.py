"""Counts in dicts and lists."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.primitives import BitArray
from qiskit.quantum_info import Pauli

import qre_qiskit as qre
from qre_qiskit.data.records import distinct_rows
from qre_qiskit.io.counts.formats import holds_counts
from tests.states.counts.oracle import (
    PAULI_COUNTS,
    PSI,
    ROWS,
    SWAPPED,
    as_dict,
    expected_counts,
    fidelity,
    is_state,
)

CALIBRATION = {"00": {"00": 93, "01": 2, "10": 5}, "11": {"11": 172, "10": 20, "01": 8}}


def changed(label=str, outcome=str, count=int, counts=PAULI_COUNTS):
    return {label(b): {outcome(o): count(n) for o, n in c.items()} for b, c in counts.items()}


def reverse(text):
    return text[::-1]


def shots_of(counts):
    return [outcome for outcome, count in counts.items() for _ in range(count)]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (changed(str.lower, " ".join, float), {}),
        (changed(Pauli, lambda o: hex(int(o, 2))), {}),
        (changed(tuple, lambda o: int(o, 2), np.int64), {}),
        (changed(outcome=lambda o: o.translate({48: "+", 49: "-"})), {}),
        (changed(reverse, reverse), {"order": "big"}),
        (changed(reverse), {"basis_order": "big"}),
        (changed(outcome=lambda o: o.translate({48: "1", 49: "0"})), {"outcome_zero": 1}),
        (changed(lambda b: b.replace("Z", "I")), {"bases": {"I": "Z"}}),
        (changed(lambda b: b.translate({88: "1", 89: "2", 90: "0"})), {"bases": list("ZXY")}),
        (changed(count=lambda n: n / 100), {"shots": 100}),
        ({"shots": 100, "probabilities": changed(count=lambda n: n / 100)}, {}),
        ({"device": "a", "counts": PAULI_COUNTS, "metadata": {}}, {}),
        ({"rho": {"Z": {"0": 1}}, "sigma": {"counts": PAULI_COUNTS}}, {"state": "sigma"}),
        ({b: {"counts": c, "shots": 100} for b, c in PAULI_COUNTS.items()}, {}),
        ({b: shots_of(c) for b, c in PAULI_COUNTS.items()}, {}),
        ({b: BitArray.from_counts(c) for b, c in PAULI_COUNTS.items()}, {}),
        ({b: [c.get(f"{o:02b}", 0) for o in range(4)] for b, c in PAULI_COUNTS.items()}, {}),
        ({(b, o): n for b, o, n in ROWS}, {}),
        (list(PAULI_COUNTS.items()), {}),
        (ROWS, {}),
        ([{b: {o: n}} for b, o, n in ROWS], {}),
        ([(b, o) for b, o, n in ROWS for _ in range(n)], {}),
        ([{"basis": b, "outcome": o, "count": n} for b, o, n in ROWS], {}),
        ([{"basis": b, "counts": c} for b, c in PAULI_COUNTS.items()], {}),
        (dict(zip(("basis", "outcome", "count"), zip(*ROWS, strict=True), strict=True)), {}),
    ],
)
def test_each_way_to_hold_the_counts(data, options):
    counts = qre.Counts(data, **options)
    assert as_dict(counts) == PAULI_COUNTS
    assert not counts.checked().warnings
    assert holds_counts(data) or "bases" in options


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (changed(count=lambda n: n / 100), {}, "probabilities with no number of shots"),
        ({"Z": {"0": 1.0}, "X": {"0": 1.0}}, {}, "probabilities with no number of shots"),
        ({"Z": {"0": 52.5, "1": 47.5}}, {}, "probabilities with no number of shots"),
        ({"Z": {"0": 520.5, "1": 47}}, {}, "520.5 is not a whole count"),
        ({"Z": {"0": 5, "1": -1}}, {}, "negative"),
        ({"Z": {"0": float("nan")}}, {}, "not a number"),
        ({"Z": {"0": {}}}, {}, "not a number"),
        ({"Z": {"0": 0}}, {}, "no shots"),
        ({"Z": {"0": 1e30}}, {}, "limit"),
        ({}, {}, "no shots"),
        ({"Z" * 1001: {"0" * 1001: 5}}, {}, "too large"),
        ({"ZI": {"00": 5}}, {}, 'bases={"I": "Z"}'),
        ({"ZZ": {"00": 5}, "Z": {"0": 5}}, {}, "has 1 letters"),
        ({"ZZ": {"001": 5}}, {}, "'001' is no outcome"),
        ({"ZZZ": {"101": 5, "01": 5}}, {}, "'01' is no outcome"),
        ({"ZZ": {"0": 5, "1": 5}}, {}, "'0' is no outcome"),
        ({"00": 5, "11": 5}, {}, "no basis named"),
        ({"ZZ": 0.5}, {}, "Expectation values"),
        ([{"00": 5}, {"11": 5}], {}, "basis"),
        ({"counts": PAULI_COUNTS, "endianness": "big"}, {}, 'order="big"'),
        ({"rho": PAULI_COUNTS, "sigma": PAULI_COUNTS}, {}, "state='rho'"),
        (np.eye(2), {}, r"array of shape \(2, 2\)"),
        (PAULI_COUNTS, {"shots": 50}, "shots= is for probabilities"),
        (PAULI_COUNTS, {"condition": "1"}, "does not apply"),
        (PAULI_COUNTS, {"qubits": [2]}, "no qubit 2"),
        (PAULI_COUNTS, {"oder": "big"}, "Did you mean 'order'"),
        (PAULI_COUNTS, {"bases": {"A": [[1, 1], [1, -1]]}}, "not unitary"),
        (PAULI_COUNTS, {"calibration": {"00": {"00": 9}}}, "both as 0 and as 1"),
        (PAULI_COUNTS, {"calibration": {"00": {"00": 1.0}, "11": {"11": 1.0}}}, "probabilities"),
        (PAULI_COUNTS, {"calibration": {"00": {"00": 9}, "11": {"01": 9}}}, "qubit 1 is misread"),
    ],
)
def test_what_cannot_be_told_is_refused(data, options, message):
    with pytest.raises(qre.InputError, match=message):
        qre.Counts(data, **options)


def test_qubits_are_kept_in_the_order_listed():
    wide = expected_counts(np.kron([0.6, 0.8], PSI), 62500)
    assert fidelity(qre.Counts(wide, [0, 1])) == pytest.approx(1, abs=1e-3)
    assert is_state(qre.Counts(qre.Counts(wide), [1, 0]), SWAPPED)
    assert is_state(qre.Counts(wide, [2]), np.array([0.6, 0.8]))


def test_any_bases_and_unequal_shots():
    rng = np.random.default_rng(1)
    bases = {x: np.linalg.qr(rng.normal(size=(2, 2, 2)) @ [1, 1j])[0] for x in "ABCD"}
    data = {
        a + b: rng.multinomial(rng.integers(1e6, 1e7), abs(PSI.conj() @ np.kron(u, v)) ** 2)
        for a, u in bases.items()
        for b, v in bases.items()
    }
    rounded = {name: basis.round(3) for name, basis in bases.items()}
    assert fidelity(qre.Counts(data, bases=rounded)) == pytest.approx(1, abs=5e-3)


def test_rounded_probabilities_keep_their_total_and_warn():
    counted = qre.Counts({"Z": {"0": 0.5, "1": 0.5}}, shots={"Z": 11}).checked()
    assert counted.parts[0].shots == 11
    assert "rounded" in counted.warnings[0]


def test_labels_that_run_against_the_outcomes_are_pointed_out():
    assert 'basis_order="big"' in qre.Counts(changed(reverse)).checked().warnings[0]
    assert not qre.Counts(changed(reverse), basis_order="little").checked().warnings


def test_a_calibration_follows_the_qubits(tmp_path):
    flips = [[0.02, 0.1], [0.05, 0.04]]
    (tmp_path / "c.json").write_text(json.dumps(CALIBRATION))
    big = changed(reverse, reverse, counts=CALIBRATION)
    for counts, expected in [
        (qre.Counts(PAULI_COUNTS, calibration=tmp_path / "c.json"), flips),
        (qre.Counts({"counts": PAULI_COUNTS, "calibration": CALIBRATION}, [1]), flips[1:]),
        (qre.Counts(changed(reverse, reverse), order="big", calibration=big), flips),
    ]:
        part = counts.checked().parts[0]
        assert np.allclose(part.flips, expected)
        assert (part.trials == [100, 200]).all()


def test_a_basis_upside_down_becomes_a_pauli_unless_readout_is_calibrated():
    data, bases = {"A": {"0": 9, "1": 1}}, {"A": [[0, 1], [1, 0]]}
    assert as_dict(qre.Counts(data, bases=bases)) == {"Z": {"1": 9, "0": 1}}
    calibration = {"0": {"0": 10}, "1": {"0": 2, "1": 8}}
    part = qre.Counts(data, bases=bases, calibration=calibration).checked().parts[0]
    assert part.table().tolist() == [[9, 1]]
    assert np.allclose(abs(part.bases[part.settings[0, 0]]), bases["A"])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 90), st.integers(1, 300), st.integers(0, 99))
def test_distinct_rows_agrees_with_numpy(width, base, seed):
    rng = np.random.default_rng(seed)
    array = rng.integers(base, size=(9, width), dtype=np.uint16)[rng.integers(9, size=30)]
    array[::2, -1] = 0
    rows, inverse = distinct_rows(array)
    assert np.array_equal(rows, np.unique(array, axis=0))
    assert np.array_equal(rows[inverse], array)


KEYS = "counts shots basis outcome count metadata m_idx clbits bits recipes data calibration"
WORDS = st.sampled_from(["Z", "XY", "0", "1", "01", "measurement_results", *KEYS.split()])
JUNK = st.recursive(
    WORDS | st.sampled_from([None, True, 0, 1, 2, -1, 0.5, 10**30]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(JUNK)
def test_any_object_is_read_or_refused(data):
    assert isinstance(holds_counts(data), bool)
    with suppress(qre.InputError):
        assert qre.Counts(data).checked().parts[0].shots > 0
