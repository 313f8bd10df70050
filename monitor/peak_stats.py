"""The table of peak statistics. A row says all there is to know about one: what it counts, and how it reads.

To add a statistic, add a row. `--peak-stats` then accepts its name, and saved state goes by that name.
"""

from typing import Literal, NamedTuple, get_args

from monitor.records import Traffic

MB, GB = 10**6, 10**9
SPAN_HOURS = {"window": 0, "hour": 1, "day": 24, "week": 7 * 24}

# These are read from the graph, so deletes and `--lifetime` bear on them. Their span is no hour.
FromGraph = Literal["weight", "peers", "density"]
# These are added up from events. Their span is no week.
FromEvents = Literal["events", "bytes_out", "bytes_in", "targets", "events_on_one_target"]


class Selection(NamedTuple):
    """Which events a statistic counts. A failed event from outside never counts."""

    traffic: tuple[Traffic, ...] = get_args(Traffic)
    # What tells one contact of a vertex from another: the peer, the peer with the service, or its network.
    target: Literal["peer", "service", "network"] = "peer"
    new_within: Literal["day", "week"] | None = None  # only contacts that began this recently
    fewer_users_than: int | None = None  # only targets that so few vertices use
    after_hours: int = 0  # with `new_within`: only contacts that began at least this long ago
    only_failed: bool = False


class Wording(NamedTuple):
    """How a statistic reads. `monitor.alerts.summary` fills in the braces."""

    unit: str  # "byte", or what is counted, in the singular
    sentence: str
    label: str


class HigherFloor(NamedTuple):
    """The floor for the vertices whose usual peak of another statistic is at least 1."""

    floor: float
    if_any: str


class PeakStat(NamedTuple):
    """One row of the table."""

    name: str
    whose: Literal["sender", "receiver"]
    counts: FromGraph | FromEvents
    span: Literal["window", "hour", "day", "week"]
    floor: float  # no vertex is held to a lower level, so that a rise from 1 to 4 is not like 100 to 400
    least: float  # the least amount worth waking someone for
    trouble: str  # what kind of trouble it shows; another kind at the same vertex pages again
    wording: Wording
    selection: Selection = Selection()
    higher_floor: HigherFloor | None = None
    borrows: str | None = None  # a wider statistic, whose saved past stands in until this one has its own

    @property
    def is_tally(self) -> bool:
        """Whether it is added up from events, and not read from the graph."""
        return self.counts in get_args(FromEvents)

    @property
    def hours(self) -> int:
        return SPAN_HOURS[self.span]


# If neither end is at home, `--home` is incomplete. The receiver is then taken to be ours.
_TO_INSIDE: tuple[Traffic, ...] = ("internal", "inbound", "external")

# Of several statistics that fire together, the earlier one tells the story.
_ROWS = (
    PeakStat(
        "rare_upload", "sender", "bytes_out", "day", floor=5 * MB, least=500 * MB, trouble="upload",
        selection=Selection(("outbound",), "network", new_within="week", fewer_users_than=3),
        wording=Wording("byte", "{center} sent {amount} {to_whom}, {rarity},", "bytes sent to rare networks"),
        borrows="uploaded_by",
    ),
    PeakStat(
        "outside_upload", "sender", "bytes_out", "hour", floor=100 * MB, least=5 * GB, trouble="upload",
        selection=Selection(("outbound",)),
        wording=Wording("byte", "{center} sent {amount} to the outside", "bytes sent to the outside"),
        borrows="uploaded_by",
    ),
    PeakStat(
        "inside_upload", "sender", "bytes_out", "hour", floor=100 * MB, least=2 * GB, trouble="writing",
        selection=Selection(("internal", "external")),
        wording=Wording("byte", "{center} sent {amount} to inside hosts", "bytes sent to inside hosts"),
        borrows="uploaded_by",
    ),
    PeakStat(
        "first_contacts", "sender", "targets", "day", floor=2, least=10, trouble="contacts",
        selection=Selection(("internal",), "service", new_within="day", fewer_users_than=5),
        wording=Wording(
            "first contact", "{center} made {amount} with inside hosts",
            "first contacts with rare inside services",
        ),
        borrows="peak_peers_out",
    ),
    PeakStat(
        "failed_contacts", "sender", "targets", "day", floor=2, least=10, trouble="contacts",
        selection=Selection(("internal",), "service", new_within="day", only_failed=True),
        wording=Wording(
            "first contact", "{center} failed in {amount} with inside hosts", "first contacts that failed"
        ),
        borrows="peak_peers_out",
    ),
    PeakStat(
        "rare_networks", "sender", "targets", "day", floor=1.5, least=5, trouble="outside contacts",
        selection=Selection(("outbound",), "network", new_within="day", fewer_users_than=3),
        wording=Wording(
            "new outside network", "{center} {contacted} {amount}, {rarity},", "rare outside networks reached"
        ),
        # A host that talks to the outside at all may start to browse.
        higher_floor=HigherFloor(6, if_any="outside_events"),
        borrows="peak_peers_out",
    ),
    # A forgotten browser tab stops when its user goes home, and an implant does not.
    PeakStat(
        "lasting_events", "sender", "events", "day", floor=20, least=2000, trouble="outside contacts",
        selection=Selection(("outbound",), "network", new_within="week", fewer_users_than=3, after_hours=12),
        wording=Wording(
            "{event}", "{center} {sent} {amount} {to_whom}, {rarity},",
            "{event}s to rare networks, long after the first",
        ),
        borrows="peak_weight_out",
    ),
    PeakStat(
        "failed_outside", "sender", "targets", "hour", floor=10, least=100, trouble="outside contacts",
        selection=Selection(("outbound",), only_failed=True),
        wording=Wording("outside host", "{center} failed to reach {amount}", "outside hosts not reached"),
        borrows="peak_peers_out",
    ),
    PeakStat(
        "new_peers", "sender", "targets", "day", floor=3, least=15, trouble="contacts",
        selection=Selection(new_within="day"),
        wording=Wording("new {recipient}", "{center} {contacted} {amount}", "new {recipient}s reached"),
        borrows="day_peers",
    ),
    PeakStat(
        "inside_peers", "sender", "targets", "hour", floor=4, least=15, trouble="contacts",
        selection=Selection(_TO_INSIDE),
        wording=Wording("inside {recipient}", "{center} {contacted} {amount}", "inside {recipient}s reached"),
        borrows="peak_peers_out",
    ),
    PeakStat(
        "new_pair_events", "sender", "events_on_one_target", "hour", floor=50, least=300, trouble="contacts",
        selection=Selection(("internal",), "service", new_within="day"),
        wording=Wording(
            "{event}", "{center} {sent} {amount} {to_whom}, a new contact,", "{event}s on one new contact"
        ),
        borrows="peak_weight_out",
    ),
    # A popular service has keen users every day, and a rare one does not.
    PeakStat(
        "probe_events", "sender", "events_on_one_target", "hour", floor=20, least=100, trouble="contacts",
        selection=Selection(_TO_INSIDE, "service", fewer_users_than=5),
        wording=Wording("{event}", "{center} {sent} {amount} {to_whom}", "{event}s to one rare service"),
        borrows="peak_weight_out",
    ),
    PeakStat(
        "senders", "receiver", "targets", "hour", floor=10, least=50, trouble="flood",
        selection=Selection(_TO_INSIDE),
        wording=Wording("{sender}", "{center} {contacted_by} {amount}", "{sender}s heard from"),
        borrows="peak_peers_in",
    ),
    PeakStat(
        "events_sent", "sender", "events", "hour", floor=100, least=2000, trouble="contacts",
        wording=Wording("{event}", "{center} {sent} {amount}", "{event}s {sent}"),
        borrows="peak_weight_out",
    ),
    PeakStat(
        "outside_events", "sender", "events", "hour", floor=100, least=2000, trouble="contacts",
        selection=Selection(("outbound",)),
        wording=Wording("{event}", "{center} {sent} {amount} to the outside", "{event}s to the outside"),
        borrows="peak_weight_out",
    ),
    # The rest take no account of sides, services or failures.
    PeakStat(
        "peak_weight_out", "sender", "weight", "window", floor=20, least=200, trouble="contacts",
        wording=Wording("{event}", "{center} {sent} {amount}", "{event}s {sent}"),
    ),
    PeakStat(
        "peak_weight_in", "receiver", "weight", "window", floor=20, least=200, trouble="flood",
        wording=Wording("{event}", "{center} received {amount}", "{event}s received"),
    ),
    PeakStat(
        "peak_peers_out", "sender", "peers", "window", floor=6, least=50, trouble="contacts",
        wording=Wording("{recipient}", "{center} {contacted} {amount}", "{recipient}s reached"),
    ),
    PeakStat(
        "peak_peers_in", "receiver", "peers", "window", floor=10, least=50, trouble="flood",
        wording=Wording("{sender}", "{center} {contacted_by} {amount}", "{sender}s heard from"),
    ),
    PeakStat(
        "uploaded_by", "sender", "bytes_out", "window", floor=5 * MB, least=500 * MB, trouble="upload",
        wording=Wording("byte", "{center} sent {amount}", "bytes sent"),
    ),
    PeakStat(
        "uploaded_to", "receiver", "bytes_out", "window", floor=5 * MB, least=500 * MB, trouble="upload",
        wording=Wording("byte", "{center} received {amount}", "bytes received"),
    ),
    PeakStat(
        "downloaded_by", "sender", "bytes_in", "window", floor=5 * MB, least=500 * MB, trouble="download",
        wording=Wording("byte", "{center} downloaded {amount}", "bytes downloaded"),
    ),
    PeakStat(
        "downloaded_from", "receiver", "bytes_in", "window", floor=5 * MB, least=500 * MB, trouble="download",
        wording=Wording("byte", "{center} served {amount}", "bytes served"),
    ),
    PeakStat(
        "day_peers", "sender", "peers", "day", floor=8, least=50, trouble="contacts",
        wording=Wording("{recipient}", "{center} {contacted} {amount}", "{recipient}s reached"),
    ),
    PeakStat(
        "week_peers", "sender", "peers", "week", floor=10, least=80, trouble="contacts",
        wording=Wording("{recipient}", "{center} {contacted} {amount}", "{recipient}s reached"),
    ),
    PeakStat(
        "day_density", "receiver", "density", "day", floor=12, least=50, trouble="group",
        wording=Wording(
            "extra edge", "The {contacts} of {center} had {amount} among them", "edges in its group"
        ),
    ),
    PeakStat(
        "week_density", "receiver", "density", "week", floor=12, least=60, trouble="group",
        wording=Wording(
            "extra edge", "The {contacts} of {center} had {amount} among them", "edges in its group"
        ),
    ),
)  # fmt: skip

PEAK_STATS = {row.name: row for row in _ROWS}
