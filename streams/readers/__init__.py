"""Turns files, growing logs and Kafka records into batches of edge events."""
