"""An error about a setting names the key or the variable that holds the bad value."""

import socket
from dataclasses import fields
from pathlib import Path

import click
import pytest

from monitor.errors import InputError
from monitor.options import flag
from streams.cli.configuration import SETTING_GROUPS
from streams.cli.options import with_options

REPLAY = ("replay", "absent.csv")
REGIONS = ("analyze", "regions", "--edges", "absent.csv", "--scores", "absent.csv")
VALID = 'window = "1d"\nweighted = true\ncommunity_min_weight = 2\n'


@pytest.fixture
def refusal(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(toml, *arguments, **variables):
        Path("e.toml").write_text(toml)
        for name, value in variables.items():
            monkeypatch.setenv(f"EDGEWATCH_{name}", value)
        done = cli(*arguments, "--config", "e.toml")
        assert done.status == 2, done.err
        return done.err.splitlines()[-1].removeprefix("edgewatch: ")

    return run


@pytest.mark.parametrize(
    ("toml", "start"),
    [
        ('tau = "many"', "tau in e.toml: 'many' is not a whole number"),
        ("max-alerts = 0", "max-alerts in e.toml: 0 is not"),
        ('grace = "soon"', "grace in e.toml: 'soon'"),
        ('timezone = "Mars"', "timezone in e.toml: 'Mars' is not a zone"),
        ('detectors = ["nope"]', "detectors in e.toml: unknown detector 'nope'"),
        ("graphs = 3", "graphs in e.toml: 3 is not"),
        ("graphs.post = 3", "graphs in e.toml: {'post': 3} is not"),
        ("detector_options = 3", "e.toml: detector_options must hold"),
        ("tau = 3\n[graphs.a]\ntau = 4\n[graphs.b-c]\ntau = -1", "graphs.b-c.tau in e.toml: -1 is not"),
        ('[graphs."a b"]\nmax-alerts = 0', 'graphs."a b".max-alerts in e.toml: 0 is not'),
        ("[graphs.a]\ntua = 1", "graphs.a.tua in e.toml: unknown setting 'tua'"),
        ("[detector_options.regions]\ntop = 0", "detector_options.regions.top in e.toml: 0 is not"),
        ("[detector-options.regions]\nmax-size = -1", "detector-options.regions.max-size in e.toml: -1"),
        ("[detector_options.nope]\na = 1\nb = 2", "detector_options.nope in e.toml: unknown detector"),
        ('[detector_options.regions]\nlabels = "no.csv"', "detector_options.regions.labels in e.toml: "),
        (
            "[detector_options.regions]\ntop = 2\n[graphs.a.detector_options.regions]\ntop = 0",
            "graphs.a.detector_options.regions.top in e.toml: 0 is not",
        ),
        (
            "[graphs.a]\nweighted = false",
            "weighted in e.toml and community_min_weight in e.toml and graphs.a.weighted in e.toml: ",
        ),
    ],
)
def test_a_bad_value_in_the_file_is_named_by_its_key(refusal, toml, start):
    assert refusal(VALID + toml, *REPLAY).startswith(start)


@pytest.mark.parametrize(
    ("variables", "start"),
    [
        ({"TAU": "many"}, "EDGEWATCH_TAU: 'many' is not"),
        ({"DETECTOR_OPTIONS": "regions.top=0"}, "EDGEWATCH_DETECTOR_OPTIONS: regions.top: '0' is not"),
        ({"DETECTOR_OPTIONS": "top=3"}, "EDGEWATCH_DETECTOR_OPTIONS: 'top=3' is not like"),
        (
            {"COMMUNITY_MIN_WEIGHT": "2"},
            "EDGEWATCH_COMMUNITY_MIN_WEIGHT: community_min_weight needs --weighted",
        ),
    ],
)
def test_a_bad_variable_is_named_and_not_the_key_that_it_overrides(refusal, variables, start):
    assert refusal("tau = 3\ndetector_options.regions.top = 2", *REPLAY, **variables).startswith(start)


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ((*REPLAY, "--tau", "many"), "--tau: 'many'"),
        ((*REPLAY, "--detector-option", "regions.top=0"), "detector regions: --top: '0'"),
        ((*REGIONS, "--top", "0"), "--top: '0'"),
        (("sweep", "absent.csv", "--vary", "tau=-1"), "--vary: --tau: '-1'"),
    ],
)
def test_a_bad_flag_is_still_blamed_on_the_flag(refusal, arguments, start):
    assert refusal(VALID + "tau = 3\ndetector_options.regions.top = 2", *arguments, TAU="4").startswith(start)


@pytest.mark.parametrize(
    ("key", "start"),
    [("top = 0", "top in e.toml: 0 is not"), ("tpo = 1", "tpo in e.toml: unknown setting")],
)
def test_analyze_names_a_key_of_its_detectors_table(refusal, key, start):
    message = refusal(f"[detector_options.regions]\n{key}", *REGIONS)
    assert message.startswith(f"detector_options.regions.{start}")


def test_an_error_that_arises_while_the_command_runs_names_the_key(refusal):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        broker = f"127.0.0.1:{unused.getsockname()[1]}"
        message = refusal('tls_ca = "absent.pem"', "tail", "alerts", "--exit", "--broker", broker)
    assert message.startswith("tls_ca in e.toml: cannot load absent.pem")


def test_a_secret_is_named_but_not_quoted(refusal):
    message = refusal("", "demo", "--exit", "--listen", "127.0.0.1:0", PAGE_TOKEN="hunter2")
    assert (message.startswith("EDGEWATCH_PAGE_TOKEN: "), "hunter2" in message) == (True, False)


@pytest.mark.parametrize(
    ("group", "name"),
    sorted(
        ((group, each.name) for group in SETTING_GROUPS for each in fields(group) if not each.repr), key=str
    ),
)
def test_a_secret_that_is_written_as_a_number_is_not_quoted(group, name, tmp_path):
    command = click.command()(with_options(options=group)(lambda options: None))
    config = tmp_path / "e.toml"
    config.write_text(f"{name} = 8675309")
    with pytest.raises(InputError) as refused:
        command.main(["--config", str(config)], standalone_mode=False)
    assert str(refused.value) == f"{name} in {config}: {name} must be text; put it in quotes"


@pytest.mark.parametrize("group", sorted(SETTING_GROUPS, key=str), ids=lambda group: group.__name__)
def test_every_setting_of_the_wrong_type_names_the_file_and_the_key(group, tmp_path):
    command = click.command()(with_options(options=group)(lambda options: None))
    config = tmp_path / "e.toml"
    for name in group.hints():
        config.write_text(f"{name} = [[1]]")
        with pytest.raises(InputError) as refused:
            command.main(["--config", str(config)], standalone_mode=False)
        message = str(refused.value)
        assert (f"{config}: " in message, name in message, flag(name) in message) == (True, True, False)
