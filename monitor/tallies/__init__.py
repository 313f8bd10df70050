"""Tallies: the peak statistics that are added up event by event, such as first contacts or bytes sent."""
