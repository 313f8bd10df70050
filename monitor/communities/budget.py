"""The steps that one window may take. What is kept or reported has a price too, which bounds memory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Ids, Ints
from monitor.jit import helper

# A step is about one word read from memory. These prices follow what each thing takes in time and in bytes.
CLIQUE_STEPS = 100
MEMBER_STEPS = 10
LINK_STEPS = 200
RECORD_STEPS = 1000
NAME_STEPS = 25


class OutOfStepsError(Exception):
    """The work was abandoned, and nothing that it found may be used."""


class Output(NamedTuple):
    """Where a kernel writes its results and counts its steps."""

    values: Ids
    length: Ints  # one cell; it counts on when `values` is full
    steps_left: Ints  # one cell


@helper
def write(output: Output, value: int) -> None:
    if output.length[0] < len(output.values):
        output.values[output.length[0]] = value
    output.length[0] += 1


@helper
def spend(output: Output, steps: int) -> bool:
    """Whether the steps were there to spend."""
    output.steps_left[0] -= steps
    return bool(output.steps_left[0] >= 0)


class Budget:
    def __init__(self, steps: int) -> None:
        self.steps_left = steps

    def spend(self, steps: int) -> None:
        self.steps_left -= steps
        if self.steps_left < 0:
            raise OutOfStepsError

    def require(self, steps: int) -> None:
        """Gives up at once, and at no cost, on work that is known to need more steps than are left."""
        if steps > self.steps_left:
            raise OutOfStepsError

    def collect(self, search: Callable[[Output], None], room: int) -> Ids:
        """All that `search` writes. It runs a second time if `room` was too little.

        Room is thus made only for results that the budget has paid for.
        """
        counters = np.array([0, self.steps_left], np.int64)
        output = Output(np.empty(room, np.int32), counters[:1], counters[1:])
        search(output)
        length, steps_left = counters.tolist()
        if length > room and steps_left >= 0:
            return self.collect(search, length)
        self.spend(self.steps_left - steps_left)
        return output.values[:length]
