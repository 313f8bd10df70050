"""The peer of the Kafka benchmark: an ordinary Faust agent that only decodes. It prints its rate."""

import asyncio
import os
import sys
import time

import faust


async def measure(broker: str, topic: str, count: int) -> None:
    app = faust.App(f"{topic}-stock", broker=f"kafka://{broker}", web_enabled=False, value_serializer="json")
    finished = asyncio.Event()

    @app.agent(app.topic(topic))
    async def decode(stream):
        async for number, _ in stream.enumerate():
            if number == 0:
                started = time.perf_counter()
            elif number == count:
                print(count / (time.perf_counter() - started), flush=True)
                finished.set()

    await app.start()
    await finished.wait()
    os._exit(0)  # a clean stop would first work through its buffer


if __name__ == "__main__":
    asyncio.run(measure(sys.argv[1], sys.argv[2], int(sys.argv[3])))
