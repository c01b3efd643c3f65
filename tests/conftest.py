import os
import socket

import pytest

from qre_qiskit.cli import main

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


@pytest.fixture
def command(capsys):
    """Run `qre`, and return its exit code, standard output and standard error."""

    def command(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([*map(str, arguments)])
        return exit.value.code, *capsys.readouterr()

    return command
