"""Contrast communities: dense groups that recur in one phase of a system only (Chen et al. 2013)."""

from monitor.detectors.contrast.options import ContrastOptions
from monitor.lazy import lazy_exports

OPTIONS = ContrastOptions

__getattr__ = lazy_exports(
    __name__,
    DETECTOR="detector",
    Ensemble="model",
    contrast_communities="api",
    dense_communities="api",
    predict_phases="api",
)
