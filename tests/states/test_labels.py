import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector
from scipy.io import savemat

from qre_qiskit import InputError, State
from qre_qiskit.io.states.tables import read_table
from qre_qiskit.states.given import as_source
from tests.helpers import random_state

RHO = random_state(2, np.random.default_rng(0))
KET = np.array([0.2, 0.4j, -0.8, 0.4])
ORDER = [3, 0, 2, 1]
BITS = ["11", "00", "10", "01"]
MIXED = RHO[np.ix_(ORDER, ORDER)]
FRAME, SERIES = pd.DataFrame(MIXED, BITS, BITS), pd.Series(KET[ORDER], BITS)
REAL = pd.DataFrame(MIXED.real, BITS, BITS)
COLUMNS = pd.DataFrame({"state": BITS, "real": KET[ORDER].real, "imag": KET[ORDER].imag})


@pytest.fixture
def read(tmp_path):
    def read(given, suffix="csv"):
        if isinstance(given, str):
            (tmp_path / f"a.{suffix}").write_text(given, encoding="utf-8")
            given = tmp_path / f"a.{suffix}"
        return as_source(given).matrix

    return read


def assert_state(matrix, expected):
    np.testing.assert_allclose(matrix, as_source(expected).matrix, atol=1e-6)


@pytest.mark.parametrize(
    "labels",
    [
        BITS,
        ORDER,
        [4, 1, 3, 2],
        [11, 0, 10, 1],
        ["VV", "HH", "VH", "HV"],
        *([form.format(bits) for bits in BITS] for form in ("|{}>", "|{}⟩", "0b{}", "X{}", "'{}")),
        [f"|{a},{b}>" for a, b in BITS],
    ],
)
def test_every_style_of_label_in_memory_and_in_a_file(read, labels):
    frame, series = pd.DataFrame(MIXED, labels, labels), pd.Series(KET[ORDER], labels)
    for given_ in (frame, frame.iloc[:, ::-1], frame.to_csv(), frame.iloc[::-1].to_csv(sep=";")):
        assert_state(read(given_), RHO)
    for given_ in (series, series.to_frame().T, series.to_csv(), series.to_csv(header=False)):
        assert_state(read(given_), KET)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (pd.DataFrame(MIXED, index=BITS), RHO),
        (pd.DataFrame(MIXED, columns=BITS), RHO),
        (pd.DataFrame(MIXED, index=BITS).to_csv(), RHO),
        (FRAME.to_csv(index=False), RHO),
        (FRAME.to_csv(header=False), RHO),
        (FRAME.to_csv(index_label="state"), RHO),
        (FRAME.to_csv(index_label="rho"), RHO),
        (REAL.to_string(), RHO.real),
        (str(SERIES.abs()), np.abs(KET)),
        ("# 11 00 10 01\n" + REAL.to_csv(index=False, header=False), RHO.real),
        (pd.read_csv(io.StringIO(REAL.to_csv())), RHO.real),
        (pd.read_csv(io.StringIO(REAL.to_csv())).to_csv(), RHO.real),
        (pd.read_csv(io.StringIO(REAL.to_csv()), index_col=0), RHO.real),
        (SERIES.set_axis(pd.MultiIndex.from_tuples(map(tuple, BITS))), KET),
        (SERIES.to_frame().T.to_csv(index=False), KET),
        (SERIES.to_dict(), KET),
        (Statevector([0.6, 0, 0, 0.8]).to_dict(), [0.6, 0, 0, 0.8]),
        (COLUMNS, KET),
        (pd.DataFrame({"a": ["11", "00"], "b": [0.8, 0.6]}), [0.6, 0, 0, 0.8]),
        (pd.DataFrame({"n": [11, 0, 10, 1], "b": KET[ORDER]}), KET),
        (COLUMNS.to_csv(), KET),
        (COLUMNS.to_csv(index=False), KET),
        (COLUMNS.iloc[:, ::-1].to_csv(index=False), KET),
        (COLUMNS.rename(columns={"state": "n"}).to_csv(index=False), KET),
        ("|110> 0.8\n|000> 0.6", [0.6, 0, 0, 0, 0, 0, 0.8, 0]),
        ("state,amplitude\n10,8E-01\n00,6E-01", [0.6, 0, 0.8, 0]),
        ("10,0.8\n00,0.6", [0.6, 0, 0.8, 0]),
        ("state,amplitude\n1,1\n0,0", [0, 1]),
        ("index,state\n0,0.6\n1,0.8", [0.6, 0.8]),
        (",b,a\na,0.1,0.75\nb,0.25,0.1", [[0.75, 0.1], [0.1, 0.25]]),
        ("gg 0.6\nge 0.8\neg 0\nee 0", [0.6, 0.8, 0, 0]),
        ("12 0.8\n00 0.6\n01 0\n02 0\n10 0\n11 0", [0.6, 0, 0, 0, 0, 0.8]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_layouts(read, given, expected):
    assert_state(read(given), expected)


@pytest.mark.parametrize("orient", ["split", "columns", "index", "records", "table"])
def test_what_pandas_writes_as_json(read, orient):
    assert_state(read(REAL.to_json(orient=orient), "json"), RHO.real)
    assert_state(read(COLUMNS.to_json(orient=orient), "json"), KET)
    if orient != "records":  # That form has no labels.
        assert_state(read(SERIES.abs().to_json(orient=orient), "json"), np.abs(KET))


def test_labels_beside_an_array(read, tmp_path):
    np.savez(tmp_path / "a.npz", rho=MIXED, labels=BITS)
    savemat(tmp_path / "a.mat", {"rho": MIXED, "basis": BITS})
    savemat(tmp_path / "b.mat", {"psi": KET[ORDER], "basis": np.array(BITS, dtype=object)})
    for name, expected in {"a.npz": RHO, "a.npz:rho": RHO, "a.mat": RHO, "b.mat": KET}.items():
        assert_state(read(tmp_path / name), expected)
    parts = {"real": MIXED.real.tolist(), "imag": MIXED.imag.tolist()}
    assert_state(read(json.dumps(parts | {"basis": BITS}), "json"), RHO)
    swapped = COLUMNS.set_index("state").iloc[:, ::-1]
    assert_state(read(swapped.to_json(orient="split"), "json"), KET)
    named = {"psi": {"00": 0.6, "11": 0.8}, "title": "mine"}
    assert_state(read(json.dumps(named), "json"), [0.6, 0, 0, 0.8])
    assert_state(read(str({"10": 0.8j, "00": 0.6}), "txt"), [0.6, 0, 0.8j, 0])


def test_the_order_applies_to_labels_too(read):
    assert_state(read(State(SERIES, order="big")), KET[[0, 2, 1, 3]])


@pytest.mark.parametrize(
    ("labels", "named"),
    [
        (["00", "01", "01", "11"], "'01', which stands twice"),
        (["00", "01", "1O", "11"], "'1O'"),
        ([0, 3, 4, 5], "'3'"),
        (["gg", "eg", "ge", "ee"], "'eg'"),
        (["up up", "down up", "up down", "down down"], "'down up'"),
        (["q0=0 q1=0", "q0=1 q1=0", "q0=0 q1=1", "q0=1 q1=1"], "'q0=1 q1=0'"),
        (["++", "+-", "-+", "--"], "another basis"),
        (["0" * 40, "1" * 40, "01" * 20, "10" * 20], "exhaust memory"),
    ],
)
def test_a_label_that_cannot_be_placed_is_named(read, labels, named):
    for given_ in (pd.Series(KET, labels), pd.DataFrame(RHO, labels, labels).to_csv()):
        with pytest.raises(InputError, match=named):
            read(given_)


@pytest.mark.parametrize(
    "start", ["state,amplitude\n00,", "state,amplitude\n00,none", "00,?", "00,n/a"]
)
def test_a_first_row_with_a_slip_is_no_title(read, start):
    with pytest.raises(InputError, match=f"line {len(start.splitlines())}"):
        read(f"{start}\n01,0.0\n10,0.6\n11,0.8")


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.permutations(range(8)), st.permutations(range(8)), st.sampled_from(["03b", "b", "d"]))
def test_no_order_of_rows_and_columns_changes_a_table(rows, columns, style):
    matrix, labels = np.arange(64).reshape(8, 8) + 0.5, [format(at, style) for at in range(8)]
    text = pd.DataFrame(matrix, labels, labels).iloc[rows, columns].to_csv()
    np.testing.assert_array_equal(read_table(text, "a"), matrix)
