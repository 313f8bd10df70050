"""Each log's own habits, and the public samples against counts made without the readers."""

import csv
import gzip
import json
import os
from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.streams.readers.helpers import LOGS, opened, read
from tests.support.shared import shared

WEIGHED = ("src", "dst", "weight")
POSTFIX_EVENTS = [
    ("2023-12-31T23:58:01Z", "ann@example.org", "bob@example.net"),
    ("2023-12-31T23:58:02Z", "ann@example.org", "cy@example.com"),
    ("2024-01-01T00:08:01Z", "ann@example.org", "cy@example.com"),  # an update: it bounced at last
    ("2024-01-01T00:10:01Z", "dee@example.org", "bob@example.net"),
]


def test_postfix_retries_bounces_filters_and_reused_ids():
    assert read(LOGS / "postfix.log", year=2023) == POSTFIX_EVENTS


def test_a_log_without_years_ends_before_it_was_last_written(save):
    path = save((LOGS / "postfix.log").read_bytes())
    os.utime(path, (0, datetime(2024, 12, 20, tzinfo=UTC).timestamp()))
    assert read(path) == POSTFIX_EVENTS


@pytest.mark.parametrize("rotated", ["mail.log.1", "mail.1.log", "mail.log-20230314", "mail-20230314.log"])
def test_a_message_is_joined_across_rotated_files(save, rotated):
    lines = (LOGS / "postfix.log").read_text().splitlines(keepends=True)
    newer, older = save("".join(lines[3:]), "mail.log"), save("".join(lines[:3]), rotated)
    assert read(newer, older, year=2023) == POSTFIX_EVENTS


@pytest.mark.parametrize(
    ("weight", "weights"), [("connections", (1, 1)), ("bytes", (1300, 80)), ("packets", (7, 1))]
)
def test_a_suricata_flow_counts_once_from_its_client(weight, weights):
    assert read(LOGS / "eve.json", weight=weight, fields=("time", *WEIGHED))[:2] == [
        ("2024-03-14T08:00:00Z", "10.0.0.1", "192.0.2.9", weights[0]),
        ("2024-03-14T08:01:00Z", "2001:db8::1", "2001:db8::2", weights[1]),
    ]


def test_vpc_headers_may_come_change_and_repeat():
    assert read(LOGS / "vpc.log", weight="bytes", fields=WEIGHED) == [
        ("10.0.0.1", "10.0.0.2", 840),
        ("10.0.0.2", "10.0.0.3", 120),
        ("10.0.0.3", "10.0.0.1", 60),
    ]
    assert (
        opened(LOGS / "vpc.log")
        .summary()
        .endswith(
            "vpc.log: VPC flow log (time: start, src: srcaddr, dst: dstaddr, bytes_out: bytes, "
            "failed: action, protocol, port: dstport) and "
            "VPC flow log (time: start, src: srcaddr, dst: dstaddr, bytes_out: bytes); "
            "3 events from 2024-03-14T08:00:00Z "
            "to 2024-03-14T08:04:00Z; 3 rows used, 0 skipped as bad, 2 without addresses"
        )
    )


def test_a_trailer_padded_by_a_spreadsheet_is_no_flow(save):
    rows = "ts,te,td,sa,da,sp,dp\n2024-03-14 08:00:00,,,10.0.0.1,10.0.0.2,1,2\n"
    trailer = "Summary,,,,,,\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp,\n1,60,1,480,1,60,\n"
    assert read(save(rows + trailer)) == [("2024-03-14T08:00:00Z", "10.0.0.1", "10.0.0.2")]


def test_exchange_counts_a_message_once_for_each_recipient():
    assert read(LOGS / "exchange.log") == [
        ("2024-03-14T08:00:01Z", "ann@example.org", "bob@example.org"),
        ("2024-03-14T08:00:01Z", "ann@example.org", "cy@example.net"),
        ("2024-03-14T08:05:00Z", "cy@example.net", "ann@example.org"),
    ]


def test_mbox_recipients_and_replies():
    recipients = ("ann@example.org", "bob@example.net", "dee@example.org", "eve@example.org")
    assert read(LOGS / "list.mbox") == [
        ("2024-03-14T09:00:00Z", "bob@example.net", "ann@example.org"),
        *(("2024-03-14T11:00:00Z", "cy@example.com", name) for name in recipients),
    ]


def test_konect_removals_and_two_sided_graphs(save):
    assert read(save("% asym unweighted\n1 2 +1 5\n1 2 -1 9\n"), fields=("op", "weight")) == [
        ("insert", 1),
        ("delete", 1),
    ]
    assert read(save("% bip positive\n1 1 3 5\n"), fields=WEIGHED) == [("left-1", "right-1", 3)]


def lines_of(path):
    data = path.read_bytes()
    return (gzip.decompress(data) if path.suffix == ".gz" else data).decode().splitlines()


def zeek_conn(lines):
    rows = [line.split("\t") for line in lines if line[0] != "#"]
    return [(row[2], row[4], int(row[16]) + int(row[18])) for row in rows]


def zeek_json(lines):
    rows = map(json.loads, lines)
    return [(row["id.orig_h"], row["id.resp_h"], row["orig_ip_bytes"] + row["resp_ip_bytes"]) for row in rows]


SAMPLES = {
    "zeek-conn.log": ("bytes", zeek_conn),
    "zeek-conn.json": ("bytes", zeek_json),
    "vpc-flow.log": ("packets", lambda lines: [(r[3], r[4], int(r[8])) for r in map(str.split, lines[1:])]),
    "nfdump.csv": (
        "bytes",
        lambda lines: [(r[3], r[4], int(r[12]) + int(r[14])) for r in csv.reader(lines[1:-3])],
    ),
    "suricata-eve.json": (
        "connections",
        lambda lines: [(r["src_ip"], r["dest_ip"], 1) for r in map(json.loads, lines)],
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_public_flow_logs(name):
    path, (weight, by_hand) = shared(f"data/logs/{name}"), SAMPLES[name]
    flows = by_hand(lines_of(path))
    assert opened(path).total == len(flows)
    found, flows = read(path, weight=weight, fields=WEIGHED), [flow for flow in flows if flow[2]]
    if name in ("nfdump.csv", "suricata-eve.json"):  # their replies are turned round
        found, flows = ([(*sorted(flow[:2]), flow[2]) for flow in both] for both in (found, flows))
    assert Counter(found) == Counter(flows)


def test_public_postfix_log():
    assert read(shared("data/logs/postfix.log"), fields=("src", "dst")) == [
        ("test2@example.info", "test@example.to"),
        ("test2@example.info", "test2@example.to"),
        ("test@example.bbb", "test@example.ccc"),
        ("test@example.com", "test@example.ddd"),
    ]


def test_the_public_zeek_smtp_logs_agree():
    paths = [shared(f"data/logs/zeek-smtp.{kind}.gz") for kind in ("log", "json")]
    rows = list(map(json.loads, lines_of(paths[1])))
    assert not any(row.get("rcptto") or row.get("to") for row in rows)  # five have an empty set of recipients
    senders = sum("mailfrom" in row for row in rows)
    for path in paths:
        assert (
            opened(path)
            .summary()
            .endswith(
                f"0 events; 0 rows used, 0 skipped as bad, {len(rows) - senders:,} without a sender, "
                f"{senders} without a recipient"
            )
        )


def test_the_public_snap_list_is_sorted_stably():
    path = shared("data/logs/snap-email-eu.txt.gz")
    rows = sorted(enumerate(map(str.split, lines_of(path)), 1), key=lambda row: int(row[1][2]))
    found = []
    for batch in opened(path):
        names = list(batch.names)
        columns = (column.tolist() for column in (batch.position, batch.src, batch.dst, batch.time // 10**6))
        found += [
            (line, [names[src], names[dst], str(time)]) for line, src, dst, time in zip(*columns, strict=True)
        ]
    assert found == rows


@pytest.mark.parametrize("name", ["enron/mail", "darpa/flows", "as733/links", "hospital/contacts"])
def test_public_data_loads_unaided(name):
    path = shared(f"data/{name}.csv.gz")
    assert opened(path, strict=True).total == len(lines_of(path)) - 1
