"""Everything that touches the outside world: files, Kafka, Prometheus and the terminal."""
