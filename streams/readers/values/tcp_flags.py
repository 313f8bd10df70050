"""Reads TCP flags, which logs write as a number or as letters such as `.AP.SF`."""

import re
from functools import lru_cache

import numpy as np

from monitor.util.arrays import Ints
from streams.readers.rows import RowBatch
from streams.readers.values.numbers import without_zero_fraction

FIN, SYN, RST, PSH, ACK = 1, 2, 4, 8, 16
NO_FLAGS = -1

_LONGEST = 36
_BITS = {"F": FIN, "S": SYN, "R": RST, "P": PSH, "A": ACK}


def parse_tcp_flags(text: str) -> int:
    """Returns the flags as bits, or `NO_FLAGS` if the text shows none."""
    return _parsed(text) if len(text) <= _LONGEST else NO_FLAGS


@lru_cache(maxsize=1024)
def _parsed(text: str) -> int:
    if re.fullmatch(r"0x[0-9a-fA-F]{1,8}", text):
        return int(text, 16)
    if re.fullmatch(r"[0-9]{1,3}", text):
        return int(text)
    if re.fullmatch(r"[.CEUAPRSF]{1,9}", text):
        return sum(bit for letter, bit in _BITS.items() if letter in text)
    if re.fullmatch(r"([A-Z]{3} ?){1,9}", text):  # as in ACK SYN
        return sum(_BITS[word[0]] for word in {"FIN", "SYN", "RST", "PSH", "ACK"} & set(text.split()))
    return NO_FLAGS


def read_tcp_flags(rows: RowBatch) -> Ints:
    """Returns each row's flags as bits, or `NO_FLAGS`."""
    if not rows.has("tcp_flags"):
        return np.full(len(rows), NO_FLAGS)
    values, codes = rows.cells["tcp_flags"].distinct()
    flags = [parse_tcp_flags(without_zero_fraction(text)) for text in values.texts()]
    return np.array(flags, np.int64)[codes]
