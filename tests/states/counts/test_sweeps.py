"""Counts with a shape: indexing, subsystems, and the saved file."""

import json
from dataclasses import replace

import numpy as np
import pytest

import qre_qiskit as qre
from qre_qiskit.data.sweep import Sweep
from qre_qiskit.errors import Caution
from qre_qiskit.states.given import as_state
from tests.states.counts.oracle import PSI, SAMPLES, SWAPPED, as_dict, expected_counts, is_state


@pytest.fixture(scope="module")
def sweep():
    states = [
        qre.Counts(expected_counts(psi, shots)).checked()
        for psi in (PSI, SWAPPED)
        for shots in (2500, 5000, 7500)
    ]
    states[0] = replace(states[0], warnings=(Caution("a-code", "A text."),))
    return qre.Counts(Sweep.of((2, 3), [{"rho": state} for state in states], jobs=1))


def origin(counts):
    return counts.checked().parts[0].origin


def test_a_sweep_is_indexed_like_an_array(sweep):
    assert (sweep.shape, sweep[1].shape, sweep[:, 1:].shape) == ((2, 3), (3,), (2, 2))
    assert is_state(sweep[0, 2]) and is_state(sweep[-1][0], SWAPPED)
    assert sweep.shots == sum(point.shots for row in sweep for point in row) == 9 * 30_000
    with pytest.raises(IndexError, match=r"shape \(2, 3\)"):
        sweep[2]
    with pytest.raises(TypeError, match="one state"):
        sweep[0, 0][0]
    with pytest.raises(qre.InputError, match=r"counts\[0, 0\]"):
        sweep.checked()


def test_a_subsystem_is_the_same_shots(sweep):
    assert is_state(sweep.subsystem([1, 0])[0, 0], SWAPPED)
    assert origin(sweep.subsystem([1])[0, 1]) == origin(sweep[0, 1]) != origin(sweep[0, 0])
    with pytest.raises(qre.InputError, match="measured has no qubit 2"):
        sweep.subsystem([2])


def test_a_saved_sweep_comes_back_whole(sweep, tmp_path):
    sweep.save(tmp_path / "sweep.npz")
    again = qre.Counts(tmp_path / "sweep.npz")
    assert (repr(again), again.jobs, again.warnings[0].code) == (repr(sweep), 1, "a-code")
    for index in np.ndindex(sweep.shape):
        assert as_dict(again[index]) == as_dict(sweep[index])
        assert origin(again[index]) == origin(sweep[index])


@pytest.mark.parametrize("name", ["qiskit_experiments_mitigated.json", "randommeas_v0.2.npz"])
def test_calibrations_and_other_bases_are_saved(name, tmp_path):
    counts = qre.Counts(SAMPLES / name)
    counts.save(tmp_path / "saved")
    before, after = counts.checked().parts[0], as_state(tmp_path / "saved").parts[0]
    for field, value in vars(before).items():
        assert np.array_equal(value, getattr(after, field)), field


def test_a_file_that_cannot_be_trusted_is_refused(sweep, tmp_path):
    path = tmp_path / "sweep.npz"
    sweep.save(path)
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"setting_0_0": arrays["setting_0_0"] + 9})
    with pytest.raises(qre.InputError, match="settings that it does not hold"):
        qre.Counts(path)
    np.savez(path, **arrays | {"qre_counts": json.dumps({"format_version": 2})})
    with pytest.raises(qre.InputError, match="Upgrade"):
        qre.Counts(path)
    with pytest.raises(qre.InputError, match="Cannot write"):
        sweep.save(tmp_path / "missing" / "sweep.npz")
