"""The README's examples run, and the docs' links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The examples of the other pages need an account or the reader's own files, or take minutes.
RUNNABLE = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in (
            "api",
            "backends",
            "certify",
            "choosing",
            "large-states",
            "measure-once",
            "plots",
            "quantities",
            "variational",
        )
    ),
]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("name", RUNNABLE)
def test_python_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = blocks(ROOT / name, "python"), {}
    assert examples
    for example in examples:
        exec(example, names)


def test_the_readmes_commands_run(tmp_path, monkeypatch, command):
    monkeypatch.chdir(shutil.copytree(ROOT / "configs", tmp_path / "configs").parent)
    lines = "".join(blocks(PAGES[0], "sh")).splitlines()
    demo = re.search(r"^demo:.*\n\t\S*/(qre .*)", (ROOT / "Makefile").read_text(), re.M)[1]
    # Aer's time grows with the nodes, and two show that the demo's config runs.
    for line in [f"{demo} --nodes 2", *(line for line in lines if line.startswith("qre "))]:
        code, out, err = command(*shlex.split(line, comments=True)[1:])
        assert not code, err
        assert "shots" in out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_the_manual_lists_every_warning_code_and_no_other():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "qre_qiskit").rglob("*.py"))
    used = {*re.findall(r'(?:Caution\(\s*|as_caution\(\w+, )"([a-z-]+)"', source)}
    listed = re.findall(r"^\| `([a-z-]+)` \|", (ROOT / "docs/warnings.md").read_text("utf-8"), re.M)
    assert used <= {*listed} and len(listed) == len({*listed})
    assert [code for code in listed if f'"{code}"' not in source] == []
