"""A time series for each vertex, and the correlation graphs that they give."""
