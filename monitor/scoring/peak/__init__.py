"""The peak scorer, which decides what is worth a page.

A vertex pages at three times the larger of its own usual peak and what like vertices reach on an ordinary
day. docs/statistics.md gives the definition, and `monitor.peak_stats` the statistics.
"""
