"""Trend motifs: connected vertices whose series rise or fall together (Jin, McCallen and Almaas 2007)."""

from monitor.detectors.trends.options import TrendOptions
from monitor.lazy import lazy_exports

OPTIONS = TrendOptions

__getattr__ = lazy_exports(__name__, DETECTOR="detector", trend_motifs="api")
