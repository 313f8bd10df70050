"""Benchmarks against peers. `python -m benchmarks [NAME...]` runs them."""
