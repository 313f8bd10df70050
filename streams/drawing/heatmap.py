"""Draws a sweep as heat maps: time across, the setting's values down, and the score as colour."""

import math
from collections.abc import Sequence
from xml.etree.ElementTree import Element, tostring

from monitor.scoring.sweep import SweepResult, SweepScore
from streams.drawing.svg import add_element, new_svg
from streams.terminal.table import to_the_minute

_LEFT, _WIDTH, _TOP, _BOTTOM = 70, 900, 60, 36
_MAX_COLUMNS = 450  # with more windows than this, a column shows the highest of several
_DETECTIONS_MARKED = 8


def heatmaps(results: Sequence[SweepResult]) -> bytes:
    """One SVG file, with a heat map for each result."""
    heights = [_TOP + _row_height(result) * len(result.values) + _BOTTOM for result in results]
    root = new_svg(_LEFT + _WIDTH + 60, sum(heights) or _TOP)
    for place, result in enumerate(results):
        _draw(add_element(root, "g", transform=f"translate({_LEFT} {sum(heights[:place]) + _TOP})"), result)
    drawing: bytes = tostring(root, encoding="utf-8")
    return drawing


def _row_height(result: SweepResult) -> int:
    return max(min(18, 300 // len(result.values)), 2)


def _draw(frame: Element, result: SweepResult) -> None:
    starts, height = sorted(result.scores), _row_height(result)
    stride, step = math.ceil(len(starts) / _MAX_COLUMNS), _WIDTH / len(starts)
    add_element(frame, "text", result.title, y=-30, font_weight="bold")
    legend = "blue: below the threshold   red: above it   grey: warming up   ▼ most persistent"
    add_element(frame, "text", legend, x=_WIDTH, y=-30, text_anchor="end", fill="#555")
    add_element(frame, "rect", width=_WIDTH, height=height * len(result.values), fill="#ddd")
    for row, value in enumerate(result.values):
        if row % math.ceil(14 / height) == 0:
            add_element(frame, "text", value, x=-8, y=(row + 0.5) * height + 4, text_anchor="end")
        for column in range(0, len(starts), stride):
            column_starts = starts[column : column + stride]
            if scores := [
                (result.scores[start][value], start)
                for start in column_starts
                if value in result.scores[start]
            ]:
                entry, start = max(scores, key=lambda pair: pair[0].score)
                place = {
                    "x": column * step,
                    "y": row * height,
                    "width": len(column_starts) * step,
                    "height": height,
                }
                box = add_element(
                    frame, "rect", "", **place, fill=_colour(entry), shape_rendering="crispEdges"
                )
                if entry.above_threshold:
                    add_element(box, "title", f"{start}: {entry.score:.1f} at {entry.center}")
    for detection in result.detections()[:_DETECTIONS_MARKED]:
        mark = add_element(
            frame, "text", "▼", x=(starts.index(detection.start) + 0.5) * step, y=-4, text_anchor="middle"
        )
        add_element(mark, "title", f"{detection.start}: {detection.center}")
    for column in range(0, len(starts), math.ceil(len(starts) / 6)):
        label = to_the_minute(starts[column])
        add_element(frame, "text", label, x=column * step, y=height * len(result.values) + 18)


def _colour(entry: SweepScore) -> str:
    """Blue up to the threshold and red above it, darker as the score rises."""
    ratio = max(entry.score, 0) / max(entry.threshold, 1e-9)
    if entry.above_threshold:
        return f"hsl(12, 85%, {58 - 10 * min(math.log2(ratio), 3):.0f}%)"
    return f"hsl(210, 60%, {98 - 35 * ratio:.0f}%)"
