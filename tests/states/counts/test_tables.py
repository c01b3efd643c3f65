"""Counts in tables and other files, as people save them."""

import io
import json
import pickle
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qre_qiskit as qre
from qre_qiskit.io.counts.formats import holds_counts
from tests.states.counts.oracle import PAULI_COUNTS, ROWS, SAMPLES, as_dict

LONG = (SAMPLES / "long.csv").read_text()
FRAME = pd.DataFrame(ROWS, columns=["basis", "outcome", "count"])
WIDE = pd.DataFrame(PAULI_COUNTS)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("counts") / "counts.txt"

    def saved(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def table(header, row):
    return header + "".join(row(*cells) + "\n" for cells in ROWS)


@pytest.mark.parametrize(
    "content",
    [
        LONG.lower().replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        LONG.replace(",", "\t").encode("utf-16"),
        ("Zählungen, 2 Qubits,,\n,,\n" + LONG + "Total,,900\n").encode("cp1252"),
        "XX 100 shots each\n" + LONG,
        "By basis, then outcome\n" + LONG,
        "sep=;\n" + LONG.replace(",", ";"),
        LONG.partition("\n")[2].replace(",", " "),
        table("Pauli basis,Bitstring,Counts\n", lambda b, o, n: f"{b},{int(o)},{n}"),
        table("count;outcome;basis\n", lambda b, o, n: f"{n},0;{int(o)},0;{b}"),
        table('"basis","outcome","count"\n', lambda b, o, n: f'"{b}","=""{o}""","{n}"'),
        table("| basis | outcome | count |\n|---|---|---|\n", "| {} | {} | {} |".format),
        table("basis,outcome,count\n", lambda b, o, n: f"{b * (o == '00')},{o},{n}"),
        table("basis,outcome\n", lambda b, o, n: f"{b},{o}\n" * n),
        table("basis,outcome,p,shots\n", lambda b, o, n: f"{b},{o},{n / 100},100"),
        FRAME.to_csv(),
        FRAME.to_string(),
        FRAME.to_json(),
        FRAME.to_json(orient="split"),
        FRAME.to_json(orient="records", lines=True),
        WIDE.to_csv(),
        WIDE.T.to_csv(),
        str(PAULI_COUNTS),
        "// exported\n" + json.dumps(PAULI_COUNTS),
        json.dumps(ROWS).encode("utf-16"),
    ],
    ids=lambda content: repr(content[:24]),
)
def test_each_way_to_save_the_counts(saved, content):
    assert holds_counts(saved(content))
    assert as_dict(qre.Counts(saved(content))) == PAULI_COUNTS


@pytest.mark.parametrize(
    "frame",
    [FRAME, pd.read_csv(io.StringIO(LONG)), FRAME.set_index(["basis", "outcome"])["count"], WIDE.T],
)
def test_frames(frame):
    assert holds_counts(frame)
    assert as_dict(qre.Counts(frame)) == PAULI_COUNTS


@pytest.mark.parametrize("big", ['"1,200"', "1.200", "1 200", "1.2e3"])
def test_thousands(saved, big):
    counts = qre.Counts(saved(f"basis,outcome,count\nZ,0,{big}\nZ,1,34"))
    assert as_dict(counts) == {"Z": {"0": 1200, "1": 34}}


def test_a_column_of_states_asks_for_one(saved):
    path = saved("state,basis,outcome,count\na,Z,0,5\nb,Z,0,7\n")
    with pytest.raises(qre.InputError, match=r"states \['a', 'b'\]"):
        qre.Counts(path)
    assert as_dict(qre.Counts(f"{path}:b")) == {"Z": {"0": 7}}
    unknown = qre.Counts(saved("beta,basis,outcome,count\n1,Z,0,5\n2,Z,0,7\n"))
    assert "'beta'" in unknown.checked().warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LONG.replace("XX,01,31", "XX,01,"), "line 3: the count '' is not a number"),
        (LONG.replace("XX,01,31", "XX,01,#REF!"), "line 3"),
        (LONG.replace("XX,01,31", "XX,01,1,031"), "line 3, has 4 entries"),
        (LONG.replace("XX,01,31", "XW,01,31"), "line 3: the setting 'XW'"),
        (LONG.replace("XX,01,31", "XX,2,31"), "line 3: '2' is no outcome"),
        ("XW,00,45\n" + LONG.split("\n", 2)[2], "line 1"),
        (f"basis,outcome,count\n{'Z' * 20},1.01E+19,5", "has lost digits"),
        ("basis,outcome,probability\nZ,0,1\nX,0,1", "probabilities with no number of shots"),
        ("basis,outcome,count\nZ,0,50%\nZ,1,50%", "probabilities with no number of shots"),
        ("basis,outcome,value\nZ,0,5", 'no column "count"'),
        ("basis,outcome,count\n", "no counts"),
        ('{"Z": {"0": 5}, "Z": {"1": 5}}', "twice"),
        (pickle.dumps(PAULI_COUNTS), "pickle"),
        ((SAMPLES / "pennylane.npz").read_bytes()[:300], "damaged"),
    ],
    ids=lambda content: repr(content[:24]),
)
def test_a_flaw_is_named(saved, content, message):
    with pytest.raises(qre.InputError, match=message):
        qre.Counts(saved(content))


def test_a_long_table_keeps_its_counts_and_line_numbers(saved):
    row = f"{'XZ' * 100},{'01' * 100},3\n"
    text = "basis,outcome,count\n" + row * 9000
    assert qre.Counts(saved(text), [0, 1]).checked().parts[0].table().tolist() == [[0, 27000, 0, 0]]
    with pytest.raises(qre.InputError, match="line 9002"):
        qre.Counts(saved(text + row.replace("1,", "2,")))


def test_a_huge_file_is_refused_unread(saved):
    path = saved(LONG)
    with path.open("r+b") as file:
        file.truncate(501 * 10**6)
    with pytest.raises(qre.InputError, match="500 MB"):
        qre.Counts(path)


@pytest.mark.parametrize(
    "text",
    [
        "0.5 0\n0 0.5",
        ",00,01\n00,0.5,0\n01,0,0.5",
        ",x,y\nx,1,0\ny,0,0",
        "basis,amplitude\n00,1\n01,0",
        '{"x": [1, 0]}',
        '{"00": 0.6, "11": 0.8}',
        '{"counts": {"ZZ": {"00": 5}}, "rho": [[1, 0], [0, 0]]}',
        "OPENQASM 2.0;\nqreg q[2];\nx q[1];",
    ],
)
def test_states_are_not_taken_for_counts(saved, text):
    assert not holds_counts(saved(text))


def test_objects_of_states_are_not_taken_for_counts():
    labels = ["00", "01", "10", "11"]
    frame = pd.DataFrame(np.eye(4) / 4, labels, labels)
    for state in (frame, frame["00"], np.eye(2), np.ones((2, 2, 2)), [[1, 0], [0, 0]], {"0": 1}):
        assert not holds_counts(state)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(1, 12),
    st.sampled_from(",;\t |"),
    st.sampled_from([str, int]),
    st.permutations(range(3)),
    st.sampled_from(["utf-8", "utf-16", "utf-32"]),
)
def test_written_counts_come_back(saved, width, separator, outcome, order, encoding):
    rng = np.random.default_rng(width)
    data = {
        "".join(rng.choice(list("XYZ"), width)): {
            f"{key:0{width}b}": rng.integers(2, 10**9)
            for key in [*rng.integers(2**width, size=3), 2**width - 1]
        }
        for _ in range(4)
    }
    rows = [("Basis", "Outcome", "Count")]
    rows += [(b, outcome(o), n) for b, counts in data.items() for o, n in counts.items()]
    text = "\n".join(separator.join(str(row[at]) for at in order) for row in rows)
    assert as_dict(qre.Counts(saved(text.encode(encoding)))) == data


PIECES = [*'XZ012.,,; \t\n\n"#{}[]:-é', "basis,outcome,count\n", "ZZ,01,5\n", "2\n", "Z 1 X -1\n"]


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(PIECES)))
def test_any_text_is_read_or_refused(saved, pieces):
    path = saved("".join(pieces))
    assert isinstance(holds_counts(path), bool)
    with suppress(qre.InputError):
        assert qre.Counts(path).checked().parts[0].shots > 0
