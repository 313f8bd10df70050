"""Input that could be misread in silence is read rightly, refused, or warned of."""

import json

import pytest
from kafka import TopicPartition

from monitor import InputError
from streams.kafka.jobs.decoding import DecodingRules, PartitionDecoder
from streams.kafka.jobs.metrics import WorkerMetrics
from streams.metrics import Metrics
from streams.readers.formats.json_lines import JsonLinesParser, parse_object
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions
from streams.readers.rows import RowLayout
from tests.streams.readers.helpers import LOGS, from_topic, opened, read, told
from tests.support.jobs import messages

CONN = {"ts": 1710403201, "uid": "C1", "id.orig_h": "a", "id.resp_h": "b", "conn_state": "SF"}
DNS = {"ts": 1710403202, "uid": "C1", "id.orig_h": "a", "id.resp_h": "c", "trans_id": 1}
SMTP = {
    "ts": 1710403203,
    "uid": "C1",
    "id.orig_h": "a",
    "id.resp_h": "d",
    "mailfrom": "m@x.org",
    "rcptto": ["n@x.org"],
}


def test_conn_is_read_alone_among_zeeks_logs(save, tmp_path):
    rows = {"a_smtp": SMTP, "conn": CONN, "dns": DNS, "open_conn": CONN}
    paths = [save(json.dumps(row), f"logs/{name}.log") for name, row in rows.items()]
    for given in (paths, [tmp_path / "logs"]):
        with opened(*given) as log:
            assert told(*log) == ["00:01 a b ok"]
            _, left_out = log.warnings()
            assert "a_smtp.log (and 1 more file)" in left_out
    assert told(*opened(paths[2])) == ["00:02 a c"]
    assert (
        told(*opened(paths[0], paths[2]))
        == told(*opened(tmp_path / "logs", format="zeek-smtp"))
        == ["00:03 m@x.org n@x.org"]
    )


@pytest.mark.parametrize("first", [DNS, SMTP])
def test_conn_is_found_after_many_rows_of_another_log(first, save):
    path = save("\n".join(map(json.dumps, [first] * 400 + [CONN, first])))
    assert told(*opened(path)) == ["00:01 a b ok"]


def test_suricatas_netflow_weighs_both_directions():
    path = LOGS / "formats" / "suricata.json"
    assert read(path, weight="bytes", fields=("src", "weight")) == [("10.0.0.3", 960)]
    batches, _ = from_topic(path.read_text().splitlines(), format="suricata", weight="bytes")
    assert sum(batch.weight.sum() for batch in batches) == 960


def test_a_reply_is_turned_round_beside_a_row_without_addresses(save):
    reply = "2 1 eni-1 10.0.0.2 10.0.0.1 443 40001 6 1 900 1710403201 1710403209 ACCEPT OK\n"
    path = save(reply + "2 1 eni-1 - - - - - - - 1710403202 1710403209 - NODATA\n")
    assert told(*opened(path)) == ["00:01 10.0.0.1 10.0.0.2 tcp/443 0/900"]


@pytest.mark.parametrize("name", ["sysmon", "windows", "goflow2", "suricata", "ocsf"])
def test_whole_numbers_may_have_become_floats(name, save):
    path = LOGS / "formats" / f"{name}.json"
    floats = [json.dumps(json.loads(line, parse_int=float)) for line in path.read_text().splitlines()]
    assert told(*opened(save("\n".join(floats)))) == told(*opened(path))


def test_a_column_named_path_is_not_zeeks(save):
    assert told(*opened(save("ts,src,dst,path\n1710403201,a,b,/x\n"))) == ["00:01 a b"]


def test_a_symmetric_konect_graph_has_both_directions(save):
    path = save("% sym unweighted\n1 2 +1 5\n3 3 +1 6\n2 1 -1 9\n")
    assert [" ".join(event) for event in read(path, fields=("src", "dst", "op"))] == [
        "1 2 insert", "2 1 insert", "3 3 insert", "2 1 delete", "1 2 delete",
    ]  # fmt: skip


@pytest.mark.parametrize(
    "header",
    [
        "timestamp,start_time",
        "received,time",
        "time,time_utc",
        "Time (local),Time (UTC)",
        "EventTime,UtcTime",
        "TimeGenerated,FlowStartTime",
    ],
)
def test_the_start_in_utc_is_the_time(header, save):
    assert told(*opened(save(f"{header},src,dst\n2024-03-14 09:30:00,2024-03-14 08:00:01,a,b\n"))) == [
        "00:01 a b"
    ]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (json.dumps(CONN | {"_path": "open_conn"}), "gives no events, but only rows of other Zeek logs"),
        ("Mar 14 08:00:00 mx postfix/smtpd[1]: connect from a\n", "gives no events"),
        ("time,src,dst\n", "a header, but no rows"),
        (json.dumps(CONN | {"ts": 12.5}), "fall in 1970"),
        ("time,src,dst\n1710403201,SRC=10.0.0.1,DST=10.0.0.2\n", "'SRC=10.0.0.1' looks like another part"),
        ("time,src,dst\n1710403201,1abc,Completed\n", "'Completed' looks like"),
        (
            (LOGS / "formats/postfix.log").read_text() + (LOGS / "formats/sshd.log").read_text(),
            "--format sshd",
        ),
    ],
)
def test_a_doubtful_reading_gets_a_warning(text, warning, save):
    assert warning in opened(save(text), year=2024).warnings()[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2024-03-14T08:00:00Z SRC=a Completed\n", "no known format"),
        ("2024-03-14 08:00:00 job7 Completed\n", "no known format"),
        (
            "Mar 14 08:00:00 srv app[1]: Connection closed\n",
            "inside syslog, its text is not in a known format",
        ),
        ("Some notes\non these logs, which are\nnot here\n", "not in a known format"),
        ('{"src": "a", "dst": "b"}', "no field for time"),
        ("time,from,to\n1710403201,a@x.org,System.Object[]\n", "join the list first"),
        (b"\xd4\xc3\xb2\xa1\2\0\4\0" + bytes(30), "pcap file.*zeek -r"),
        (b"\n\r\r\n\x1c\0\0\0M<+\x1a", "pcapng"),
        (b"\x0c\xa5\2\0" + bytes(30), "nfcapd file.*nfdump -r"),
        (b"Obj\1\4\x14avro.codec", "Avro.*tojson"),
        (b"\x0c\x08\x04\x10\x96\x01\x32\x04\n\0\0\1\x38\x01"[1:], "Protobuf"),
    ],
)
def test_a_guess_needs_evidence_and_columns_are_not_suggested_in_vain(text, cause, save):
    with pytest.raises(InputError, match=cause) as error:
        opened(save(text))
    assert "--columns" not in str(error.value)


@pytest.mark.parametrize(
    "form", ["auto", "zeek", "suricata", "vpc", "postfix", "asa", "fortigate", "m365", "sysmon"]
)
def test_a_record_that_is_not_understood_is_always_rejected(form):
    strange = [json.dumps({"unheard": CONN, "of": {}}), "words and more", b"\0\0\0\0\7\2a", b"\x08\x04\n\0"]
    samples = [path for path in sorted((LOGS / "formats").iterdir()) if path.name.startswith(form)]
    known = samples[0].read_text().splitlines() if samples else []
    _, rejections = from_topic([*strange, *known, *strange], size=5, format=form)
    after = len(strange) + len(known)
    assert {rejection.position for rejection in rejections} == {*range(4), *range(after, after + 4)}
    assert "schema registry" in rejections[2].message


def test_a_topic_without_events_gets_one_warning_and_a_count(capsys):
    decoder = PartitionDecoder(
        TopicPartition("t", 0), DecodingRules(ReadOptions(format="zeek"), 10**18, 10**6), None
    )
    metrics = WorkerMetrics(Metrics())
    for _ in range(2):
        decoder.decode(messages([json.dumps(DNS).encode()] * 100))
        decoder.report(metrics)
    assert metrics.monitor.registry.get_sample_value("edgewatch_ignored_rows_total") == 200
    assert capsys.readouterr().err.count("gives no events") == 1


@pytest.mark.parametrize("key", ["src", "other"])
@pytest.mark.parametrize(
    "value",
    [
        "007",
        "-0",
        "-",
        "1.",
        "1.e3",
        "1e",
        "1e+",
        "1-2",
        "1.2.3",
        "--1",
        '"\\q"',
        '"\\u12"',
        "\x01 7",
        "7",
        "-7",
    ],
)
def test_both_json_paths_agree_on_what_is_valid(key, value):
    line = f'{{"{key}":{value}}}'.encode()
    rows = JsonLinesParser(RowLayout("test", {"src": "src"})).parse(line + b"\n", 1)
    try:
        expected = [str(parse_object(line).get("src", ""))]
    except InputError:
        expected = []
    assert rows.cells["src"].texts() == expected


@pytest.mark.parametrize(
    "case",
    [
        case
        for path in sorted(LOGS.parent.glob("checkpoints/decoder*.json"))
        for case in json.loads(path.read_text())
    ],
    ids=lambda case: f"{case['format']}-{case['state']['version']}",
)
def test_a_decoders_state_of_each_released_version_goes_on(case):
    decoder = MessageDecoder(ReadOptions(format=case["format"]), case["state"])
    values = [line.encode() for line in case["next"]]
    events, rejections = decoder.decode(values, range(len(values)), [1710500000000] * len(values), source="t")
    assert ([line.split()[1:3] for line in told(events) if "update" not in line], rejections) == (
        case["ends"],
        [],
    )
