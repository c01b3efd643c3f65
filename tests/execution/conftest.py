import pytest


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
