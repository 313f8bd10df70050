"""Files that are easy to misread."""

import pytest

from monitor.errors import InputError
from monitor.time.instants import parse_time
from streams.readers.files import open_edge_list
from streams.readers.formats.log_parser import LogParser
from streams.readers.options import ReadOptions
from streams.readers.series import read_seeds, read_series
from tests.streams.readers.helpers import edge_list, edges, opened, read

ENDS = ("src", "dst")


@pytest.mark.parametrize(
    ("text", "zone", "time"),
    [
        ("date,time,src,dst\n2024-03-14,093000,1,2", "UTC", "09:30"),
        ("date,time,src,dst\n14.03.2024,0930,1,2", "UTC", "09:30"),
        ("date,time,src,dst\n20240314,09:30,1,2", "UTC", "09:30"),
        ("Sent Date,Sent Time,From,To\n2024-03-14,09:30,1,2", "UTC", "09:30"),
        ("event_date,event_time,src,dst\n2024-03-14,14 Mar 2024 09:30,1,2", "UTC", "09:30"),
        ("year,month,day,src,dst\n2024,3,14,1,2", "UTC", "00:00"),
        ("year,month,day,hour,minute,src,dst\n2024,3,14,9,5,1,2", "UTC", "09:05"),
        ("Time (UTC+02:00),src,dst\n2024-03-14 09:30,1,2", "UTC", "07:30"),
        ("Time (GMT-2),src,dst\n2024-03-14 09:30,1,2", "UTC", "11:30"),
        ("Time (UTC+02:00),src,dst\n2024-03-14 09:30,1,2", "Europe/Paris", "08:30"),
        ("Date,Time (UTC),src,dst\n2024-03-14,09:30,1,2", "Europe/Paris", "09:30"),
        ("2024-03-14 09:30:00 1 2", "UTC", "09:30"),
        ("1 2 2024-03-14 09:30:00", "UTC", "09:30"),
    ],
)
def test_times_in_parts_and_zones_in_headers(text, zone, time, save):
    [(found, *ends)] = read(save(text), timezone=zone)
    assert (parse_time(found), ends) == (parse_time(f"2024-03-14T{time}:00Z"), ["1", "2"])


@pytest.mark.parametrize("text", ["date,time,src,dst\n,0930,a,b", "month,day,src,dst\n3,14,a,b"])
def test_part_of_a_time_is_no_unix_time(text, save):
    with pytest.raises(InputError, match="time"):
        read(save(text))


@pytest.mark.parametrize("weight", ["connections", "bytes"])
def test_only_conn_counts_in_a_zeek_folder(weight, save):
    for name, fields in {"conn": "orig_bytes\tresp_bytes", "ntp": "mode\tstratum"}.items():
        path = save(f"#fields\tts\tuid\tid.orig_h\tid.resp_h\t{fields}\n1710400000\tC\ta\tb\t3\t4\n", name)
    with opened(path.parent, weight=weight) as log:
        assert edges(*log, fields=ENDS) == [("a", "b")]
        assert "left out" in log.warnings()[0]


@pytest.mark.parametrize(
    ("cell", "names"),
    [
        ("undisclosed-recipients:;", []),
        ("[]", []),
        ('"[""b"",""c""]"', ["b", "c"]),
        ("\"['b', 'c']\"", ["b", "c"]),
        ("\"[{'name': 'B', 'address': 'b@x.org'}]\"", ["b@x.org"]),
        ("{'name': 'B'}", ["{'name': 'B'}"]),
        ("b@x.org|c@x.org", ["b@x.org", "c@x.org"]),
        ("[b|c]", ["[b|c]"]),
    ],
)
def test_lists_of_recipients(cell, names, save):
    found = read(save(f"time,from,to,cc\n1,a,{cell},z\n"), fields=("dst",))
    assert [name for (name,) in found] == [*names, "z"]


def test_outlook_addresses_beat_names(save):
    text = "Date,From: (Name),From: (Address),To: (Name),To: (Address)\n2024-03-14,Ann,a@x.org,Bo,b@x.org\n"
    assert read(save(text), fields=ENDS) == [("a@x.org", "b@x.org")]


def test_a_flow_without_bytes_is_not_bad(save):
    assert read(save("time,src,dst,bytes\n1,a,b,0\n2,a,c,9\n"), fields=ENDS, weight="bytes") == [("a", "c")]


def test_a_row_may_start_with_a_mark(save):
    text = "subject,date,from,to\n#1 ticket,14 Mar 2024,a,b\n%,Mar 14 2024,a,c\n#note\n"
    assert read(save(text), fields=ENDS) == [("a", "b"), ("a", "c")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("src,dst\n#general,b\n# a,remark\n#note\na,b\n", ["#general b", "a b"]),
        ("#general,b\na,b\n", ["#general b", "a b"]),
        ("src,dst\na,b\nsrc,dst\nsum,1\nb,c\nTotal,2\n", ["a b", "sum 1", "b c"]),
        ("Our friends,,\nsource,target,weight\na,b,1\n", ["a b"]),
        ("Friends,March,\n,,\nsource,target,weight\na,b,1\n", ["a b"]),
        ("a,b\n\nu,v\n", ["a b", "u v"]),
        ("u,v\nu,v\n", ["u v"]),
        ("gateway,10.0.0.1\n10.0.0.1,10.0.0.2\n", ["gateway 10.0.0.1", "10.0.0.1 10.0.0.2"]),
    ],
)
def test_what_is_an_edge(text, expected, save):
    assert list(map(" ".join, edge_list(save(text)))) == expected


def test_the_end_of_a_block_is_not_the_end_of_the_file():
    parser = LogParser(ReadOptions(), needs_time=False)
    parser.choose([b"src,dst"])
    found = [*parser.parse(b"src,dst\nsum,1\n", 1), *parser.parse(b"a,b\nTotal,2\n", 3), *parser.finish()]
    assert [line for rows in found for line in rows.positions.tolist()] == [2, 3]


def test_an_unknown_header_is_not_read_in_silence(save):
    with open_edge_list(save("person,friend\nann,bob\n"), ReadOptions()) as log:
        assert "first line is read as an edge" in log.warnings()[0]
    with pytest.raises(InputError, match="--columns"):
        edge_list(save("host,peer\n10.0.0.1,10.0.0.2\n10.0.0.2,10.0.0.3\n"))


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("date,time,a,b\n2024-03-14,10:00,1,2\n", "2024-03-14T10:00:00Z"),
        (",date,a,b\n0,2024-03-14,1,2\n", "2024-03-14"),
        ("time,a,b\n202403,1,2\n", "2024-03-01"),
    ],
)
def test_the_times_of_series(text, time, save):
    series = read_series(save(text))
    assert (series.names, series.times.tolist()) == (["a", "b"], [parse_time(time)])


def test_seeds_may_have_spaces(save):
    assert read_seeds(save("vertex\nNew York\nNew Jersey\n")) == ("New York", "New Jersey")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,Time Zone,src,dst\n2024-03-14 09:30,CET,1,2", "its column 'Time Zone' is not read"),
        ("time,src,dst\n1710400000,1,2.0", "1.0 is not the vertex 1"),
        ("time,src,dst\n24-03-14 09:30,1,2", "read with the year last"),
    ],
)
def test_what_may_be_misread_is_said(tmp_path, text, warning):
    (tmp_path / "log.csv").write_text(text)
    with opened(tmp_path / "log.csv") as log:
        assert [warning in line for line in log.warnings()] == [True]


@pytest.mark.parametrize(
    ("text", "options", "is_doubtful"),
    [
        ("1 2 5\n2 3 1\n", {}, True),
        ("a,b,0.5\nb,c,2\n", {}, True),
        ("1 2 1 5\n2 3 1 6\n", {}, True),
        ("1 2 1710400000\n", {}, False),
        ("1 2 5\n", {"format": "snap"}, False),
        ("1 2 5\n", {"columns": "src,dst,time"}, False),
        ("% sym positive\n1 2 1 5\n", {}, False),
    ],
)
def test_small_numbers_are_not_taken_for_times_in_silence(text, options, is_doubtful, save):
    with opened(save(text), **options) as log:
        assert ["may be weights" in line for line in log.warnings()] == [True] * is_doubtful


@pytest.mark.parametrize("separator", [" ", "\t", ",", ", "])
def test_edge_lists_of_networkx(separator, save):
    attributes = ["{}", "{'weight': 2}", "{'to': {'weight': 9}, 'note': 'a, }', 'weight': np.float64(0.5)}"]
    lines = [separator.join((f"v{number}", "w", text)) for number, text in enumerate(attributes)]
    found = edge_list(save("\n".join(["# made by hand", *lines])), fields=("src", "dst", "weight"))
    assert found == [("v0", "w", 1), ("v1", "w", 2), ("v2", "w", 0.5)]
    with pytest.raises(InputError, match="line 4: the line is not in the format: networkx"):
        edge_list(save("\n".join([*lines, "a b {'weight': }"])))
