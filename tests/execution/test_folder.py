import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qre_qiskit as qre
from qre_qiskit.api.runs import stored_states
from qre_qiskit.execution.run_folder import store
from qre_qiskit.execution.run_folder.folder import RunFolder
from tests.execution.runs import PILOT, RHO, SIGMA, contents, pilot


def interrupt(snapshot):
    if snapshot.iteration == 2:
        raise KeyboardInterrupt


@pytest.fixture
def unfinished():
    with pytest.raises(KeyboardInterrupt):
        pilot("matrix", run_dir="run", callback=interrupt)
    return Path("run")


def refused(message, call=lambda: pilot("matrix", run_dir="run")):
    """Check that a call is refused with a reason, and changes no file."""
    before = contents(".")
    with pytest.raises(qre.InputError, match=message):
        call()
    assert contents(".") == before


def test_a_finished_run_is_returned_without_running_again():
    estimate = pilot("matrix", run_dir="deep/run")
    before = contents(".")
    assert estimate == pilot("matrix") == qre.load_run("deep/run") == qre.resume("deep/run")
    assert pilot("matrix", run_dir="deep/run", callback=pytest.fail) == estimate
    assert contents(".") == before


def test_the_counts_that_were_spent_are_stored_without_pickle():
    estimate = pilot("fake:manila", run_dir="run")
    batches = [dict(np.load(path, allow_pickle=False)) for path in Path("run/batches").iterdir()]
    counts = [table for batch in batches for name, table in batch.items() if "counts" in name]
    assert sum(table.sum() for table in counts) == estimate.shots
    assert json.loads(Path("run/run.json").read_text())["format_version"] == 3


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"shots": 30_000}, "shots = 20000, not 30000"),
        ({"seed": 2}, "seed = 1, not 2"),
        ({"nodes": 8}, "nodes = None, not 8"),
        ({"backend": "aer"}, "backend.rho = 'matrix', not 'aer'"),
        ({"sigma_backend": "aer"}, "two_backends"),
        ({"method": qre.Pilot()}, "method.resamples"),
        ({"method": "variational"}, "method = 'Pilot', not 'Variational'"),
        ({"mitigation": "zne"}, "mitigation"),
        ({"rho": SIGMA}, "another rho"),
        ({"alpha": 2}, "quantity.alpha"),
    ],
)
def test_a_folder_of_other_inputs_is_refused(unfinished, change, reason):
    call = PILOT | {"rho": RHO, "sigma": SIGMA, "alpha": 1, "backend": "matrix"} | change
    refused(f"other inputs: it has {reason}", lambda: qre.petz_renyi(**call, run_dir="run"))


def test_another_noise_model_is_another_input():
    def simulator(error):
        model = NoiseModel()
        model.add_all_qubit_quantum_error(depolarizing_error(error, 2), "cx")
        return AerSimulator(noise_model=model)

    assert pilot(simulator(0.01), run_dir="run") == pilot(simulator(0.01), run_dir="run")
    refused("other inputs", lambda: pilot(simulator(0.02), run_dir="run"))


def test_what_is_not_a_run_folder_is_refused():
    Path("run").mkdir()
    Path("run/thesis.tex").write_text("mine")
    refused("not a run folder.*new or empty")
    refused("not a run folder", lambda: qre.load_run("run"))
    refused("not a run folder", lambda: qre.resume("nowhere"))
    refused("is a file", lambda: pilot("matrix", run_dir="run/thesis.tex"))
    refused("Cannot write", lambda: pilot("matrix", run_dir="run/thesis.tex/run"))
    refused("must be the path", lambda: pilot("matrix", run_dir=True))


def _flip_a_bit(path):
    content = bytearray(path.read_bytes())
    place = len(content) // 3
    if path.suffix == ".npz":
        # Parts of an archive's headers are never read, so aim at the middle of an entry's data.
        with zipfile.ZipFile(path) as archive:
            first, second = archive.infolist()[:2]
        place = second.header_offset - first.compress_size // 2
    content[place] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["run.json", "batches/0000.npz"])
@pytest.mark.parametrize(
    "damage",
    [
        Path.unlink,
        _flip_a_bit,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-40]),
    ],
    ids=["deleted", "flipped", "emptied", "cut"],
)
def test_a_damaged_folder_is_refused(unfinished, name, damage):
    damage(unfinished / name)
    refused(f"damaged: .*{Path(name).name}")
    refused("damaged", lambda: qre.resume("run"))


def test_no_flipped_bit_in_the_counts_goes_unnoticed(unfinished):
    path = unfinished / "batches/0001.npz"
    content, true = path.read_bytes(), store.read_arrays(path)
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        try:
            read = store.read_arrays(path)
        except qre.InputError:
            continue
        assert read.keys() == true.keys() and all((read[k] == true[k]).all() for k in true)


def test_an_edited_result_is_refused():
    pilot("matrix", run_dir="run")
    path = Path("run/result.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"value": 1.0}))
    refused("result.json has been changed", lambda: qre.load_run("run"))


def test_a_later_format_is_refused(unfinished):
    store.write_json(unfinished / "run.json", {"format_version": 4})
    refused("format version 4.*Upgrade")


def test_counts_of_other_measurements_are_not_reused(unfinished):
    shutil.copy(unfinished / "batches/0000.npz", unfinished / "batches/0001.npz")
    refused("Batch 1 .* holds other measurements")


def test_a_refused_call_makes_no_folder():
    refused("too small", lambda: pilot("matrix", run_dir="run", shots=10))
    assert not Path("run").exists()


def test_a_folder_of_version_1_still_opens():
    """The folder came from the loopback service, and is never rewritten."""
    shutil.copytree(Path(__file__).with_name("run_v1"), "run")
    stored, estimate = json.loads(Path("run/result.json").read_text()), qre.load_run("run")
    assert (estimate.value, estimate.shots) == (stored["value"], stored["shots"])
    assert (estimate.method, estimate.backend, estimate.jobs) == ("pilot", "ibm_manila", 2)
    assert qre.resume("run") == estimate
    exact = qre.exact.relative_entropy(*stored_states("run"))
    assert exact == pytest.approx(qre.exact.relative_entropy(np.diag([0.75, 0.25]), SIGMA))
    assert estimate.lower_bound < exact
    with RunFolder("run") as folder:
        assert folder.journal(1, 0).recall(0)["id"] == "job1"


def test_files_that_other_programs_leave_are_ignored(tmp_path):
    for name in (".DS_Store", "._run.json", "desktop.ini"):
        (tmp_path / name).write_bytes(b"\0\5")
    rounded = [[0.667, 0], [0, 0.334]]
    first = qre.entropy(rounded, shots=1e4, seed=1, backend="matrix", run_dir=tmp_path)
    (tmp_path / "result.json").unlink()
    (tmp_path / "jobs").mkdir(exist_ok=True)
    for marked in ("._{}", "{} (1)", "{} 2", "{}.sync-conflict-1", "{}-DESKTOP-AB"):
        (tmp_path / "batches" / f"{marked.format('0000')}.npz").write_bytes(b"\0\5")
        (tmp_path / "jobs" / f"{marked.format('0000-0-0')}.json").write_bytes(b"\0\5")
    batch = (tmp_path / "batches/0000.npz").rename(tmp_path / "batches/.0000.npz.icloud")
    with pytest.raises(qre.InputError, match="has to be downloaded"):
        qre.resume(tmp_path)
    batch.rename(tmp_path / "batches/0000.npz")
    resumed = qre.resume(tmp_path)
    assert resumed == first
    assert [x.code for x in resumed.warnings] == [x.code for x in first.warnings] != []
