"""What the releases offered still works, and what they stored still opens.

v1/ and v2/ were written by the releases with those formats: their public interfaces, run folders,
and in unbroken.json what each of those runs came to when it was not interrupted.
"""

import inspect
import json
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer

import qre_qiskit as qre
from qre_qiskit.api.runs import stored_question, stored_states
from qre_qiskit.cli.app import app
from qre_qiskit.cli.config import RunConfig
from qre_qiskit.cli.scan_config import ScanConfig
from qre_qiskit.cli.toml import load_config
from qre_qiskit.data.tallies import total
from qre_qiskit.text import to_json

HERE = Path(__file__).parent
V1, V2 = HERE / "v1", HERE / "v2"
INTERFACES = {v.name: json.loads((v / "interface.json").read_text()) for v in (V1, V2)}
UNBROKEN = json.loads((V1 / "unbroken.json").read_text())
UNBROKEN_V2 = json.loads((V2 / "unbroken.json").read_text())
HALF_DONE = {f"v1/{name}": run for name, run in UNBROKEN.items()}
HALF_DONE |= {f"v2/submitted/{name}": run for name, run in UNBROKEN_V2.items()}
WITH_ALL_OPTIONS = ("relative_entropy", "petz_renyi", "ft_divergence", "plan")


def released(kind):
    return [(version, name) for version, each in INTERFACES.items() for name in each[kind]]


@pytest.mark.parametrize(("version", "name"), released("names"))
def test_a_released_name_takes_its_arguments_and_has_its_attributes(version, name):
    released, now = INTERFACES[version]["names"][name], attrgetter(name)(qre)
    arguments = released.get("arguments", [])
    positional = [each for each, kind in arguments if kind == "POSITIONAL_OR_KEYWORD"]
    keywords = [each for each, kind in arguments if kind == "KEYWORD_ONLY"]
    keywords += INTERFACES[version]["options"] if name in WITH_ALL_OPTIONS else []
    if arguments:
        # Binding fails if an argument has gone, or if a new one has no default.
        signature = inspect.signature(now)
        signature.bind(**dict.fromkeys(positional + keywords))
        bound = signature.bind(*positional, **dict.fromkeys(keywords)).arguments
        assert [bound[each] for each in positional] == positional
    present = {*dir(now), *getattr(now, "__dataclass_fields__", ())}
    assert set(released.get("attributes", ())) <= present


@pytest.mark.parametrize(("version", "name"), released("commands"))
def test_a_released_command_has_its_flags(version, name):
    options = typer.main.get_command(app).commands[name].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(INTERFACES[version]["commands"][name]) <= flags


def answered_batches(folder):
    """Return the shots and the bytes of the counts in each batch that has any."""
    batches = {}
    for path in sorted(folder.glob("batches/*.npz")):
        with np.load(path) as arrays:
            if counts := [
                (total(arrays[key]), arrays[key].tobytes())
                for key in arrays
                if key.startswith("counts_")
            ]:
                batches[path.name] = counts
    return batches


@pytest.mark.parametrize("name", HALF_DONE)
def test_a_stored_run_finishes_and_pays_only_for_what_it_lacks(name, tmp_path):
    folder, unbroken = shutil.copytree(HERE / name, tmp_path / "run"), HALF_DONE[name]
    inputs, held = json.loads((folder / "run.json").read_text())["inputs"], answered_batches(folder)
    found = qre.resume(folder)

    batches = answered_batches(folder)
    assert held.items() <= batches.items()
    paid_for = sum(shots for counts in batches.values() for shots, _ in counts)
    assert found.shots == unbroken["shots"]
    assert paid_for == found.shots <= inputs["shots"]
    assert found.jobs == unbroken["jobs"]
    assert found.method == inputs["method"]["class"].lower()
    assert found.value == pytest.approx(unbroken["value"], abs=3 * found.stderr)
    assert qre.load_run(folder) == found


def test_a_finished_run_opens_whole_and_is_left_as_it_was(tmp_path, command):
    folder = shutil.copytree(V1 / "finished_pilot", tmp_path / "run")
    text = (folder / "result.json").read_text()
    stored, found = json.loads(text), qre.load_run(folder)
    for field in ("value", "stderr", "lower_bound", "shots", "witness_value"):
        assert getattr(found, field) == stored[field]
    assert [node.value for node in found.nodes] == [node["value"] for node in stored["nodes"]]
    assert found.error_budget.gap == stored["error_budget"]["gap"]

    call = {"method": "pilot", "shots": 200_000, "seed": 1, "run_dir": folder}
    assert qre.relative_entropy(*stored_states(folder), **call) == found
    assert command("plot", folder, "--kind", "interval", "-o", tmp_path)[0] == 0
    assert (folder / "result.json").read_text() == text


def test_a_repeated_call_that_names_no_method_keeps_the_stored_one(tmp_path):
    """On this budget a new run would get the pilot."""
    folder = shutil.copytree(V1 / "variational_warm_start", tmp_path / "run")
    states = stored_states(folder)
    assert qre.plan(*states, shots=1e6).method == "pilot"
    assert qre.plan(*states, shots=1e6, run_dir=folder).method == "variational"
    found = qre.relative_entropy(*states, shots=1e6, run_dir=folder)
    assert (found.method, found.jobs) == ("variational", UNBROKEN["variational_warm_start"]["jobs"])


@pytest.mark.parametrize("name", UNBROKEN_V2)
def test_a_finished_run_of_version_2_opens_whole(name):
    folder = V2 / "finished" / name
    stored = json.loads((folder / "result.json").read_text())
    found = json.loads(to_json(qre.load_run(folder).to_dict()))
    del stored["checksum"], stored["format_version"]
    assert {key: found[key] for key in stored} == stored
    assert stored_question(folder).name == stored["quantity"]


def test_a_result_and_the_configs_of_version_2_open():
    stored = json.loads((V2 / "result.json").read_text())
    assert qre.Estimate.from_dict(stored).value == stored["value"]
    for path in (V2 / "configs").glob("*.toml"):
        assert load_config(path, ScanConfig if "scan" in path.name else RunConfig)
