"""Finds the rows and fields of each format. What the fields say is left to `values`."""
