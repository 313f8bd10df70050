"""Everything that speaks to Apache Kafka. docs/kafka-internals.md describes its layers."""
