"""Reads times, numbers and names, the same way whichever format they came in."""
