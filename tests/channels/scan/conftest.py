import pytest

from qre_qiskit.cli import main


@pytest.fixture
def scan(tmp_path, monkeypatch, capsys):
    """Run `qre scan` in a folder of its own, on a config's text, giving (code, out, err)."""
    monkeypatch.chdir(tmp_path)

    def scan(config, options="--workers 1"):
        (tmp_path / "scan.toml").write_text(config)
        with pytest.raises(SystemExit) as stopped:
            main(["scan", "scan.toml", "--out", "scan.csv", *options.split()])
        return stopped.value.code or 0, *capsys.readouterr()

    return scan
