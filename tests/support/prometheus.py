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

    def is_ready():
        with suppress(OSError):
            return http_get(f"http://{address}/-/ready")[0] == 200

    def query(expression):
        status, text = http_get(f"http://{address}/api/v1/query?{urlencode({'query': expression})}")
        assert status == 200, text
        return json.loads(text)["data"]["result"]

    with (folder / "prometheus.log").open("wb") as log:
        server = subprocess.Popen([require("prometheus"), *flags], stdout=log, stderr=log)
    try:
        eventually(is_ready, "Prometheus to start")
        yield query
    finally:
        server.kill()
        server.wait()
