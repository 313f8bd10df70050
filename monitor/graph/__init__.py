"""Vertex names, the live graph, its snapshots and its history."""
