import pytest
from hypothesis import HealthCheck, settings

from qre_qiskit.cli import main
from qre_qiskit.execution import planning

# The same few examples on every run, with no time limit, so that a failure is never a fluke.
settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=20,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The notebooks take longest. Run last, they would leave the other workers idle."""
    items.sort(key=lambda item: item.path.name != "test_notebooks.py")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Stored samples hold circuits that Qiskit 2.6 wrote, which no earlier one can read."""
    try:
        return (yield)
    except Exception as error:
        if "QPY format version being read, 18," in f"{error} {error.__cause__}":
            pytest.skip("The sample comes from a newer Qiskit.")
        raise


@pytest.fixture(autouse=True)
def one_rehearsal(request, monkeypatch):
    """Further rehearsals only sharpen a plan's expected error, which has tests of its own."""
    if request.path.name != "test_planning.py":
        monkeypatch.setattr(planning, "_SECONDS", -1)


@pytest.fixture
def command(capsys):
    """Run `qre`, and return its exit code, standard output and standard error."""

    def command(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([*map(str, arguments)])
        return exit.value.code, *capsys.readouterr()

    return command
