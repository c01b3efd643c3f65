import pytest


@pytest.fixture
def scan(tmp_path, monkeypatch, command):
    """Run `qre scan` in a folder of its own, on a config's text, giving (code, out, err)."""
    monkeypatch.chdir(tmp_path)

    def scan(config, options="--workers 1"):
        (tmp_path / "scan.toml").write_text(config)
        code, *printed = command("scan", "scan.toml", "--out", "scan.csv", *options.split())
        return code or 0, *printed

    return scan
