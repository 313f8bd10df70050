import gzip
import json
from base64 import b64encode
from email.message import Message
from hashlib import sha256

import pytest

from monitor.errors import InputError
from streams.addresses import Address
from streams.web.options import PageOptions
from streams.web.server import Request
from tests.support.shared import ROOT
from tests.support.web import TOKEN, alert, serving, window

PRIVATE = ("/", "/api/v1/graphs", "/api/v1/records")
OPEN = ("/metrics", "/healthz", "/readyz")
RECORDS = [window(0), alert(0, "ann", ["bo"]), window(1), window(0, graph="r&d")]


@pytest.fixture(scope="module")
def server():
    with serving(RECORDS, page_url="https://watch.example.org/edgewatch/") as running:
        yield running


def test_the_api_gives_the_records_as_published(server):
    assert [each["graph"] for each in server.get("/api/v1/graphs").json()["graphs"]] == ["default", "r&d"]
    assert server.get("/api/v1/records").json()["records"] == [record.to_dict() for record in RECORDS[:3]]
    assert server.get("/api/v1/records?graph=r%26d").json()["records"] == [RECORDS[3].to_dict()]
    first = server.get("/api/v1/records?type=window&limit=1").json()
    rest = server.get(
        f"/api/v1/records?type=window&after={first['cursor']}&history={first['history']}"
    ).json()
    assert (first["more"], rest["more"], rest["records"]) == (True, False, [RECORDS[2].to_dict()])


@pytest.mark.parametrize(
    ("query", "status", "named"),
    [
        ("after=-1", 400, "after"),
        ("after=%C2%B2", 400, "after"),
        ("limit=0", 400, "limit"),
        ("type=alerts", 400, "did you mean 'alert'"),
        ("grph=x", 400, "did you mean 'graph'"),
        ("history=earlier", 409, "restart"),
    ],
)
def test_a_bad_query_is_named(server, query, status, named):
    response = server.get(f"/api/v1/records?{query}")
    assert response.status == status
    assert named in response.json()["error"]


def test_nothing_can_be_written(server):
    assert {server.get("/api/v1/records", method).status for method in ("POST", "PUT", "DELETE")} == {501}


def test_the_page_is_neither_cached_nor_framed_and_runs_only_its_own_scripts(server):
    response = server.get("/", Accept_Encoding="gzip")
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert response.headers["Cache-Control"] == "no-store"
    assert gzip.decompress(response.body) == server.get("/").body


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1", 200),
        ("[::1]:9464", 200),
        ("Watch.example.org", 200),
        ("other.example", 403),
        ("127.0.0.1.other.example", 403),
        ("[", 403),
        ("", 403),
    ],
)
def test_on_loopback_the_host_header_must_be_known(server, host, status):
    assert {server.get(path, Host=host).status for path in PRIVATE} == {status}
    assert {server.get(path, Host=host).status for path in OPEN} == {200}


def test_a_token_guards_all_but_metrics_and_health(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    basic = "Basic " + b64encode(f"anyone:{TOKEN}".encode()).decode()
    with serving(RECORDS, page_token_file=str(tmp_path / "token")) as guarded:
        for wrong in ("", "Bearer", f"Bearer {TOKEN}x", "Bearer é", "Basic é", "Basic !", TOKEN):
            assert {guarded.get(path, Authorization=wrong).status for path in PRIVATE} == {401}
        for right in (f"Bearer {TOKEN}", basic):
            assert {guarded.get(path, Authorization=right).status for path in PRIVATE} == {200}
        assert {guarded.get(path).status for path in OPEN} == {200}


@pytest.mark.parametrize(
    ("token", "offered", "status"), [(None, "", 403), (TOKEN, "", 401), (TOKEN, TOKEN, 200)]
)
def test_beyond_loopback_there_is_no_page_without_a_token(token, offered, status):
    """The routes are called directly, so that nothing has to listen on such an address."""
    headers = Message()
    headers["Host"], headers["Authorization"] = "localhost", f"Bearer {offered}"
    with serving(RECORDS, page_token=token) as running:
        answers = {
            path: route(Request(path, {}, headers, Address("0.0.0.0", 9464)))
            for path, route in running.routes.items()
        }
    assert {path: answer.status for path, answer in answers.items()} == dict.fromkeys(
        PRIVATE, status
    ) | dict.fromkeys(OPEN, 200)


def test_the_page_can_be_turned_off():
    with serving(RECORDS, page=False) as running:
        assert {running.get(path).status for path in PRIVATE} == {404}


def test_prometheus_is_told_where_the_page_is(server):
    assert b'edgewatch_page_info{url="https://watch.example.org/edgewatch"} 1' in server.get("/metrics").body


@pytest.mark.parametrize(
    "options",
    [
        {"page_token": "hunter2"},
        {"page_token": 1234567890123456789},
        {"page_url": "watch.example.org"},
        {"page_token_file": "absent"},
    ],
    ids=json.dumps,
)
def test_unfit_settings_are_refused_without_showing_the_token(options):
    with pytest.raises(InputError) as refusal:
        PageOptions(**options)
    assert str(options.get("page_token")) not in str(refusal.value)


def test_the_libraries_are_as_published_and_their_licences_travel_with_the_page(server):
    folder, page = ROOT / "streams/web/page/vendor", server.get("/").body.decode()
    for line in (folder / "VERSIONS").read_text().splitlines():
        name, _, file, digest = line.split()
        assert sha256((folder / file).read_bytes()).hexdigest() == digest
        assert (folder / f"{name}.LICENSE").read_text() in page
