"""Turns the dashboards into the JSON that Grafana loads."""

import json

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from grafana.anomalies import ANNOTATION_FIELDS, anomalies_board
from grafana.operations import operations_board


def rendered() -> dict[str, str]:
    """The JSON of each dashboard, by its file's name."""
    files = {}
    for name, board in (("anomalies", anomalies_board()), ("operations", operations_board())):
        fields = json.loads(JSONEncoder().encode(board.build()))
        for number, panel in enumerate(fields["panels"], 1):
            panel["id"] = number
        for annotation in fields["annotations"].get("list", ()):
            annotation |= ANNOTATION_FIELDS[annotation["name"]]
        files[f"{name}.json"] = json.dumps(fields, indent=2, sort_keys=True) + "\n"
    return files
