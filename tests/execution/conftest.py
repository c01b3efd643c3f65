import pytest

from qre_qiskit.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def server(tmp_path_factory, monkeypatch):
    """IBM's service on loopback. A test fails if it breaks a limit or tries another address."""
    from tests.execution.loopback.server import Server, lead_client_to

    server = Server()
    server.home = tmp_path_factory.mktemp("home")
    server.strays = lead_client_to(server.port, server.home, monkeypatch, server.clock)
    yield server
    server.stop()
    assert not server.strays
    assert not server.breaches
    assert not server.pending_faults


@pytest.fixture
def command(capsys):
    """Run `qre`, and return its exit code, standard output and standard error."""

    def command(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([*map(str, arguments)])
        return exit.value.code, *capsys.readouterr()

    return command
