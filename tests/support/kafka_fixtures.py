"""Fixtures around one broker for the whole test run. It has a plain port and two that need TLS."""

from contextlib import closing
from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization

from tests.support.kafka import QUICK_BROKER, Site
from tests.support.shared import missing
from tools.kafka import Broker, free_ports, missing_tools

_LOGIN = "org.apache.kafka.common.security"


def require_kafka():
    if absent := missing_tools():
        missing(f"{' and '.join(absent)}, for Apache Kafka,")


@pytest.fixture(scope="session")
def security(tmp_path_factory):
    """A certificate authority, the certificates that it has issued, and a login."""
    folder = tmp_path_factory.mktemp("tls")
    authority = trustme.CA()
    files = {name: folder / f"{name}.pem" for name in ("ca", "other_ca", "server", "client")}
    authority.cert_pem.write_to_path(files["ca"])
    trustme.CA().cert_pem.write_to_path(files["other_ca"])
    authority.issue_cert("client.example").private_key_and_cert_chain_pem.write_to_path(files["client"])
    server = authority.issue_cert("127.0.0.1")
    key = serialization.load_pem_private_key(server.private_key_pem.bytes(), None).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    files["server"].write_bytes(key + server.cert_chain_pems[0].bytes())
    sasl_port, mutual_port, relay_port = free_ports(3)
    return SimpleNamespace(
        **files,
        user="watcher",
        password="only-for-this-test",
        sasl_port=sasl_port,
        mutual_port=mutual_port,
        relay_port=relay_port,
    )


@pytest.fixture(scope="session")
def broker(tmp_path_factory, security):
    require_kafka()
    scram = f"{_LOGIN}.scram.ScramLoginModule required;"
    node = Broker(
        tmp_path_factory.mktemp("kafka"),
        listeners={"SASL_SSL": security.sasl_port, "SSL": security.mutual_port},
        # Clients are sent to the relay's port, so that a test can see every byte of a SASL_SSL link.
        advertised={"SASL_SSL": security.relay_port},
        properties={
            **QUICK_BROKER,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": security.server,
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": security.ca,
            "listener.name.ssl.ssl.client.auth": "required",
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": (
                f'{_LOGIN}.plain.PlainLoginModule required user_{security.user}="{security.password}";'
            ),
            "listener.name.sasl_ssl.scram-sha-256.sasl.jaas.config": scram,
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": scram,
        },
    )
    try:
        node.start()
        yield node
    finally:
        node.kill()


@pytest.fixture
def site(broker, tmp_path):
    with closing(Site(broker.address, tmp_path)) as installation:
        yield installation
