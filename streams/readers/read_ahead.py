"""Runs an iterator in a background thread, so that parsing overlaps with the work on its results."""

from collections.abc import Generator, Iterator
from queue import Queue
from threading import Event, Thread
from typing import TypeVar

Item = TypeVar("Item")


def read_ahead(items: Iterator[Item], depth: int = 2) -> Generator[Item, None, None]:
    """Yields `items` in order, while a thread fetches the next `depth`.

    The first item is fetched by the caller's thread. An exception in the background thread is raised here, at
    the place of the item that caused it.
    """
    if (first := next(items, None)) is None:
        return
    queue: Queue[tuple[Item] | BaseException | None] = Queue(depth)
    is_abandoned = Event()

    def fetch() -> None:
        try:
            for item in items:
                queue.put((item,))
                if is_abandoned.is_set():
                    return
        except BaseException as error:
            queue.put(error)
        else:
            queue.put(None)

    thread = Thread(target=fetch, name="read-ahead", daemon=True)
    thread.start()
    try:
        yield first
        while entry := queue.get():
            if isinstance(entry, BaseException):
                raise entry
            yield entry[0]
    finally:
        is_abandoned.set()
        while not queue.empty():
            queue.get()
        thread.join(timeout=2)  # it may be blocked for ever on an idle pipe
