"""`qre measure` and `qre gradient`."""

import json
from pathlib import Path

import pytest

import qre_qiskit as qre
from tests.states.counts.oracle import as_dict

CONFIGS = Path(__file__).parents[2] / "configs"
QUENCH = CONFIGS / "states" / "quench.qasm"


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
