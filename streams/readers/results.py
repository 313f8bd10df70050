"""The results of reading: events, and rejections of the input that could not become events."""

from typing import NamedTuple

from monitor.events import DEFAULT_GRAPH, EdgeBatch
from monitor.records import INPUT_LIMIT, Rejected, stable_id

MALFORMED = "malformed"
FUTURE = "future"
LINE_TOO_LONG = "line_too_long"
NAME_TOO_LONG = "name_too_long"
TOO_MANY_RECIPIENTS = "too_many_recipients"
REASONS = (MALFORMED, FUTURE, LINE_TOO_LONG, NAME_TOO_LONG, TOO_MANY_RECIPIENTS)

# Reasons to ignore a valid row that several formats share. Each completes "12 rows ...".
NO_ADDRESSES = "without addresses"
NO_SENDER = "without a sender"
NO_RECIPIENT = "without a recipient"
NOT_A_DELIVERY = "about no delivery"
OTHER_LOGS = "of other Zeek logs"
REPEATED = "repeating a delivery"


class Rejection(NamedTuple):
    """A bad row or Kafka record: where it is, why it was rejected and what it said."""

    reason: str  # among REASONS
    message: str
    source: str  # such as "mail.csv line"
    position: int
    input: str  # cut to a limit, and empty when pseudonyms are on

    @property
    def where(self) -> str:
        return f"{self.source} {self.position}"

    def as_record(self, *identity: object) -> Rejected:
        """Builds the `rejected` record, with an id derived from `identity`.

        Input that gave no event has no window, and counts under the default graph.
        """
        return Rejected(
            id=stable_id("rejected", *identity),
            graph=DEFAULT_GRAPH,
            start=None,
            end=None,
            reason=self.reason,
            message=self.message,
            source=self.where,
            input=self.input[:INPUT_LIMIT],
        )


class Decoded(NamedTuple):
    """The events and the rejections from one piece of input."""

    events: EdgeBatch
    rejections: list[Rejection]


class Problem(NamedTuple):
    """Why a value or a row is rejected. It becomes a `Rejection` once its position is known."""

    message: str
    reason: str = MALFORMED


def line_too_long(limit: int) -> Problem:
    return Problem(f"is longer than the limit of {limit:,} bytes (--max-line-bytes)", LINE_TOO_LONG)


def name_too_long(limit: int) -> Problem:
    return Problem(f"is longer than {limit:,} bytes (--max-name-bytes)", NAME_TOO_LONG)


def too_many_recipients(limit: int) -> Problem:
    return Problem(f"has more than {limit:,} recipients (--max-recipients)", TOO_MANY_RECIPIENTS)
