"""What the terminal's table lists, and what follows it."""

import msgspec
import pytest

from streams.terminal.record_printer import RecordPrinter
from tests.support.web import alert, community, finding, incident, overview, window


@pytest.fixture
def printed(capsys):
    def run(records, *shown):
        printer = RecordPrinter(as_json=False, shown=shown or ("critical",))
        printer.show(records)
        printer.finish()
        return capsys.readouterr().out

    return run


def kinds(text):
    return [line.split()[-1] for line in (line[:27] for line in text.splitlines()) if line[:2] == "20"]


def long_incident():
    alerts = [alert(hour, "beacon", ["x"], severity="warning", incident="one") for hour in range(48)]
    worst = msgspec.structs.replace(alerts[9], severity="critical", summary="It got worse.")
    changes = incident(0, alerts[0]), incident(9, worst, "escalated"), incident(48, worst, "resolved")
    return [*alerts, *changes]


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("critical", ["critical", "resolved"]),
        ("incidents", ["warning", "critical", "resolved"]),
        ("alerts", ["alert"] * 48),
    ],
)
def test_an_incident_is_printed_when_it_changes_and_its_alerts_on_request(printed, shown, expected):
    assert kinds(printed(long_incident(), shown)) == expected


def test_the_top_warnings_follow_with_those_of_the_site_first(printed):
    warnings = [alert(n, f"host{n}", ["x"], severity="warning", score=n) for n in range(1000)]
    site = alert(
        1000, None, [], severity="warning", detector="site", score=0, summary="The sensor is silent."
    )
    text = printed([incident(0, each) for each in (*warnings, site)])
    assert text.startswith("TIME (UTC)")
    assert "--show incidents lists all" in text
    assert kinds(text) == ["warning"] * 8
    assert text.index("sensor") < text.index("host999") < text.index("host998")


def test_weak_findings_are_printed_only_on_request_and_notices_always(printed):
    records = [finding(0, "feeble"), finding(1, "striking", notable=True), finding(2, "broke", kind="failed")]
    for shown, expected in (("critical", False), ("findings", False), ("weak", True)):
        text = printed(records, shown)
        assert ("feeble" in text, "striking" in text, "broke" in text) == (expected, True, True)


def test_community_events_are_ranked(printed):
    text = printed([community(n, "born", [f"m{n}"], importance=n % 7) for n in range(7, 14)])
    assert [line.split()[-1] for line in text.splitlines()[3:]] == ["m13", "m12", "m11", "m10", "m9"]


def test_the_overview_is_for_a_graph_in_warm_up_or_on_request_and_its_names_stay_text(printed):
    traffic = overview(0, [("\x1b[2Jann", "bo"), ("bo", "cy"), ("cy", "\x1b[2Jann"), ("bo", "cy")])
    assert printed([window(0), traffic]) == ""
    for text in (printed([window(0, warm_up=3), traffic]), printed([window(0), traffic], "overview")):
        assert r"top senders     bo (2), \x1b[2Jann (1), cy (1)" in text
        assert "with 3 edges" in text
        assert "\x1b" not in text
