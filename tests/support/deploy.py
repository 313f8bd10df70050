"""The deployment files, and the programs that check them."""

import shutil
import subprocess
import sysconfig

import yaml

from tests.support.shared import ROOT, missing

DEPLOY = ROOT / "deploy"


def program(name):
    return shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name) or missing(name)


def passes(name, *arguments, **options):
    """Runs a program that must succeed, and gives all that it printed."""
    command = [program(name), *map(str, arguments)]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False, **options
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())
