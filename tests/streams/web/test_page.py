"""The page, in a browser."""

import json
import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from monitor.records import Finding, Gap, Picture, Point, Relative
from tests.support.browser import ODD_NAMES, browser, exported, section, tab, tab_in, total
from tests.support.cli import cli
from tests.support.kafka import COMMAND, Process
from tests.support.traffic import FLAGS, hours_of_events
from tests.support.web import TOKEN, alert, community, incident, serving, span, window

__all__ = ["browser", "cli", "tab"]

pytestmark = pytest.mark.xdist_group("browser")


def test_a_report_explains_its_alert_without_a_network(cli, tab, tmp_path):
    events, report = tmp_path / "events.jsonl", tmp_path / "report.html"
    events.write_text("\n".join(map(json.dumps, hours_of_events(range(20)))))
    run = cli("replay", events, *FLAGS, "--json", "--report", report)
    chosen = [each for each in run.of_type("alert") if each["phase"] == "final" and each["edges"]][-1]
    requests = []
    tab.on("request", lambda request: requests.append(request.url))
    tab.context.set_offline(True)
    tab.goto(f"{report.as_uri()}#alert={chosen['id']}")

    expect(tab.locator("h2")).to_have_text(chosen["summary"])
    expect(tab.locator("#status")).to_have_text("Report of events.jsonl")
    expect(tab.locator(".evidence .bars b").first).to_have_text(f"{chosen['evidence'][0]['observed']:g}")
    usual = [edge for edge in chosen["edges"] if edge["usual"] and not edge["new"]]
    expect(tab.locator("[data-panel=During] line.new")).to_have_count(chosen["new_edge_count"])
    expect(tab.locator("[data-panel=Before] line")).to_have_count(len(usual))
    scores = exported(tab, tab.get_by_role("button", name="Scores CSV"))
    assert [float(row["score"]) if row["score"] else None for row in scores] == [
        each["score"] for each in run.of_type("window")
    ]
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [report.as_uri()]


def test_the_demo_serves_its_incidents(tab, tmp_path):
    demo = Process([*COMMAND, "demo", "--listen", "0"], tmp_path / "demo.log", {})
    try:
        tab.goto(demo.until(lambda: re.search(r"page: (\S+)", demo.log()), "its page")[1])
        sentence = tab.locator("#list p").last
        expect(sentence).to_contain_text("edges are new")
        assert re.search(r"[a-z]+-\d\d", sentence.inner_text())[0] in demo.log()
    finally:
        demo.kill()


def test_it_follows_the_stream_and_a_restart_without_losing_the_readers_place(tab):
    first, second = alert(0, "ann", list("bcd")), alert(2, "zed", list("xy"))
    with serving() as server:
        tab.goto(server.url)
        expect(tab.locator("#timeline")).to_have_text("No window has closed yet.")
        server.history.add([window(0), first])
        expect(tab).to_have_title("(1) default · edgewatch")
        tab.locator("#list a").click()
        server.history.add([window(1), incident(1, first, "resolved"), window(2), second])
        expect(tab.locator("#list .badge")).to_have_text(["open", "resolved"])
        expect(tab.locator("h2")).to_have_text(first.summary)
    expect(tab.locator("#status")).to_contain_text("Not connected")
    with serving([window(2), second], port=server.port):
        expect(total(tab, "Windows")).to_have_text("1")
        expect(tab.locator("#status")).to_have_text("Live")
        expect(tab.locator("#detail")).to_contain_text("not in the page's history")


def test_it_keeps_to_one_worker_behind_a_load_balancer(tab):
    with serving([window(0)]) as one, serving([window(0), window(1), window(2)]) as other:
        turns = []

        def take_turns(route):
            turns.append((one, other)[len(turns) % 2])
            answer = turns[-1].get(route.request.url.removeprefix(one.url[:-1]))
            route.fulfill(status=answer.status, body=answer.body)

        tab.route("**/api/**", take_turns)
        tab.goto(one.url)
        expect(total(tab, "Windows")).to_have_text("1")
        one.history.add([window(1)])
        expect(total(tab, "Windows")).to_have_text("2")


def test_the_browser_lets_go_of_what_the_server_has(tab):
    with serving(map(window, range(2000)), history_mb=1) as server:
        tab.goto(server.url)
        expect(total(tab, "Windows")).to_have_text("2,000")
        server.history.add(map(window, range(2000, 6000)))
        expect(tab.locator("#notice")).to_contain_text("Older window records are left out")
        expect(total(tab, "Windows")).to_have_text(f"{server.history.graphs()[0].kept['window']:,}")


def test_a_link_works_through_the_token(browser):
    chosen = alert(0, "ann", ["bo"], "r&d 1")
    login = {"username": "anyone", "password": TOKEN}
    with (
        serving([window(0), chosen, alert(1, "cy", ["di"], "r&d 1")], page_token=TOKEN) as server,
        tab_in(browser, http_credentials=login) as tab,
    ):
        tab.goto(f"{server.url}#{urlencode({'graph': chosen.graph, 'alert': chosen.id})}")
        expect(tab.locator("h2")).to_have_text(chosen.summary)
        tab.select_option("#graph", "default")
        expect(tab.locator("#detail")).to_have_text("No incident.")


def test_warm_up_does_not_pass_for_calm(tab):
    with serving([window(0, score=None)]) as server:
        tab.goto(server.url)
        expect(tab.locator("#detail")).to_contain_text("No window has been scored")
        server.history.add([window(1)])
        expect(tab.locator("#detail")).to_have_text("No incident.")


def test_names_stay_text_in_every_view_and_export(tab):
    graph, names = ODD_NAMES[0], [*ODD_NAMES, "exe.\u202egpj"]
    shown = [*ODD_NAMES, "exe.\\u{202e}gpj"]
    picture = Picture(
        caption=graph,
        points=[Point(name, at / 8, at / 8, name) for at, name in enumerate(names)],
        links=[(0, 1)],
    )
    finding = Finding(
        **span(0, graph).header(),
        detector="active",
        kind="community",
        rank=1,
        members=names,
        member_count=8,
        summary=graph,
        notable=True,
        picture=picture,
    )
    with serving(
        [alert(0, names[0], names[1:], graph), community(0, "born", names, graph=graph), finding]
    ) as server:
        tab.goto(server.url)
        for view, opening in (
            ("Communities", "A community"),
            ("Findings", graph),
            ("Incidents", "contacted"),
        ):
            tab.locator("#tabs a", has_text=view).click()
            expect(tab.locator("h2")).to_contain_text(opening)
            expect(section(tab, "8 members").locator(".name")).to_have_text(shown)
            expect(tab.locator("img")).to_have_count(0)
        edges = exported(tab, section(tab, "Edges").get_by_role("button", name="CSV"))
        assert [edge["dst"] for edge in edges] == [shown[1], "'=1+1", "a;'@b", *shown[4:]]
        (row,) = exported(tab, tab.locator("#list-foot button"))
        assert (row["center"], row["status"]) == (names[0], "open")


def test_a_groups_history_shows_who_came_and_went(tab):
    def relative(name, members):
        return Relative(community=name, members=list(members), member_count=len(members))

    grown = community(1, "grown", list("abcd"), before=(relative("c", "abc"),), relative_count=1)
    merged = community(
        3,
        "merged",
        list("abcdxy"),
        "m",
        before=(relative("c", "abcd"), relative("o", "dxy")),
        relative_count=2,
    )
    with serving(
        [community(0, "born", list("abc")), grown, community(2, "born", list("dxy"), "o"), merged]
    ) as server:
        tab.goto(f"{server.url}#community={grown.id}")
        expect(tab.locator("h2")).to_have_text("A community of 3 grew to 4.")
        expect(tab.locator(".matrix .badge")).to_have_text(["born", "grown", "merged away"])
        expect(tab.locator(".matrix tr:has(.joined) th")).to_have_text("d")
        tab.locator(".matrix thead a").last.click()
        expect(tab.locator("h2")).to_have_text("2 communities merged into one of 6.")
        tab.fill("#search", "X")
        expect(tab.locator("#list .badge")).to_have_text(["merged", "born"])
        tab.select_option("#kind", "born")
        expect(tab.locator("#list p")).to_have_text("A community of 3 formed. d, x, y")


def test_the_timeline_chooses_and_zooms(tab):
    alerts = [alert(hour, name, ["x"]) for hour, name in ((10, "ann"), (35, "zed"))]
    stray = Gap(**span(-9000).header() | {"end": span(0).start}, windows=9000, relearn=True)
    windows = [
        window(hour, None if hour < 5 else 9 if hour in (10, 35) else 1) for hour in (-9001, *range(40))
    ]
    with serving([*windows, stray, *alerts]) as server:
        tab.goto(server.url)
        expect(tab.locator("h2")).to_contain_text("zed")
        box = tab.locator(".u-over").bounding_box()

        def at(hour):  # the stray window, a year earlier, takes up none of the width
            return box["x"] + box["width"] * hour / 40, box["y"] + 20

        tab.mouse.move(*at(2.5))
        expect(tab.locator("#readout")).to_contain_text("warm-up")
        tab.mouse.click(*at(10.5))
        expect(tab.locator("h2")).to_contain_text("ann")
        tab.mouse.move(*at(30))
        tab.mouse.down()
        tab.mouse.move(*at(39), steps=3)
        tab.mouse.up()
        expect(tab.locator("#list p")).to_have_text([alerts[1].summary])
        tab.get_by_role("button", name="Reset zoom").click()
        expect(tab.locator("#list p")).to_have_count(2)


def test_a_long_history_and_a_huge_group_make_a_small_document(tab):
    crowd = [f"host-{number}" for number in range(5000)]
    records = [
        *map(window, range(10_000)),
        *(community(hour, "born", list("abc"), str(hour)) for hour in range(9000)),
    ]
    with serving([*records, alert(9999, "hub", crowd), community(9999, "born", crowd)]) as server:
        tab.goto(server.url)
        expect(total(tab, "Windows")).to_have_text("10,000")
        expect(tab.locator("#detail")).to_contain_text("that count most are drawn")
        assert tab.locator("*").count() < 2500
        tab.locator("#tabs a", has_text="Communities").click()
        expect(tab.locator("h2")).to_have_text("A community of 5,000 formed.")
        assert tab.locator("*").count() < 2500
        members = exported(tab, section(tab, "5,000 members").get_by_role("button", name="CSV"))
        assert [row["member"] for row in members] == crowd
        tab.goto(f"{server.url}#community={records[14_000].id}")
        expect(tab.locator("#list [aria-current]")).to_have_attribute("data-key", records[14_000].id)
