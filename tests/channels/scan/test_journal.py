import json
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

STORED = Path(__file__).parent / "stored_v1"
CONFIG = (STORED / "scan.toml").read_text()
JOURNAL = (STORED / "scan.journal.jsonl").read_text()
PATH = Path("scan.journal.jsonl")


def pop_input(code):
    """The state that enters the channel. The reference's basis depends on the LAPACK build."""
    state = (np.array(code.pop("real")) + 1j * np.array(code.pop("imag"))).reshape(4, 4)
    return state.T @ state.conj()


def test_version_1_is_read_and_still_written(scan):
    PATH.write_text(JOURNAL)
    code, out, _ = scan(CONFIG)
    assert code == 0 and "0 searched, 4 resumed" in out
    assert Path("scan.csv").read_text() == (STORED / "scan.csv").read_text()
    written, stored = (json.loads((at / "scan.codes.json").read_text()) for at in (Path(), STORED))
    for new, old in zip(written.pop("codes"), stored.pop("codes"), strict=True):
        assert pop_input(new) == pytest.approx(pop_input(old), abs=1e-9)
        assert new == old
    assert written == stored


@pytest.mark.parametrize(
    "damaged", [JOURNAL[:-40], JOURNAL.replace('"per_use"', '"per_u', 1)], ids=["torn", "garbled"]
)
def test_a_damaged_line_is_searched_again(scan, damaged):
    PATH.write_text(damaged)
    assert "1 searched, 3 resumed" in scan(CONFIG)[1]
    lines = PATH.read_text().splitlines()
    assert json.loads(lines[-1]).keys() == json.loads(JOURNAL.splitlines()[-1]).keys()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (JOURNAL, "--uses 3", "differs in uses"),
        (JOURNAL, "--seed 2", "differs in seed"),
        (JOURNAL.replace('"format_version": 1', '"format_version": 2'), "", "Upgrade"),
        ("my notes", "", "not the journal"),
        ("[1]\n", "", "not the journal"),
    ],
    ids=["uses", "seed", "newer", "text", "json"],
)
def test_any_other_file_is_refused_and_kept(scan, content, options, message):
    PATH.write_text(content)
    code, _, err = scan(CONFIG, options)
    assert code == 2 and message in err
    assert PATH.read_text() == content


def test_two_scans_cannot_share_their_files(scan):
    with FileLock(f"{PATH}.lock"):
        code, _, err = scan(CONFIG)
    assert code == 2 and "Another scan" in err
