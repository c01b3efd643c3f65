import csv
import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from qre_qiskit import channels
from qre_qiskit.channels.scan.grid import Outcome, Scan
from qre_qiskit.channels.scan.plot import plot_gaps
from qre_qiskit.cli.scan_config import load_scan
from tests.channels import oracle

AXIS = [0.02, 0.03, 0.18]
PAULI = f'family = "pauli"\n[grid]\np1 = {AXIS}\np2 = {AXIS}\np3 = {AXIS}\n'
ONE = 'family = "depolarizing"\n{}\n[grid]\np = {}\n'


def rows():
    with open("scan.csv") as file:
        return [{key: float(text) for key, text in row.items()} for row in csv.DictReader(file)]


def checked_codes(family):
    codes = json.loads(Path("scan.codes.json").read_text())["codes"]
    for code in codes:
        kraus = getattr(channels, family)(**code["parameters"]).data
        state = np.array(code["real"]) + 1j * np.array(code["imag"])
        assert oracle.per_use(kraus, state, 2) == pytest.approx(code["per_use"], abs=1e-10)
    return codes


def test_a_pauli_scan_agrees_with_closed_forms(scan):
    code, out, err = scan(PAULI, "--workers 1 --json")
    summary, table = json.loads(out), rows()
    assert code == 0 and "searching" in err
    assert list(table[0]) == ["p1", "p2", "p3", "one_use", "per_use", "gap"]
    for row, point in zip(table, itertools.product(AXIS, repeat=3), strict=True):
        one_use = max(oracle.hashing(*point), 0)
        per_use = max(oracle.repetition(*point), one_use)
        wanted = [*point, one_use, per_use, per_use - one_use]
        assert list(row.values()) == pytest.approx(wanted, abs=1e-10)
    assert len(checked_codes("pauli")) == sum(row["per_use"] > 0 for row in table)
    assert summary["superadditive"] == sum(row["gap"] > 1e-8 for row in table) >= 6
    assert {"p1": 0.03, "p2": 0.18, "p3": 0.02} in summary["largest_gap_at"]
    counts = [summary[key] for key in ("channels", "inequivalent", "antidegradable", "searched")]
    assert counts == [27, 10, 3, 7]
    assert imread("scan.png").std() > 0


@pytest.mark.parametrize(
    ("family", "grid"),
    [
        ("dephrasure", "p = [0.32, 0.68]\nq = [0.1, 0.6]"),
        ("generalized_amplitude_damping", "gamma = [0.2, 0.9]\nn = [0.1, 0.9]"),
    ],
)
def test_other_families_search_one_channel_of_four(scan, family, grid):
    code, out, _ = scan(f'family = "{family}"\n[grid]\n{grid}')
    assert code == 0 and "1 searched, 0 resumed, 1 antidegradable" in out
    assert len(rows()) == 4 and len(checked_codes(family)) == 2


def test_options_replace_the_configs_values(scan):
    _, out, _ = scan(ONE.format("uses = 3", 0.1), "--uses 1 --json")
    assert json.loads(out)["uses"] == 1
    assert rows()[0]["per_use"] == pytest.approx(oracle.hashing(0.025, 0.025, 0.025))


def test_the_shipped_config_is_the_papers_grid():
    shipped = load_scan(Path(__file__).parents[3] / "configs" / "pauli_scan.toml")
    assert (shipped.family, shipped.uses) == ("pauli", 2)
    assert shipped.points() == list(itertools.product(np.arange(1, 21) / 100, repeat=3))


def test_the_3d_plot_shows_the_superadditive_channels_alone():
    grid = Scan(family="pauli", grid=dict.fromkeys(("p1", "p2", "p3"), (0.0, 0.1)))
    gaps = [0, 0.003, 1e-9, 0, 0, 0.007, 0, 0]
    outcomes = {p: Outcome(0, gap, np.eye(1)) for p, gap in zip(grid.points(), gaps, strict=True)}
    views = [axes for axes in plot_gaps(grid, outcomes).axes if axes.name == "3d"]
    assert [view.collections[0].get_array().tolist() for view in views] == [[0.003, 0.007]] * 2


@pytest.mark.parametrize(
    ("config", "options", "message"),
    [
        (PAULI.replace("pauli", "paul"), "", "Did you mean 'pauli'"),
        (PAULI.replace("p3", "p4"), "", "needs the keys p1, p2, p3"),
        (PAULI.replace("0.18", "0.4"), "", "at most 1"),
        ('family = "pauli"', "", "'grid' is missing"),
        ("family = pauli", "", "not valid TOML"),
        (ONE.format("use = 2", 0.1), "", "Did you mean 'uses'"),
        (ONE.format("uses = 9", 0.1), "", "uses=5 or fewer"),
        (ONE.format("seed = -1", 0.1), "", "seed"),
        (ONE.format("search.starts = 0", 0.1), "", "starts"),
        (ONE.format("", "[]"), "", "0 points"),
        (ONE.format("", '"0.1"'), "", "grid.p"),
        (ONE.format("", "nan"), "", "grid.p"),
        (ONE.format("", "{ start = 0, stop = 1 }"), "", "start, stop and step"),
        (ONE.format("", "{ start = 1, stop = 0, step = 0.1 }"), "", "stop"),
        (ONE.format("", "{ start = 0, stop = 1, step = 1e-12 }"), "", "step"),
        (PAULI, "--workers 0", "--workers"),
        (PAULI, "--scheduler=", "--scheduler is empty"),
        (PAULI, "--out .", "must name the CSV file"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(scan, config, options, message, monkeypatch):
    monkeypatch.setattr("qre_qiskit.channels.scan.run.on_cluster", None)
    code, out, err = scan(config, options)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in Path().iterdir()] == ["scan.toml"]
