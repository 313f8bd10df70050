import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest

from monitor import EdgeBatch, InputError
from monitor.engine.batch_state import batch_state, restore_batch
from monitor.time.instants import format_time, parse_time, to_datetime


@pytest.mark.parametrize(
    "time",
    [
        "2001-08-23T14:02:11Z",
        "2001-08-23t16:02:11+02:00",
        "2001-08-23 14:02:11",
        "998575331",
        998575331,
        998575331.0,
        998575331_000,
        998575331_000_000,
        998575331_000_000_999,
        np.int64(998575331),
        np.datetime64("2001-08-23T14:02:11", "ns"),
        datetime(2001, 8, 23, 14, 2, 11, tzinfo=UTC),
    ],
)
def test_spellings_of_one_instant(time):
    assert EdgeBatch(time=[time], src=["a"], dst=["b"]).event(0)["time"] == "2001-08-23T14:02:11Z"


def test_recipients_become_events_and_integers_names():
    events = EdgeBatch(time=[1, 2], src=np.array([7, 8]), dst=[["7", "é"], 9], weight=[2, 3], graph="mail")
    assert [tuple(events.event(row).values())[1:] for row in range(len(events))] == [
        ("7", "7", "insert", 2, "mail"),
        ("7", "é", "insert", 2, "mail"),
        ("8", "9", "insert", 3, "mail"),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": [float("nan")]}, "is not an RFC 3339 or Unix time"),
        ({"time": ["9999-01-01"]}, "outside the years"),
        ({"time": [1, 2]}, "src has 1 values, but time has 2"),
        ({"src": [None]}, "src must be non-empty text or an integer"),
        ({"dst": ["\ud800"]}, "lone surrogate"),
        ({"op": "add"}, "op must be insert, delete or update"),
        ({"weight": 0}, "positive, finite"),
        ({"weight": [float("inf")]}, "positive, finite"),
    ],
)
def test_bad_columns_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        EdgeBatch(**{"time": [1], "src": ["a"], "dst": ["b"]} | changes)


@pytest.mark.parametrize(
    "dst",
    [
        pl.Series([["b", "c"], ["d"]]),
        pl.Series([["b", "c"], ["d"]]).to_numpy(),  # an array of arrays, as pandas reads from Parquet
        [np.array(["b", "c"]), ("d",)],
    ],
    ids=["polars", "arrays", "mixed"],
)
def test_list_columns_of_data_frames_are_recipients(dst):
    events = EdgeBatch(time=[1, 2], src="a", dst=dst)
    assert [events.event(row)["dst"] for row in range(len(events))] == ["b", "c", "d"]


def test_optional_fields_survive_joining_trimming_and_saving():
    given = {"bytes_out": [5, np.nan], "service": [None, "445/TCP"], "failed": [False, None]}
    rich = EdgeBatch(time=[0, 0], src="a", dst=[["b", "c"], "d"], op=["insert", "update"], **given)
    joined = EdgeBatch.concatenate([EdgeBatch(time=[0], src="a", dst="b"), rich]).take(np.array([0, 2, 3]))
    restored = restore_batch(batch_state(joined.trimmed()))
    assert [dict(list(restored.event(row).items())[6:]) for row in range(3)] == [
        {},
        {"bytes_out": 5, "failed": False},
        {"service": "tcp/445"},
    ]
    assert restored.is_update().tolist() == [False, False, True]


@pytest.mark.parametrize(
    "wrong", [{"bytes_out": -1}, {"bytes_in": np.inf}, {"bytes_in": "5"}, {"failed": 2}, {"service": "a\nb"}]
)
def test_a_wrong_optional_value_is_named(wrong):
    with pytest.raises(InputError, match=f"{next(iter(wrong))} must be"):
        EdgeBatch(time=[0], src="a", dst="b", **wrong)


def one_by_one(columns):
    """The JSON form of the events, worked out from one value at a time."""
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    return [
        {"time": format_time(parse_time(row["time"])), "src": str(row["src"]), "dst": str(row["dst"])}
        | {"op": row["op"], "weight": row["weight"], "graph": str(row["graph"])}
        | {field: row[field] for field in ("bytes_out", "service") if row[field]}
        | ({} if row["failed"] is None else {"failed": row["failed"]})
        for row in rows
    ]


TIMES = {
    "seconds": lambda micros: micros // 10**6,
    "fractions": lambda micros: micros / 10**6,
    "milliseconds": lambda micros: micros // 1000,
    "nanoseconds": lambda micros: micros * 1000 + 999,
    "mixed units": lambda micros: micros // 10 ** (micros % 3 * 3),
    "datetimes": lambda micros: to_datetime(micros).astimezone(timezone(timedelta(hours=2))),
    "texts": lambda micros: f"{to_datetime(micros):%Y-%m-%d %H:%M:%S}",
    "nanosecond texts": lambda micros: f"{to_datetime(micros):%Y-%m-%dT%H:%M:%S.%f}999-03:30",
    "mixed zones": lambda micros: f"{to_datetime(micros):%Y-%m-%dT%H:%M:%S}+0{micros % 3}:00",
}
FRAMES = {"list": list, "numpy": np.array, "pandas": pd.Series, "polars": pl.Series}


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("times", TIMES)
def test_whole_columns_give_what_single_values_do(times, frame):
    draw, count = random.Random(times), 1200
    names = draw.choice([["é", "b c", "10.0.0.1"], ["a\0b", "b"], [3, 70, 9], [-5, 2**62 + 1]])
    choices = {
        "src": names,
        "dst": names,
        "op": ["insert", "delete"],
        "weight": [1.0, 2.5],
        "graph": draw.choice([["x", "y"], [1, 2]]),
        "bytes_out": [None, 0, 1500],
        "service": [None, "tcp/22"],
        "failed": [None, True, False],
    }
    columns = {"time": [TIMES[times](draw.randrange(10**15, 2 * 10**15)) for _ in range(count)]}
    columns |= {field: draw.choices(values, k=count) for field, values in choices.items()}
    events = EdgeBatch(**{field: FRAMES[frame](values) for field, values in columns.items()})
    assert [events.event(row) for row in range(count)] == one_by_one(columns)


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("count", [0, 40_000])
def test_times_as_text_are_read_in_a_column_of_any_length(count, frame):
    seconds = 1_700_000_000 + 1001 * np.arange(count)
    texts = np.strings.add(np.datetime_as_string((seconds + 7200).astype("datetime64[s]")), "+02:00")
    assert (EdgeBatch(time=FRAMES[frame](texts), src="a", dst="b").time == seconds * 10**6).all()


def test_bytes_are_not_a_column_of_names():
    with pytest.raises(InputError, match="src must be non-empty text or an integer, not b'ab'"):
        EdgeBatch(time=[0, 1], src=b"ab", dst="c")


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    ("field", "good", "bad", "message"),
    [
        ("time", "2024-02-28T00:00:00Z", "2024-02-30T00:00:00Z", "'2024-02-30T00:00:00Z' is not an RFC 3339"),
        ("time", "2024-02-28T00:00:00Z", "2024-02-28T00:00:61Z", "is not an RFC 3339"),
        ("time", 1.5, float("nan"), "nan is not an RFC 3339"),
        ("time", datetime(2024, 1, 1, tzinfo=UTC), None, "None is not an RFC 3339"),
        ("src", "a", "", "src must be non-empty text or an integer, not ''"),
        ("dst", "a", None, "dst must be non-empty text or an integer"),
        ("weight", 1, -2, "positive, finite number, not -2"),
        ("bytes_in", 1.0, float("-inf"), "bytes_in must be a number"),
    ],
)
def test_one_bad_value_in_a_long_column_is_named(field, good, bad, message, frame):
    columns = {"time": [0] * 2000, "src": "a", "dst": "b", field: FRAMES[frame]([good] * 1999 + [bad])}
    with pytest.raises(InputError, match=message):
        EdgeBatch(**columns)
