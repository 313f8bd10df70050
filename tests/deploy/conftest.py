from tests.support.kafka_fixtures import broker, security, site

__all__ = ["broker", "security", "site"]
