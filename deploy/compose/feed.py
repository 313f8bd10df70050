"""Sends the demo company's mail to Kafka as it happens, for ever: feed.py BROKER TOPIC SECONDS_A_DAY."""

import json
import sys
import time
from itertools import cycle

from kafka import KafkaProducer

from monitor.simulate.company import Company
from monitor.time.durations import DAY

DAYS = 14 * 7  # whole weeks, so that the weekly pattern carries on when they repeat


def feed(broker: str, topic: str, day_seconds: int) -> None:
    company = Company(seed=0)
    producer = KafkaProducer(bootstrap_servers=broker, linger_ms=20)
    # The days before the first incident are dated in the past, so warm-up is over at once.
    first_day = time.time() // day_seconds - company.planted[0].day
    for number, day in enumerate(cycle(company.days(DAYS))):
        for row in day.time.argsort(kind="stable"):
            event = day.event(row)
            event["time"] = (first_day + number + int(day.time[row]) % DAY / DAY) * day_seconds
            time.sleep(max(event["time"] - time.time(), 0))
            producer.send(topic, json.dumps(event).encode())


if __name__ == "__main__":
    feed(sys.argv[1], sys.argv[2], int(sys.argv[3]))
