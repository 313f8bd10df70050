"""Runs `edgewatch` inside the test's process, which spares each test the start-up."""

import json
import sys
from typing import NamedTuple

import pytest

from streams.cli.main import main


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def of_type(self, kind):
        return [record for record in self.records if record["type"] == kind]


@pytest.fixture
def cli(capfd, monkeypatch):
    def run(*arguments):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["edgewatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Run(stop.value.code, *capfd.readouterr())

    return run
