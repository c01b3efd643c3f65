"""What the first release offered still works, and what it stored still opens.

v1/ was written by that release: its public interface, five run folders, and in unbroken.json what
each of those runs came to when it was not interrupted.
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
from qre_qiskit.api.runs import stored_states
from qre_qiskit.cli.app import app

V1 = Path(__file__).parent / "v1"
INTERFACE = json.loads((V1 / "interface.json").read_text())
UNBROKEN = json.loads((V1 / "unbroken.json").read_text())
WITH_ALL_OPTIONS = ("relative_entropy", "petz_renyi", "ft_divergence", "plan")


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_released_name_takes_its_arguments_and_has_its_attributes(name):
    released, now = INTERFACE["names"][name], attrgetter(name)(qre)
    arguments = released.get("arguments", [])
    positional = [each for each, kind in arguments if kind == "POSITIONAL_OR_KEYWORD"]
    keywords = [each for each, kind in arguments if kind == "KEYWORD_ONLY"]
    keywords += INTERFACE["options"] if name in WITH_ALL_OPTIONS else []
    if arguments:
        # Binding fails if an argument has gone, or if a new one has no default.
        signature = inspect.signature(now)
        signature.bind(**dict.fromkeys(positional + keywords))
        bound = signature.bind(*positional, **dict.fromkeys(keywords)).arguments
        assert [bound[each] for each in positional] == positional
    present = {*dir(now), *getattr(now, "__dataclass_fields__", ())}
    assert set(released.get("attributes", ())) <= present


@pytest.mark.parametrize("name", INTERFACE["commands"])
def test_a_released_command_has_its_flags(name):
    options = typer.main.get_command(app).commands[name].params
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
    assert set(INTERFACE["commands"][name]) <= flags


def answered_batches(folder):
    """Return the counts in each batch that has any."""
    batches = {}
    for path in sorted(folder.glob("batches/*.npz")):
        with np.load(path) as arrays:
            if counts := [arrays[key].tolist() for key in arrays if key.startswith("counts_")]:
                batches[path.name] = counts
    return batches


@pytest.mark.parametrize("name", UNBROKEN)
def test_a_stored_run_finishes_and_pays_only_for_what_it_lacks(name, tmp_path):
    folder, unbroken = shutil.copytree(V1 / name, tmp_path / name), UNBROKEN[name]
    inputs, held = json.loads((folder / "run.json").read_text())["inputs"], answered_batches(folder)
    found = qre.resume(folder)

    batches = answered_batches(folder)
    assert held and held.items() <= batches.items()
    paid_for = sum(np.sum(table) for counts in batches.values() for table in counts)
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
