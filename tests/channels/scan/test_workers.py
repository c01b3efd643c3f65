"""Real processes, really killed. However a scan runs, it leaves the same files."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from qre_qiskit.channels.scan import workers
from qre_qiskit.channels.scan.run import run_scan
from qre_qiskit.cli.scan_config import load_scan

CONFIG = """
family = "pauli"
[grid]
p1 = 0.02
p2 = [0.03, 0.04]
p3 = { start = 0.16, stop = 0.19, step = 0.01 }
"""
CHANNELS = 8
ON_LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


def results(folder):
    return [(folder / name).read_text() for name in ("scan.csv", "scan.codes.json")]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "scan.toml").write_text(CONFIG)
    run_scan(load_scan(folder / "scan.toml"), folder / "scan.csv", workers=1)
    return results(folder)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Start a module in a process that can use loopback alone, and that ends with the test."""
    monkeypatch.chdir(tmp_path)
    Path("scan.toml").write_text(CONFIG)
    launcher, started = str(Path(__file__).with_name("loopback.py")), []

    def start(line):
        started.append(subprocess.Popen([sys.executable, launcher, *line.split()]))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def wait_for(condition, *needed):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline and all(process.poll() is None for process in needed)
        time.sleep(0.02)


def text(name):
    return Path(name).read_text() if Path(name).exists() else ""


def finished():
    return text("scan.journal.jsonl").count("\n") - 1


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_scan_leaves_no_workers_and_resumes(start, scan, unbroken):
    process = start("qre_qiskit scan scan.toml --out scan.csv --workers 2")
    wait_for(lambda: finished() >= 2, process)
    children = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    done = finished()
    assert done < CHANNELS and len(children) >= 2
    wait_for(lambda: all(map(is_gone, children)))
    summary = json.loads(scan(CONFIG, "--workers 1 --json")[1])
    assert (summary["resumed"], summary["searched"]) == (done, CHANNELS - done)
    assert results(Path()) == unbroken


def test_a_cluster_that_loses_a_worker_gives_the_same_results(start, unbroken):
    scheduler = start(f"dask scheduler {ON_LOOPBACK} --port 0 --scheduler-file cluster.json")
    wait_for(lambda: text("cluster.json").endswith("}"), scheduler)
    address = json.loads(text("cluster.json"))["address"]
    worker = f"dask worker {address} {ON_LOOPBACK} --no-nanny --nthreads 2 --local-directory ."
    doomed = start(worker)
    process = start(f"qre_qiskit scan scan.toml --out scan.csv --scheduler {address}")
    wait_for(lambda: finished() >= 2, scheduler, doomed, process)
    doomed.kill()
    doomed.wait()
    assert finished() < CHANNELS
    # The second worker starts only now, so that it has to take over the first one's work.
    wait_for(lambda: process.poll() is not None, scheduler, start(worker))
    assert process.returncode == 0
    assert results(Path()) == unbroken


def test_a_scheduler_that_does_not_answer_gets_one_message(scan, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        option = f"--scheduler tcp://127.0.0.1:{deaf.getsockname()[1]} --no-progress"
        code, _, err = scan(CONFIG, option)
        assert code == 2 and "No Dask scheduler answers" in err
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "qre-qiskit[dask]" in scan(CONFIG, option)[2]


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    def pool(count, *_):
        raise RuntimeError(f"{count} workers")

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    with pytest.raises(RuntimeError, match="61 workers"):
        next(workers.on_local_cores(abs, range(200), 128))
