"""Writes the dashboards' JSON files."""

from pathlib import Path

from grafana.rendering import rendered

for name, text in rendered().items():
    (Path(__file__).parent / "dashboards" / name).write_text(text)
