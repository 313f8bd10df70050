"""64-bit words in kernels."""

from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from numba.extending import overload

# A helper is compiled once for each width of its arguments, so ids are widened before they are passed.
if TYPE_CHECKING:
    widen = int
else:
    widen = np.int64


def count_bits(word: int) -> int:
    return (int(word) % 2**64).bit_count()


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _population_count(_context: Any, word: Any) -> Any:
    return numba.int64(numba.int64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


overload(count_bits, jit_options={"_nrt": False, "forceinline": True})(
    lambda word: lambda word: _population_count(word)
)
