// Sums over `overview` records. Each lists only the busiest vertices and pairs, so a sum may be too low.
"use strict";

const VERTEX_TOTALS = ["sent", "received", "failed", "bytes_sent", "bytes_received"];
const VOLUME_STEPS = [1, 10, 60, 600, 3600, 6 * 3600, ...[1, 7, 49, 343, 2401].map((days) => days * DAY_SECONDS)];
const MOST_VOLUME_BARS = 260;

const sum = (values) => values.reduce((total, value) => total + value, 0);

/** The overviews that overlap the chosen stretch of time. */
function overviewsOf(store) {
  return store.all("overview").filter(inRange());
}

function isComplete(overview) {
  return !overview.approximate && overview.vertices.length === overview.vertex_count && overview.pairs.length === overview.pair_count;
}

/** Each listed vertex's totals, by name. */
function vertexTotals(overviews) {
  const totals = new Map();
  for (const vertex of overviews.flatMap((overview) => overview.vertices)) {
    if (!totals.has(vertex.name)) totals.set(vertex.name, { name: vertex.name, ...Object.fromEntries(VERTEX_TOTALS.map((key) => [key, 0])) });
    const total = totals.get(vertex.name);
    for (const key of VERTEX_TOTALS) total[key] += vertex[key] ?? 0;
  }
  return totals;
}

function serviceTotals(overviews) {
  const byName = Map.groupBy(overviews.flatMap((overview) => overview.services), ({ service }) => service);
  return [...byName].map(([service, rows]) => ({ service, count: sum(rows.map(({ count }) => count)) }))
    .sort((one, other) => other.count - one.count);
}

/** One vertex's peers, the most regular first, each with the UTC days (or longer windows) on which it was seen. */
function peersOf(name, overviews) {
  const peers = new Map();
  for (const { vertices, pairs, start } of overviews) {
    const place = vertices.findIndex((vertex) => vertex.name === name);
    for (const [src, dst, events, exchanged] of place < 0 ? [] : pairs) {
      if (src !== place && dst !== place) continue;
      const other = vertices[src === place ? dst : src].name;
      if (!peers.has(other)) peers.set(other, { name: other, sent: 0, received: 0, bytes: 0, days: new Set(), first: start });
      const peer = peers.get(other);
      peer[src === place ? "sent" : "received"] += events;
      peer.bytes += exchanged;
      peer.days.add(start.slice(0, 10));
    }
  }
  return [...peers.values()].sort((one, other) => other.days.size - one.days.size || other.sent + other.received - one.sent - one.received);
}

/** Adds up [time in seconds, value] pairs in equal steps of at least `least` seconds, as bars for a chart. */
function binned(points, least) {
  const [low, high] = [points[0][0], points.at(-1)[0]];
  const fits = (step) => step >= least && (high - low) / step < MOST_VOLUME_BARS;
  const step = [least, ...VOLUME_STEPS].find(fits) ?? Math.ceil((high - low) / MOST_VOLUME_BARS);
  const first = low - (low % Math.min(step, DAY_SECONDS));
  const bars = Array.from({ length: Math.floor((high - first) / step) + 1 }, (_, at) => first + at * step)
    .map((time) => ({ time, value: 0, label: moment(isoTime(time)) }));
  for (const [time, value] of points) bars[Math.floor((time - first) / step)].value += value;
  return { bars, step };
}

/** Leaves out what came before a silence longer than all that followed it, as after a stray early date. */
function sinceLongSilence(overviews) {
  const end = seconds(overviews.at(-1).end);
  const total = sum(overviews.map(({ events }) => events));
  let before = 0;
  const first = overviews.findIndex((each, at) => {
    const isStray = at > 0 && before < total / 100 && seconds(each.start) - seconds(overviews[at - 1].end) > end - seconds(each.start);
    before += each.events;
    return isStray;
  });
  return overviews.slice(Math.max(first, 0));
}
