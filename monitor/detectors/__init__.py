"""Detectors that search a closed window's snapshot. Each is one module or package, found by its name."""
