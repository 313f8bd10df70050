"""The page's views of severity, history, hosts and traffic, in a browser."""

import json
import re
from urllib.parse import urlencode

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from monitor.overview import listing
from monitor.records import Edge, Evidence, History, ServiceCount
from tests.support.browser import ODD_NAMES, browser, exported, section, tab, tab_in, total
from tests.support.cli import cli
from tests.support.web import alert, community, finding, incident, overview, serving, span, window

__all__ = ["browser", "cli", "tab"]

pytestmark = pytest.mark.xdist_group("browser")


def history(values, label="Peers contacted", unit="count"):
    times = [span(hour).start for hour in range(len(values))]
    return History(stat="s", label=label, unit=unit, times=times, values=values, expected=4, limit=10)


def test_critical_incidents_come_first_and_warnings_are_one_click_away(tab):
    critical = alert(0, "ann", ["x"], score=6)
    warning = alert(1, "bo", ["x"], severity="warning", score=90)
    with serving([window(0), critical, warning]) as server:
        tab.goto(server.url)
        expect(tab.locator("#list p")).to_have_text([critical.summary])
        expect(tab.locator("h2")).to_have_text(critical.summary)
        expect(total(tab, "Critical")).to_have_text("1 (1 open)")
        tab.locator("#levels a", has_text="Warnings").click()
        expect(tab.locator("h2")).to_have_text(warning.summary)
        for link in (f"incident={warning.incident}", "name=bo"):
            tab.goto(f"{server.url}#{link}")
            expect(tab.locator("#list [aria-current] p")).to_have_text(warning.summary)


def test_an_incident_that_turns_critical_shows_its_critical_alert(tab):
    first = alert(0, "ann", ["x"], severity="warning", score=50, incident="one")
    worse = alert(1, "ann", ["x", "y"], score=11, incident="one")
    with serving([first, incident(0, first)]) as server:
        tab.goto(server.url)
        expect(tab.locator("#levels [aria-current]")).to_contain_text("Warnings")
        server.history.add([worse, incident(2, worse, "escalated")])
        expect(tab.locator("#levels [aria-current]")).to_contain_text("Critical")
        expect(tab.locator("h2")).to_have_text(worse.summary)
        expect(tab.locator("#detail dl")).to_contain_text("Turned critical")


def test_an_incident_shows_its_history_against_the_band_and_its_context(tab):
    services = [ServiceCount(service=name, count=9 - at) for at, name in enumerate(ODD_NAMES[:2])]
    sweep = alert(
        3, "ann", ["x"], services=services, service_count=1000, failed_share=0.999, traffic="inbound"
    )
    with serving([sweep, incident(3, sweep, history=history([4, 5, 20, 40], ODD_NAMES[1]))]) as server:
        tab.goto(server.url)
        expect(tab.locator(".history figcaption")).to_have_text(f"{ODD_NAMES[1]}: 40, 10 times the usual 4")
        band = tab.locator(".history .level.band").bounding_box()["height"]
        heights = [bar.bounding_box()["height"] / band for bar in tab.locator(".history .series i").all()]
        assert heights == pytest.approx([0.4, 0.5, 2, 4], rel=0.05)
        expect(tab.locator(".history .series span:last-child i")).to_have_class("new")
        for text in ("inbound", f"{ODD_NAMES[0]} and 999 others", "over 99%"):
            expect(tab.locator("#detail dl")).to_contain_text(text)
        expect(section(tab, "1,000 services")).to_contain_text(ODD_NAMES[1])
        expect(tab.locator("img")).to_have_count(0)


def test_a_huge_value_leaves_the_band_visible_and_bytes_have_units(tab):
    upload = alert(1, "ann", ["x"])
    with serving([upload, incident(1, upload, history=history([4, 6e8], unit="bytes"))]) as server:
        tab.goto(server.url)
        expect(tab.locator(".history figcaption")).to_contain_text("600 MB")
        expect(tab.locator(".history")).to_contain_text("logarithmic")
        assert tab.locator(".history .level.band").bounding_box()["height"] > 5


def test_an_incident_of_the_site_has_no_centre(tab):
    outage = alert(0, None, [], detector="site", severity="warning", summary="No events arrived.")
    with serving([*map(window, (-2, -1, 0)), outage, incident(0, outage)]) as server:
        tab.goto(server.url)
        expect(tab.locator("#detail dl")).to_contain_text("the whole graph")
        expect(tab.locator("#detail")).not_to_contain_text("null")
        expect(tab.locator(".history .series i")).to_have_class(["known", "known", "new"])
        tab.locator("#tabs a", has_text="Hosts").click()
        expect(tab.locator("#detail")).to_contain_text("No name is known")


def test_a_short_log_opens_on_its_overview_which_leads_to_any_host(cli, tab, tmp_path):
    rows = [
        {"time": 1_700_000_000 + 60 * at, "src": src, "dst": dst, "service": "<b>", "bytes_out": 1000}
        for at, src in enumerate(ODD_NAMES)
        for dst in ODD_NAMES[at + 1 :]
    ]
    events, report = tmp_path / "events.jsonl", tmp_path / "report.html"
    events.write_text("\n".join(map(json.dumps, rows)))
    cli("replay", events, "--report", report)
    tab.goto(report.as_uri())
    expect(tab.locator("h2")).to_contain_text("Nothing is scored yet. Full scoring starts around 2024-08-15")
    expect(section(tab, "Events every 10 seconds").locator(".series i")).to_have_count(6)
    expect(section(tab, "Top senders").locator(".name")).to_have_text(ODD_NAMES[:-1])
    expect(section(tab, "Top receivers").locator(".name")).to_have_text(ODD_NAMES[:0:-1])
    expect(section(tab, "Top services").locator(".bars")).to_have_text("<b>21")
    expect(section(tab, "Densest groups").locator(".name")).to_have_text(ODD_NAMES)
    for name in (ODD_NAMES[0], "__proto__"):
        tab.locator("#detail .name", has_text=name).first.click()
        expect(tab.locator("h2")).to_have_text(name)
        expect(section(tab, "Usual peers").locator(".name")).to_have_count(6)
        expect(tab.locator("img")).to_have_count(0)
    peers = exported(tab, section(tab, "Usual peers").get_by_role("button", name="CSV"))
    assert "'=1+1" in [peer["name"] for peer in peers]


def test_a_host_has_its_incidents_usual_peers_and_communities(tab):
    days = [overview(24 * day, [("ann", "daily"), *[("once", "ann")] * (9 * (day == 1))]) for day in range(3)]
    own, other = alert(0, "ann", ["x"]), alert(1, "zed", ["ann"])
    unrelated = [alert(2, "annie", ["x"]), community(1, "born", ["annie", "p", "q"], "other")]
    with serving([*days, own, other, *unrelated, community(0, "born", ["ann", "bo", "cy"])]) as server:
        tab.goto(f"{server.url}#vertex=ann")
        expect(section(tab, "Usual peers").locator("tbody tr")).to_contain_text(["daily3 of 3", "once1 of 3"])
        expect(section(tab, "Communities").locator("a")).to_have_text(["ann, bo, cy"])
        expect(section(tab, "Part of other").locator("a")).to_have_text([other.summary])
        server.history.add([community(2, "born", ["ann", "di", "ed"], "later")])
        expect(section(tab, "Communities").locator("a")).to_have_count(2)
        tab.get_by_role("link", name=own.summary).click()
        expect(tab.locator("h2")).to_have_text(own.summary)


def test_a_host_that_was_left_out_is_not_called_idle(tab, monkeypatch):
    with serving([overview(0, [("ann", "bo")])]) as server:
        tab.goto(f"{server.url}#{urlencode({'vertex': ODD_NAMES[0]})}")
        expect(tab.locator("#detail")).to_contain_text("No event in")
        monkeypatch.setattr(listing, "MOST_VERTICES", 2)
        server.history.add([overview(24, [("cy", "di"), ("cy", "di"), ("ann", "bo")])])
        expect(tab.locator("#detail")).to_contain_text("Its traffic is not known")
        tab.goto(f"{server.url}#vertex=ann")
        expect(tab.locator("#detail")).to_contain_text("On 1 day only busier ones were recorded")


def test_community_events_are_ranked_and_weak_findings_kept_apart(tab):
    events = [community(n, "born", [f"m{n}"], str(n), importance=rank) for n, rank in enumerate((2, 9, 1))]
    findings = [finding(0, "feeble"), finding(0, "striking", notable=True)]
    with serving([*events, *findings, alert(0, "ann", ["x"])]) as server:
        tab.goto(server.url)
        expect(section(tab, "Findings").locator("a")).to_have_text(["striking"])
        tab.locator("#tabs a", has_text="Communities").click()
        expect(tab.locator("#list p")).to_contain_text(["m1", "m0", "m2"])
        tab.select_option("#order", "time")
        expect(tab.locator("#list p")).to_contain_text(["m2", "m1", "m0"])
        tab.locator("#tabs a", has_text="Findings").click()
        expect(tab.locator("#list p")).to_have_text(["striking"])
        tab.locator("#levels a", has_text="Weak").click()
        expect(tab.locator("#list p")).to_have_text(["feeble"])


def test_records_without_the_newer_fields_are_shown_and_count_as_critical(tab):
    old = alert(0, "ann", ["bo"])
    newer = {"severity", "change", "history", "traffic", "services", "service_count", "failed_share"}
    newer |= {"warm_up", "lasted", "importance", "notable"}
    records = [
        window(0),
        old,
        incident(1, old, "resolved"),
        community(0, "born", ["ann"]),
        finding(0, "found"),
    ]
    with serving() as server:
        for record in records:
            left_out = newer | ({"time", "detector"} if record.type == "incident" else set())
            fields = {name: value for name, value in record.to_dict().items() if name not in left_out}
            server.history.add_json("default", record.type, json.dumps(fields).encode())
        tab.goto(server.url)
        expect(tab.locator("#detail .badge").first).to_have_text("critical")
        for view, text in (
            ("Overview", "Events each hour"),
            ("Hosts", "Its traffic is not known"),
            ("Communities", "A community of 1 formed."),
            ("Findings", "found"),
        ):
            tab.locator("#tabs a", has_text=view).click()
            expect(tab.locator("#detail")).to_contain_text(text)
            expect(tab.locator("#detail")).not_to_contain_text("undefined")


def test_long_names_do_not_widen_a_phone(browser):
    names = [letter * 500 for letter in "xyz"]
    long = alert(0, names[0], names[1:])
    traffic = overview(0, zip(names, [*names[1:], names[0]], strict=True))
    with (
        serving([window(0), long, incident(0, long, history=history([1, 30])), traffic]) as server,
        tab_in(browser, viewport={"width": 360, "height": 700}) as tab,
    ):
        tab.goto(server.url)
        for view, text in (("Incidents", "Edges"), ("Overview", "Top senders"), ("Hosts", "Usual peers")):
            tab.locator("#tabs a", has_text=view).click()
            expect(section(tab, text)).to_be_visible()
            assert tab.evaluate("() => document.documentElement.scrollWidth") == 360


def test_a_link_to_an_upload_brings_it_into_view_on_a_phone_with_its_edges_in_bytes(browser):
    upload = alert(
        0,
        "ann",
        ["drop"],
        evidence=[Evidence(stat="uploaded_by", score=9, observed=6e8, expected=1e6, sd=1e5)],
        edges=[Edge(src="ann", dst="drop", weight=6e8, usual=None, new=False)],
    )
    with (
        serving([window(0), upload]) as server,
        tab_in(browser, viewport={"width": 360, "height": 600}) as tab,
    ):
        tab.goto(f"{server.url}#incident={upload.incident}")
        expect(tab.locator("h2")).to_be_in_viewport()
        expect(section(tab, "Edges").locator("tbody")).to_contain_text("600 MB")
        expect(tab.locator("[data-panel=Before] line")).to_have_count(1)


def test_an_events_time_is_shown_without_its_fraction_of_a_second(tab):
    second = span(0).start.replace("00:00Z", "26:04")
    first = alert(0, "ann", ["x"], severity="warning", phase="early", time=f"{second}.217750Z")
    worse = replace(first, id="worse", severity="critical", time=f"{second}.900001Z")
    escalated = replace(incident(0, worse, "escalated"), opened=first.time, time=worse.time)
    with serving([first, incident(0, first), worse, escalated]) as server:
        for link in (f"incident={first.incident}", "vertex=ann"):
            tab.goto(f"{server.url}#{link}")
            expect(tab.locator("h2")).to_have_text("ann" if "ann" in link else worse.summary)
            expect(tab.locator("#detail")).to_contain_text(second.replace("T", " "))
            expect(tab.locator("#detail")).not_to_contain_text(re.compile(r":04\.\d|Turned critical"))
