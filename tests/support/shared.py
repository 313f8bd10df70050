"""The public data sets and reference answers that lie beside the checkout."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def missing(what):
    """Skips the test, except under CI, where nothing may be missing."""
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        missing(f"../shared/{name}")
    return path
