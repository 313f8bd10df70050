"""The Dockerfile's own instructions, run without a container in a folder that stands for its file system."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from string import Template

import pytest

from tests.support.deploy import DEPLOY, passes
from tests.support.kafka import Process
from tests.support.shared import ROOT
from tools.kafka import HOST, free_ports

pytestmark = pytest.mark.xdist_group("kafka")

# Few kernels, to keep the build short.
LEAN = {"EDGEWATCH_STATS": "psi0", "EDGEWATCH_COMMUNITIES": "false", "EDGEWATCH_EARLY_ALERTS": "false"}
# The dependencies are borrowed from the tests' own environment. To pip, 0 here means no isolation.
OFFLINE = {"PYTHONPATH": sysconfig.get_path("purelib"), "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}


def build(root, **build_arguments):
    """Gives the image's variables, and its instructions by their word."""
    text = (DEPLOY / "image/Dockerfile").read_text().replace("\\\n", "")
    text = re.sub(r"/(opt|tmp)/", lambda found: f"{root}{found[0]}", text)
    instructions = re.findall(r"^([A-Z]+) (.+)$", text, re.M)
    variables = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}", **LEAN, **OFFLINE}
    for word, rest in instructions:
        if word in ("ARG", "ENV"):
            pairs = (part.split("=", 1) for part in shlex.split(rest))
            variables |= {
                name: Template(value).substitute(variables) for name, value in pairs
            } | build_arguments
        elif word == "COPY":
            *sources, target = rest.split()
            Path(target).mkdir(parents=True, exist_ok=True)
            for source in (ROOT / source for source in sources):
                if source.is_dir():
                    shutil.copytree(
                        source, target, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True
                    )
                else:
                    shutil.copy(source, target)
        elif word == "RUN":
            passes("sh", "-c", rest, env=variables, cwd=root, umask=0o022)
    return variables, dict(instructions)


def test_the_image_starts_without_compiling_and_monitors_the_compose_feed(site, tmp_path, monkeypatch):
    variables, image = build(tmp_path, COMPILE="")
    assert not image["USER"].startswith(("0", "root"))
    kernels = [path for path in (tmp_path / "opt/edgewatch/kernels").rglob("*") if path.is_file()]
    assert kernels
    assert all(path.stat().st_mode & 0o004 for path in kernels), "the image's user cannot read them"

    variables |= {
        "EDGEWATCH_BROKER": site.address,
        "EDGEWATCH_PREFIX": site.prefix,
        "EDGEWATCH_LISTEN": f"{HOST}:{free_ports(1)[0]}",
    }
    probe = json.loads(image["HEALTHCHECK"].partition("CMD")[2])
    assert subprocess.run(probe, env=variables, capture_output=True, check=False).returncode == 1

    monkeypatch.chdir(tmp_path)
    start = [*json.loads(image["ENTRYPOINT"]), *json.loads(image["CMD"])]
    quick = ["--window", "1s", "--tau", "7", "--ell", "7", "--no-ticks", "--threshold", "1"]
    worker = Process([*start, *quick], tmp_path / "worker.log", variables)
    site.processes.append(worker)
    worker.wait_ready()
    assert subprocess.run(probe, env=variables, check=False).returncode == 0
    assert "uPlot" in worker.get("/")[1], "the wheel lacks the page"

    feed = ["python", DEPLOY / "compose/feed.py", site.address, site.edges, "1"]
    site.processes.append(Process(feed, tmp_path / "feed.log", variables))
    worker.wait_for("incidents_total", 1, status="open")
    assert not any(worker.metric("rejected_total"))
    assert "compiling" not in worker.log()
    worker.stop()
