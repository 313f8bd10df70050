import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import fields

import pytest

from streams.cli.configuration import SETTING_GROUPS
from streams.cli.help import HEADINGS
from streams.cli.main import edgewatch


def test_help_loads_nothing_heavy():
    check = "import sys, streams.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", check], text=True).split()
    assert {"numpy", "numba", "polars", "faust", "kafka", "rich"}.isdisjoint(loaded)


@pytest.mark.parametrize("group", [(), ("analyze",), ("simulate",)])
def test_no_commands_summary_is_cut_short(cli, group):
    listing = cli(*group, "--help").out.partition("Commands:")[2]
    assert listing and "..." not in listing


@pytest.mark.parametrize("name", edgewatch.commands)
def test_help_lists_every_flag(cli, name):
    words = cli(name, "--help").out.split()
    if "--help-all" in words:
        words = cli(name, "--help-all").out.split()
    flags = [each.opts[0] for each in edgewatch.commands[name].params if each.param_type_name == "option"]
    assert set(flags) <= set(words)


def test_the_first_help_of_replay_is_short(cli):
    flags = re.findall(r"^  (?:-h, )?(--[a-z-]+)", cli("replay", "--help").out, re.M)
    assert {"--preset", "--report", "--format", "--help-all"} <= set(flags)
    assert len(flags) <= 17


def test_the_first_help_of_watch_has_the_flags_that_the_tutorial_uses(cli):
    assert {"--webhook-file", "--test-webhook", "--timezone"} <= set(cli("watch", "--help").out.split())


def test_every_setting_is_under_a_heading():
    assert {field.name for group in SETTING_GROUPS for field in fields(group)} >= HEADINGS.keys()
    assert [group for group in SETTING_GROUPS if fields(group)[0].name not in HEADINGS] == []


def test_a_key_of_the_file_means_one_thing_to_all_commands():
    defaults = defaultdict(set)
    for field in {field for group in SETTING_GROUPS for field in fields(group)}:
        defaults[field.name].add(field.default)
    assert {name: values for name, values in defaults.items() if len(values) > 1} == {
        "max_skew": {"1d", "10m"}
    }


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (("reply",), "Did you mean 'replay'?"),
        (("simulate", "netwrok"), "Did you mean 'network'?"),
        ((__file__,), "put 'replay' before it"),
        (("replay",), "name a log file"),
        (("demo", "--speed", "nan"), "'nan' is not a number"),
        (("simulate", "power", "--level", "nan"), "'nan' is not a number"),
        (("replay", "--windows", "1h"), "--window"),
        (("send", "--preset", "mail"), "send does not use --preset; it is for demo, replay,"),
        (
            ("run", "--strict"),
            "run does not use --strict; it is for replay, watch, inspect, calibrate, sweep, send.",
        ),
    ],
)
def test_a_wrong_word_gets_a_hint(cli, arguments, hint):
    run = cli(*arguments)
    assert (run.status, hint in run.err) == (2, True)


def test_a_default_that_presets_replace_says_so(cli):
    assert "1mo. [default: by --preset, or else 7d]" in " ".join(cli("watch", "--help").out.split())
