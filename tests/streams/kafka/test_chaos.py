from tests import chaos
from tests.support.kafka_fixtures import require_kafka


def test_a_few_faults_of_every_kind_lose_and_repeat_nothing(tmp_path):
    require_kafka()
    counts = chaos.run(tmp_path, ["kill", "freeze", "join", "restart_broker", "kill_ingest", "leave"], seed=1)
    assert min(counts[topic] for topic in ("scores", "alerts", "communities", "rejected")) > 0
