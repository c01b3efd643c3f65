import pytest

from tests.execution.runs import pilot

_UNBROKEN = []


@pytest.fixture
def unbroken(server):
    """The estimate that a run without faults gives, since the service is seeded."""
    if not _UNBROKEN:
        _UNBROKEN.append(pilot("ibm:manila", run_dir=server.home / "unbroken"))
        server.jobs.clear()
    return _UNBROKEN[0]
