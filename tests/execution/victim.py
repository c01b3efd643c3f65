"""Runs in child processes that are killed, which start quickly from one that has the imports."""

import itertools
import multiprocessing
import os
import signal
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import qre_qiskit as qre
from tests.execution.loopback.server import lead_client_to
from tests.execution.runs import RHO, SIGMA

_PLUGINS = [group for group in entry_points().groups if group.startswith("qiskit.")]
_PRELOADED = [
    "pytest",
    "qre_qiskit.api.functions",
    "qre_qiskit.api.runs",
    "qre_qiskit.execution.backends.aer",
    "qre_qiskit.execution.backends.ibm.objects",
    # The first transpilation imports every installed plugin, which takes longer than a run.
    *sorted({entry.module for group in _PLUGINS for entry in entry_points(group=group)}),
]


def start(options, *, write=None, server=None):
    """Start a run. If `write` is given, it gets kill -9 in the middle of that write to a file."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_PRELOADED)
    account = server and (server.port, server.home)
    child = context.Process(target=_run, args=(options, write, account), daemon=True)
    child.start()
    return child


def was_killed(child):
    child.join(120)
    assert child.exitcode in (0, -signal.SIGKILL)
    return child.exitcode != 0


def _run(options, write, account):
    patch, writes = pytest.MonkeyPatch(), itertools.count()
    if account:
        lead_client_to(*account, patch)

    def die_or_replace(path, target):
        if next(writes) == write:
            os.truncate(path, path.stat().st_size // 2)
            os.kill(os.getpid(), signal.SIGKILL)
        os.replace(path, target)

    patch.setattr(Path, "replace", die_or_replace)
    qre.relative_entropy(RHO, SIGMA, **options)
