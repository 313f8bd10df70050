"""What a person sees in a terminal."""

from streams.terminal.text import json_line, printable, say

__all__ = ["json_line", "printable", "say"]
