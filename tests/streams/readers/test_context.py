"""The optional fields: the same in every format, from files and through Kafka, and never wrong in silence."""

import io
import json
import re

import polars as pl
import pytest
from kafka import TopicPartition

from monitor import InputError
from monitor.events.fields import OPTIONAL_FIELDS
from streams.kafka.clients.envelopes import decode_envelope, pack
from streams.kafka.jobs.decoding import DecodingRules, PartitionDecoder
from streams.readers.follow import Follower
from streams.readers.options import ReadOptions
from tests.streams.readers.helpers import LOGS, opened, read
from tests.support.jobs import messages

COLUMNS = ("time", "src", "dst", "service", "bytes_out", "bytes_in", "failed")
FLOWS = [
    (1710400000, "10.0.0.1", "10.0.0.2", "tcp/445", 900, 4000, False),
    (1710400010, "10.0.0.1", "10.0.0.3", "tcp/445", 60, 0, True),
    (1710400020, "10.0.0.4", "10.0.0.2", "tcp/3389", 5_000_000_000, 700, False),
    (1710400030, "10.0.0.2", "10.0.0.1", "tcp/22", 60, 0, True),
]


def contacts(batches):
    """Each contact's ends and optional fields, with its updates added in."""
    found = []
    for event in (batch.event(row) for batch in batches for row in range(len(batch))):
        ends = (event["src"], event["dst"], event.get("service"))
        if event["op"] != "update":
            found.append([*ends, 0, 0, None])
        contact = next(contact for contact in reversed(found) if tuple(contact[:3]) == ends)
        contact[3] += event.get("bytes_out", 0)
        contact[4] += event.get("bytes_in", 0)
        contact[5] = event.get("failed", contact[5])
    return list(map(tuple, found))


def lines(head, write):
    return head + "".join(
        write(t, a, b, int(service[4:]), out, back, failed) + "\n"
        for t, a, b, service, out, back, failed in FLOWS
    )


def suricata(t, a, b, port, out, back, failed):
    common = {"timestamp": t, "flow_id": t, "proto": "TCP"}
    alert = {"event_type": "alert", "src_ip": b, "dest_ip": a, "src_port": port, "dest_port": 50000}
    alert |= {"direction": "to_client", "flow": {"bytes_toserver": 7}}
    flow = {"event_type": "flow", "src_ip": a, "dest_ip": b, "src_port": 50000, "dest_port": port}
    flow["flow"] = {"bytes_toserver": out, "bytes_toclient": back, "pkts_toclient": 0 if failed else 3}
    return "\n".join(json.dumps(common | record) for record in [alert] * (not failed) + [flow])


def vpc(t, a, b, port, out, back, failed):
    request = f"2 1 eni-1 {a} {b} 50000 {port} 6 1 {out} {t} {t} {'REJECT' if failed else 'ACCEPT'} OK"
    return request if failed else f"2 1 eni-1 {b} {a} {port} 50000 6 1 {back} {t} {t} ACCEPT OK\n{request}"


def nfdump(t, a, b, port, out, back, failed):
    request = f"{t},{a},{b},50000,{port},TCP,{'......S.' if failed else '...AP.SF'},{out},0"
    return request if failed else f"{request}\n{t},{b},{a},{port},50000,TCP,...AP.SF,{back},0"


def zeek_json(t, a, b, port, out, back, failed):
    ends = {"ts": t, "id.orig_h": a, "id.resp_h": b, "id.resp_p": port, "proto": "tcp", "service": "smb"}
    return json.dumps(ends | {"orig_bytes": out, "resp_bytes": back, "conn_state": "S0" if failed else "SF"})


def ecs(t, a, b, port, out, back, failed):
    ends = {"source": {"ip": a, "bytes": out}, "destination": {"ip": b, "port": port, "bytes": back}}
    outcome = {"outcome": "failure" if failed else "success"}
    return json.dumps({"@timestamp": t, **ends, "network": {"transport": "tcp"}, "event": outcome})


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


ZEEK_HEAD = "#fields ts id.orig_h id.resp_h id.resp_p proto service orig_ip_bytes resp_ip_bytes conn_state\n"
# By name, the `--format` for a topic and the text.
FORMS = {
    "events": ("auto", "".join(json.dumps(dict(zip(COLUMNS, flow, strict=True))) + "\n" for flow in FLOWS)),
    "csv": ("csv", lines(",".join(COLUMNS) + "\n", "{},{},{},{}/TCP,{},{},{}".format)),
    "csv with ports": (
        "csv",
        lines(
            "time;src_ip;dst_ip;dst_port;proto;service;Bytes Sent;Bytes Received;failed\n",
            "{};{};{};{};6;other;{};{};{:d}".format,
        ),
    ),
    "zeek": (
        "zeek",
        lines(
            ZEEK_HEAD,
            lambda *row: "{} {} {} {} tcp - {} {} ".format(*row) + ("REJ" if row[-1] else "RSTO"),
        ).replace(" ", "\t"),
    ),
    "zeek json": ("zeek", lines("", zeek_json)),
    "suricata": ("suricata", lines("", suricata)),
    "vpc": ("vpc", lines("", vpc)),
    "nfdump": ("nfdump", lines("ts,sa,da,sp,dp,pr,flg,ibyt,obyt\n", nfdump)),
    "ecs": ("jsonl", lines("", ecs)),
}
EXPECTED = [flow[1:] for flow in FLOWS]


def through_kafka(text, **options):
    """Decodes line by line with a restart after each, as `ingest` may, and packs and unpacks the events."""
    rules, state = DecodingRules(ReadOptions(**options), 10**9, 10**6), None
    for message in messages(text.encode().splitlines()):
        decoder = PartitionDecoder(TopicPartition("t", 0), rules, state)
        events, rejections = decoder.decode([message])
        assert not rejections
        state = json.loads(json.dumps(decoder.state()))
        yield from (decode_envelope(value, "", 0).events for value in pack(events, 10**6))


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_context_from_a_file_and_through_kafka(form, save):
    topic_format, text = FORMS[form]
    with opened(save(text), strict=True) as log:
        assert (contacts(log), log.warnings()) == (EXPECTED, [])
    assert contacts(through_kafka(text, format=topic_format)) == EXPECTED


def test_parquet_gives_the_same_context(save):
    assert contacts(opened(save(parquet(pl.DataFrame(FLOWS, COLUMNS, orient="row"))))) == EXPECTED


MAIL = [("a@x.org", "b@y.org", None, 900, 0, False), ("a@x.org", "c@y.org", None, 900, 0, True)]
NOON = "2024-03-14T12:00:00Z"
MAIL_FORMS = {
    "postfix": f"""\
{NOON} mx postfix/qmgr[1]: ABCDEF: from=<a@x.org>, size=900, nrcpt=2 (queue active)
{NOON} mx postfix/smtp[2]: ABCDEF: to=<b@y.org>, relay=none, status=sent (250 Ok)
{NOON} mx postfix/smtp[2]: ABCDEF: to=<c@y.org>, relay=none, status=deferred (451 Later)
{NOON} mx postfix/smtp[2]: ABCDEF: to=<c@y.org>, relay=none, status=bounced (550 No)
""",
    "exchange": f"""\
#Fields: date-time,event-id,message-id,recipient-address,total-bytes,sender-address
{NOON},DELIVER,1,b@y.org,900,a@x.org
{NOON},RECEIVE,1,b@y.org;c@y.org,900,a@x.org
{NOON},FAIL,1,c@y.org,900,a@x.org
{NOON},FAIL,1,c@y.org,900,a@x.org
""",
    "m365": f"""\
Received,SenderAddress,RecipientAddress,Status,Size
{NOON},a@x.org,b@y.org,Delivered,900
{NOON},a@x.org,c@y.org,Failed,900
""",
    "m365 report": f"""\
origin_timestamp_utc,sender_address,recipient_status,total_bytes
{NOON},a@x.org,"b@y.org##Receive, Deliver;c@y.org##Receive, Fail",900
""",
}


@pytest.mark.parametrize("form", MAIL_FORMS)
def test_mail_has_a_size_and_may_bounce(form, save):
    assert contacts(opened(save(MAIL_FORMS[form]))) == MAIL
    assert contacts(through_kafka(MAIL_FORMS[form], format=form.split()[0])) == MAIL


def test_zeek_smtp_fails_by_the_last_reply(save):
    rows = "".join(f"1710400000\ta@x.org\tb@y.org\t{reply}\n" for reply in ("250 Ok", "550 No", "451 Later"))
    log = opened(save("#fields\tts\tmailfrom\trcptto\tlast_reply\n" + rows))
    assert [contact[-1] for contact in contacts(log)] == [False, True, None]


@pytest.mark.parametrize("chunk", [53, 2**20])
def test_a_stored_message_has_its_size(chunk, save, monkeypatch):
    monkeypatch.setattr("streams.readers.sources.unpacking.CHUNK_BYTES", chunk)
    monkeypatch.setattr("streams.readers.formats.detection.HEAD_BYTES", 200)
    texts = [f"From: a@x.org\nTo: b@y.org\nDate: {NOON}\n\n" + "Hello\n" * count for count in (90, 1, 40)]
    box = "".join(f"From a Thu Mar 14 12:00:00 2024\n{text}\n" for text in texts)
    assert read(save(box), fields=["bytes_out"]) == [(len(text),) for text in texts]
    assert read(save(texts[0]), fields=["bytes_out"]) == [(len(texts[0]),)]


ODD = {"service": "x" * 99, "bytes_out": -5, "bytes_in": "lots", "failed": "perhaps"}
PLAIN = {"time": 1710400000, "src": "a", "dst": "b"}


@pytest.mark.parametrize(
    "content",
    [
        ",".join(PLAIN | ODD) + "\n" + ",".join(map(str, (PLAIN | ODD).values())),
        json.dumps(PLAIN | ODD),
        json.dumps(PLAIN | {"service": {"name": "web"}, "bytes_out": [1], "bytes_in": True, "failed": 2}),
        parquet(
            pl.DataFrame([PLAIN | {"service": [{"a": 1}], "bytes_out": b"\xff", "bytes_in": -1, "failed": 2}])
        ),
    ],
    ids=["csv", "json", "json types", "parquet types"],
)
def test_a_bad_optional_value_is_unknown_with_a_warning_and_keeps_its_row(content, save):
    with opened(save(content), strict=True) as log:
        assert contacts(log) == [("a", "b", None, 0, 0, None)]
        assert [line.split("where ")[1].split()[0] for line in log.warnings()] == list(OPTIONAL_FIELDS)


def test_an_unclear_decimal_mark_costs_only_the_unclear_bytes(save):
    log = opened(
        save("time;src;dst;bytes_out\n1710400000;a;b;1.000\n1710400000;a;b;56\n1710400000;a;b;N/A\n")
    )
    assert [contact[3] for contact in contacts(log)] == [0, 56, 0]
    assert "first in line 2" in log.warnings()[0]
    assert read(save("time;src;dst;bytes_out\n1710400000;a;b;1.234\n"), fields=["bytes_out"]) == [(1234,)]


@pytest.mark.parametrize(
    ("protocol", "port", "service"),
    [
        ("17", "53", "udp/53"),
        ("ＴＣＰ", "22", "tcp/22"),
        ("HTTPS", "443", "port/443"),
        ("", "443", "port/443"),
        ("IPv6-ICMP", "128", "icmp6"),
        ("58", "", "icmp6"),
        ("41", "0", "ip-41"),
        ("tcp", "-", "tcp"),
    ],
)
def test_a_service_has_one_spelling(protocol, port, service, save):
    path = save(f"time,src,dst,proto,dport\n1710400000,a,b,{protocol},{port}\n")
    assert read(path, fields=["service"]) == [(service,)]


@pytest.mark.parametrize(
    ("patterns", "kept"),
    [
        ("tcp/22", [3]),
        ("445,TCP/3389", [0, 1, 2]),
        ("tcp/1-1023", [0, 1, 3]),
        ("tcp", [0, 1, 2, 3]),
        ("udp/22", []),
    ],
)
def test_services_keeps_some_and_counts_the_rest(patterns, kept, save):
    log = opened(save(FORMS["zeek"][1]), services=tuple(patterns.split(",")))
    assert contacts(log) == [EXPECTED[row] for row in kept]
    left_out = re.search(r"(\d) events? left out by --services", log.summary())
    assert (int(left_out[1]) if left_out else 0) == len(FLOWS) - len(kept)
    assert bool(log.warnings()) == (not kept)


@pytest.mark.parametrize("pattern", ["tcp/99999", "tcp/9-1", "tcp/ssh", " "])
def test_a_wrong_service_pattern_is_refused(pattern):
    with pytest.raises(InputError, match="--services"):
        ReadOptions(services=(pattern,))


def test_a_followed_log_is_paired_and_filtered(save):
    said = []
    log = Follower(save(FORMS["vpc"][1]), ReadOptions(services=("445",)), notify=said.append)
    found = log.read()
    log.close()
    assert contacts(events for events, _ in found) == EXPECTED[:2]
    assert said[-1].endswith("3 events left out by --services")


def test_graph_by_a_field(save):
    assert read(save(FORMS["vpc"][1]), graph_by="interface-id", fields=["graph"]) == [("eni-1",)] * 6
    assert set(read(LOGS / "postfix.log", graph_by="host", year=2023, fields=["graph"])) == {("mx",)}
    text = json.dumps(PLAIN | {"observer": {"name": "north"}}) + "\n" + json.dumps(PLAIN)
    assert read(save(text), graph_by="observer.name", fields=["graph"]) == [("north",), ("default",)]
    assert [batch.graph[0] for batch in through_kafka(text, graph_by="observer.name")] == ["north", "default"]
    assert "no row has a value for --graph-by sensor" in opened(save(text), graph_by="sensor").warnings()[0]
    with pytest.raises(InputError, match="--graph-by names 'sensor', but the fields are 'time'"):
        opened(save(FORMS["csv"][1]), graph_by="sensor")


@pytest.mark.parametrize("number", [int, float])
def test_counts_that_pandas_wrote_as_floats_are_read_alike(number, save):
    counts = {"pkts_toserver": 1, "pkts_toclient": 0, "bytes_toserver": 60, "bytes_toclient": 0}
    record = {"timestamp": "2024-03-14T08:00:01Z", "flow_id": 1, "event_type": "flow"}
    record |= {"src_ip": "a", "dest_ip": "b", "flow": {key: number(count) for key, count in counts.items()}}
    fields = ("src", "dst", "weight", "failed")
    assert read(save(json.dumps(record)), fields=fields, weight="bytes") == [("a", "b", 60, True)]
