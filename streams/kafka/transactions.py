"""Writes that land whole or not at all, and only from a partition's newest owner."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import NamedTuple, TypeVar

from kafka import errors

from streams.kafka.cluster import Cluster, abandon

Result = TypeVar("Result")

_PATIENCE_SECONDS = 30
_MOST_IN_FLIGHT_BYTES = 16 << 20


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None  # None goes by the key


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Unlike an executor's, this thread does not keep the process alive if it hangs."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Transactions:
    """Making one fences every earlier one of the same name. After any error, close it and make another."""

    def __init__(self, cluster: Cluster, name: str, *, timeout_seconds: int, compression: str | None) -> None:
        self._producer = cluster.producer(
            transactional_id=name,
            transaction_timeout_ms=timeout_seconds * 1000,
            compression_type=compression,
            linger_ms=5,
        )
        try:
            self._producer.init_transactions()
        except errors.KafkaError:
            self.close()
            raise

    def begin(self) -> None:
        self._producer.begin_transaction()

    def send(self, messages: Iterable[Outgoing]) -> list[int]:
        """Returns the messages' offsets once the broker has them."""
        offsets: list[int] = []
        futures = []
        in_flight = 0
        for topic, key, value, partition in messages:
            futures.append(self._producer.send(topic, value, key, partition=partition))
            in_flight += len(value or b"")
            if in_flight > _MOST_IN_FLIGHT_BYTES:
                offsets += [future.get(_PATIENCE_SECONDS).offset for future in futures]
                futures, in_flight = [], 0
        return offsets + [future.get(_PATIENCE_SECONDS).offset for future in futures]

    def commit(self) -> None:
        try:  # the client itself would wait for ever
            in_background(self._producer.commit_transaction).result(_PATIENCE_SECONDS)
        except TimeoutError:
            raise errors.KafkaTimeoutError("the broker did not confirm a transaction") from None

    def close(self) -> None:
        abandon(self._producer)
