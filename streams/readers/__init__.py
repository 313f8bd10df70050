"""Turns files, growing logs and Kafka records into batches of edge events.

    bytes -> sources/ -> lines -> formats/ -> Rows -> converter, with values/ -> EdgeBatch

`files`, `follow` and `messages` each drive that path for one kind of input. `tables`, `series` and
`vertex_tables` read what is not events with the same parts.
"""
