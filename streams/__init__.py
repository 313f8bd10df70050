"""Everything that touches the outside world: files, Kafka, Prometheus, the terminal and the page."""
