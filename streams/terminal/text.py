"""Text that is safe to show in a terminal."""

import json
import sys


def printable(text: str) -> str:
    """`text` with control and direction-changing characters spelled out, so that they cannot act."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(*lines: str) -> None:
    """Lines for the person at the terminal, on standard error."""
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


def json_line(line: bytes) -> bytes:
    """The JSON as it is, or in ASCII where a terminal would act on its characters."""
    if sys.stdout.isatty() and not line.decode().isprintable():
        return json.dumps(json.loads(line)).encode()
    return line
