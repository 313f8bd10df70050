"""Checks and converts the columns that users give to `EdgeBatch`.

Each function first tries the whole column at once. If the column is of mixed types or has a wrong value, it
goes through the values one by one, which also finds the value to name in the error.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.events.context import FIELDS, checked_column
from monitor.events.fields import OPS
from monitor.time.durations import SECOND
from monitor.time.instants import EARLIEST, LATEST, MICROS_BELOW, MILLIS_BELOW, SECONDS_BELOW, parse_time
from monitor.util.arrays import Bools, Bytes, Floats, Ids, Ints
from monitor.util.categorical import Categorical
from monitor.util.string_array import StringArray

# An array of numbers, datetimes or fixed-width text, packed strings, or else a list.
Column = NDArray[Any] | StringArray | list[Any]

_LOCAL_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?", re.ASCII)
_DIGITS_TO_MICROSECONDS = len("2024-01-01T00:00:00.000000")
_TIMES_AT_ONCE = 2**14  # so that they stay in the CPU cache
_SHORT_COLUMN = 1000  # rows; up to here it is cheap to store each name only once


def is_single(values: Any) -> bool:
    """Whether this is one value for all events, and not a column."""
    return isinstance(values, str | bytes) or not isinstance(values, Iterable)


def as_column(values: Any, *, packs_text: bool = False) -> Column:
    """Converts a list, an array, or a column of a data frame.

    With `packs_text`, polars' strings are copied all at once, and never become Python objects.
    """
    if packs_text and str(getattr(values, "dtype", "")) == "String" and not values.null_count():
        data = values.str.join("").item().encode()
        return StringArray.packed(data, values.str.len_bytes().to_numpy())
    if getattr(getattr(values, "dtype", None), "tz", None):  # pandas would give these as objects
        values = values.to_numpy("datetime64[us]")
    elif hasattr(values, "to_list"):
        is_simple = re.match(r"u?int|float|date|bool", str(values.dtype).lower())
        array = np.asarray(values) if is_simple else None
        # A missing value turns a column of integers into floats, in which names lose digits.
        is_exact = array is not None and (array.dtype.kind != "f" or "float" in str(values.dtype).lower())
        values = array if is_exact else values.to_list()
    if isinstance(values, np.ndarray):
        return values if values.dtype.kind in "biufMU" and values.ndim == 1 else list(values.tolist())
    column = values if isinstance(values, list) else list(values)
    if column and type(column[0]) in (int, float) and len(set(map(type, column))) == 1:
        array = np.array(column)
        return array if array.dtype.kind == ("i" if type(column[0]) is int else "f") else column
    return column


def sized_column(field: str, values: Any, count: int) -> Column:
    """Converts the argument `field` to a column of `count` values, or of one that stands for all."""
    if is_single(values):
        return [values][:count]
    column = as_column(values, packs_text=field in ("src", "dst"))
    if len(column) != count:
        raise InputError(f"{field} has {len(column)} values, but time has {count}")
    return column


def instants_of(column: Column) -> Ints:
    """The times in microseconds since the Unix epoch."""
    if isinstance(column, np.ndarray) and column.dtype.kind != "U":
        instants = _from_numbers(column)
    else:
        instants = _from_texts(column)
    if instants is not None and ((instants >= EARLIEST) & (instants < LATEST)).all():
        return instants
    return np.array([parse_time(_python_value(value)) for value in column], np.int64)


def names_of(field: str, column: Column) -> tuple[StringArray, Ids]:
    """The names, which may repeat, and each row's index into them."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iu":
        distinct, codes = _distinct_integers(column)
        is_short = len(distinct) <= _SHORT_COLUMN
        return StringArray.of(list(map(str, distinct.tolist()))) if is_short else StringArray.of_integers(
            distinct
        ), codes
    if len(column) > _SHORT_COLUMN and (names := _packed(column)) is not None and names.lengths().all():
        return names, np.arange(len(column), dtype=np.int32)
    texts = Categorical.of(_name(field, value) for value in _python_values(column))
    return StringArray.of(texts.values), texts.codes


def recipients_of(column: Column) -> tuple[Column, Ints | None]:
    """The items of `dst` with their lists flattened, and the number in each item if any is a list."""
    if not isinstance(column, list) or set(map(type, column)) <= {str, int}:
        return column, None
    lists = column if set(map(type, column)) == {list} else list(map(_as_list, column))
    return as_column(list(chain.from_iterable(lists))), np.fromiter(map(len, lists), np.int64, len(lists))


def graphs_of(column: Column) -> Categorical:
    """The graphs' names, of which integers become text."""
    distinct, codes = _distinct(column)
    return Categorical.of(_name("graph", value) for value in distinct).take(codes.astype(np.int64))


def ops_of(column: Column) -> tuple[Bools, Bools]:
    """Which rows are deletes, and which are updates."""
    distinct, codes = _distinct(column)
    for op in distinct:
        if not isinstance(op, str) or op not in OPS:
            raise InputError(f"op must be insert, delete or update, not {op!r:.80}")
    ops = np.array(distinct, np.str_)
    return (ops == "delete")[codes], (ops == "update")[codes]


def weights_of(column: Column, is_update: Bools) -> Floats:
    """The weights, which must be positive. An update's is not looked at, and becomes 0."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        weights = column.astype(np.float64)
    else:
        weights = np.array([_number_or_nan(value) for value in _python_values(column)], np.float64)
    is_wrong = ~((weights > 0) & (weights < np.inf)) & ~is_update
    if is_wrong.any():
        wrong = _python_value(column[int(is_wrong.argmax()) % len(column)])
        raise InputError(f"weight must be a positive, finite number, not {wrong!r:.80}")
    return np.where(is_update, 0.0, weights)


def optional_column(field: str, column: Column) -> Any:
    """The stored form of an optional field."""
    kind = FIELDS[field]
    if kind.dtype is np.float64 and isinstance(column, np.ndarray) and column.dtype.kind in "iuf":
        amounts = np.nan_to_num(column.astype(np.float64), nan=kind.unknown, posinf=np.inf) + 0.0
        if kind.is_valid(amounts).all():
            return amounts
    distinct, codes = _distinct(column)
    return checked_column(field, distinct).take(codes)


def _distinct(column: Column) -> tuple[list[Any], Ids]:
    """The distinct values, and each row's index into them."""
    if isinstance(column, np.ndarray) and column.dtype.kind != "U":
        is_integer = column.dtype.kind in "biu"
        distinct, codes = _distinct_integers(column) if is_integer else np.unique(column, return_inverse=True)
        return distinct.tolist(), codes.astype(np.int32, copy=False)
    column = _python_values(column)
    # True, 1 and 1.0 are one key of a dict, although a field may take only some of them.
    if len(set(map(type, column)) & {bool, int, float}) <= 1:
        try:
            code_of = {value: code for code, value in enumerate(dict.fromkeys(column))}
            return list(code_of), np.fromiter(map(code_of.__getitem__, column), np.int32, len(column))
        except TypeError:  # a value is unhashable
            pass
    return column, np.arange(len(column), dtype=np.int32)


def _distinct_integers(column: NDArray[Any]) -> tuple[NDArray[Any], Ids]:
    if not len(column) or column.min() < 0 or column.max() > 16 * len(column):
        distinct, codes = np.unique(column, return_inverse=True)
        return distinct, codes.astype(np.int32)
    places = column.astype(np.intp)
    is_used = np.zeros(int(places.max()) + 1, np.bool_)
    is_used[places] = True
    return is_used.nonzero()[0].astype(column.dtype), (is_used.cumsum(dtype=np.int32) - 1)[places]


def _packed(column: Column) -> StringArray | None:
    """The column as strings, or None if it holds anything else."""
    if isinstance(column, StringArray):
        return column
    if isinstance(column, np.ndarray) and column.dtype.kind == "U" and column.dtype.isnative:
        points = np.ascontiguousarray(column).view(np.uint32)
        if points.max() < 128:  # ASCII, padded with zeros
            padded, lengths = points.astype(np.uint8), np.strings.str_len(column)
            if len(data := padded[padded != 0]) == lengths.sum():
                return StringArray.packed(data, lengths)
    try:
        return StringArray.of(_python_values(column))
    except TypeError:
        return None


def _from_numbers(column: NDArray[Any]) -> Ints | None:
    """Datetimes, or Unix times that are all in one unit."""
    if column.dtype.kind == "M":
        # A year too large for microseconds would wrap round.
        extremes = np.array([column.min(), column.max()]) if len(column) else column
        is_safe = (np.abs(extremes.astype("datetime64[Y]").astype(np.float64)) < 10_000).all()
        return column.astype("datetime64[us]").astype(np.int64) if is_safe else None
    if column.dtype.kind == "b" or not len(column) or not 0 <= column.min() <= column.max() < 2**63:
        return None
    bounds = (SECONDS_BELOW, MILLIS_BELOW, MICROS_BELOW)
    unit, other_unit = (
        sum(each.item() >= bound for bound in bounds) for each in (column.min(), column.max())
    )
    if unit != other_unit:
        return None
    if unit == len(bounds):
        return column.astype(np.int64) // 1000
    factor = (SECOND, 1000, 1)[unit]
    return (
        np.rint(column.astype(np.float64) * factor).astype(np.int64)
        if column.dtype.kind == "f"
        else column.astype(np.int64) * factor
    )


def _from_texts(column: Column) -> Ints | None:
    """RFC 3339 texts that differ only in the digits of their date and time."""
    first = column[0] if len(column) else None
    if (
        not isinstance(first, str)
        or not (local := _LOCAL_TIME.match(first))
        or (texts := _packed(column)) is None
    ):
        return None
    lengths = texts.lengths()
    if (lengths != lengths[0]).any():
        return None
    table = texts.data.reshape(len(column), -1)
    is_digit = (table[0] - ord("0") < 10) & (np.arange(table.shape[1]) < local.end())
    lowest = np.where(is_digit, ord("0"), table[0]).astype(np.uint8)
    instants = np.empty(len(column), np.int64)
    for start in range(0, len(column), _TIMES_AT_ONCE):
        digits = table[start : start + _TIMES_AT_ONCE].T.copy() - lowest[:, None]
        if (digits.max(axis=1) > 9 * is_digit).any() or (
            times := _local_times(digits[: local.end()])
        ) is None:
            return None
        instants[start : start + _TIMES_AT_ONCE] = times
    instants += parse_time(first) - instants[0]  # all have the same zone
    return instants


def _local_times(digits: Bytes) -> Ints | None:
    """Microseconds from columns of digits laid out as 2024-01-31T23:59:59.999999, or None if one is no time.

    numpy could read the texts itself, but version 2.4 crashes on a wrong one in a long array.
    """

    def number(start: int, end: int) -> Ids:
        result = np.zeros(digits.shape[1], np.int32)
        for place in range(start, end):
            result *= 10
            result += digits[place] if place < len(digits) else 0
        return result

    month, day, hour, minute, second = (number(start, start + 2) for start in range(5, 18, 3))
    months = (number(0, 4) - 1970) * 12 + month - 1
    first_days = np.arange(months.min(), months.max() + 2).astype("datetime64[M]").astype("datetime64[D]")
    months -= months.min()
    is_date = (
        (month >= 1) & (month <= 12) & (day >= 1) & (day <= np.diff(first_days.astype(np.int32))[months])
    )
    if not (is_date & (hour < 24) & (minute < 60) & (second < 60)).all():
        return None
    seconds = (
        first_days.astype(np.int64)[months] * 86_400 + (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    )
    instants: Ints = seconds * SECOND + number(20, _DIGITS_TO_MICROSECONDS)
    return instants


def _python_value(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]")
    return value.item() if isinstance(value, np.generic) else value


def _python_values(column: Column) -> list[Any]:
    if isinstance(column, list):
        return column
    return list(column.tolist() if isinstance(column, np.ndarray) else column)


def _as_list(item: Any) -> Sequence[Any]:
    """A list column gives numpy arrays in pandas."""
    if isinstance(item, list | tuple):
        return item
    return list(item) if hasattr(item, "__array__") and np.ndim(item) == 1 else (item,)


def _name(field: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | np.integer) or value == "":
        raise InputError(f"{field} must be non-empty text or an integer, not {value!r:.80}")
    return str(value)


def _number_or_nan(value: Any) -> float:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) <= np.finfo(np.float64).max.item() else np.nan
