"""What the monitor reports. The JSON form of these records is the public format."""

from hashlib import blake2b
from typing import Any, Literal, NamedTuple

import msgspec

from monitor.time.instants import format_time

SCHEMA_VERSION = 1
INPUT_LIMIT = 1000  # characters of a rejected input that are kept

Severity = Literal["warning", "critical"]  # worth a look, or worth waking someone
Traffic = Literal["internal", "inbound", "outbound", "external"]

_encoder = msgspec.json.Encoder()


def stable_id(*identity: object) -> str:
    """An id that is the same wherever and whenever the same thing is reported."""
    return blake2b(_encoder.encode(identity), digest_size=10).hexdigest()


class Span(NamedTuple):
    """One window of one graph."""

    graph: str
    start: str
    end: str

    @classmethod
    def between(cls, graph: str, start: int, end: int) -> "Span":
        return cls(graph, format_time(start), format_time(end))

    def header(self, *identity: object) -> dict[str, Any]:
        """The fields that every record has. `identity` tells it from the window's other records."""
        return {"id": stable_id(*self, *identity), "graph": self.graph, "start": self.start, "end": self.end}


class Record(msgspec.Struct, kw_only=True, tag_field="type", gc=False):
    """The fields that every record has. `start` and `end` are those of its window."""

    schema: int = SCHEMA_VERSION
    id: str
    graph: str
    start: str | None
    end: str | None

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    def to_json(self) -> bytes:
        """The record as one line of JSON.

        Example:
            >>> Gap(id="1", graph="g", start=None, end=None, windows=3, relearn=False).to_json()
            b'{"type":"gap",...,"windows":3,"relearn":false}'
        """
        return _encoder.encode(self)

    def to_dict(self) -> dict[str, Any]:
        """The record's JSON form, as a dict.

        Example:
            >>> Gap(id="1", graph="g", start=None, end=None, windows=3, relearn=False).to_dict()["windows"]
            3
        """
        fields: dict[str, Any] = msgspec.json.decode(self.to_json())
        return fields


class Window(Record, kw_only=True, tag="window"):
    """A closed window: its size and its highest score."""

    events: int
    vertices: int
    edges: int
    score: float | None
    threshold: float  # in force for this window
    communities: int | None = None  # None when they are off or cut short
    incomplete: tuple[str, ...] = ()  # what ran out of steps: statistics, or "communities"
    warm_up: int = 0  # about how many windows it takes, this one included, until every scorer is at work
    late: int = 0  # how many of its events belong to a window that had closed
    outage: bool = False  # whether events are missing that have always come at this time
    alert_score: float | None = None  # the highest that can open an incident, if `score` is high but cannot


class Score(Record, kw_only=True, tag="score"):
    """One statistic in one window. `m` is the largest z-score, at vertex `center`, and `s` is its score."""

    stat: str
    m: float | None
    s: float | None
    center: str | None
    incomplete: bool = False


class Gap(Record, kw_only=True, tag="gap"):
    """A run of empty windows that got no records of their own."""

    windows: int
    relearn: bool


class Evidence(msgspec.Struct, kw_only=True):
    """Why one statistic fired: what was seen, against its baseline."""

    stat: str
    score: float
    observed: float
    expected: float
    sd: float
    label: str | None = None  # what the statistic counts, as in "bytes sent"
    unit: Literal["count", "bytes"] | None = None  # both are None where no scorer is behind it


COMMUNITY_EVENTS = ("grown", "shrunken", "merged", "split", "born", "vanished")


class Relative(msgspec.Struct, kw_only=True, gc=False):
    """A community of the window before or after, that lies inside or around another."""

    community: str
    members: list[str]
    member_count: int


class Community(Record, kw_only=True, tag="community"):
    """One change in a community between two windows."""

    event: str  # one of COMMUNITY_EVENTS
    community: str  # an id that lasts while the community grows and shrinks
    members: list[str]  # of the old community if it split or vanished, otherwise of the new one
    member_count: int
    before: tuple[Relative, ...] = ()  # what it grew, shrank or merged from
    after: tuple[Relative, ...] = ()  # what it split into
    relative_count: int = 0  # how many those are, before the list is cut
    lasted: int | None = None  # windows or spans before the event; 0 if born, None if unknown
    importance: float = 0.0  # ranks events, also across windows: the higher, the more it deserves a look


class CommunityEvent(msgspec.Struct, kw_only=True, gc=False):
    """A `community` record in brief, as an alert lists it."""

    id: str
    event: str
    community: str
    members: list[str]
    member_count: int
    lasted: int | None = None
    importance: float = 0.0


class Edge(msgspec.Struct, kw_only=True, gc=False):
    """One edge of an alert's group. Without `--explain` its past is unknown."""

    src: str
    dst: str
    weight: float  # 0 if the edge is usual but absent now
    usual: float | None  # mean weight a window
    new: bool | None  # unseen in the baseline, before this incident


class Contributor(msgspec.Struct, kw_only=True, gc=False):
    """A member of an alert's group whose edges grew."""

    name: str
    excess: float  # by how much its edges in the group exceed their usual weight


class ServiceCount(msgspec.Struct, kw_only=True, gc=False):
    """One service among the events behind an alert."""

    service: str
    count: int  # of events


class Alert(Record, kw_only=True, tag="alert"):
    """A score above the threshold, with its evidence and explanation."""

    detector: str  # the name of a scorer, or "site", "communities" or "regions"
    severity: Severity = "warning"
    phase: Literal["early", "final", "withdrawn"]
    time: str  # of the event that raised an early alert; otherwise the window's end
    center: str | None
    members: list[str]
    member_count: int
    score: float
    threshold: float
    stats: list[str]
    evidence: list[Evidence]
    summary: str
    tail_probability: float | None = None  # that an ordinary window scores as high
    incident: str | None = None
    related: list[str] = []  # other vertices above the threshold that this alert explains
    edges: list[Edge] = []  # those that contributed most, then the usual ones that are absent
    edge_count: int = 0
    new_edge_count: int | None = None
    contributors: list[Contributor] = []
    early_alerts: list[str] = []  # ids of the early alerts that this one confirms or withdraws
    community_events: list[CommunityEvent] = []  # the top ones around the centre, or of the unusual kinds
    traffic: Traffic | None = None  # of most of its edges, where `--home` can tell
    services: list[ServiceCount] = []  # the most frequent ones
    service_count: int | None = None  # of distinct ones; None if no event named one
    failed_share: float | None = None  # None if no event said whether it failed


class History(msgspec.Struct, kw_only=True, gc=False):
    """The past of the statistic that raised an alert, at the alert's centre, ready to plot."""

    stat: str
    label: str  # what the values are, as in "Peers contacted, in the busiest window of each day"
    unit: Literal["count", "bytes"]
    times: list[str]  # oldest first; the last is the start of the alert's window
    values: list[float]
    expected: float  # the usual value
    limit: float  # the expected band ends here: a higher value raises an alert
    critical_limit: float | None = None  # a higher value is critical; None if the statistic has no such level


class Incident(Record, kw_only=True, tag="incident"):
    """The alerts of one cause. It gets a record when it opens, when it turns critical, and when it ends."""

    incident: str
    status: Literal["open", "resolved"]
    change: Literal["opened", "escalated", "resolved"] = "opened"  # why this record was written
    severity: Severity = "warning"  # the highest so far
    time: str | None = None  # of the change
    opened: str
    windows: int  # that it lasted; 0 while it is open, or if its early alert was withdrawn
    # The remaining fields are those of its most severe alert so far, and among those the highest.
    detector: str | None = None
    center: str | None
    members: list[str]
    member_count: int
    score: float
    summary: str
    traffic: Traffic | None = None
    history: History | None = None
    quiet_since: str | None = None  # when it stopped showing; None while it shows


class Point(msgspec.Struct, gc=False):
    """One point of a `Picture`."""

    label: str
    x: float  # both from 0 to 1, with y growing downwards
    y: float
    group: str  # points of one group share a colour and an entry in the legend
    highlighted: bool = True


class Picture(msgspec.Struct, kw_only=True, gc=False):
    """A finding as points and the lines between them, ready to draw."""

    caption: str
    points: list[Point]
    links: list[tuple[int, int]] = []  # positions in `points`


NOTICES = ("incomplete", "failed", "skipped")  # kinds of finding that speak of the run itself


class Finding(Record, kw_only=True, tag="finding"):
    """What a snapshot detector found. Each detector adds its own figures in a subclass."""

    detector: str
    kind: str  # a word of the detector's own, or one of NOTICES
    rank: int  # from 1, among the run's findings of this kind
    members: list[str]
    member_count: int
    summary: str
    notable: bool = False  # on a stream, whether it is worth a person's attention
    incomplete: bool = False  # the budget ran out, so there may be more or better
    picture: Picture | None = None


class Volume(msgspec.Struct, kw_only=True, gc=False):
    """The number of events in each of a run of equal steps of time."""

    start: str
    step: int  # in seconds
    events: list[int]


class VertexTotals(msgspec.Struct, omit_defaults=True, gc=False):
    """What one vertex did in the period of an `Overview`. The JSON form leaves out a total of 0."""

    name: str
    peers: int = 0  # distinct ones, in either direction
    sent: int = 0  # events
    received: int = 0
    failed: int = 0  # of those sent
    bytes_sent: int = 0  # requests and replies alike
    bytes_received: int = 0


class DenseGroup(msgspec.Struct, kw_only=True, gc=False):
    """A connected group in which every member has at least `least_peers` peers."""

    members: list[str]
    member_count: int
    edge_count: int  # without regard to direction
    least_peers: int


class Overview(Record, kw_only=True, tag="overview"):
    """The traffic of a period of whole windows, usually a day. `start` and `end` are the period's."""

    events: int  # inserts that were applied
    volume: Volume | None
    vertex_count: int
    pair_count: int
    vertices: list[VertexTotals]  # the busiest
    pairs: list[tuple[int, int, int, int]]  # source and destination as positions in `vertices`, events, bytes
    services: list[ServiceCount]  # the most frequent ones
    groups: list[DenseGroup]
    approximate: bool = False  # there were too many pairs to count all, so totals may be too low


class Rejected(Record, kw_only=True, tag="rejected"):
    """Input that was not applied, and why."""

    reason: str  # one of a few words, fit for a metric label
    message: str
    source: str | None
    input: str
