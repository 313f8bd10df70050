"""The mail of a simulated company: departments, teams, a weekly cycle and a few planted incidents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.events import EdgeBatch
from monitor.simulate.common import MONDAY, batch_of
from monitor.time.durations import DAY
from monitor.util.arrays import Ints
from monitor.util.string_array import StringArray

DEPARTMENTS = ("sales", "finance", "legal", "research", "support", "operations")
DEPARTMENT_SIZE, TEAM_SIZE = 15, 5
_MAILS_A_DAY = 5
_WEEKDAY_SHARES = (1, 1, 1, 1, 0.8, 0.1, 0.1)
_REPLY_TIME = DAY // 36
_OFFICE_HOURS = (8 * DAY // 24, 18 * DAY // 24)


class PlantedIncident(NamedTuple):
    """An anomaly added to the ordinary mail, which the monitor should find."""

    description: str  # for the demo to print
    day: int  # its first day, counting from 0
    days: int  # how long it lasts
    members: list[str]  # the instigator first, if there is one
    edges: Ints  # sent on each of its days


class Company:
    """A seeded simulation of 90 people who mostly mail their own team, with three planted incidents."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self.people = [
            f"{name}-{number:02}" for name in DEPARTMENTS for number in range(1, DEPARTMENT_SIZE + 1)
        ]
        self._names = StringArray.of(self.people)
        random = np.random.default_rng([seed, 0])
        everyone = np.arange(len(self.people))
        self._activity = _MAILS_A_DAY * random.uniform(0.6, 1.4, len(everyone))
        same_team = everyone[:, None] // TEAM_SIZE == everyone // TEAM_SIZE
        same_department = everyone[:, None] // DEPARTMENT_SIZE == everyone // DEPARTMENT_SIZE
        has_contact = random.random(same_team.shape) < 0.03
        affinity = (10 * same_team + same_department + 2 * has_contact) * (everyone[:, None] != everyone)
        self._recipients = affinity.cumsum(axis=1) / affinity.sum(axis=1, keepdims=True)
        self.planted = [self._plant_incident(random, number) for number in range(3)]

    def days(self, count: int) -> Iterator[EdgeBatch]:
        """Yields one batch for each of `count` days, starting on a Monday."""
        for day in range(count):
            random = np.random.default_rng([self._seed, 1, day])
            counts = random.poisson(self._activity * _WEEKDAY_SHARES[day % 7])
            src = np.repeat(np.arange(len(self.people)), counts)
            dst = (self._recipients[src] <= random.random((len(src), 1))).sum(axis=1)
            edges, times = [np.column_stack([src, dst])], [random.integers(*_OFFICE_HOURS, len(src))]
            for incident in self.planted:
                if incident.day <= day < incident.day + incident.days:
                    # One thread, in which each member replies to all in turn.
                    edges.append(incident.edges)
                    turns = np.cumsum(np.diff(incident.edges[:, 0], prepend=-1) != 0)
                    times.append(_OFFICE_HOURS[0] + turns * _REPLY_TIME)
            yield batch_of(MONDAY + day * DAY + np.concatenate(times), self._names, np.concatenate(edges))

    def _plant_incident(self, random: np.random.Generator, number: int) -> PlantedIncident:
        """Makes incident 0, 1 or 2. The first is on day 30, and the others follow four weeks apart."""
        everyone = random.permutation(len(self.people))
        if number == 0:
            description, days, group = "people from different teams start a secret project", 3, everyone[:9]
            edges = [(a, b) for a in group for b in group if a != b]
        elif number == 1:
            description, days, group = "a stolen account mails half the company", 1, everyone[:46]
            edges = [(group[0], b) for b in group[1:]]
        else:
            first, second = random.choice(len(self.people) // TEAM_SIZE, 2, replace=False) * TEAM_SIZE
            description, days = "two teams merge to fight an outage", 2
            group = np.r_[first : first + TEAM_SIZE, second : second + TEAM_SIZE]
            edges = [(a, b) for a in group for b in group if a != b]
        return PlantedIncident(
            description, 30 + 28 * number, days, [self.people[member] for member in group], np.array(edges)
        )
