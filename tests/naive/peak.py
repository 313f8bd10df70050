"""The peak scorer and its statistics, straight from the definitions in docs/statistics.md."""

import math
from collections import Counter, defaultdict

import numpy as np

from monitor.peak_stats import SPAN_HOURS


def trailing(graphs, index, windows, directed=True):
    """Peers and density by vertex, over the `windows` graphs that end at `index`. Each is a set of pairs."""
    edges = {edge for then in range(index - windows + 1, index + 1) for edge in graphs.get(then, ())}
    arcs = edges if directed else edges | {(b, a) for a, b in edges}
    peers, density = {}, {}
    for vertex in {end for edge in edges for end in edge}:
        peers[vertex] = sum(src == vertex for src, _ in arcs)
        contacts = {src for src, dst in arcs if dst == vertex}
        among = sum(src in contacts and dst in contacts for src, dst in edges)
        density[vertex] = max(among - len(contacts), 0) if peers[vertex] else 0
    return peers, density


def tally(row, events, hours):
    """By window and vertex, a tally's value when the window closes, if that added to it.

    An event is a dict with `window`, `src`, `dst`, `service`, `failed`, `weight` (0 for an update) and its
    bytes. Names that start with "10." are inside. A window has `hours` hours.
    """
    selection, owner, other = row.selection, *(("src", "dst") if row.whose == "sender" else ("dst", "src"))
    kinds = {(1, 1): "internal", (1, 0): "outbound", (0, 1): "inbound", (0, 0): "external"}
    users, counted, values = defaultdict(dict), [], {}
    for event in events:
        hour, inside = (
            int(event["window"] * hours),
            tuple(event[end].startswith("10.") for end in ("src", "dst")),
        )
        if kinds[inside] not in selection.traffic or (event["failed"] and not inside[0]):
            continue
        me, peer = event[owner], event[other]
        target = {"peer": peer, "service": (peer, event["service"]), "network": peer.rpartition(".")[0]}
        target = target[selection.target]
        may_be_popular = selection.fewer_users_than and (selection.target != "service" or event["service"])
        known = users[target] = {
            user: times for user, times in users[target].items() if times[1] > hour - 90 * 24
        }
        is_popular = may_be_popular and len({*known, me}) >= selection.fewer_users_than
        known[me] = known[me][0] if me in known else -math.inf if is_popular else hour, hour
        age = hour - known[me][0]
        is_new = not selection.new_within or selection.after_hours <= age < SPAN_HOURS[selection.new_within]
        if is_new and not is_popular and (event["failed"] or not selection.only_failed):
            counted.append((event["window"], hour, me, target, event))

    first_counted, amounts = {}, []
    for window, hour, me, target, event in counted:
        if row.counts != "targets":
            amounts.append((window, hour, me, target, event.get(row.counts, event["weight"])))
        elif (event["weight"] or selection.only_failed) and first_counted.get(
            (me, target), -99
        ) <= hour - row.hours:
            first_counted[me, target] = hour
            amounts.append((window, hour, me, target, 1))
    for now in sorted({event["window"] for event in events}):
        by_target, before = defaultdict(Counter), defaultdict(Counter)
        for window, hour, me, target, amount in amounts:
            if window == now or (row.hours > hours and window < now and hour > int(now * hours) - row.hours):
                by_target[me][target] += amount
                before[me][target] += amount * (window < now)
        combine = max if row.counts == "events_on_one_target" else sum
        values[now] = {me: combine(own.values()) for me, own in by_target.items()}
        values[now] = {
            me: value for me, value in values[now].items() if value > combine([0, *before[me].values()])
        }
    return values


def peak_scores(values, per_day, seasons, row, is_outside):
    """The highest score in each window from the second day on.

    `values` maps each window that had events, in order, to a value by vertex. The span is the window.
    """
    first, peaks, records, scores, floor = min(values), {}, {}, {}, row.floor
    for index, current in values.items():
        today = peaks.setdefault((index - first) // per_day, {})
        for vertex, value in current.items():
            if value:
                today[vertex] = max(today.get(vertex, 0), value)
    vertices = {vertex for day in peaks.values() for vertex in day}

    def third_highest(day, vertex):
        same_side = [value for other, value in peaks[day].items() if is_outside(other) == is_outside(vertex)]
        return sorted([0, 0, 0, *same_side])[-3]

    for day in list(peaks)[1:]:
        kept = [each for each in peaks if each < day][-max(seasons, 14) - 7 :]
        days, weeks = kept[-seasons:], [day - age for age in range(7, max(seasons, 14) + 1, 7)]
        around = [near for week in weeks if (near := [each for each in kept if abs(each - week) <= 1])]
        usual, kind = {}, {}
        for vertex in vertices:
            own = sorted((peaks[each].get(vertex, 0) for each in days), reverse=True)
            top = own[: min(7, math.ceil(len(days) / 2))]
            weekly = sorted(
                (max(peaks[each].get(vertex, 0) for each in near) for near in around), reverse=True
            )
            weekly = min(weekly[0], 2 * weekly[1]) if len(weekly) > 1 else sum(weekly)
            mean = (math.prod(1 + value / floor for value in top) ** (1 / len(top)) - 1) * floor
            usual[vertex] = max(float(np.float32(mean)), weekly)
            number = max(math.ceil(math.log2(usual[vertex] / floor)), 0) + 1 if usual[vertex] else 0
            kind[vertex] = (
                is_outside(vertex),
                2 * sum(value > 0 for value in own) >= len(days),
                min(number, 23),
            )

        def record(then, vertex, kind=kind):
            if then not in records:
                return third_highest(then, vertex)
            side, is_regular, number = kind[vertex]
            like = (v for (s, r, n), v in records[then] if s == side and r >= is_regular and n <= number)
            return max(like, default=0)

        senders = {
            each: sum(not is_outside(v) and row.whose == "sender" for v in peaks[each]) for each in kept
        }
        latest = sorted(senders[each] for each in kept[-3:])
        full = [each for each in days if senders[each] >= latest[len(latest) // 2] / 4]
        ordinary_days = [each for each in full if each != kept[0]] or full
        same_weekday = [each for each in kept[1:] if each in weeks]
        sd, by_kind = {}, {}
        for vertex in vertices:
            if kind[vertex] not in by_kind:
                recent = sorted((record(each, vertex) for each in ordinary_days), reverse=True)
                weekly = sorted((record(each, vertex) for each in same_weekday), reverse=True)[:2]
                by_kind[kind[vertex]] = max([recent[(len(recent) + 1) // 4], *weekly[-1:]])
            own = usual[vertex] * (3 if row.whose == "sender" and len(days) < 7 else 1)
            level = 3 * (1 + 3 / len(full)) * max(own, floor, by_kind[kind[vertex]])
            sd[vertex] = (level - usual[vertex]) / 10
        records[day] = [
            (kind[v], min(value, max(usual[v] + 10 * sd[v], row.least))) for v, value in peaks[day].items()
        ]
        for index, current in values.items():
            if (index - first) // per_day == day:
                scores[index] = max(
                    [0, *((value - usual[v]) / sd[v] for v, value in current.items() if value)]
                )
    return scores
