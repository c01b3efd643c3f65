import dataclasses
import math
import re
from pathlib import Path

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.cli.config import RunConfig, StateTable
from qre_qiskit.cli.options import Flags
from qre_qiskit.cli.request import make_request
from tests.helpers import REFERENCE, table_pair

ROOT = Path(__file__).parents[2]
STATES = 'rho = [[0.5, "0.1j"], ["-0.1j", 0.5]]\nsigma = [[0.5, 0], [0, 0.5]]\n'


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
    states = [request.rho.matrix, request.sigma.matrix]
    np.testing.assert_allclose(states, table_pair(num_qubits), atol=1e-9)
    assert request.options["shots"] == shots
    assert not request.rho.warnings + request.sigma.warnings


def test_the_appendixs_config():
    request = make_request([ROOT / "configs" / "appendix.toml"], Flags())
    value = qre.exact.petz_renyi(request.rho, request.sigma, request.divergence.alpha)
    assert value == pytest.approx(REFERENCE["appendix"]["D"], abs=1e-4)
    assert request.options["nodes"] == 16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_and_encodings(load, encoding, tmp_path):
    text = STATES + "shots = 1e6 # ρ\nbase = 'e'\nrun_dir = 'runs\\a'\nformat_version = 1\n"
    request = load(text.replace("\n", "\r\n"), encoding)
    assert request.options == {"shots": 10**6, "base": math.e, "run_dir": tmp_path / "runs" / "a"}
    assert request.rho.matrix[0, 1] == 0.1j


def test_states_from_files_and_in_parts(load, tmp_path):
    (tmp_path / "a.qasm").write_text("qreg q[2]; x q[1];")
    text = """rho = { path = "a.qasm", qubits = [1] }
    sigma = { real = [0.6, 0], imag = [0, 0.8] }"""
    assert load(text).rho.matrix[1, 1] == 1
    assert load(text, qubits="0").rho.matrix[0, 0] == 1
    assert load(text).sigma.matrix[1, 0] == pytest.approx(0.48j)


def test_flags_override_the_config(load):
    request = load(STATES + "alpha = 1.5\nshots = 10\nseed = 3", t=0.0, shots="exact", seed=0)
    assert (request.divergence.t, request.options) == (0, {"shots": "exact", "seed": 0})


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
        (STATES + "format_version = 2", "Upgrade"),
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
    for settings in (qre.Variational, qre.Pilot, qre.Paper, qre.Mitigation, qre.IBM):
        documented = re.findall(r"(?m)^\| `(\w+)`", sections[f"`[{settings.__name__.lower()}]`"])
        keys = {field.name for field in dataclasses.fields(settings)} - {"device"}
        assert set(documented) == keys
