"""What the tests in tests/ and the examples in the docstrings both run under."""

import os
import socket

import pytest

# Workers share the cores, and the matrices are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch):
    """Even with a saved IBM account, no test can look up another host."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        if host not in (None, "127.0.0.1", "::1", "localhost"):
            pytest.fail(f"The tests do not connect to {host}.")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(autouse=True)
def examples_write_elsewhere(request):
    """A docstring's example may write files, so it runs in an empty folder."""
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
