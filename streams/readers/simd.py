"""Primitives with which kernels scan and hash text 8 to 32 bytes at a time.

A *word* is 8 bytes read as one integer, and a *lane* is one byte of a vector. The functions without a
decorator that kernels call have a plain Python body, which runs when the JIT is off, and an LLVM version at
the end of this file. They may read up to 32 bytes at a position, so every buffer must end in `PADDING`.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from monitor.util.arrays import Bytes, Ids
from monitor.util.jit import INLINED, helper, kernel, prefetch
from monitor.util.numba_internals import row_address

Words = NDArray[np.uint64]

PADDING = bytes(32)
SPACE, LINE_FEED = b" \n"
LANES = 32

_PREFETCH_DISTANCE = 16
_COUNTED_AT_ONCE = 128  # so that the count fits a byte, and many bytes are compared in one instruction
_MIX = np.uint64(0x9E3779B97F4A7C15)


def padded(*parts: bytes) -> Bytes:
    """Joins the parts into a read-only buffer that ends in `PADDING`."""
    return np.frombuffer(b"".join((*parts, PADDING)), np.uint8)


def count_lines(text: bytes | Bytes) -> int:
    """The number of line feeds."""
    return _count_line_feeds(np.frombuffer(text, np.uint8))


@kernel
def _count_line_feeds(data: Bytes) -> int:
    count = 0
    for first in range(0, len(data), _COUNTED_AT_ONCE):
        piece, in_piece = data[first : first + _COUNTED_AT_ONCE], np.uint8(0)
        for at in range(len(piece)):
            in_piece = np.uint8(in_piece + np.uint8(piece[at] == LINE_FEED))
        count += int(in_piece)
    return count


def ignore_overflow() -> np.errstate:
    """Silences numpy's warning about hashes, which overflow on purpose, when kernels run as plain Python."""
    return np.errstate(over="ignore")


def byte_at(data: Bytes, at: int) -> int:
    """`data[at]`, without the check for a negative index."""
    return int(data[at])


def word_at(data: Bytes, at: int, length: int) -> np.uint64:
    """Reads `min(length, 8)` bytes at `at` as a little-endian integer. `length` is at least 1."""
    return np.uint64(int.from_bytes(data[at : at + min(length, 8)].tobytes(), "little"))


def delimiter_bits(data: Bytes, at: int, one: int, other: int) -> int:
    """Has bit `i` set if `data[at + i]` is `one`, `other` or a control character, for `LANES` bytes."""
    lanes = data[at : at + LANES].tolist()
    return sum(1 << lane for lane, byte in enumerate(lanes) if byte in (one, other) or byte < SPACE)


def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set."""
    return (bits & -bits).bit_length() - 1


@helper
def find_delimiter(data: Bytes, at: int, one: int, other: int) -> int:
    """Returns the first position from `at` that holds `one`, `other` or a control character."""
    while True:
        bits = delimiter_bits(data, at, one, other)
        if bits:
            return at + lowest_bit(bits)
        at += LANES


@helper
def prefetch_cell(data: Bytes, starts: Ids, row: int) -> None:
    """Prefetches the cell some rows after `row`, for loops over cells that lie far apart in the buffer."""
    prefetch(data, starts[row + _PREFETCH_DISTANCE if row + _PREFETCH_DISTANCE < len(starts) else row])


@helper
def skip_blanks(data: Bytes, at: int, kept: int) -> int:
    """Skips spaces and control characters, but not `kept`, nor the end of the line."""
    while 0 < byte_at(data, at) <= SPACE and byte_at(data, at) != LINE_FEED and byte_at(data, at) != kept:
        at += 1
    return at


@helper
def hash_bytes(data: Bytes, start: int, end: int, state: np.uint64) -> np.uint64:
    """Mixes `data[start:end]` into the hash `state`. The result's upper bits are the best mixed."""
    while start < end:
        state = mix_word(state, word_at(data, start, end - start))
        start += 8
    return state


@helper
def mix_word(state: np.uint64, word: np.uint64) -> np.uint64:
    """Mixes one word into the hash `state`."""
    state = (state ^ word) * _MIX
    return state ^ (state >> np.uint64(29))


def _load(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Generates an unaligned load of the LLVM type `kind` from `data[at]`, the first two arguments."""
    # Buffers are contiguous bytes, so adding `at` to the address of row 0 avoids multiplying by a stride.
    start = row_address(context, builder, signature.args[0], arguments[0], ir.IntType(64)(0))
    return builder.load(builder.bitcast(builder.gep(start, [arguments[1]]), kind.as_pointer()), align=1)


@intrinsic  # type: ignore[untyped-decorator]
def _load_byte(_context: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(_load(context, builder, signature, arguments, ir.IntType(8)), ir.IntType(64))

    return numba.int64(data, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _load_word(_context: Any, data: Any, at: Any, length: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, wanted = ir.IntType(64), arguments[2]
        kept = builder.select(builder.icmp_signed("<", wanted, word(8)), wanted, word(8))
        mask = builder.lshr(word(-1), builder.sub(word(64), builder.mul(kept, word(8))))
        return builder.and_(_load(context, builder, signature, arguments, word), mask)

    return numba.uint64(data, numba.int64, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _compare_lanes(_context: Any, data: Any, at: Any, one: Any, other: Any) -> Any:
    """`delimiter_bits` as vector comparisons."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        byte, lane = ir.IntType(8), ir.IntType(32)
        vector = ir.VectorType(byte, LANES)
        lanes = _load(context, builder, signature, arguments, vector)
        hits = builder.icmp_unsigned("<", lanes, vector([SPACE] * LANES))
        for sought in arguments[2:]:
            first = builder.insert_element(vector(None), builder.trunc(sought, byte), lane(0))
            broadcast = builder.shuffle_vector(first, first, ir.VectorType(lane, LANES)(None))
            hits = builder.or_(hits, builder.icmp_unsigned("==", lanes, broadcast))
        return builder.zext(builder.bitcast(hits, ir.IntType(LANES)), ir.IntType(64))

    return numba.int64(data, numba.int64, numba.int64, numba.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _trailing_zeros(_context: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(1))

    return numba.int64(numba.int64), generate


overload(lowest_bit, jit_options=INLINED)(lambda bits: lambda bits: _trailing_zeros(bits))
overload(byte_at, jit_options=INLINED)(lambda data, at: lambda data, at: _load_byte(data, at))
overload(word_at, jit_options=INLINED)(
    lambda data, at, length: lambda data, at, length: _load_word(data, at, length)
)
overload(delimiter_bits, jit_options=INLINED)(
    lambda data, at, one, other: lambda data, at, one, other: _compare_lanes(data, at, one, other)
)
