"""Event-time windows, one event at a time."""


def assign(events, length, grace):
    """The events of each window by its index, in arrival order, and the late ones."""
    windows, late, clock = {}, [], None
    for event in events:
        clock = event.time if clock is None else max(clock, event.time)
        index = event.time // length
        if clock >= (index + 1) * length + grace:
            late.append(event)
        else:
            windows.setdefault(index, []).append(event)
    return windows, late
