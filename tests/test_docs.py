"""The manual's examples run, and its links lead somewhere."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.shared import ROOT, shared

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
        )
    ]


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.parametrize("text", blocks("python"))
def test_python_examples(text, capsys):
    if text.startswith(">>>"):
        example = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
        assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
        return
    exec(text, {"__name__": __name__})
    printed = capsys.readouterr().out
    for expected in re.findall(r"^print\(.*\n# (.*)", text, re.M):
        assert expected in printed


@pytest.mark.parametrize("text", blocks("console"))
def test_console_examples(text, tmp_path):
    """The lines below a command must be among its output. Those below `cat` are the file to use."""
    folder = tmp_path / "checkout"
    folder.mkdir()
    if "../shared" in text:
        (tmp_path / "shared").symlink_to(shared(""))
    script, expected = [], []
    for step in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.M)[1:]:
        command, _, shown = step.partition("\n")
        if command.startswith("cat "):
            (folder / command.removeprefix("cat ")).write_text(shown)
        else:
            script.append(command)
            expected += [part for line in shown.splitlines() for part in re.split(r"\.\.\.|…", line)]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-e", "-c", "\n".join(script)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert [part for part in expected if squeezed(part) not in squeezed(run.stdout + run.stderr)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
