"""The hand-written parsers against the standard library, and against damaged input."""

import csv
import io
import json
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.time.instants import parse_time
from streams.readers.cells import Cells
from streams.readers.formats import splitting
from streams.readers.formats.json_lines import JsonLinesParser
from streams.readers.messages import MessageDecoder
from streams.readers.options import ReadOptions
from streams.readers.rows import RowLayout
from streams.readers.simd import padded
from streams.readers.tables import read_table
from streams.readers.values.addresses import names_in
from streams.readers.values.names import NameReader
from streams.readers.values.numbers import NumberReader
from streams.readers.values.times import TimeReader
from tests.streams.readers.helpers import LOGS, edges, opened

PLAIN = RowLayout("test", {})
WORDS = st.text('ab1 ,"\n\\é', max_size=20).map(str.strip)
SEEDS = [path.read_bytes() for path in sorted(LOGS.glob("[elpv]*.*"))] + [
    b'Date;From;To;weight\n14/03/2024 10:00;"A <a@x.org>";b@x.org;1,5\n15/03/2024;a;"b\nc";2\n',
    b'{"value": [{"time": 1.5, "src": 1, "dst": ["b"]},\n {"time": "2024-01-01", "src": "a", "dst": "b"}]}',
    b'{"time":1,"src":"a","dst":"b","op":"delete","graph":"g"}\n' * 2,
    b"a b {'time': 1, 'weight': np.int64(2)}\n" * 3,
    b"% bip positive\n1 2 1 5\n2 3 -1 6\n",
]


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 5))):
        at = draw(st.integers(0, len(data)))
        junk = draw(
            st.binary(max_size=3) | st.text('"\n\r\t ,;{}[]\\:#@<-09e\0²', max_size=4).map(str.encode)
        )
        data = data[:at] + junk + data[at + draw(st.sampled_from([0, 1, 5, 60])) :]
    return data


@given(
    st.lists(st.tuples(WORDS, WORDS, WORDS).filter(any)), st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])
)
def test_splitting_undoes_the_csv_module(rows, quoting):
    csv.writer(text := io.StringIO(), lineterminator="\n", quoting=quoting).writerows(rows)
    data = text.getvalue().encode()
    parts = splitting.split(
        padded(data),
        0,
        len(data),
        1,
        separator=",",
        quoting=splitting.QUOTES_ACROSS_LINES,
        width=3,
        wanted=[0, 1, 2],
    )
    columns = [[cell.replace('""', '"') for cell in parts.column(slot).texts()] for slot in range(3)]
    assert list(zip(*columns, strict=True)) == rows


@settings(max_examples=300)
@given(
    st.lists(st.lists(st.text("aa #\t", max_size=40) | st.just("a"), min_size=1, max_size=4), max_size=5),
    st.sampled_from(",\t "),
)
def test_rows_without_quotes_are_split_as_text_is(rows, separator):
    lines = [separator.join(row) for row in rows]
    data = "".join(f"{line}\n" for line in lines).encode()
    quoting = splitting.QUOTES_ACROSS_LINES
    parts = splitting.split(
        padded(data), 0, len(data), 1, separator=separator, quoting=quoting, width=3, wanted=[0, 2]
    )
    expected = []
    for number, line in enumerate(lines, 1):
        fields = line.split() if separator == " " else [one.strip(" \t") for one in line.split(separator)]
        if len(fields) >= 3 and any(fields) and not any(fields[3:]):
            expected.append((number, fields[0], fields[2], line))
    fits = parts.widths == 3
    columns = (parts.column(slot).take(fits).texts() for slot in (0, 1, -1))
    assert list(zip(parts.lines[fits].tolist(), *columns, strict=True)) == expected


KEYS = st.sampled_from(["src", "ip", "x", "source", "é"])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@given(st.lists(st.tuples(WORDS | st.integers(), JSON, JSON), max_size=4), st.booleans())
def test_the_json_scanner_agrees_with_the_json_module(rows, escapes):
    objects = [{"x": before, "source": {"x": after, "ip": name}, "y": after} for name, before, after in rows]
    block = "".join(json.dumps(one, ensure_ascii=escapes) + "\n" for one in objects).encode()
    found = JsonLinesParser(RowLayout("test", {"src": "source.ip"})).parse(block, 1)
    assert found.cells["src"].texts() == [str(name) for name, _, _ in rows]


ZONES = st.integers(-1400, 1400).map(lambda minutes: timezone(timedelta(minutes=minutes)))
MOMENTS = st.datetimes(
    *(datetime(year, 1, 1, tzinfo=UTC).replace(tzinfo=None) for year in (1001, 8999)),
    timezones=st.none() | ZONES,
)


@given(
    st.lists(
        MOMENTS.map(datetime.isoformat)
        | st.from_regex(r"[0-9]{1,10}(\.[0-9]{1,9})?|1[0-9]{11,18}", fullmatch=True)
    )
)
def test_the_time_kernel_agrees_with_the_monitor(texts):
    micros, problems = TimeReader(ReadOptions()).read(Cells.of([text.encode() for text in texts]), PLAIN)
    assert (micros.tolist(), problems) == (list(map(parse_time, texts)), {})


def test_a_date_is_not_taken_for_the_one_before():
    days = ["2024-02-28", "2024-02-29", "2024-02-30", "2024-02-30", "2024-03-30", "2023-03-30", "2023-03-30"]
    micros, problems = TimeReader(ReadOptions()).read(Cells.of([day.encode() for day in days]), PLAIN)
    assert sorted(problems) == [2, 3]
    assert all(micros[row] == parse_time(day) for row, day in enumerate(days) if row not in problems)


@pytest.mark.parametrize("letter", "/:@ ")
def test_the_neighbours_of_digits_are_no_digits(letter):
    texts = [f"{'1' * at}{letter}{'1' * (11 - at)}".encode() for at in range(1, 11)]
    assert len(TimeReader(ReadOptions()).read(Cells.of(texts), PLAIN).problems) == len(texts)


@given(st.lists(st.from_regex(r"-?[0-9]{1,12}(\.[0-9]{0,8})?", fullmatch=True)))
def test_the_number_kernel_agrees_with_float(texts):
    numbers = NumberReader(ReadOptions(), infers_decimal_mark=False).read(
        Cells.of([text.encode() for text in texts]), PLAIN
    )
    assert numbers.tolist() == list(map(float, texts))


@given(
    st.lists(
        st.builds(bytes.__add__, st.sampled_from([b"a" * n for n in (0, 7, 15, 23)]), st.binary(max_size=2))
    ),
    st.sampled_from([1, 100]),
)
def test_distinct_cells_agree_with_a_dict(values, first_room):
    with patch("streams.readers.cells._SMALL_TABLE_VALUES", first_room):
        distinct, codes = Cells.of(values).distinct()
    assert distinct.values() == list(dict.fromkeys(values))
    assert distinct.take(codes).values() == values


@settings(max_examples=120)
@given(
    st.lists(
        st.text("aZ@ .0<>,;:'\"()é", max_size=9) | st.from_regex(r"([01]{1,3}\.){3}[01]{1,3}", fullmatch=True)
    )
)
def test_the_name_kernel_skips_only_names_that_need_no_work(texts):
    named = NameReader(ReadOptions()).read(Cells.of([text.encode() for text in texts]), PLAIN)
    names = list(named.names)
    found = [names[named.firsts[code] :][: named.counts[code]] for code in named.codes]
    assert found == list(map(names_in, texts))


@settings(max_examples=300)
@given(damaged())
def test_damaged_files_are_read_or_refused(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(data)
    with suppress(InputError), opened(path) as log:
        assert len(edges(*log)) == log.total
    with suppress(InputError):
        table = read_table(path)
        assert len(table.times(0)) == len(table.numbers(-1)) == len(table)


@pytest.mark.parametrize("form", ["auto", "jsonl", "csv", "vpc", "postfix", "suricata", "exchange"])
@settings(max_examples=25)
@given(data=damaged(), size=st.integers(1, 3))
def test_decoding_never_raises_nor_depends_on_grouping(form, data, size):
    values = data.split(b"\n")

    def decode(size):
        decoder, events, rejections = MessageDecoder(ReadOptions(format=form)), [], []
        for first in range(0, len(values), size):
            some = values[first : first + size]
            part = decoder.decode(some, range(first, first + len(some)), [10**12] * len(some), source="t")
            events += edges(part.events, fields=("time", "src", "dst", "op", "weight", "graph"))
            rejections += part.rejections
            decoder = MessageDecoder(ReadOptions(format=form), json.loads(json.dumps(decoder.state())))
        return events, rejections

    assert decode(size) == decode(len(values))
