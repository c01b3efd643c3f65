"""A pilot's own run folder, as counts."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.states.given import as_state
from tests.states.counts.oracle import PSI, SWAPPED, as_dict, fidelity

RELEASED = Path(__file__).parents[2] / "released" / "v1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("run")
    options = {"shots": 200_000, "backend": "matrix", "seed": 1, "run_dir": path}
    qre.petz_renyi(PSI, SWAPPED, 0.5, method=qre.Pilot(resamples=0), **options)
    return path


def test_a_folder_gives_the_state_in_whose_place_it_stands(folder):
    assert fidelity(qre.Counts(folder)) == pytest.approx(1, abs=0.02)
    assert fidelity(qre.Counts(f"{folder}:sigma"), SWAPPED) == pytest.approx(1, abs=0.02)
    sigma = qre.Counts(folder, state="sigma")
    assert as_dict(qre.Counts(folder), "sigma") == as_dict(sigma, "rho")
    assert as_state(folder, "sigma").parts[0].shots == sigma.checked().parts[0].shots
    with pytest.raises(qre.InputError, match="but not 'tau'"):
        qre.Counts(folder, state="tau")


@pytest.mark.parametrize("run", ["finished_pilot", "pilot_after_round_one"])
def test_a_folder_of_version_1_is_read_and_left_unchanged(tmp_path, run):
    path = shutil.copytree(RELEASED / run, tmp_path / run)
    files = {file: file.read_bytes() for file in path.rglob("*.*")}
    with np.load(path / "batches" / "0000.npz") as batch:
        for place, side in enumerate(("rho", "sigma")):
            assert qre.Counts(path).checked(side).parts[0].shots == batch[f"counts_{place}"].sum()
    assert {file: file.read_bytes() for file in path.rglob("*.*")} == files


def test_a_run_without_pauli_settings_is_refused():
    with pytest.raises(qre.InputError, match="has not measured any Pauli settings"):
        qre.Counts(RELEASED / "variational")
