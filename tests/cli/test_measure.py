"""`qre measure` and `qre gradient`."""

import json
from pathlib import Path

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.cli.sweep import _read_values
from tests.states.counts.oracle import as_dict

CONFIGS = Path(__file__).parents[2] / "configs"
QUENCH = CONFIGS / "states" / "quench.qasm"
RHO, SIGMA = (CONFIGS / "states" / f"two_qubits_{side}.txt" for side in ("rho", "sigma"))


def test_a_table_of_values_and_a_config_give_the_same_counts(command, tmp_path):
    values, saved = tmp_path / "values.csv", tmp_path / "counts.npz"
    values.write_text("time,tilt\n" + "".join(f"{t},1\n" for t in (0, 0.5, 1, 1.5, 2)))
    options = ("--shots", "5e4", "--seed", 1, "--qubits", "1,2", "--json")
    code, out, err = command("measure", QUENCH, "--parameter-values", values, "-o", saved, *options)
    assert not code, err
    assert json.loads(out).items() >= {"shape": [5], "num_qubits": 2, "jobs": 1}.items()
    assert json.loads(command("plan", CONFIGS / "quench.toml", *options)[1])["shots"] == 49_995
    command("run", CONFIGS / "quench.toml", "--run-dir", tmp_path / "run", *options)
    assert as_dict(qre.Counts(tmp_path / "run")[3]) == as_dict(qre.Counts(saved)[3])
    assert command("resume", tmp_path / "run", "--json")[1] == out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--parameter-values", "1,2"), "would be lost"),
        (("--parameter-values", "1,2", "-o", "missing/counts.npz"), "Cannot write"),
        (("--parameter-values", "1,2,3", "--plan"), "2 parameters"),
        (("--parameter-values", "values.csv"), "neither a file"),
    ],
)
def test_what_cannot_be_measured_or_kept_is_refused(command, options, message):
    code, _, err = command("measure", QUENCH, *options)
    assert code == 2 and message in err


def test_a_gradient(command):
    target = ("--hamiltonian", CONFIGS / "states" / "ising.txt", "--beta", 0.5)
    options = ("--parameter-values", "1,2", "--qubits", "1,2", "--seed", 1, "--json")
    code, out, err = command("gradient", QUENCH, *target, *options)
    assert not code, err
    found = qre.gradient(qre.State(QUENCH, [1, 2]), [1, 2], qre.Gibbs(target[1], 0.5), seed=1)
    np.testing.assert_allclose([point["value"] for point in json.loads(out)["points"]], found.value)


def test_any_quantity_is_asked_of_a_saved_sweep(command, tmp_path):
    saved, table = tmp_path / "counts.npz", tmp_path / "table.csv"
    states = [np.diag(np.r_[p, np.zeros(6), 1 - p]) for p in (0.5, 0.9)]
    qre.measure(states, shots_per_point=1e5, backend="matrix", seed=1).save(saved)
    code, out, err = command("purity", saved, "--qubits", "0,2", "-o", table)
    assert not code and "shape (2,)" in out, err
    np.testing.assert_allclose(np.genfromtxt(table, delimiter=",")[1:, 1], [0.5, 0.82], atol=0.02)
    fits = json.loads(command("fitted-state", saved, "--qubits", "1", "--json")[1])
    np.testing.assert_allclose(np.array(fits["real"])[:, 0, 0], [0.5, 0.9], atol=0.02)


@pytest.mark.parametrize(
    ("words", "arguments"),
    [
        (["renyi-entropy", "--alpha", 3], [3]),
        (["log-negativity", "--part", 0], [[0]]),
        (["conditional-mutual-information", "--a", 0, "--b", 1], [[0], [1]]),
        (["fidelity", SIGMA], [SIGMA]),
        (["sandwiched-renyi", SIGMA, "--alpha", 2], [SIGMA, 2]),
    ],
    ids=lambda each: str(each[0])[:12],
)
def test_each_quantity_has_a_command(command, words, arguments):
    name, *rest = words
    options = ("--backend", "matrix", "--shots", "1e6", "--seed", 1, "--json")
    code, out, err = command(name, RHO, *rest, *options)
    assert not code, err
    exact = getattr(qre.exact, name.replace("-", "_"))(RHO, *arguments)
    assert json.loads(out)["value"] == pytest.approx(exact, abs=0.03)


@pytest.mark.parametrize("text", ['"a","b"\n"1","0.5",\n,\n', "a;b\n1;0,5\n", "a\tb\r\n1\t.5\r\n"])
def test_parameter_values_are_read_as_spreadsheets_save_them(text, tmp_path):
    (path := tmp_path / "values.csv").write_text(text)
    assert {name: list(x) for name, x in _read_values(path).items()} == {"a": [1], "b": [0.5]}
