"""`edgewatch tail`."""

import json
import time
from contextlib import suppress
from typing import Any

import click
import msgspec

from streams.cli.options import with_options
from streams.kafka.options import BrokerOptions, check_topic_name
from streams.terminal import json_line, printable, say

_SHOWN_FIRST = ("start", "graph", "type", "phase")
_NOT_SHOWN = ("schema", "id", "end", *_SHOWN_FIRST)


@click.command()
@click.argument("topic")
@click.option("--json", "as_json", is_flag=True, help="Print each record as a line of JSON.")
@click.option("--from-start", is_flag=True, help="Begin with the oldest record, not the next new one.")
@click.option("--exit", "to_end", is_flag=True, help="Stop at the end of the topic.")
@with_options(broker=BrokerOptions)
def tail(*, topic: str, as_json: bool, from_start: bool, to_end: bool, broker: BrokerOptions) -> None:
    """Print the records of TOPIC: alerts, scores, communities, findings, rejected, edges, or a full name."""
    from streams.kafka import tailing
    from streams.kafka.cluster import connected

    check_topic_name(topic)
    show = _json_line if as_json else _readable_line
    with connected(broker) as cluster, suppress(KeyboardInterrupt):
        name = tailing.full_name(cluster, topic)
        if not to_end and not cluster.describe([name]):
            say(f"there is no topic {name} yet; waiting for it")
            from_start = True
            while not cluster.describe([name]):
                time.sleep(0.5)
        partitions = tailing.find_partitions(cluster, topic)
        if not from_start:
            say(f"showing only what is new in {name}; --from-start shows it all")
        for line in tailing.tail(cluster, partitions, from_start=from_start, to_end=to_end):
            click.echo(show(line))


def _parsed(line: bytes) -> Any:
    try:
        return msgspec.json.decode(line)
    except (ValueError, RecursionError):
        return line.decode(errors="replace")


def _json_line(line: bytes) -> bytes:
    value = _parsed(line)
    return json.dumps(value).encode() if isinstance(value, str) else json_line(line)


def _readable_line(line: bytes) -> str:
    record = _parsed(line)
    if not isinstance(record, dict) or "type" not in record:
        return printable(line.decode(errors="replace"))
    if "summary" in record:
        details = str(record["summary"])
    else:
        details = "  ".join(
            f"{name}={_brief(value)}"
            for name, value in record.items()
            if name not in _NOT_SHOWN and value is not False and value not in (None, [])
        )
    return printable("  ".join([*(str(record[name]) for name in _SHOWN_FIRST if record.get(name)), details]))


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_brief, value))
    if isinstance(value, dict):
        return str(value.get("community", value))
    return f"{value:.4g}" if isinstance(value, float) else str(value)
