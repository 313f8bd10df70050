"""Counting the bits of a 64-bit word with one instruction."""

from typing import Any

import numba
from numba.extending import overload


def count_bits(word: int) -> int:
    return (int(word) % 2**64).bit_count()


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _population_count(_context: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


overload(count_bits, jit_options={"_nrt": False, "forceinline": True})(
    lambda word: lambda word: _population_count(word)
)
