"""Runs the named benchmarks, or all of them, each in a process of its own."""

import subprocess
import sys
from pathlib import Path


def available() -> list[str]:
    modules = sorted(Path(__file__).parent.glob("[!_]*.py"))
    return [module.stem for module in modules if "\ndef run(" in module.read_text()]


def main() -> int:
    names = sys.argv[1:] or available()
    if unknown := set(names) - set(available()):
        sys.exit(f"no benchmark is called {', '.join(sorted(unknown))}; there are {', '.join(available())}")
    failures = 0
    for name in names:
        print(f"\n== {name}", flush=True)
        command = [sys.executable, "-c", f"from benchmarks.{name} import run; run()"]
        failures += subprocess.run(command, check=False).returncode != 0
    return failures


sys.exit(main())
