import dataclasses
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qre_qiskit as qre
from qre_qiskit.cli.config import RunConfig, StateTable
from qre_qiskit.cli.options import Flags, parse_qubits
from qre_qiskit.cli.request import make_request
from tests.helpers import REFERENCE, table_pair

ROOT = Path(__file__).parents[2]
STATES = 'rho = [[0.5, "0.1j"], ["-0.1j", 0.5]]\nsigma = [[0.5, 0], [0, 0.5]]\n'
THERMAL = [[1 / (1 + math.e), 0], [0, 1 / (1 + 1 / math.e)]]


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **flags):
        (tmp_path / "run.toml").write_bytes(text.encode(encoding))
        return make_request([tmp_path / "run.toml"], Flags(**flags))

    return load


@pytest.mark.parametrize(
    ("name", "num_qubits", "shots"),
    [("table_one_qubit", 1, 6.5e8), ("table_two_qubits", 2, 2.8e9), ("quickstart", 2, 1e9)],
)
def test_the_tables_configs(name, num_qubits, shots):
    request = make_request([ROOT / "configs" / f"{name}.toml"], Flags())
    states = request.question.states.values()
    np.testing.assert_allclose([each.matrix for each in states], table_pair(num_qubits), atol=1e-9)
    assert request.options["shots"] == shots
    assert not any(each.warnings for each in states)
    assert request.plan().method == "variational"


def test_the_appendixs_config():
    request = make_request([ROOT / "configs" / "appendix.toml"], Flags())
    assert request.question.exact_value() == pytest.approx(REFERENCE["appendix"]["D"], abs=1e-4)
    assert request.options["nodes"] == 16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_and_encodings(load, encoding, tmp_path):
    text = STATES + "shots = 1e6 # ρ\nbase = 'e'\nrun_dir = 'runs\\a'\nformat_version = 1\n"
    request = load(text.replace("\n", "\r\n"), encoding)
    assert request.options == {"shots": 10**6, "base": math.e, "run_dir": tmp_path / "runs" / "a"}
    assert request.question.states["rho"].matrix[0, 1] == 0.1j


def test_states_from_files_and_in_parts(load, tmp_path):
    (tmp_path / "a.qasm").write_text("qreg q[2]; x q[1];")
    text = """rho = { path = "a.qasm", qubits = [1] }
    sigma = { real = [0.6, 0], imag = [0, 0.8] }"""
    states = load(text).question.states
    assert states["rho"].matrix[1, 1] == 1
    assert states["sigma"].matrix[1, 0] == pytest.approx(0.48j)
    assert load(text, qubits="0").question.states["rho"].matrix[0, 0] == 1


@pytest.mark.parametrize(
    "sigma",
    [
        'hamiltonian = "h.txt"\nbeta = 0.5',
        'sigma = { hamiltonian = "h.txt", beta = 0.5 }',
        f"sigma = {{ real = {THERMAL}, known = true }}",
        f'known = "sigma"\nsigma = {THERMAL}',
    ],
)
def test_each_way_to_write_a_known_state(load, tmp_path, sigma):
    (tmp_path / "h.txt").write_text("Z 1.0\n")
    question = load(f"rho = [0, 1]\n{sigma}").question
    assert list(question.known) == ["sigma"]
    assert question.exact_value() == pytest.approx(math.log2(1 + 1 / math.e))


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ('quantity = "entropy"', 0),
        ('quantity = "mutual-information"\npart = [0]', 0),
        ('quantity = "coherence"', 1),
        ('observable = "ZI"', 0),
        ('observable = "ZI"\norder = "big"', 1),
        ('observable = [[1,0,0,0], [0,1,0,0], [0,0,-1,0], [0,0,0,-1]]\norder = "big"', 0),
    ],
)
def test_quantities_of_one_state(load, keys, value):
    """The state is |0+>, and "big" turns matrices round but leaves Pauli strings."""
    question = load(f"rho = [{0.5**0.5}, {0.5**0.5}, 0, 0]\n{keys}").question
    assert question.exact_value() == pytest.approx(value, abs=1e-9)


def test_counts_with_their_conventions(load, tmp_path):
    (tmp_path / "a.json").write_text('{"XZ": {"01": 0.25, "00": 0.75}}')
    text = (
        'quantity = "entropy"\nrho = { path = "a.json", shots = 400, order = "big", qubits = [1] }'
    )
    (records,) = load(text).question.counted["rho"].parts
    assert (records.settings.tolist(), records.table().tolist()) == ([[2]], [[300, 100]])


@given(st.lists(st.tuples(st.integers(0, 120), st.integers(0, 120)), min_size=1, max_size=4))
def test_a_range_of_qubits_has_both_ends_and_runs_either_way(ranges):
    expected = [q for a, b in ranges for q in np.linspace(a, b, abs(b - a) + 1).round()]
    text = ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in ranges)
    assert parse_qubits(text) == StateTable(path="a.qasm", qubits=text).qubits == expected


def test_flags_override_the_config(load):
    request = load(STATES + "alpha = 1.5\nshots = 10\nseed = 3", t=0.0, shots="exact", seed=0)
    assert (request.question.divergence.t, request.options) == (0, {"shots": "exact", "seed": 0})


def test_tables_become_settings(load, tmp_path):
    (tmp_path / "w.qasm").write_text("input float a; qubit q; ry(a) q;")
    text = (
        STATES + "[variational]\niterations = 1e2\nansatz = 'w.qasm'\n[mitigation]\nfolds = [1, 3]"
    )
    options = load(text).options
    assert (options["method"].iterations, options["method"].ansatz.num_parameters) == (100, 1)
    assert options["mitigation"] == qre.Mitigation(folds=(1, 3))
    text += "\n[paper]\nclip = true"
    assert load(text, method="paper").options["method"] == qre.Paper(clip=True)
    assert load(text, method="pilot").options["method"] == "pilot"
    text = STATES + "[pilot]\nresamples = 8"
    assert load(text, measure="local").options["method"] == qre.Pilot(resamples=8, measure="local")
    assert load(STATES + "[windows]\nwidth = 2").options["method"] == qre.Windows(width=2)
    loop = load(STATES + "[variational]", measure="local").options["method"]
    assert loop == qre.Variational(measure="local")
    assert load(STATES, width=4).options["method"] == qre.Windows(width=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STATES + "shot = 1", "'shot' is not a key. Did you mean 'shots'"),
        (STATES + "[paper]\nitertions = 1", "in paper, 'itertions'.*'iterations'"),
        (STATES + "[pilot]\nseed = 1", "in pilot, 'seed' is not a key"),
        (
            STATES + "[paper]\niterations = 'x'",
            "paper.iterations should be a valid integer, not 'x'",
        ),
        (STATES + "[variational]\noptimiser = 'adm'", "Did you mean 'adam'"),
        (STATES + "[pilot]\n[paper]", "Choose one"),
        (STATES + "pilot = 1", "must be a table"),
        *(
            (STATES + f"shots = {bad}", "shots")
            for bad in ("0", "1.5", "inf", "nan", "true", "[1]")
        ),
        (STATES + "seed = true", "seed cannot be true"),
        (STATES + "alpha = 1.5\nt = 0.5", "only one"),
        (STATES + "alpha = 3", "alpha"),
        (STATES + "format_version = 3", "Upgrade"),
        (STATES + "[ibm]\nrepeat_lost = true", "'repeat_lost' is not a key"),
        (STATES + "beta = 1", "Give its hamiltonian"),
        (STATES + "known = 'both'", "known must be one of"),
        (STATES + "quantity = 'entropy'", "takes no sigma"),
        ("sigma = [1, 0]", "'rho' is missing"),
        (STATES + "method = pilot", "line 3.*quotes"),
        ('rho = "C:\\Users\\a.npy"', "forward slashes"),
        ("rho = [1, 0]", "'sigma' is missing"),
        ("rho = 5\nsigma = 5", "rho.* should be a path"),
        ("rho = { qubits = [0] }\nsigma = 'a'", "in rho, a state needs"),
        ("rho = 'absent.npy'\nsigma = [1, 0]", "no file.*absent.npy"),
        pytest.param("#" * 2 * 10**6, "limit for a config is 1 MB", id="large"),
    ],
)
def test_bad_configs(load, text, message):
    with pytest.raises(qre.InputError, match=message):
        load(text)


def test_every_key_and_option_is_documented():
    page = (ROOT / "docs" / "cli.md").read_text()
    sections = dict(re.findall(r"(?ms)^#+ ([^\n]*)\n(.*?)(?=^##|\Z)", page))
    for key in [*RunConfig.model_fields, *StateTable.model_fields]:
        assert f"`{key}`" in page or f"`[{key}]`" in page, key
    for field in dataclasses.fields(Flags):
        assert f"`--{field.name.replace('_', '-')}" in page, field.name
    for settings in (qre.Variational, qre.Pilot, qre.Windows, qre.Paper, qre.Mitigation, qre.IBM):
        documented = re.findall(r"(?m)^\| `(\w+)`", sections[f"`[{settings.__name__.lower()}]`"])
        keys = {field.name for field in dataclasses.fields(settings)} - {"device", "repeat_lost"}
        assert set(documented) == keys
