"""Scan statistics straight from the definitions, with every graph built afresh and exact arithmetic."""

import math
from fractions import Fraction
from typing import NamedTuple


class Event(NamedTuple):
    time: int
    src: str
    dst: str
    op: str = "insert"
    weight: float = 1
    graph: str = "default"


def graph_of(events, direction, weighted):
    edges = {}
    for event in events:
        if event.src == event.dst:
            continue
        edge = tuple(sorted((event.src, event.dst))) if direction == "none" else (event.src, event.dst)
        if event.op == "delete":
            edges.pop(edge, None)
        else:
            edges[edge] = edges.get(edge, 0) + Fraction(event.weight) if weighted else 1
    return edges


def graphs_of(windows, direction, weighted, lifetime):
    """`windows` is a list of lists of events, and `lifetime` a number of windows or None."""
    return [
        graph_of(
            [event for window in windows[max(end - (lifetime or end), 0) : end] for event in window],
            direction,
            weighted,
        )
        for end in range(1, len(windows) + 1)
    ]


def neighbourhood(graph, vertex, k, direction):
    members = {vertex}
    for _ in range(k):
        members |= {b for a, b in graph if a in members and direction != "in"} | {
            a for a, b in graph if b in members and direction != "out"
        }
    return members


def phi(today, then, vertex, k, direction):
    """With `then` as today's graph this is Ψ."""
    if k == 0:
        return sum(
            weight
            for (a, b), weight in then.items()
            if (a, b) in today
            and ((a == vertex and direction != "in") or (b == vertex and direction != "out"))
        )
    members = neighbourhood(today, vertex, k, direction)
    return sum(weight for (a, b), weight in then.items() if a in members and b in members)


def normalised(value, history):
    if not history:
        return float(value)
    mean = Fraction(sum(history)) / len(history)
    variance = sum((past - mean) ** 2 for past in history) / max(len(history) - 1, 1)
    return float(value - mean) / max(math.sqrt(variance), 1)


def vertex_scores(graphs, stat, direction, tau):
    """Each vertex's z in the last graph."""
    today, k = graphs[-1], int(stat[-1])
    earlier = graphs[len(graphs) - 1 - tau : -1]
    return {
        vertex: normalised(
            phi(today, today, vertex, k, direction),
            [phi(today if "phi" in stat else then, then, vertex, k, direction) for then in earlier],
        )
        for vertex in {vertex for graph in [*earlier, today] for vertex in graph_vertices(graph)}
    }


def graph_vertices(graph):
    return {vertex for edge in graph for vertex in edge}


def scan(graphs, stat, direction, tau, ell):
    """(m, s, center) for each graph."""
    results, maxima = [], []
    for end in range(1, len(graphs) + 1):
        if end <= tau:
            results.append((None, None, None))
            continue
        z = vertex_scores(graphs[:end], stat, direction, tau)
        m = max([0, *z.values()])
        center = min(vertex for vertex in z if z[vertex] >= m - 1e-10) if m > 1e-10 else None
        s = normalised(Fraction(m), maxima[len(maxima) - ell :]) if len(maxima) >= ell else None
        maxima.append(Fraction(m))
        results.append((m, s, center))
    return results
