"""What cannot run here is held against its schema or linter, and against the files that it refers to."""

import json
import re

import pytest
import yaml

from grafana.rendering import rendered
from streams.kafka.worker.service import Service
from tests.support.cli import cli
from tests.support.deploy import DEPLOY, passes, program, read_yaml
from tests.support.shared import ROOT
from tests.support.web import TOKEN

__all__ = ["cli"]

RULES = [rule for group in read_yaml("prometheus/rules.yml")["groups"] for rule in group["rules"]]
SERVICES = read_yaml("compose/compose.yml")["services"]


def test_the_rules_behave_as_their_cases_say():
    passes("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    passes("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")


def test_every_rule_has_a_runbook_entry_and_cases_in_which_it_fires_and_does_not():
    names = [rule["alert"] for rule in RULES]
    assert re.findall(r"^### (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M) == names
    assert [rule["annotations"]["runbook"] for rule in RULES] == [
        f"docs/runbook.md#{name.lower()}" for name in names
    ]
    checks = [
        check for case in read_yaml("prometheus/rules.test.yml")["tests"] for check in case["alert_rule_test"]
    ]
    assert {(check["alertname"], "exp_alerts" in check) for check in checks} == {
        (name, fires) for name in names for fires in (True, False)
    }


@pytest.mark.parametrize(
    ("name", "receiver"),
    [
        ("EdgewatchIncident", "incidents"),
        ("EdgewatchDown", "on-call"),
        ("EdgewatchLagging", "tickets"),
        ("EdgewatchSensorOutage", "tickets"),
    ],
)
def test_alertmanager_routes_by_urgency(name, receiver):
    (severity,) = (rule["labels"]["severity"] for rule in RULES if rule["alert"] == name)
    config = f"--config.file={DEPLOY / 'alertmanager/alertmanager.yml'}"
    assert (
        passes(
            "amtool", "config", "routes", "test", config, f"alertname={name}", f"severity={severity}"
        ).split()[-1]
        == receiver
    )


def test_the_dockerfile_passes_hadolint():
    passes("hadolint", "--no-color", DEPLOY / "image/Dockerfile")


def test_compose_fits_its_schema_and_the_files_beside_it():
    passes("check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose/compose.yml")
    build = SERVICES["monitor"]["build"]
    assert (DEPLOY / "compose" / build["context"] / build["dockerfile"]).is_file()
    mounts = [volume.split(":")[0] for service in SERVICES.values() for volume in service.get("volumes", ())]
    assert all((DEPLOY / "compose" / mount).exists() for mount in mounts if mount.startswith("."))
    ports = {
        (name, *port.split(":")) for name, service in SERVICES.items() for port in service.get("ports", ())
    }
    assert {host for _, host, _, _ in ports} == {"127.0.0.1"}
    configs = (DEPLOY / "prometheus/prometheus.yml", ROOT / "grafana/provisioning/datasources/prometheus.yml")
    wanted = {found for path in configs for found in re.findall(r"(\w+):(\d{4})", path.read_text())}
    assert len(wanted) == 3
    assert wanted <= {(name, inside) for name, _, _, inside in ports}


def test_the_manifests_fit_the_kubernetes_schemas():
    files = [DEPLOY / "kubernetes" / name for name in read_yaml("kubernetes/kustomization.yaml")["resources"]]
    assert set(files) == set((DEPLOY / "kubernetes").glob("*.yml"))
    documents = [document for file in files for document in yaml.safe_load_all(file.read_text())]
    assert passes("kubernetes-validate", "--strict", *files).count("passed for resource") == len(documents)


@pytest.mark.parametrize("name", ["edgewatch.service", "edgewatch-watch@.service"])
def test_systemd_accepts_the_unit(tmp_path, name):
    unit = tmp_path / name.replace("@", "@mail")
    text = (DEPLOY / "systemd" / name).read_text()
    unit.write_text(text.replace("/opt/edgewatch/venv/bin/edgewatch", program("edgewatch")))
    assert unit.name not in passes("systemd-analyze", "verify", unit)


@pytest.mark.parametrize(
    "variables",
    [
        SERVICES["monitor"]["environment"] | {"EDGEWATCH_PAGE_TOKEN": TOKEN},
        read_yaml("kubernetes/settings.yml")["data"],
        {"EDGEWATCH_CONFIG": DEPLOY / "systemd/edgewatch.toml"},
    ],
    ids=["compose", "kubernetes", "systemd"],
)
def test_a_worker_accepts_the_shipped_settings(cli, monkeypatch, variables):
    for name in (name for name in variables if name.startswith("EDGEWATCH_")):
        monkeypatch.setenv(name, str(variables[name]))
    # It stops short of listening and connecting: these settings name other hosts.
    started = []
    monkeypatch.setattr(Service, "run", lambda *_, **__: started.append(True))
    run = cli("run", "--no-page")
    assert (run.status, started) == (0, [True]), run.err


def test_the_dashboards_are_what_their_generator_writes():
    checked_in = {path.name: path.read_text() for path in (ROOT / "grafana/dashboards").iterdir()}
    assert checked_in == rendered(), "run python -m grafana"


@pytest.mark.parametrize("name", rendered())
def test_panels_do_not_overlap_and_use_only_their_dashboards_variables(name):
    text = rendered()[name]
    board = json.loads(text)
    boxes = [panel["gridPos"] for panel in board["panels"]]
    cells = [(box["x"] + x, box["y"] + y) for box in boxes for x in range(box["w"]) for y in range(box["h"])]
    assert len(cells) == len(set(cells))
    assert max(cells)[0] < 24
    assert set(re.findall(r"\$\{?([a-z]+)", text)) == {each["name"] for each in board["templating"]["list"]}
