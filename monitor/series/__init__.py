"""A time series for each vertex, and the correlation graphs that they give."""

from monitor.lazy import lazy_exports

__getattr__ = lazy_exports(
    __name__, CorrelationGraphs="graphs", CorrelationOptions="options", series_of="table"
)
