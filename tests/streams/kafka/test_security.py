"""TLS and SASL, against Apache Kafka."""

import json
import socket
import socketserver
import threading
from contextlib import suppress

import pytest
from kafka.admin import UserScramCredentialUpsertion

from streams.kafka.options import BrokerOptions
from tests.support.traffic import FLAGS, START
from tools.kafka import HOST

pytestmark = pytest.mark.xdist_group("kafka")

SECRET_NAME = "a-name-that-must-not-travel-in-the-clear"
TLS_RECORD_TYPES = {20, 21, 22, 23}


class Relay(socketserver.BaseRequestHandler):
    """Passes a connection on to the test's broker, and keeps what went each way."""

    def handle(self):
        with socket.create_connection((HOST, self.server.target)) as upstream:
            replies = threading.Thread(target=self.copy, args=(upstream, self.request), daemon=True)
            replies.start()
            self.copy(self.request, upstream)
            replies.join()

    def copy(self, source, sink):
        self.server.streams.append(seen := bytearray())
        with suppress(OSError):
            while data := source.recv(65536):
                seen += data
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


class RelayServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64


@pytest.fixture
def wire(broker, security):
    with RelayServer((HOST, security.relay_port), Relay) as server:
        server.target, server.streams = security.sasl_port, []
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server.streams
        server.shutdown()


def login(security, mechanism="PLAIN", host=HOST):
    return (
        *("--broker", f"{host}:{security.relay_port}", "--tls-ca", security.ca),
        *("--sasl-mechanism", mechanism, "--sasl-username", security.user),
    )


def is_all_tls(stream):
    at = 0
    while at + 5 <= len(stream):
        if stream[at] not in TLS_RECORD_TYPES or stream[at + 1] != 3:
            return False
        at += 5 + int.from_bytes(stream[at + 3 : at + 5])
    return True


def test_every_command_works_over_sasl_ssl_and_nothing_travels_in_the_clear(site, security, wire):
    with site.admin() as admin:
        admin.alter_user_scram_credentials(
            [UserScramCredentialUpsertion(security.user, "SCRAM-SHA-256", security.password)]
        )
        admin.alter_user_scram_credentials(
            [UserScramCredentialUpsertion(security.user, "SCRAM-SHA-512", security.password)]
        )
    env = {"EDGEWATCH_SASL_PASSWORD": security.password}
    password_file = site.folder / "password"
    password_file.write_text(security.password + "\n")
    source = site.create_source(1)
    site.produce([{"time": START, "src": SECRET_NAME, "dst": "b"}], source)

    worker = site.start("run", *FLAGS, *login(security, "SCRAM-SHA-512"), "--client-log", env=env)
    ingest = site.start(
        "ingest", source, *login(security), "--sasl-password-file", password_file, "--client-log"
    )
    worker.wait_for("events_total", 1)
    sent = site.call("send", "--flush", *login(security, "SCRAM-SHA-256"), "--client-log", env=env)
    worker.wait_for("records_total", 1, type="window")
    shown = site.call("tail", "edges", "--json", "--from-start", "--exit", *login(security), env=env)
    assert json.loads(shown.stdout.splitlines()[0])["src"] == SECRET_NAME
    for process in (worker, ingest):
        process.stop()

    assert sum(map(len, wire)) > 10_000
    assert all(map(is_all_tls, wire))
    for secret in (SECRET_NAME, security.password, site.prefix):
        assert secret.encode() not in b"".join(wire)
    assert security.password not in worker.log() + ingest.log() + sent.stderr + shown.stderr


def test_a_wrong_certificate_name_or_password_is_refused(site, security, wire):
    env = {"EDGEWATCH_SASL_PASSWORD": security.password}
    distrusting = (*login(security), "--tls-ca", security.other_ca)
    assert "certificate" in site.call("send", "--flush", *distrusting, env=env, status=1).stderr
    misnamed = login(security, host="localhost")
    assert "mismatch" in site.call("tail", "alerts", *misnamed, env=env, status=1).stderr
    wrong = {"EDGEWATCH_SASL_PASSWORD": "not-the-password"}
    for flags, variables, cause in (
        (distrusting, env, "certificate"),
        (login(security), wrong, "refused the PLAIN login"),
    ):
        worker = site.start("run", *FLAGS, *flags, env=variables)
        assert worker.wait() == 1
        assert cause in worker.log().splitlines()[-1]
        assert variables["EDGEWATCH_SASL_PASSWORD"] not in worker.log()


def test_a_client_certificate_is_presented(site, security):
    mutual = ("--broker", f"{HOST}:{security.mutual_port}", "--tls-ca", security.ca)
    site.call("send", "--flush", *mutual, "--tls-cert", security.client)
    assert site.read("edges") == [{"kind": "flush"}]
    assert "--tls" in site.call("send", "--flush", *mutual, "--broker-timeout", "1s", status=1).stderr


def test_tls_never_falls_back_to_plain_text(site):
    assert "no TLS handshake" in site.call("send", "--flush", "--tls", status=1).stderr


def test_a_password_shows_in_no_repr_and_no_error():
    assert "hunter2" not in repr(BrokerOptions(sasl_username="me", sasl_password="hunter2"))
    with pytest.raises(ValueError, match=r"^\D+$"):
        BrokerOptions(sasl_username="me", sasl_password=123456)
