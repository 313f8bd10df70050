"""A real Prometheus that scrapes one target."""

import json
import shutil
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlencode

from tests.support.kafka import eventually, http_get
from tests.support.shared import missing
from tools.kafka import HOST, free_ports


def require(tool):
    return shutil.which(tool) or missing(f"{tool} (Debian's package prometheus)")


@contextmanager
def running(command, address, log):
    """Prometheus or Alertmanager, from the moment that it is ready."""

    def is_ready():
        assert server.poll() is None, log.read_text()
        with suppress(OSError):
            return http_get(f"http://{address}/-/ready")[0] == 200

    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as server:
        try:
            eventually(is_ready, f"{command[0]} to start")
            yield
        finally:
            server.kill()


@contextmanager
def prometheus(folder, target, **more_config):
    """Gives a function from a PromQL query to its instant vector."""
    job = {"job_name": "edgewatch", "static_configs": [{"targets": [target]}]}
    config = folder / "prometheus.yml"
    intervals = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config.write_text(json.dumps({"global": intervals, "scrape_configs": [job], **more_config}))
    address = f"{HOST}:{free_ports(1)[0]}"
    flags = [
        f"--config.file={config}",
        f"--storage.tsdb.path={folder / 'tsdb'}",
        f"--web.listen-address={address}",
    ]

    def query(expression):
        status, text = http_get(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, text
        return json.loads(text)["data"]["result"]

    with running([require("prometheus"), *flags], address, folder / "prometheus.log"):
        yield query
