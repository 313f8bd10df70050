"""The parser for Parquet files, which polars reads a slice at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from monitor.errors import InputError
from streams.readers.cells import LIST_MARK, Cells
from streams.readers.formats.layouts import recognise
from streams.readers.options import ReadOptions
from streams.readers.rows import STRICT_ROLES, RowBatch, role_of
from streams.readers.simd import padded
from streams.readers.values.addresses import address_key

_ROWS_AT_ONCE = 1 << 16
_ITEM_MARK = "\0\x1f"  # stands for LIST_MARK while the text must be valid UTF-8


def parquet_rows(path: Path, options: ReadOptions, *, needs_time: bool) -> Iterator[RowBatch]:
    """Yields a file's rows. The first batch is empty, so that a caller can check the layout cheaply."""
    try:
        table = pl.scan_parquet(path.resolve(), glob=False)
        columns = {
            found: (column, kind)
            for place, (name, dtype) in enumerate(table.collect_schema().items())
            for found, column, kind in _leaves(name, pl.nth(place), dtype)
        }
        layout = recognise(list(columns), options, "Parquet", needs_time=needs_time)
        table = table.select(
            (_as_text if role_of(role) in STRICT_ROLES else _as_optional_text)(*columns[name]).alias(role)
            for role, name in layout.fields.items()
        )
        count = table.select(pl.len()).collect().item()
        yield RowBatch.none(layout)
        for first in range(0, count, 8 * _ROWS_AT_ONCE):
            for frame in table.slice(first, 8 * _ROWS_AT_ONCE).collect().iter_slices(_ROWS_AT_ONCE):
                cells = _cells(frame)
                left, right = cells[frame.columns[0]], cells[frame.columns[-1]]
                whole = Cells(left.data, left.starts, right.ends)
                rows = RowBatch(layout, cells, first + 1 + np.arange(frame.height), whole)
                is_filled = whole.lengths() >= frame.width  # an empty row has only its commas
                yield rows if is_filled.all() else rows.take(is_filled)
                first += frame.height
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(f"it cannot be read as Parquet: {str(error).partition(chr(10))[0]}") from None


def _leaves(path: str, column: pl.Expr, kind: object) -> Iterator[tuple[str, pl.Expr, object]]:
    """Yields the dotted path, expression and type of each usable field in a column, which may be nested."""
    if isinstance(kind, pl.Array):
        column, kind = column.arr.to_list(), pl.List(kind.inner)
    if isinstance(kind, pl.List):
        yield path, column.list.eval(_unwrapped(pl.element(), kind.inner)[0]), kind
    elif not isinstance(kind, pl.Struct) or address_key(kind.to_schema()):
        yield path, *_unwrapped(column, kind)
    for field in kind.fields if isinstance(kind, pl.Struct) else ():
        yield from _leaves(f"{path}.{field.name}", column.struct.field(field.name), field.dtype)


def _unwrapped(column: pl.Expr, kind: object) -> tuple[pl.Expr, object]:
    """Selects the address inside a struct that wraps one. Any other column is returned as it is."""
    while isinstance(kind, pl.Struct) and (key := address_key(kind.to_schema())):
        column, kind = column.struct.field(key), kind.to_schema()[key]
    return column, kind


def _as_text(column: pl.Expr, kind: object) -> pl.Expr:
    """Casts a column to text, so that the value readers treat it like a field of any other format."""
    if isinstance(kind, pl.List):
        column = pl.lit(_ITEM_MARK) + column.cast(pl.List(pl.String)).list.join(_ITEM_MARK)
    elif isinstance(kind, pl.Datetime) and kind.time_zone:
        column = column.dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ")
    elif kind in (pl.Float32, pl.Float64):  # pandas makes floats of integers as soon as one is missing
        column = column.cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String).fill_null("")


def _as_optional_text(column: pl.Expr, kind: object) -> pl.Expr:
    """Like `_as_text`, but a type that may have no text gives a bad value instead of refusing the file."""
    is_number = isinstance(kind, pl.DataType) and kind.is_numeric()
    if is_number or kind in (pl.String, pl.Boolean, pl.Categorical, pl.Enum):
        return _as_text(column, kind)
    return pl.when(column.is_null()).then(pl.lit("")).otherwise(pl.lit(_ITEM_MARK))


def _cells(frame: pl.DataFrame) -> dict[str, Cells]:
    """Copies a frame into one buffer of comma-separated text, which is also how a bad row is shown."""
    text = frame.select(pl.concat_str(pl.all(), separator=",").str.join(",")).item().encode()
    sizes = pl.all().str.len_bytes() - pl.all().str.count_matches(_ITEM_MARK, literal=True)
    lengths = frame.select(sizes).to_numpy().astype(np.int32)
    ends = (np.cumsum(lengths.ravel() + 1, dtype=np.int32) - 1).reshape(lengths.shape)
    data = padded(text.replace(_ITEM_MARK.encode(), LIST_MARK))
    return {
        role: Cells(data, ends[:, place] - lengths[:, place], ends[:, place].copy())
        for place, role in enumerate(frame.columns)
    }
