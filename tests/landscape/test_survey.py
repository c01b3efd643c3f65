import csv
import json

import pytest
from typer.testing import CliRunner

import qre_qiskit as qre
from qre_qiskit.cli.app import app


@pytest.fixture(scope="module")
def landscape():
    return qre.landscape.survey(max_qubits=3, max_layers=2, samples=1000, seed=1)


def test_one_qubit_overlap_matches_its_closed_form(landscape):
    # The gradient is half the triple product of x̂ and two random unit vectors: E|·| = π/16.
    for row in landscape.select(states="pure", loss="overlap", qubits=1):
        assert row.mean == pytest.approx(3.14159 / 16, abs=4 * row.stderr)
        assert 0 < row.stderr < 0.03 * row.mean


def test_the_overlap_decays_faster_than_the_loss(landscape):
    assert len(landscape.rows) == 2 * 5 * 3 * 2
    for states in ("pure", "full-rank"):
        ours = landscape.decay(states, "optimal", "theta")
        assert 1 < ours < landscape.decay(states, "overlap", "alpha")


def test_a_smaller_survey_is_part_of_a_larger_one(landscape):
    small = qre.landscape.survey(max_qubits=1, max_layers=1, samples=1000, seed=1)
    assert list(small.rows) == landscape.select(qubits=1, layers=1)
    assert "divides" not in repr(small)
    with pytest.raises(qre.InputError, match="two sizes"):
        small.decay("pure", "fixed", "beta")


def test_plot_shows_the_deepest_circuits(landscape):
    curve = landscape.plot().axes[0].lines[0].get_ydata()
    rows = landscape.select(states="pure", loss="fixed", angles="theta", layers=2)
    assert list(curve) == [row.mean for row in rows]


def test_command_writes_json_csv_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "landscape --qubits 2 --layers 2 --samples 1e2 --seed 3 --csv table.csv --json"
    result = CliRunner().invoke(app, command)
    expected = qre.landscape.survey(max_qubits=2, max_layers=2, samples=100, seed=3)
    means = [row.mean for row in expected.rows]
    assert [row["mean"] for row in json.loads(result.stdout)["rows"]] == means
    table = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert [float(row["mean"]) for row in table] == means
    assert (tmp_path / "landscape.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--max-qubits 30", "from 1 to 8, not 30"),
        ("--max-layers 0", "max_layers"),
        ("--samples 1", "samples"),
        ("--t 0", "t must be"),
        ("--seed -1", "seed"),
        ("--plot out.txt", "'.txt'"),
        ("--csv missing/table.csv", "Cannot write"),
    ],
)
def test_command_refuses_bad_input_before_sampling(option, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, f"landscape {option}")
    assert result.exit_code == 2
    assert message in result.stderr
    assert not list(tmp_path.iterdir())
