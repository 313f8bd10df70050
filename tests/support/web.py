"""A live page on loopback, and records made to measure for it."""

import json
from contextlib import contextmanager
from http.client import HTTPConnection
from types import SimpleNamespace

import msgspec

from monitor import EdgeBatch
from monitor.overview.period import PeriodTotals
from monitor.records import Alert, Community, Edge, Evidence, Finding, Incident, Span, Window
from monitor.time.durations import SECOND
from streams.addresses import ListenOptions
from streams.metrics import Metrics
from streams.web.live import LivePage
from streams.web.options import PageOptions
from streams.web.server import listening, monitoring_routes
from tests.support.traffic import HOUR, START

TOKEN = "only-for-this-test"


@contextmanager
def serving(records=(), port=0, **options):
    metrics = Metrics()
    page = LivePage(PageOptions(**options), metrics)
    page.history.add(records)
    routes = monitoring_routes(metrics.registry) | page.routes()
    with listening(ListenOptions(listen=str(port)), routes) as address:
        page.announce(address)

        def get(path, method="GET", **headers):
            connection = HTTPConnection(*address, timeout=30)
            connection.request(method, path, headers={key.replace("_", "-"): headers[key] for key in headers})
            with connection.getresponse() as response:
                body = response.read()
            return SimpleNamespace(
                status=response.status, headers=response.headers, body=body, json=lambda: json.loads(body)
            )

        yield SimpleNamespace(
            url=f"http://{address}/", port=address.port, history=page.history, get=get, routes=routes
        )


def span(hour, graph="default"):
    return Span.between(graph, (START + hour * HOUR) * SECOND, (START + (hour + 1) * HOUR) * SECOND)


def window(hour, score=1.0, graph="default", **fields):
    return Window(
        **span(hour, graph).header("window"),
        events=10,
        vertices=5,
        edges=7,
        score=score,
        threshold=5,
        **fields,
    )


def alert(hour, center, others, graph="default", **fields):
    """A centre that contacts `others`, all but the first for the first time."""
    edges = [
        Edge(src=center, dst=name, weight=1, usual=float(not at), new=bool(at))
        for at, name in enumerate(others)
    ]
    made = Alert(
        **span(hour, graph).header("alert", center),
        detector="scan",
        severity="critical",
        phase="final",
        time=span(hour).end,
        center=center,
        members=[center, *others] if center else [],
        member_count=len(others) + bool(center),
        score=9,
        threshold=5,
        stats=["psi0"],
        evidence=[Evidence(stat="psi0", score=9, observed=len(others), expected=1, sd=1)],
        summary=f"{center} contacted {len(others)} others.",
        incident=f"incident-{hour}",
        edges=edges,
        edge_count=len(edges),
        new_edge_count=len(edges) - 1,
    )
    return msgspec.structs.replace(made, **fields)


def incident(hour, of, change="opened", **fields):
    """A record of the incident that the alert `of` belongs to."""
    shared = ("incident", "severity", "detector", "center", "members", "member_count", "score", "summary")
    return Incident(
        **span(hour, of.graph).header(of.incident, change),
        **{name: getattr(of, name) for name in shared},
        status="resolved" if change == "resolved" else "open",
        change=change,
        time=span(hour).start,
        opened=of.time,
        windows=int(change == "resolved"),
        **fields,
    )


def finding(hour, summary, kind="region", **fields):
    header = span(hour).header("finding", summary)
    return Finding(
        **header, detector="regions", kind=kind, rank=1, members=[], member_count=0, summary=summary, **fields
    )


def overview(hour, pairs):
    """The overview of an hour with one event for each of these (src, dst) pairs."""
    period = PeriodTotals((START + hour * HOUR) * SECOND)
    period.end += HOUR * SECOND
    src, dst = zip(*pairs, strict=True)
    period.add(EdgeBatch(time=[START + hour * HOUR] * len(src), src=src, dst=dst))
    return period.record("default", 100)


def community(hour, event, members, name="c", graph="default", **relatives):
    header = span(hour, graph).header("community", name)
    return Community(
        **header, event=event, community=name, members=members, member_count=len(members), **relatives
    )
