"""Limits a search by counting steps rather than seconds, so it stops at the same place on every machine.

A step is about one word read from memory.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.util.arrays import Ids, Ints


class OutOfStepsError(Exception):
    """Raised when a search needs more steps than its budget has left."""


class KernelOutput(NamedTuple):
    """A kernel's result buffer and its counters. The kernel must stop once its steps left are negative."""

    values: Ids
    counters: Ints


# Items of `KernelOutput.counters`. The length keeps counting when `values` is full.
LENGTH, STEPS_LEFT = range(2)


class Budget:
    """The number of steps that a piece of work may still take."""

    def __init__(self, steps: int) -> None:
        self.steps_left = steps

    def spend(self, steps: int) -> None:
        """Deducts steps, and raises `OutOfStepsError` if that overdraws the budget."""
        self.steps_left -= steps
        if self.steps_left < 0:
            raise OutOfStepsError

    def require(self, steps: int) -> None:
        """Raises `OutOfStepsError` if fewer than `steps` are left. Deducts nothing."""
        if steps > self.steps_left:
            raise OutOfStepsError

    def collect(self, search: Callable[[KernelOutput], None], room: int) -> Ids:
        """Runs `search` with a buffer of `room` values, deducts its steps, and returns what it wrote.

        If the buffer was too small, the search runs again with one of the right size, and is charged only
        once. A large buffer is thus allocated only for results that fit in the budget.
        """
        output = KernelOutput(np.empty(room, np.int32), np.array([0, self.steps_left], np.int64))
        search(output)
        length, steps_left = output.counters.tolist()
        if length > room and steps_left >= 0:
            return self.collect(search, length)
        self.spend(self.steps_left - steps_left)
        return output.values[:length]
