"""Counts as samplers, backends and other libraries hand them over."""

import json

import numpy as np
import pandas as pd
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.result import ProbDistribution, QuasiDistribution, Result
from scipy.io import savemat

import qre_qiskit as qre
from qre_qiskit.io.counts import tables
from qre_qiskit.io.counts.formats import holds_counts
from tests.states.counts.oracle import PAULI_COUNTS, PSI, ROWS, SWAPPED, as_dict, expected_counts

COUNTS = expected_counts(PSI, 500)
LABELS = list(COUNTS)
BITS = {label: BitArray.from_counts(counts) for label, counts in COUNTS.items()}
SHOTS = {label: bits.to_bool_array("little").astype(int) for label, bits in BITS.items()}
TABLE = np.array([[COUNTS[label].get(f"{k:02b}", 0) for k in range(4)] for label in LABELS])
NUMBERS = np.array([["XYZ".index(letter) for letter in label[::-1]] for label in LABELS])


def each(change, data=COUNTS):
    return {label: change(value) for label, value in data.items()}


def keyed(label=str, outcome=str, counts=COUNTS):
    return {label(b): {outcome(o): n for o, n in c.items()} for b, c in counts.items()}


def pub(bits):
    return SamplerPubResult(DataBin(meas=bits, shape=bits.shape))


def result(*counts):
    data = [{hex(int(bits, 2)): n for bits, n in each.items()} for each in counts]
    about = {"shots": 500, "success": True, "header": {"memory_slots": 2}}
    return Result.from_dict({"results": [{"data": {"counts": c}, **about} for c in data]})


def shares(kind):
    return each(lambda c: kind({o: n / sum(c.values()) for o, n in c.items()}, sum(c.values())))


def first(text):
    return tuple(text[::-1])


def first_bits(text):
    return tuple(map(np.uint8, text[::-1]))


def codes(counts):
    return [warning.code for warning in counts.checked().warnings]


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (result(*COUNTS.values()), {"bases": LABELS}),
        (result(*COUNTS.values()).get_counts(), {"bases": np.array(LABELS)}),
        (PrimitiveResult([*map(pub, BITS.values())]), {"bases": LABELS}),
        (each(result), {}),
        (each(lambda bits: PrimitiveResult([pub(bits)]), BITS), {}),
        (each(lambda bits: pub(bits.reshape(1)).data, BITS), {}),
        (shares(QuasiDistribution), {}),
        (list(shares(ProbDistribution).values()), {"bases": LABELS}),
        (keyed(outcome=lambda bits: str(int(bits, 2))), {}),
        (keyed(outcome=lambda bits: float(int(bits, 2))), {}),
        (keyed(outcome=first_bits), {}),
        (keyed(outcome=lambda bits: str([int(bit) for bit in bits[::-1]])), {}),
        (keyed(first), {}),
        (keyed(outcome=lambda bits: first(bits.translate({48: "+", 49: "-"}))), {}),
        (keyed(outcome=lambda bits: (bits,)), {}),
        (keyed(first, first_bits), {"order": "big"}),
        (keyed(tuple, tuple), {"order": "little"}),
        (SHOTS, {}),
        (each(lambda rows: rows.astype(bool).tolist(), SHOTS), {}),
        (each(pd.DataFrame, SHOTS), {}),
        (each(lambda rows: 1.0 - 2 * rows, SHOTS), {}),
        (each(lambda rows: 1 - 2 * rows, SHOTS), {"outcome_zero": 1}),
        (each(lambda rows: 1 - rows, SHOTS), {"outcome_zero": 1}),
        (each(BitArray.to_bool_array, BITS), {"order": "little"}),
        ({label[::-1]: rows for label, rows in SHOTS.items()}, {"order": "big"}),
        ([(label, row) for label, rows in SHOTS.items() for row in rows.tolist()], {}),
        ({"bases": LABELS, "counts": TABLE.tolist()}, {}),
    ],
)
def test_each_form_is_the_same_counts(data, options):
    counts = qre.Counts(data, **options)
    assert as_dict(counts) == COUNTS
    assert not codes(counts)


@pytest.mark.parametrize(
    "data",
    [
        keyed(first, first_bits),
        keyed(lambda b: str(first(b)), lambda o: str(tuple(map(int, o[::-1])))),
        {(first(b), first_bits(o)): n for b, c in COUNTS.items() for o, n in c.items()},
    ],
)
def test_tuples_begin_with_qubit_0_and_say_so(data):
    assert holds_counts(data)
    assert as_dict(qre.Counts(data)) == COUNTS
    assert codes(qre.Counts(data)) == ["order-assumed"]


def test_a_calibration_in_tuples_is_read_like_outcomes():
    prepared = {(0, 0): {(0, 0): 90, (1, 0): 10}, (1, 1): {(1, 1): 100}}
    assert qre.Counts(SHOTS, calibration=prepared).checked().parts[0].flips[0, 0] == 0.1


def test_a_setting_whose_eigenvalues_are_all_1_is_not_taken_for_bits():
    counts = qre.Counts({"Z": np.ones(5), "X": np.array([1, -1, 1])})
    assert as_dict(counts) == {"Z": {"0": 5}, "X": {"0": 2, "1": 1}}


def test_a_sweep_is_one_state_for_each_point():
    points = [expected_counts(psi, 500) for psi in (PSI, SWAPPED)]
    swept = {label: pub(BitArray.from_counts([p[label] for p in points])) for label in LABELS}
    whole = PrimitiveResult(list(swept.values()))
    for counts in (qre.Counts(swept), qre.Counts(whole, bases=LABELS)):
        assert counts.shape == (2,)
        assert [as_dict(counts[at]) for at in range(2)] == points
    for data in (swept | {"ZZ": BITS["ZZ"]}, swept | {"XX": BITS["XX"]}, [swept, swept]):
        with pytest.raises(qre.InputError, match=r"a sweep of shape \(2,\)"):
            qre.Counts(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (result(*COUNTS.values()), r"9 circuits, and 0 labels.*bases=\["),
        ({"XX": result(*COUNTS.values())}, "9 results under 'XX'"),
        (each(BitArray.to_bool_array, BITS), "does not tell which qubit is qubit 0"),
        (each(np.transpose, SHOTS), "one row for each shot"),
        ({"ZZ": [[1, -1], [0, 1]]}, "0 stands beside -1"),
        ({"ZZ": {"00": 5, "02": 1}}, "'02' is no outcome"),
        ({"ZZ": {"1": 5, "4": 1}}, "'4' is no outcome"),
        ({"bases": NUMBERS, "counts": TABLE}, r'bases=\["X", "Y", "Z"\]'),
        ({"bases": LABELS, "counts": TABLE[1:]}, "one row of 2"),
    ],
)
def test_what_cannot_be_told_is_refused(data, message):
    with pytest.raises(qre.InputError, match=message):
        qre.Counts(data)


@pytest.mark.parametrize(
    ("variables", "bases"),
    [
        ({"bases": NUMBERS, "counts": TABLE}, list("XYZ")),
        ({"settings": NUMBERS + 1.0, "counts": TABLE.T.astype(float)}, list("XYZ")),
        ({"bases": LABELS, "counts": TABLE}, None),
        ({"labels": np.array(LABELS, object), "counts": TABLE}, None),
        ({"bases": LABELS, "outcomes": ["11", "10", "01", "00"], "counts": TABLE[:, ::-1]}, None),
        ({"bases": LABELS, "probabilities": TABLE / 500, "shots": 500}, None),
        ({"counts": dict(zip(LABELS, TABLE, strict=True))}, None),
        ({"data": {"bases": LABELS, "counts": TABLE}}, None),
        (dict(zip(LABELS, TABLE, strict=True)), None),
        (SHOTS, None),
    ],
)
def test_matlab_files(tmp_path, variables, bases):
    savemat(tmp_path / "c.mat", variables, do_compression=True)
    counts = qre.Counts(tmp_path / "c.mat", bases=bases)
    assert as_dict(counts) == COUNTS and not codes(counts)
    assert holds_counts(tmp_path / "c.mat") or "data" in variables


def test_a_matrix_in_the_order_of_kron_is_pointed_out():
    data = {"bases": NUMBERS, "counts": TABLE[:, [0, 2, 1, 3]]}
    assert codes(qre.Counts(data, bases=list("XYZ"))) == ["order-assumed"]
    assert as_dict(qre.Counts(data, bases=list("XYZ"), order="big")) == COUNTS


def wide(header, before=""):
    rows = (before + ",".join(map(str, [b, *row])) for b, row in zip(LABELS, TABLE, strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        wide("basis,0,1,2,3"),
        "basis,outcome,count\n"
        + "".join(f"{b},{int(o, 2)},{n}\n" for b, c in COUNTS.items() for o, n in c.items()),
        json.dumps({"bases": LABELS, "counts": TABLE.tolist()}),
        json.dumps(each(np.ndarray.tolist, SHOTS)),
        repr(keyed(outcome=lambda bits: tuple(map(int, bits[::-1])))),
    ],
    ids=range(5),
)
def test_decimals_and_rows_in_files(tmp_path, text):
    (tmp_path / "c.txt").write_text(text)
    assert holds_counts(tmp_path / "c.txt")
    assert as_dict(qre.Counts(tmp_path / "c.txt")) == COUNTS


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (wide("basis,00,,10,11"), 3),
        (wide("basis,,01,10,11"), 2),
        (wide("basis,00,01,10,"), 5),
        (wide("basis,00,,,11"), 3),
        ("basis,,outcome\n" + "".join(f"{b},{n},{o}\n" for b, o, n in ROWS), 2),
    ],
    ids=range(5),
)
def test_a_column_with_a_blank_header_is_named(tmp_path, text, column):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(qre.InputError, match=f"column {column}"):
        qre.Counts(tmp_path / "c.csv")
    with pytest.raises(qre.InputError, match="column"):
        qre.Counts(pd.read_csv(tmp_path / "c.csv", dtype=str))


def test_a_sweep_in_a_table_is_not_pooled_in_silence(tmp_path):
    long = pd.DataFrame([(t, *row) for t in (0, 1) for row in ROWS])
    long.columns = ["time", "basis", "outcome", "count"]
    assert codes(qre.Counts(long)) == ["rows-pooled"]
    assert not codes(qre.Counts(long.assign(time=range(len(long)))))
    (tmp_path / "c.csv").write_text(wide("angle,basis,00,01,10,11", "0.1,") + wide("", "0.2,"))
    assert codes(qre.Counts(tmp_path / "c.csv")) == ["rows-pooled"]
    (tmp_path / "c.csv").write_text(wide("state,basis,00,01,10,11", "a,") + wide("", "b,"))
    assert as_dict(qre.Counts(tmp_path / "c.csv", state="b")) == COUNTS


@pytest.mark.parametrize(
    ("header", "row"), [("basis,outcome", '"{1}", {2}'), (",basis,outcome,count", "{},{},{},1")]
)
def test_a_long_table_of_shots_is_tallied(tmp_path, monkeypatch, header, row):
    shots = [(b, o) for b, o, n in ROWS for _ in range(n)]
    lines = (row.format(at, *shot) for at, shot in enumerate(shots))
    (tmp_path / "c.csv").write_text("\n".join([header, *lines]))
    monkeypatch.setattr(tables, "_TALLIED_LINES", 100)
    counts = qre.Counts(tmp_path / "c.csv")
    assert as_dict(counts) == PAULI_COUNTS
    assert len(counts.checked().parts[0].bits) <= len(ROWS)


def test_a_table_that_is_too_long_is_refused_with_its_width(tmp_path):
    (tmp_path / "c.csv").write_text("basis,outcome\nXYZ,010" + "\n" * 11_000_000)
    with pytest.raises(qre.InputError, match="records of 3 qubits"):
        qre.Counts(tmp_path / "c.csv")
