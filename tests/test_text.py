"""Output reaches a stream of any encoding."""

import io
import pickle
import sys
from dataclasses import replace

import pytest

import qre_qiskit as qre
from qre_qiskit import cli
from qre_qiskit.errors import Caution


def printed(monkeypatch, encoding, *things):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding))
    print(*things, flush=True)
    return sys.stdout.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii", "cp932"])
def test_results_plans_warnings_and_errors_print(monkeypatch, encoding):
    rho, sigma = [[0.7, 0.2], [0.2, 0.3]], qre.Known([[0.4, 0], [0, 0.6]])
    result = qre.relative_entropy(rho, sigma, backend="matrix", shots="exact", method="pilot")
    assert "D(" in printed(monkeypatch, encoding, result, qre.plan(rho, sigma, shots=1e4))
    notes = replace(result, notes=("⟨ψ|",)).notes
    for text in (Caution("a", "⟨ψ|"), (Caution("a", "⟨ψ|"),), qre.InputError("⟨ψ|"), notes):
        assert "<" in printed(monkeypatch, encoding, text)


def test_only_what_cannot_be_encoded_is_spelt_out(monkeypatch):
    warning = Caution("code", "D(ρ‖σ) ± Σ₂")
    assert printed(monkeypatch, "cp1252", warning) == "D(rho||sigma) ± Sigma2\n"
    assert pickle.loads(pickle.dumps(warning)) == "D(ρ‖σ) ± Σ₂"
    monkeypatch.setattr("locale.getpreferredencoding", lambda _: "utf-8")
    assert printed(monkeypatch, "utf-8", warning) == "D(ρ‖σ) ± Σ₂\n"


def test_an_install_finds_its_examples(tmp_path, monkeypatch, command):
    (tmp_path / "site/configs").mkdir(parents=True)
    (tmp_path / "site/configs/mixed.txt").write_text("0.5 0\n0 0.5")
    monkeypatch.setattr(cli, "__file__", str(tmp_path / "site/cli/__init__.py"))
    monkeypatch.chdir(tmp_path)
    code, _, err = command("plan", "entropy", "configs/mixed.txt")
    assert not code and "installed example" in err
    (tmp_path / "configs").mkdir()
    assert "There is no file" in command("plan", "entropy", "configs/mixed.txt")[2]
