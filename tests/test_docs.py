"""The manual's examples run, and what it names exists, and its links lead somewhere."""

import doctest
import os
import re
import shlex
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import click
import pytest

from monitor import Settings
from monitor.peak_stats import PEAK_STATS
from streams.cli.configuration import read_configuration
from streams.cli.main import edgewatch
from streams.kafka.options import BrokerOptions
from streams.readers.options import ReadOptions
from tests.support.manual import console_steps, missing_from
from tests.support.shared import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language, pages=PAGES):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in pages
        for number, text in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
        )
    ]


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


# The tutorial's steps build on each other, so tests/test_tutorial.py runs them together.
@pytest.mark.parametrize("text", blocks("console", [page for page in PAGES if page.stem != "tutorial"]))
def test_console_examples(text, tmp_path):
    """The lines below a command must be among its output. Those below `cat` are the file to use."""
    script, expected = [], ""
    for command, shown in console_steps(text):
        if command.startswith("cat "):
            (tmp_path / command.removeprefix("cat ")).write_text(shown)
        else:
            script.append(command)
            expected += shown
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-e", "-c", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert missing_from(run.stdout + run.stderr, expected) == []


def commands_in(script):
    """The words of each simple command, without redirections."""
    for line in script.replace("\\\n", "").splitlines():
        for part in re.split(r" (?:\|\|?|&&|;)(?: |$)", line.partition(" #")[0]):
            if words := shlex.split(part.partition(" > ")[0]):
                yield words


def every_command(command=edgewatch):
    yield command
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from every_command(command.get_command(None, name))


def check_arguments(words):
    command = edgewatch
    while isinstance(command, click.Group):
        command, words = command.get_command(click.Context(command), words[0]), words[1:]
        assert command
    given, extra, _ = command.make_parser(click.Context(command)).parse_args(words)
    assert not extra
    return given


@pytest.mark.parametrize("text", blocks("sh"))
def test_shell_examples_parse(text):
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)
    for program, *words in commands_in(text):
        if program == "edgewatch":
            given = check_arguments(words)
            for group in (Settings, ReadOptions, BrokerOptions):
                values = {
                    name: given[name] for name in group.hints() if isinstance(given.get(name), str | bool)
                }
                secret = {"sasl_password": "given as a variable"} if "sasl_username" in values else {}
                group(**values, **secret)
        elif program == "make":
            assert re.search(rf"^{words[0]}:", (ROOT / "Makefile").read_text(), re.M)
        elif (program, *words[:1]) == ("python", "-m"):
            assert find_spec(words[1])


def test_the_readmes_way_from_a_log_to_a_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("conn.log").write_text(
        cli("simulate", "network", "--hosts", 60, "--days", 14, "--attack-day", 12, "--attack-rate", 900).out
    )
    Path("mail.log").write_text(cli("simulate", "company", "--days", 60).out)
    lines = re.findall(r"^edgewatch replay .*", (ROOT / "README.md").read_text(), re.M)
    network, mail = (cli(*words[1:]) for words in commands_in("\n".join(lines).replace("*", "")))
    assert re.search(r"critical .* 10\.0\.0\.59 ", network.out)  # the attacker
    assert ("critical" in mail.out, Path("report.html").exists()) == (True, True)


@pytest.mark.parametrize("text", blocks("toml"))
def test_configuration_examples_load(text, tmp_path):
    without_files = re.sub(r'^.*\.(csv|json)".*', "", text, flags=re.M)
    (tmp_path / "example.toml").write_text(without_files)
    values = read_configuration(tmp_path / "example.toml")
    Settings(**{name: value for name, value in values.items() if name in Settings.hints()})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_what_the_text_names_exists(page, monkeypatch):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    quoted = " ".join(re.findall(r"`((?:--|edgewatch |replay |send |tail )[^`]*)`", prose))
    parameters = [parameter for command in every_command() for parameter in command.params]
    flags = {flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)}
    assert set(re.findall(r"--[a-z][a-z-]*[a-z]\b(?!-?\*)(?![a-z-])", quoted)) - flags <= {
        "--help",
        "--help-all",
        "--build-arg",
    }
    for path in re.findall(r"`((?:monitor|streams|tests|tools|deploy|grafana|benchmarks)/[\w./-]*)`", prose):
        assert (ROOT / path).exists()
    for variable in re.findall(r"EDGEWATCH_[A-Z_]*[A-Z]", page.read_text()):
        monkeypatch.setenv(variable, ";")
    read_configuration(None)  # refuses an unknown variable


def test_the_architecture_page_lists_every_part_of_the_tree():
    listed = set(re.findall(r"`((?:monitor|streams)/[\w./]*)`", (ROOT / "docs/architecture.md").read_text()))
    parts = {
        f"{path.relative_to(ROOT)}{'/' * path.is_dir()}"
        for folder in ("monitor", "streams", "streams/kafka")
        for path in (ROOT / folder).iterdir()
        if path.name[0] != "_" and (path.suffix == ".py" or (path / "__init__.py").exists())
    }
    assert parts - listed <= {"streams/kafka/"}


def test_the_public_python_names_are_those_listed():
    rows = re.findall(r"^\| `(monitor[\w.]*)` \| (.*?) \|", (ROOT / "docs/api.md").read_text(), re.M)
    listed = {package: re.findall(r"`(\w+)`", names) for package, names in rows}
    packages = (".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("monitor/**/__init__.py"))
    exported = {package: getattr(import_module(package), "__all__", None) for package in packages}
    assert listed == {package: names for package, names in exported.items() if names}
    assert all(hasattr(import_module(package), name) for package in listed for name in listed[package])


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


def test_the_manual_gives_each_peak_statistics_span_floor_and_least_amount():
    def amount(text):
        number, _, unit = text.replace(",", "").partition(" ")
        return float(number) * {"": 1, "MB": 1e6, "GB": 1e9}[unit]

    text, found = (ROOT / "docs/statistics.md").read_text(), {}
    for names, span, floor, least in re.findall(
        r"^\| (`.*?`) \|.*\| (hour|window|day|week) \| (.*?) \| (.*?) \|$", text, re.M
    ):
        found |= dict.fromkeys(re.findall(r"\w+", names), (span, amount(floor), amount(least)))
    assert found == {name: (row.span, row.floor, row.least) for name, row in PEAK_STATS.items()}
