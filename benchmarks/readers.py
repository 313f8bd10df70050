"""Times the file readers against polars, and the Kafka record decoder against msgspec."""

import csv
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
import polars as pl

from benchmarks.report import report, require_agreement, timed
from streams.readers.files import read_events
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions

HOSTS = 25_000
RECORDS_PER_POLL = 10_000
ZEEK_HEADER = "#separator \\x09\n#unset_field\t-\n#path\tconn\n#fields\t{}\n"
# The peer reads only what becomes part of an event.
ZEEK_FIELDS = (
    "ts",
    "id.orig_h",
    "id.resp_h",
    "id.resp_p",
    "proto",
    "conn_state",
    "orig_ip_bytes",
    "resp_ip_bytes",
)
VPC_COLUMNS = [3, 4, 5, 6, 7, 9, 10, 12]  # the addresses, ports, protocol, bytes, start and action


def flows(count: int) -> pl.DataFrame:
    """Simulates a week of connections, sorted by time. A few hosts are very busy, as in real networks."""
    random = np.random.default_rng(0)
    hosts = pl.Series([".".join(map(str, parts)) for parts in random.integers(1, 255, (HOSTS, 4))])
    src, dst = (random.zipf(1.2, (2, count)) - 1) % HOSTS
    micros = 1_700_000_000 * 10**6 + np.sort(random.integers(0, 7 * 86_400 * 10**6, count))
    return pl.DataFrame({"time": micros, "src": hosts.gather(src), "dst": hosts.gather(dst)})


def write_zeek(events: pl.DataFrame, path: Path) -> None:
    """Writes the events as a Zeek conn log, with arbitrary values in its other fields."""
    number = pl.int_range(pl.len()).hash()
    log = events.select(
        (pl.col("time") / 1e6).alias("ts"),
        ("C" + number.cast(pl.String).str.head(17)).alias("uid"),
        pl.col("src").alias("id.orig_h"),
        (number % 60_000).alias("id.orig_p"),
        pl.col("dst").alias("id.resp_h"),
        pl.lit(443).alias("id.resp_p"),
        proto=pl.lit("tcp"),
        service=pl.lit("ssl"),
        duration=number % 10**7 / 1e6,
        orig_bytes=number % 3001,
        resp_bytes=number % 90_001,
        conn_state=pl.lit("SF"),
        local_orig=pl.lit("-"),
        missed_bytes=0,
        history=pl.lit("ShADadFf"),
        orig_pkts=number % 31,
        orig_ip_bytes=number % 4001,
        resp_pkts=number % 97,
        resp_ip_bytes=number % 95_003,
        tunnel_parents=pl.lit("-"),
    )
    with path.open("wb") as file:
        file.write(ZEEK_HEADER.format("\t".join(log.columns)).encode())
        file.flush()
        log.write_csv(file, separator="\t", include_header=False, float_precision=6)


def write_vpc(events: pl.DataFrame, path: Path) -> None:
    """Writes the events in VPC's default fields. A third of them are replies."""
    number = pl.int_range(pl.len()).hash()
    is_reply, port, start = number % 3 == 0, 32_768 + number % 28_000, pl.col("time") // 10**6
    log = events.select(
        pl.lit("2 123456789012 eni-0abc1234").alias("interface"),
        "src",
        "dst",
        srcport=pl.when(is_reply).then(443).otherwise(port),
        dstport=pl.when(is_reply).then(port).otherwise(443),
        protocol=6,
        packets=number % 50,
        bytes=number % 9000,
        start=start,
        end=start + 9,
        outcome=pl.lit("ACCEPT OK"),
    )
    log.write_csv(path, separator=" ", include_header=False, quote_style="never")


def write_zeek_json(events: pl.DataFrame, path: Path) -> None:
    """Writes the same conn log as `write_zeek`, in JSON."""
    write_zeek(events, path)
    pl.read_csv(path.read_bytes().partition(b"#fields\t")[2], separator="\t").write_ndjson(path)


def write_suricata(events: pl.DataFrame, path: Path) -> None:
    """Writes the events as Suricata's flows. Every other one has a `tls` record before its `flow` record."""
    number = pl.int_range(pl.len())
    log = events.select(
        timestamp=pl.col("time").cast(pl.Datetime).dt.to_string("%Y-%m-%dT%H:%M:%S%.6f+0000"),
        flow_id=10**15 + number,
        src_ip="src",
        src_port=32_768 + number % 28_000,
        dest_ip="dst",
        dest_port=443,
        proto=pl.lit("TCP"),
    )
    totals = pl.struct(
        pkts_toserver=9, pkts_toclient=8, bytes_toserver=number % 3001, bytes_toclient=4000, start="timestamp"
    )
    closing = log.with_columns(event_type=pl.lit("flow"), flow=totals)
    early = log.gather_every(2).with_columns(event_type=pl.lit("tls"))
    pl.concat([early, closing], how="diagonal").sort("flow_id", maintain_order=True).write_ndjson(path)


def write_postfix(events: pl.DataFrame, path: Path) -> None:
    """Writes the events as mail through Postfix, in five lines each."""
    with path.open("w") as file:
        for number, (micros, src, dst) in enumerate(events.iter_rows()):
            start = f"{datetime.fromtimestamp(micros / 1e6, UTC).isoformat()} mx postfix"
            queue = f"{number + 2**36:X}"
            file.write(
                f"{start}/smtpd[71]: {queue}: client=unknown[{src}]\n"
                f"{start}/cleanup[72]: {queue}: message-id=<{number}@example.org>\n"
                f"{start}/qmgr[73]: {queue}: from=<{src}@example.org>, size=900, nrcpt=1 (queue active)\n"
                f"{start}/smtp[74]: {queue}: to=<{dst}@example.net>, relay=mx.example.net[192.0.2.1]:25, "
                f"delay=0.4, delays=0.1/0/0.1/0.2, dsn=2.0.0, status=sent (250 Ok: queued as B{queue})\n"
                f"{start}/qmgr[73]: {queue}: removed\n"
            )


def events_in(path: Path) -> int:
    with read_events([path], ReadOptions()) as log:
        return sum(map(len, log))


def read_zeek(path: Path) -> pl.DataFrame:
    with path.open() as file:
        names = next(line for line in file if line.startswith("#fields")).split()[1:]
    columns = sorted(map(names.index, ZEEK_FIELDS))
    return pl.read_csv(path, separator="\t", comment_prefix="#", has_header=False, columns=columns)


def rows_by_csv_module(path: Path) -> int:
    with path.open(newline="") as file:
        return sum(1 for _ in csv.reader(file)) - 1


def compare(work: str, path: Path, bare_read: Callable[[Path], pl.DataFrame], at_most: float = 2) -> None:
    """Reports the time to read `path` into sorted events, as a multiple of the time of `bare_read`."""
    ours, theirs = float("inf"), float("inf")
    for _ in range(4):  # alternate, so that other load on the machine affects both
        seconds, count = timed(partial(events_in, path))
        peer_seconds, peer_count = timed(lambda: bare_read(path).height)
        require_agreement(work, count == peer_count)
        ours, theirs = min(ours, seconds), min(theirs, peer_seconds)
    detail = f"{count / ours / 1e6:.1f}M events/s; {ours:.2f} s against {theirs:.2f} s"
    report(f"read {work}, against polars", ours / theirs, "×", at_most=at_most, detail=detail)


def read_rate(work: str, path: Path) -> None:
    """Reports the speed of reading a log whose lines must be joined, which no library does."""
    seconds, _ = timed(partial(events_in, path), 3)
    report(f"read {work}", path.read_bytes().count(b"\n") / seconds / 1000, "k lines/s")


def decode_records(events: pl.DataFrame) -> None:
    """Reports the time to decode JSON records into events, relative to only parsing them with msgspec."""
    values = events.write_ndjson().encode().splitlines()
    polls = [values[at : at + RECORDS_PER_POLL] for at in range(0, len(values), RECORDS_PER_POLL)]
    decoder = MessageDecoder(ReadOptions())

    def decode(poll: list[bytes]) -> int:
        numbers = list(range(len(poll)))
        return len(decoder.decode(poll, numbers, numbers, source="edges[0] offset").events)

    ours, count = timed(lambda: sum(map(decode, polls)), 3)
    theirs, peer_count = timed(lambda: sum(len(list(map(msgspec.json.decode, poll))) for poll in polls), 3)
    require_agreement("Kafka records", count == peer_count)
    detail = f"{count / ours / 1e6:.1f}M events/s"
    report("decode Kafka records, against msgspec into dicts", ours / theirs, "×", detail=detail)


def run(count: int = 4_000_000) -> None:
    events = flows(count)
    in_seconds = events.with_columns(pl.col("time") // 10**6)
    in_iso = events.with_columns(pl.col("time").cast(pl.Datetime).dt.to_string("%Y-%m-%dT%H:%M:%SZ"))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events")
        in_seconds.write_csv(path)
        compare("CSV with Unix times", path, pl.read_csv)
        ours, theirs = (timed(partial(read, path))[0] for read in (events_in, rows_by_csv_module))
        report("read CSV with Unix times, against csv.reader", ours / theirs, "×")
        in_iso.write_csv(path)
        compare("CSV with RFC 3339 times", path, pl.read_csv)
        in_seconds.sample(fraction=1, shuffle=True, seed=0).write_csv(path)
        compare(
            "and sort shuffled CSV", path, lambda path: pl.read_csv(path).sort("time", maintain_order=True), 0
        )
        write_zeek(events.head(count // 2), path)
        compare("Zeek TSV", path, read_zeek)
        write_vpc(events.head(count // 2), path)
        compare(
            "VPC flow logs",
            path,
            partial(pl.read_csv, separator=" ", has_header=False, columns=VPC_COLUMNS),
            0,
        )
        in_iso.head(count // 2).write_ndjson(path)
        compare("JSON Lines", path, pl.read_ndjson)
        write_zeek_json(events.head(count // 8), path)
        compare("Zeek JSON", path, lambda path: pl.scan_ndjson(path).select(ZEEK_FIELDS).collect(), 0)
        write_suricata(events.head(count // 60), path)
        read_rate("Suricata EVE", path)
        write_postfix(events.head(count // 130), path)
        read_rate("Postfix logs", path)
    decode_records(in_iso.head(count // 8))
