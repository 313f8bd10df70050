"""Seeded streams with planted anomalies, and the thesis's estimates of power."""
